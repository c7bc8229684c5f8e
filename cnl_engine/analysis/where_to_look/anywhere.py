"""The best plan anywhere in an area: a fine grid, searched from coarse to fine."""

import itertools
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cnl_engine.analysis.contract import Controls
from cnl_engine.analysis.outcome.among import is_searched, search_stamp
from cnl_engine.analysis.outcome.best_plan import BestPlan, warned
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.where_to_look.grid import FEW_PLACES, Cells, Grid, around, thinned
from cnl_engine.analysis.where_to_look.naming import site_names
from cnl_engine.analysis.where_to_look.new_store import store_of, with_sites, without_sites
from cnl_engine.analysis.where_to_look.prospects import Prospects
from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.model.periods import share_rivals
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Plan, Scenario, SolvedPlan
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.edits.places import check_takes_new_places
from cnl_engine.scenario.white_space import FOUND_PREFIX
from cnl_engine.solvers import Result, Status
from cnl_engine.solvers.result import BEST_GAP

ANY_NUMBER = 1_000_000  # of sites, for profit to decide
_LEADS, _LEADS_A_SITE = 12, 1.2  # places that a round looks at more closely, beside the chosen ones
_OTHERS, _OTHERS_A_SITE = 100, 3  # good places that stay candidates all over the area
_HIDDEN = 0.3  # how much more a place may gain than one that is a halving distance away
_NEAR_MISSES = (1.3, 2.0)  # times the cap
_MOST_ROUNDS = 30
_CUT_SHORT = (Status.CANCELLED, Status.TIME_LIMIT)


@dataclass(frozen=True)
class BestPlanAnywhere(BestPlan):
    """Find the best sites on a fine grid. The plan's scenario holds the places that were found, as candidates."""

    solves = False  # it needs no candidates

    def run(self, scenario: Scenario, controls: Controls | None = None) -> Outcome:
        if not isinstance(scenario, Scenario):
            raise InputError(f"An analysis takes a Scenario, not a {type(scenario).__name__}.")
        outcome = _Search(scenario, controls or Controls(), self).outcome()
        return BestPlan(self.solver, self.submodular_cuts).bind(outcome, outcome.scenario)


def best_plan_anywhere(scenario: Scenario, **options: Any) -> Outcome:
    """The best sites anywhere in the area of `scenario.white_space`, or among the scenario's own candidates.

    Ask further questions of the plan's `scenario`, which holds the places that were found. `options` are those of
    `Controls`. Each of the plan's `doubts` comes as a PlanWarning.
    """
    return warned(BestPlanAnywhere().run(scenario, Controls(**options)))


def needs_search(scenario: Scenario) -> bool:
    """Whether a solve must look for places first: there are none, or they were found for another question."""
    try:
        check_takes_new_places(scenario.derived.network)
    except InputError:
        return False
    if len(scenario.sites):
        can_measure = scenario.roads is None or scenario.roads.is_at_hand
        return scenario.white_space.anywhere and can_measure and not is_searched(scenario)
    return bool(len(scenario.demand)) and (scenario.derived.has_nothing_to_decide or scenario.closures.only_moves)


def _without_found_places(scenario: Scenario) -> Scenario:
    """One to which the analyst has given a cost stays too."""
    found = {id_ for id_ in scenario.sites.ids if id_.startswith(FOUND_PREFIX)}
    return without_sites(scenario, found - scenario.site_rules.cost.keys())


class _Search:
    """Each round solves, looks round the plan's sites and round the places that could join it, and drops the rest.

    The rounds take quick plans until one leaves nothing to add. Only then is a proof worth its time.
    """

    def __init__(self, scenario: Scenario, controls: Controls, asked: BestPlan) -> None:
        check_takes_new_places(scenario.derived.network)
        self.controls, self.asked = controls, asked
        self.base = _without_found_places(scenario).replace(solved=SolvedPlan())
        self.grid, self.store = Grid.of(self.base), store_of(self.base)
        enough = len(scenario.sites) if scenario.white_space.anywhere else ANY_NUMBER
        self.is_unlimited = scenario.money.maximise_profit and scenario.open_sites >= enough
        earlier = [scenario.sites.position[id_] for id_ in scenario.solved.plan if id_.startswith(FOUND_PREFIX)]
        self.earlier = self.grid.usable(self.grid.cells_at(places_of(scenario.sites)[np.array(earlier, dtype=np.intp)]))
        self.activity = "Trying a store all over the area"
        self.best: tuple[Prospects, Result] | None = None
        self.is_finished = False

    def outcome(self) -> Outcome:
        with suppress(CancelledError):
            self._search()
        if self.best is None:
            raise CancelledError
        pool, result = self.best
        if result.status == Status.HEURISTIC and not self.is_finished:
            result = replace(result, status=Status.CANCELLED)
        found = self._scenario_with(pool.cells, self._names(pool, result))
        stamp = search_stamp(found) if self.is_finished else ""
        settings = replace(found.white_space, anywhere=True, searched=stamp, searched_spacing=self.grid.spacing)
        return Outcome.of(found.replace(white_space=settings), result)

    def _names(self, pool: Prospects, result: Result) -> list[str]:
        """The chosen sites are named first, and so get the plainest names."""
        order = np.argsort(~np.isin(pool.cells, pool.cells_of(result.sites)), kind="stable")
        names = site_names(self.base, self.grid.places(pool.cells[order]))
        return [names[at] for at in np.argsort(order)]

    def _search(self) -> None:
        self.controls.step_or_stop(self.activity)
        cells, step = self.grid.coarse()
        coarse = self._prospects(cells)
        if step == 1 and len(cells) <= FEW_PLACES:
            self.is_finished = self._solve(coarse, self.controls.method).status != Status.CANCELLED
            return
        today = coarse.scenario.site_indices(())
        uncapped = coarse.gains_beside(coarse.without_weak_stores(today) if coarse.scenario.derived.closable else today)
        ceilings = coarse.within_caps(uncapped, today)
        # Without a limit, every place that pays by itself may open.
        count = len(coarse.best(ceilings, len(cells), 2 * step, 0.0)) if self.is_unlimited else self.base.open_sites
        count = min(count, len(cells))
        far_apart = max(2 * step, int((self.base.site_rules.min_distance or 0) / self.grid.spacing))
        others = np.union1d(*(coarse.best(ceilings, _OTHERS + _OTHERS_A_SITE * count, at) for at in (step, far_apart)))
        if self.base.site_rules.has_cap and (self.base.derived.closable or self.base.formats.enlargements):
            # A closure or an enlargement may mend the breach.
            others = np.union1d(others, coarse.best(uncapped, _OTHERS + _OTHERS_A_SITE * count, step))
        leads = np.union1d(
            coarse.best(ceilings, _leads(count), step), _near_misses(coarse, uncapped, today, count, step)
        )
        added = self.grid.usable(around(leads, max(step // 2, 1)))
        spare = self.grid.for_packing(count, len(cells) * (step * self.grid.spacing) ** 2)
        self._refine(others, np.union1d(added, self.earlier), spare, step, coarse.scenario.market())

    def _refine(self, others: Cells, cells: Cells, spare: Cells, first_step: int, first_market: Market) -> None:
        """`spare` cells are of use to the exact solve alone."""
        tried, step = others[:0], max(first_step // 2, 1)
        for round_ in itertools.count(1):
            self.activity = f"Round {round_}, with places {cost_text(step * self.grid.spacing, 'km')} apart"
            pool = self._prospects(np.union1d(others, cells))
            share_rivals(pool.scenario.market(), first_market)
            if (quick := self._solve(pool, "greedy")).status in _CUT_SHORT:
                return
            chosen, gains = pool.cells_of(quick.sites), pool.gains_beside(quick.sites)
            stores = pool.stores_among(quick.sites)
            misses, gains = _near_misses(pool, gains, stores, len(chosen), step), pool.within_caps(gains, stores)
            leads, tried = np.union1d(self._leads(pool, quick, gains, step), misses), np.union1d(tried, pool.cells)
            step = max(step // 2, 1)
            added = np.setdiff1d(around(np.union1d(chosen, leads), step), tried)
            added = self.grid.usable(np.union1d(added, np.setdiff1d(_beside(chosen), pool.cells)))
            if not len(added) or round_ >= _MOST_ROUNDS:
                self.activity = "Proving the plan"
                # Next-door places are near ties, which the swaps have settled and a proof would take minutes over.
                apart = min(first_step, self.grid.halving / self.grid.spacing)
                kept = thinned(np.append(chosen, pool.ranked(gains)), len(chosen), apart)
                distinct = self._prospects(np.union1d(kept, spare))
                best = self._solve(distinct, self.controls.method)
                if best.status == Status.CANCELLED:
                    return
                self.is_finished = best.shortfall(quick.value) <= BEST_GAP and not len(added)
                if self.is_finished or best.status == Status.TIME_LIMIT or round_ >= _MOST_ROUNDS:
                    return
                chosen = distinct.cells_of(best.sites)
            cells = np.unique(np.concatenate([chosen, self.grid.usable(_beside(chosen)), leads, added]))

    def _leads(self, pool: Prospects, result: Result, gains: Floats, step: int) -> Cells:
        """Places near which one could take the place of a site of the plan, or join it."""
        plan = pool.scenario.site_ids(result.sites)
        new = list(pool.scenario.site_indices(plan)[: len(plan)])
        weakest = float(pool.worth(result.sites, new).min()) if len(plan) >= pool.scenario.open_sites > 0 else 0.0
        more = 1 + _HIDDEN * min(step * self.grid.spacing / self.grid.halving, 1)
        leads = pool.best(more * gains, _leads(len(plan)), 2 * step, weakest)
        if not pool.scenario.site_rules.has_cap:
            return leads
        # The best places may all take from the same few stores, which have no room left.
        beside = pool.within_caps(gains, result.sites)
        return np.union1d(leads, pool.best(more * beside, _leads(len(plan)), 2 * step, weakest))

    def _solve(self, pool: Prospects, method: str) -> Result:
        self.controls.step_or_stop(self.activity)
        options = self.controls.for_solve(method=method, progress=self._show, start=self._start(pool))
        if method == self.controls.method:
            options |= {"solver": self.asked.solver, "submodular_cuts": self.asked.submodular_cuts}
        result = pool.scenario.solve(**options)
        if self.best and result.status in _CUT_SHORT and result.value < self.best[1].value:
            self.best = self.best[0], replace(self.best[1], status=result.status)
            raise CancelledError
        if result.status == Status.CANCELLED and not pool.scenario.site_ids(result.sites) and self.best is None:
            raise CancelledError  # before it had tried anything
        self.best = pool, result
        return result

    def _start(self, pool: Prospects) -> tuple[int, ...] | None:
        """The last plan. A cell has another id in each round."""
        if self.best is None:
            return None
        (before, result), first = self.best, len(self.base.sites)
        plan, now = (
            before.scenario.site_ids(result.sites),
            dict(zip(pool.cells.tolist(), pool.scenario.sites.ids[first:], strict=True)),
        )
        ids = dict(zip(before.scenario.sites.ids[first:], map(now.get, before.cells.tolist()), strict=True))
        moved = {id_: ids.get(id_) or id_ for id_ in plan}
        formats = {moved[id_]: name for id_, name in plan.formats.items()}
        schedule = {moved[id_]: year for id_, year in plan.schedule.items()}
        return pool.scenario.site_indices(Plan(moved.values(), formats, plan.closed, plan.enlarged, schedule))

    def _show(self, update: Any) -> None:
        """As a step, since the solver's sites are those of a scenario that nobody else has."""
        self.controls.step(f"{self.activity}: {update.measure} {update.change:,.0f} so far")

    def _prospects(self, cells: Cells) -> Prospects:
        self.controls.step_or_stop(self.activity)
        scenario = self._scenario_with(cells, [""] * len(cells))
        return Prospects(scenario, cells, partial(self.controls.step_or_stop, self.activity))

    def _scenario_with(self, cells: Cells, names: list[str]) -> Scenario:
        scenario = with_sites(self.base, self.store, self.grid.places(cells), names, FOUND_PREFIX)
        return scenario.replace(open_sites=len(scenario.sites)) if self.is_unlimited else scenario


def _near_misses(pool: Prospects, gains: Floats, stores: Sequence[int], sites: int, step: int) -> Cells:
    """The best places that break a cap by a little. The best that keep it often lie next door."""
    if not pool.scenario.site_rules.has_cap:
        return pool.cells[:0]
    breaking = np.where(np.isneginf(pool.within_caps(gains, stores)), gains, -np.inf)
    near = (pool.best(pool.within_caps(breaking, stores, times), _leads(sites) // 2, step) for times in _NEAR_MISSES)
    return np.unique(np.concatenate(list(near)))


def _beside(cells: Cells) -> Cells:
    """Two cells away too, since gains have many small peaks."""
    return np.union1d(around(cells, 1), around(cells, 2))


def _leads(sites: int) -> int:
    return _LEADS + int(_LEADS_A_SITE * sites)
