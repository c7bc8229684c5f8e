"""The two stages of choice for the customers of one area, among the nests that they can reach."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cnl_engine.model.pairs import finite_or_zero, log_nest_sums, nest_probabilities
from cnl_engine.model.sides import Pulls, sigma_at
from cnl_engine.model.threads import on_all_cores
from cnl_engine.model.utility import Customers, Floats, Ints, sums_by
from cnl_engine.model.view import View


@dataclass(frozen=True, eq=False)
class Choice:
    """Each table has a column for each of `nests`."""

    customers: Customers
    nests: Ints
    sites: Pulls  # of the open sites
    log_sites: Floats
    log_competitors: Floats
    log_total: Floats
    nest_probability: Floats
    sigma: Floats

    @classmethod
    def of(cls, view: View, customers: Customers, open_sites: Ints) -> "Choice":
        sites, rivals = view.near_pulls(view.sites, customers, open_sites), view.rivals.sums(customers)
        nests = np.unique(np.concatenate([[0], rivals.nests, sites.nest]))  # never none, so that every sum has a term
        return cls._of(customers, nests, sites, rivals.in_nests(nests), sigma_at(view.sigma, customers, nests))

    def without(self, site: int) -> "Choice":
        """Summed afresh: where sigma is small, subtracting the site's pull would lose every digit of the others'."""
        kept = self.sites.facility != site
        sites = Pulls(self.sites.facility[kept], self.sites.nest[kept], self.sites.log_pull[:, kept])
        return self._of(self.customers, self.nests, sites, self.log_competitors, self.sigma)

    @classmethod
    def _of(cls, customers: Customers, nests: Ints, sites: Pulls, log_competitors: Floats, sigma: Floats) -> "Choice":
        log_sites = log_nest_sums(sites.log_pull, np.searchsorted(nests, sites.nest), len(nests))
        log_total = np.logaddexp(log_sites, log_competitors)
        probability = nest_probabilities(log_total, sigma)
        return cls(customers, nests, sites, log_sites, log_competitors, finite_or_zero(log_total), probability, sigma)

    def through_nests(self, log_part: Floats) -> Floats:
        """P(nest) · part / W."""
        return self.nest_probability * np.exp(log_part - self.log_total)

    @property
    def shares(self) -> Floats:
        """Each customer's probability of choosing an open site."""
        return self.through_nests(self.log_sites).sum(axis=1)

    def of_pairs(self, pulls: Pulls) -> Floats:
        """The probability of choosing each pair's facility by way of its nest."""
        # A nest that is not among ours has no pull here, so any column will do.
        column = np.searchsorted(self.nests, pulls.nest).clip(max=len(self.nests) - 1)
        return self.nest_probability[:, column] * np.exp(pulls.log_pull - self.log_total[:, column])

    def totals(self, pulls: Pulls, weights: Floats, count: int) -> Floats:
        """(rows of `weights`, `count` facilities): Σ weight · probability. `weights` covers the whole market."""
        by_pair = weights[:, self.customers] @ self.of_pairs(pulls)
        return np.array([sums_by(pulls.facility, row, count) for row in by_pair])

    def of_facilities(self, pulls: Pulls, facilities: Ints) -> Floats:
        """A column for each of `facilities`, which are in rising order."""
        wanted = np.isin(pulls.facility, facilities)
        rows, width = len(self.log_total), len(facilities)
        cell = np.arange(rows)[:, None] * width + np.searchsorted(facilities, pulls.facility[wanted])
        return sums_by(cell.ravel(), self.of_pairs(pulls)[:, wanted].ravel(), rows * width).reshape(rows, width)


def by_area_near(
    view: View, opened: Ints, wanted: Ints, figure: Callable[[Choice, Ints], Floats]
) -> Iterator[tuple[Customers, Ints, Floats]]:
    """For each area near the `wanted` sites: its customers, those sites, and `figure(choice, those sites)`.

    On a map the figure is remembered, so it may rest on nothing else, and must not be changed.
    """

    def compute(customers: Customers, near: Ints) -> Floats:
        return figure(Choice.of(view, customers, opened), near)

    def in_area(customers: Customers) -> tuple[Customers, Ints, Floats]:
        near = view.near(view.sites, customers, wanted)
        made_of, afresh = view.digest(customers, opened, near), partial(compute, customers, near)
        return customers, near, view.rivals.remembered(figure.__name__, customers, made_of, afresh)

    areas = view.areas_near(wanted, view.width)
    # Threads pay for the competitors' sums, and hinder each other in the small steps that follow.
    return map(in_area, areas) if view.rivals.are_mostly_summed else on_all_cores(view, areas, in_area)


def firms_shares(choice: Choice, _: Ints) -> Floats:
    return choice.shares


def sites_shares(choice: Choice, sites: Ints) -> Floats:
    return choice.of_facilities(choice.sites, sites)
