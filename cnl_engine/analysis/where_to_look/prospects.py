"""What some places of the grid could add to a plan, and which of them are worth a closer look."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cnl_engine.analysis.outcome.newcomers import lone_gains
from cnl_engine.analysis.outcome.site_totals import losses_without
from cnl_engine.analysis.where_to_look.grid import Cells, first_in_each_block
from cnl_engine.model import Market
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Scenario
from cnl_engine.solvers.objective import net_costs, paying

_IN_EACH_GROUP = 3  # of a quota
_NEXT_TO_CLOSE = 2  # for each store that a plan may close


@dataclass(frozen=True, eq=False)
class Prospects:
    """A scenario whose last candidates stand at these cells. A gain is in demand, or in money if that is maximised."""

    scenario: Scenario
    cells: Cells
    check: Callable[[float], object]  # is told how far the work is, and raises to stop it

    @cached_property
    def sites(self) -> Ints:
        """The market's sites at the cells, in each format."""
        rows = self.scenario.derived.market_sites.rows
        return np.flatnonzero((rows >= self._first_row) & (rows < len(self.scenario.sites)))

    def cells_of(self, sites: Ints | tuple[int, ...]) -> Cells:
        """Of those among the market's sites that stand at one."""
        rows = self.scenario.derived.market_sites.rows[np.array(sites, dtype=np.intp)[np.isin(sites, self.sites)]]
        return self.cells[rows - self._first_row]

    def gains_beside(self, opened: tuple[int, ...]) -> Floats:
        """Of each of `sites`. More open sites only lower it, so it is a ceiling for any plan that keeps these."""
        stores = np.array(sorted(opened), dtype=np.intp)
        return lone_gains(self._paying, self.sites, stores, self._weights, self.check)[0][0]

    def within_caps(self, gains: Floats, opened: Iterable[int], times: float = 1) -> Floats:
        """The gains of `sites`, with -inf for those that would break so many `times` a cap beside these open sites."""
        fits = self.scenario.derived.rulebook.within_caps(opened, self.sites, self.scenario.market(), times)
        return np.where(fits, gains, -np.inf)

    def stores_among(self, opened: tuple[int, ...]) -> list[int]:
        return [site for site in opened if self.scenario.derived.market_sites.is_store[site]]

    def worth(self, opened: tuple[int, ...], wanted: list[int]) -> Floats:
        """What a plan would lose without each of these, beyond the cost that it saves."""
        return losses_without(self._paying, opened, wanted, self._weights)[0] - self._costs[wanted]

    def without_weak_stores(self, opened: tuple[int, ...]) -> tuple[int, ...]:
        """Less the stores that would be the next to close. A place may pay only once one of those has gone."""
        scenario = self.scenario
        rows = (len(scenario.sites) + scenario.existing.position[id_] for id_ in scenario.derived.closable)
        stores = [row for row in rows if row in opened]
        count = _NEXT_TO_CLOSE * min(scenario.open_sites, scenario.closures.at_most or len(stores))
        weak = {stores[at] for at in np.argsort(self.worth(opened, stores))[:count]}
        return tuple(site for site in opened if site not in weak)

    def ranked(self, gains: Floats) -> Cells:
        """The best first. A cell comes once for each format."""
        return self.cells_of(self.sites[np.argsort(self._costs[self.sites] - gains, kind="stable")])

    def best(self, gains: Floats, count: int, apart: int, least: float = -np.inf) -> Cells:
        """For each format the best so many that add over `least`, at most one in a block of `apart` cells across.

        With them come the best of each quota's group, since a rule may force a plan to go there.
        """
        worth = gains - self._costs[self.sites]
        order = np.argsort(-worth, kind="stable")
        ranked, market_sites = self.sites[order], self.scenario.derived.market_sites
        paying_sites = ranked[worth[order] > least]
        by_format = [np.isin(paying_sites, market_sites.in_format(one)) for one in self.scenario.formats.listed]
        groups = [(paying_sites[is_in], count) for is_in in by_format] or [(paying_sites, count)]
        groups += [(ranked[np.isin(ranked, one)], max(_IN_EACH_GROUP, 2 * needed)) for one, needed in self._quotas]
        found = [(cells := self.cells_of(sites))[first_in_each_block(cells, apart)[:most]] for sites, most in groups]
        return np.unique(np.concatenate(found))

    @property
    def _first_row(self) -> int:
        return len(self.scenario.sites) - len(self.cells)

    @cached_property
    def _weights(self) -> Floats:
        objective = self.scenario.objective()
        return self._paying.demand[None] * (objective.margin if objective else 1.0)

    @cached_property
    def _paying(self) -> Market:
        """Under a net present value it has customers for each period."""
        return paying(self.scenario.market(), self.scenario.objective())

    @cached_property
    def _costs(self) -> Floats:
        objective, count = self.scenario.objective(), len(self.scenario.derived.market_sites)
        return net_costs(objective, count)[0] if objective else np.zeros(count)

    @cached_property
    def _quotas(self) -> list[tuple[list[int], int]]:
        """Without the minimum distance, whose pairs would take long to list."""
        if not self.scenario.site_rules.quotas:
            return []
        return [(list(one.sites), one.at_least) for one in self.scenario.with_rules(min_distance=None).rules().quotas]
