"""Choice probabilities with their slopes, for a fit that tries many parameters on the same customers.

`Choice` is the plain version, against which this is tested. Nothing here changes once it is made, so threads can share
it, and the compiled loops release the GIL.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.numerics.sparse import first_of


class Entries(NamedTuple):
    """A pair is a customer with a facility. An entry is a pair in one nest, and a cell all a customer's there.

    They are in the order of the customers, and then of the nests.
    """

    # For each entry
    pair: Ints
    facility: Ints
    cell: Ints
    log_inside: Floats  # the membership, where sigma divides it
    log_outside: Floats  # the membership where it does not, and the count
    # For each cell
    customer: Ints  # numbered from 0, among those who have a pair
    nest: Ints
    # Where each cell's entries start, and each customer's cells; then their number
    first_entry: Ints
    first_cell: Ints

    @classmethod
    def of(cls, customer: Ints, facility: Ints, count: Floats, membership: Floats, convention: str) -> "Entries":
        """The first three list the pairs, and `membership` is (facilities, nests), dense or sparse."""
        found, n_nests = sparse.csr_array(membership)[facility].tocoo(), membership.shape[1]
        key = customer[found.row] * n_nests + found.col
        order = np.argsort(key, kind="stable")
        pair, logs = found.row[order].astype(np.intp), np.log(found.data[order])
        cell, first_entry = _numbered(key[order])
        whose, nest = np.divmod(key[order[first_entry[:-1]]], n_nests)
        numbered, first_cell = _numbered(whose)
        inside = logs * (convention == "biogeme")
        with np.errstate(divide="ignore"):
            outside = logs - inside + np.log(count)[pair]
        return cls(pair, facility[pair].astype(np.intp), cell, inside, outside, numbered, nest, first_entry, first_cell)


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """Of sorted keys: the number of each one's run, and where the runs start and the last one ends."""
    is_first = np.diff(keys, prepend=-1) != 0
    return np.cumsum(is_first, dtype=np.intp) - 1, np.append(np.flatnonzero(is_first), len(keys))


class Levels(NamedTuple):
    """What some parameters multiply in each facility's utility. Most levels are 0, and only the others are listed."""

    first: Ints  # where each facility's start
    parameter: Ints
    value: Floats

    @classmethod
    def of(cls, table: Floats) -> "Levels":
        """`table` is (facilities, parameters)."""
        facility, parameter = np.nonzero(table)
        return cls(first_of(np.bincount(facility, minlength=len(table))), parameter.copy(), table[facility, parameter])


class Dependence(NamedTuple):
    """How the utilities and the sigmas depend on the parameters."""

    n_parameters: int
    place: Ints  # of the parameters in `of_pairs`, and then of those in `levels`
    of_pairs: Callable[[], Floats]  # (parameters, pairs): the utility's slopes
    levels: Levels
    sigma_place: Ints  # the parameter that is each cell's sigma, or -1


class Stages(NamedTuple):
    """The choice of a nest, and the choice within it."""

    # For each entry
    scaled: Floats  # all that sigma divides, divided
    within: Floats  # a / W
    # For each cell
    sigma: Floats
    log_total: Floats  # log W
    of_nest: Floats  # W^σ / Σ W^σ
    log_all: Floats  # log Σ W^σ, for each customer


class Terms(NamedTuple):
    """A `Dependence` as the kernel takes it."""

    place: Ints
    of_pair: Floats
    first_level: Ints
    level_column: Ints
    level: Floats
    sigma_place: Ints


class Room(NamedTuple):
    """For one customer's means. Compiled code cannot make arrays."""

    in_nest: Floats
    in_all: Floats
    mean_scaled: Floats


class SlopedChoice:
    """The choice at a finite `utility` for each pair and a `sigma` for each cell. `count` multiplies each pair's."""

    def __init__(
        self, entries: Entries, utility: Floats, sigma: Floats, dependence: Dependence, count: Floats | None = None
    ) -> None:
        from cnl_engine.model.slope_kernels import choose  # Numba is a slow import

        self._entries, self._dependence, self._log_weight = entries, dependence, entries.log_outside
        if count is not None:
            with np.errstate(divide="ignore"):
                self._log_weight = self._log_weight + np.log(count, dtype=np.float64)[entries.pair]
        scaled, within = np.empty((2, len(entries.pair)))
        log_total, of_nest = np.empty((2, len(sigma)))
        self._stages = Stages(scaled, within, sigma, log_total, of_nest, np.empty(len(entries.first_cell) - 1))
        self._terms: Terms | None = None
        choose(entries, utility, self._log_weight, self._stages)

    def probabilities(self, chosen: Ints | slice) -> Floats:
        """Of these entries, each for all the facilities that it stands for: a / W · W^σ / Σ W^σ."""
        return self._stages.within[chosen] * self._stages.of_nest[self._entries.cell[chosen]]

    def log_probabilities(self, chosen: Ints | slice) -> Floats:
        """These stay finite unless a pair is shut, since a visit that the model thinks absurd must have a slope."""
        stages, cell = self._stages, self._entries.cell[chosen]
        by_cell = (stages.sigma[cell] - 1) * stages.log_total[cell] - stages.log_all[self._entries.customer[cell]]
        return stages.scaled[chosen] + self._log_weight[chosen] + by_cell

    def slopes(self, chosen: Ints | slice, weight: Floats, group: Ints, n_groups: int) -> Floats:
        """(groups, parameters): Σ weight · d log P over the `chosen` entries of each group."""
        from cnl_engine.model.slope_kernels import add_slopes

        entries, terms = self._entries, self._found_terms()
        chosen = np.arange(len(entries.pair))[chosen] if isinstance(chosen, slice) else chosen
        slopes = np.zeros((n_groups, self._dependence.n_parameters))
        if not len(chosen):
            return slopes
        if (np.diff(chosen) < 0).any():
            order = np.argsort(chosen, kind="stable")
            chosen, weight, group = chosen[order], weight[order], group[order]
        # Compiled code checks no index.
        if not len(chosen) == len(weight) == len(group) or group.min() < 0 or group.max() >= n_groups:
            raise IndexError("Each chosen entry needs a weight, and one of the groups.")
        if chosen[0] < 0 or chosen[-1] >= len(entries.pair):
            raise IndexError("There is no such entry.")
        most_cells, n_means = np.diff(entries.first_cell).max(), len(terms.place)
        room = Room(np.empty((most_cells, n_means)), np.empty(n_means), np.empty(most_cells))
        chosen, group = np.ascontiguousarray(chosen, np.intp), np.ascontiguousarray(group, np.intp)
        add_slopes(entries, self._stages, terms, chosen, np.ascontiguousarray(weight, np.float64), group, room, slopes)
        return slopes

    def _found_terms(self) -> Terms:
        if self._terms is None:
            _, place, of_pairs, levels, sigma_place = self._dependence
            table = of_pairs()
            self._terms = Terms(place, table, levels.first, len(table) + levels.parameter, levels.value, sigma_place)
        return self._terms


def log_sums(logs: Floats, group: Ints, count: int) -> tuple[Floats, Floats]:
    """Of each group log Σ exp, or -inf if it is empty; and each term's part of its sum."""
    peak = np.full(count, -np.inf)
    np.maximum.at(peak, group, logs)
    parts = np.exp(logs - peak[group])
    sums = sums_by(group, parts, count).clip(1.0)
    parts /= sums[group]
    return peak + np.log(sums), parts
