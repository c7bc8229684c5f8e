"""From a request to the gains, a first plan and a first bound; or to where an earlier solve stopped."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, wait
from typing import TYPE_CHECKING, Any

import numpy as np

from cnl_engine.digest import digest
from cnl_engine.model.market import view_of
from cnl_engine.model.rivals import LOG_NEGLIGIBLE
from cnl_engine.solvers.cuts.loading import start_loading
from cnl_engine.solvers.search.heuristics import first_plan
from cnl_engine.solvers.search.resuming import ResumePoint
from cnl_engine.solvers.search.rough import offer_rough_plan
from cnl_engine.solvers.search.state import Search, Stopped

if TYPE_CHECKING:
    from cnl_engine.solvers.cuts.gains import Gains

_FIRST_PLAN_GRACE = 0.7  # seconds by which a first plan is worth overrunning a very short time limit
_WAIT_SECONDS, _TURNS_TO_LOAD = 0.05, 40  # kernels that are on disk load within that many waits
_LARGE_MARKET = 1_000_000  # customers × sites, from which pairs are left out and passes are shared among threads
_LEAST_SHARE = 1e-3  # times the gap
_ALLOWANCE = 0.3  # the most of the gap that what is left out may use up
_FEWEST_GROUPS, _USUAL_GROUPS, _LARGE_MARKET_GROUPS, _GROUPS_OF_FEW_CUSTOMERS = 4, 12, 48, 140
_GROUPS_A_SITE, _MOST_GROUPS = 1.3, 1000


def prepare(search: Search, start: list[int] | None, earlier: ResumePoint | None, pool: Executor) -> "Gains":
    """Lay the tables out, and again more finely if what they leave out would use up too much of the gap."""
    seed, is_large = search.plan, search.market.n_customers * len(search.candidates) > _LARGE_MARKET
    _wait_for_kernels(search, start)

    def checkpoint() -> None:
        if is_large:
            search.checkpoint(_FIRST_PLAN_GRACE)

    # On a map the model itself leaves out what is below rounding, so the tables need never be finer.
    finest = 0.0 if view_of(search.market).order is None else float(np.exp(LOG_NEGLIGIBLE))
    least_share = _LEAST_SHARE * search.options.gap if is_large else finest
    if earlier is not None:
        search.resume_point.n_top = earlier.n_top
        if earlier.point is not None and len(earlier.point) == search.market.n_sites:
            search.resume_point.point = earlier.point
        least_share = max(min(least_share, earlier.least_share), finest) if earlier.question else least_share
    while True:
        try:
            if caps := search.constraints.caps:
                caps.lay_out(checkpoint)
            gains = _gains(search, least_share, is_large, pool, checkpoint)
        except Stopped:
            offer_rough_plan(search, start)
            raise
        search.bound, search.candidates = search.ceiling, search.constraints.everything
        search.resume_point.least_share = least_share
        search.allowance = _allowance(search, gains) * (least_share > finest)
        if earlier and start is not None and earlier.question and earlier.question == _question(search, gains):
            _go_on(search, gains, start, earlier)
            return gains
        first_plan(gains, search, seed, start, checkpoint)
        affordable = _ALLOWANCE * search.least_tolerance
        if search.allowance <= affordable:
            return gains
        least_share, start = max(least_share * 0.1 * affordable / search.allowance, finest), search.plan
        del gains


def seal_resume_point(search: Search, gains: "Gains") -> None:
    """Record what has been proven so far, and of which question."""
    left = search.resume_point
    left.question, left.bound, left.discarded = _question(search, gains), search.bound, search.discarded
    left.candidates, left.nodes, left.plan = search.candidates, search.nodes, search.plan


def _go_on(search: Search, gains: "Gains", start: list[int], earlier: ResumePoint) -> None:
    search.plan, search.gain = earlier.plan, gains.value(earlier.plan)
    search.offer(start, gains.value(start))
    search.bound, search.discarded, search.candidates = earlier.bound, earlier.discarded, earlier.candidates
    search.nodes, search.resume_point.frontier = earlier.nodes, earlier.frontier
    search.resume_point.has_looked_further = earlier.has_looked_further
    search.resume_point.has_repacked = earlier.has_repacked
    search.report()


def _question(search: Search, gains: "Gains") -> str:
    constraints = search.constraints
    figures = np.array([constraints.limit, search.allowance, search.tolerance_for(0.0), search.tolerance_for(1e100)])
    caps = [constraints.caps.key] if constraints.caps else []
    return digest(*gains.tables, constraints.rows, constraints.sites, search.cost, figures, *caps)


def _wait_for_kernels(search: Search, start: list[int] | None) -> None:
    """The wait is no part of the time limit, but it can be cancelled."""
    loading = start_loading(search.constraints.caps is not None)
    if not loading.done():
        with search.before_the_clock():
            offer_rough_plan(search, start)
            for turn in itertools.count():
                if wait([loading], timeout=_WAIT_SECONDS).done:
                    break
                if turn == _TURNS_TO_LOAD:
                    search.announce("compiling (first run only)")
                    search.report()
                search.checkpoint()
    loading.result()
    search.announce("greedy")


def _gains(
    search: Search, least_share: float, is_large: bool, pool: Executor, checkpoint: Callable[[], None]
) -> "Gains":
    from cnl_engine.solvers.cuts.gains import Gains
    from cnl_engine.solvers.cuts.tables import lay_out

    def each(work: Callable[[Any], Any], areas: list[Any]) -> Iterator[Any]:
        for first in range(0, len(areas), batch := 4 * search.options.threads):
            checkpoint()
            yield from (pool.map if is_large else map)(work, areas[first : first + batch])

    view, constraints = view_of(search.market), search.constraints
    view.rivals.before_threads()
    fixed, groups = np.array(constraints.fixed, dtype=np.intp), _customer_groups(search, is_large)
    layout = lay_out(view, constraints.sites, fixed, groups, least_share, each)
    return Gains(layout, search.cost, pool, search.options.threads)


def _allowance(search: Search, gains: "Gains") -> float:
    left_out = gains.layout.left_out
    if search.cost.any():  # no best plan holds a site that cannot pay
        may_pay = gains.alone - search.cost + left_out > 0
        left_out = left_out * (may_pay | search.constraints.in_a_quota)
    return float(np.sort(left_out)[-search.constraints.limit :].sum())


def _customer_groups(search: Search, is_large: bool) -> int:
    """More groups give a tighter bound and a slower LP. A plan of many sites is many local problems, and needs many."""
    blocks = search.market.n_customers // 16
    usual = _LARGE_MARKET_GROUPS if is_large else min(max(blocks, _FEWEST_GROUPS), _USUAL_GROUPS)
    most = max(blocks, min(4 * blocks, _GROUPS_OF_FEW_CUSTOMERS))
    return max(usual, min(int(_GROUPS_A_SITE * search.constraints.limit), most, _MOST_GROUPS))
