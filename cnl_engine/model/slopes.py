"""Choice probabilities with their slopes, for a fit that tries many parameters on the same customers.

`Choice` is the plain version, against which this is tested.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cnl_engine.model.utility import Floats, Ints, sums_by


@dataclass(frozen=True, eq=False)
class Entries:
    """A pair is a customer with a facility. An entry is a pair in one nest, and a cell all a customer's there."""

    # For each entry
    pair: Ints
    cell: Ints
    log_membership: Floats
    # For each cell
    customer: Ints
    nest: Ints
    is_biogeme: bool

    @classmethod
    def of(cls, customer: Ints, facility: Ints, membership: Floats, convention: str) -> "Entries":
        """`customer` and `facility` list the pairs, and `membership` is (facilities, nests)."""
        found, n_nests = sparse.csr_array(membership)[facility].tocoo(), membership.shape[1]
        cells, cell = np.unique(customer[found.row] * n_nests + found.col, return_inverse=True)
        of_cells = np.divmod(cells, n_nests)
        return cls(found.row.astype(np.intp), cell, np.log(found.data), *of_cells, convention == "biogeme")


class Dependence(NamedTuple):
    """How the utilities and the sigmas depend on the parameters."""

    n_parameters: int
    of_utility: Callable[[], Iterable[tuple[int, Floats]]]  # a parameter's place, and each pair's slope
    sigma_place: Ints  # the parameter that is each cell's sigma, or -1


class SlopedChoice:
    """The choice at a finite `utility` for each pair and a `sigma` for each cell."""

    def __init__(self, entries: Entries, utility: Floats, sigma: Floats, dependence: Dependence) -> None:
        self._entries, self._sigma, self._dependence = entries, sigma, dependence
        self._n_pairs, self._n_customers = len(utility), entries.customer[-1] + 1
        self._scaled = utility[entries.pair]  # all that sigma divides
        if entries.is_biogeme:
            self._scaled += entries.log_membership
        self._log_pull = self._scaled / sigma[entries.cell]
        if not entries.is_biogeme:
            self._log_pull += entries.log_membership
        self._log_total, self._within = log_sums(self._log_pull, entries.cell, len(sigma))
        self._log_all, self._of_nest = log_sums(sigma * self._log_total, entries.customer, self._n_customers)

    def probabilities(self, chosen: Ints) -> Floats:
        """Of these entries: a / W · W^σ / Σ W^σ."""
        return self._within[chosen] * self._of_nest[self._entries.cell[chosen]]

    def log_probabilities(self, chosen: Ints | slice) -> Floats:
        """These stay finite, since a visit that the model thinks absurd must still have a slope."""
        by_cell = (self._sigma - 1) * self._log_total - self._log_all[self._entries.customer]
        return self._log_pull[chosen] + by_cell[self._entries.cell[chosen]]

    def slopes(self, chosen: Ints | slice, weight: Floats, group: Ints, n_groups: int) -> Floats:
        """(groups, parameters): Σ weight · d log P over the `chosen` entries of each group."""
        entries, (count, of_utility, sigma_place) = self._entries, self._dependence
        cell, n_cells, slopes = entries.cell[chosen], len(self._sigma), np.zeros((n_groups, count))
        over_sigma = weight / self._sigma[cell]

        # d log P = x / σ + (1 − 1/σ) x̄ of the nest − x̄ of all, where x is the utility's slope
        mean_in_nest = sparse.coo_array((self._within, (entries.cell, entries.pair)), (n_cells, self._n_pairs))
        by_pair = sparse.coo_array((over_sigma, (group, entries.pair[chosen])), (n_groups, self._n_pairs))
        by_cell = sparse.coo_array((weight, (group, cell)), (n_groups, n_cells))
        for column, level in of_utility():
            in_nest = mean_in_nest @ level
            in_all = sums_by(entries.customer, self._of_nest * in_nest, self._n_customers)
            slopes[:, column] = by_pair @ level + by_cell @ (in_nest - in_nest / self._sigma - in_all[entries.customer])
        if not (is_free := sigma_place >= 0).any():
            return slopes

        # With h = d(σ log W)/dσ = log W − ū/σ: d log P = [in that nest] (h − (u − ū)/σ²) − P(that nest) h
        mean = sums_by(entries.cell, self._within * self._scaled, n_cells)
        rise, place = (self._log_total - mean / self._sigma) * is_free, sigma_place.clip(0)
        inside = weight * rise[cell] - over_sigma * (self._scaled[chosen] - mean[cell]) * (is_free / self._sigma)[cell]
        np.add.at(slopes.ravel(), group * count + place[cell], inside)
        by_customer = sparse.csr_array((weight, (group, entries.customer[cell])), (n_groups, self._n_customers))
        by_nest = sparse.csr_array((self._of_nest * rise, (entries.customer, place)), (self._n_customers, count))
        slopes -= (by_customer @ by_nest).toarray()
        return slopes


def log_sums(logs: Floats, group: Ints, count: int) -> tuple[Floats, Floats]:
    """Of each group log Σ exp, or -inf if it is empty; and each term's part of its sum."""
    peak = np.full(count, -np.inf)
    np.maximum.at(peak, group, logs)
    parts = np.exp(logs - peak[group])
    sums = sums_by(group, parts, count).clip(1.0)
    parts /= sums[group]
    return peak + np.log(sums), parts
