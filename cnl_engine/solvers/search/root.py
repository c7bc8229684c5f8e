"""The root of the tree: cuts and better plans in turn, with dearer cuts for as long as they pay."""

from dataclasses import replace

import numpy as np

from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.search.heuristics import (
    MANY_SITES,
    SURE,
    improve,
    rebuild,
    round_and_improve,
    round_at_random,
    rounded,
)
from cnl_engine.solvers.search.relaxation import Cuts
from cnl_engine.solvers.search.repacking import REPACKINGS, repack
from cnl_engine.solvers.search.state import Search
from cnl_engine.solvers.search.trading import is_worth_trading
from cnl_engine.solvers.search.tree import AT_THE_ROOT, Effort, Explorer, Node, Undecided

TOP_SITES = (3, 5)  # of the enumerated cut
_PAYS = 0.25  # the part of the gap that it must close
_WORTH_THINNING = 1000  # candidates, from which even a second solve starts with the cheap cut
_WARM_STEP = 0.1  # the first LPs know too little to be followed far from an earlier solve's point
_LIKED = 0.01  # the x from which a site is tried in swaps
_FEWEST_TRIALS, _WORTH_REBUILDING = 30, 200  # the latter in candidates


def explore_root(search: Search, gains: Gains, explorer: Explorer) -> list[Node]:
    """The root's children. `search.resume_point` learns its point, and which cut pays."""
    has_many = len(search.plan) >= MANY_SITES

    def on_round(node: Node) -> None:
        _collect(search, explorer)
        search.candidates = np.union1d(node.free, np.array(node.opened, dtype=np.intp))
        search.tighten(node.bound)
        search.resume_point.point = sums_by(search.constraints.sites, node.point, search.market.n_sites)
        if has_many:
            search.offer(plan := rounded(search, node.point), gains.value(plan))
            explorer.take_best_plan()
        search.checkpoint()

    def bound(node: Node, effort: Effort) -> tuple[Node, Undecided] | None:
        explorer.take_best_plan()
        bounded = explorer.bound(replace(node, drift=None), replace(effort, settles=has_many), on_round)
        while has_many and bounded and (child := explorer.settled(*bounded)) and child.opened != bounded[0].opened:
            _collect(search, explorer)
            bounded = explorer.bound(child, replace(effort, least=1, settles=True), on_round)
        _collect(search, explorer)
        return bounded

    node = Node([], search.candidates, search.bound, first_point(search), Cuts.none())
    first_top = search.resume_point.n_top if len(search.candidates) < _WORTH_THINNING else 0
    ladder = [n_top for n_top in (0, *TOP_SITES) if n_top >= first_top] if has_many else [0]
    effort = AT_THE_ROOT if search.resume_point.point is None else replace(AT_THE_ROOT, first_step=_WARM_STEP)
    is_rebuilt = not has_many and len(search.candidates) < _WORTH_REBUILDING
    for n_top in ladder:
        before = search.bound
        if (bounded := bound(node, replace(effort, n_top=n_top))) is None:
            search.resume_point.n_top = min(n_top, TOP_SITES[0])
            return []
        node, gain, effort = bounded[0], search.gain, AT_THE_ROOT
        liked = (
            search.candidates[node.point[search.candidates] > _LIKED]
            if not is_rebuilt or has_many
            else search.candidates
        )
        if has_paid := n_top == ladder[0] or before - search.bound > _PAYS * (before - search.target):
            search.resume_point.n_top = n_top
            round_and_improve(gains, search, node.point, liked)
        if not is_rebuilt and (not has_paid or n_top == ladder[-1]):
            _look_further(search, gains, node.point, liked)
            is_rebuilt = True
    if search.constraints.caps and not search.resume_point.has_repacked:
        search.resume_point.has_repacked = True
        repack(gains, search, REPACKINGS, np.random.default_rng(0))
    if search.gain > gain:
        bounded = bound(node, replace(AT_THE_ROOT, least=1, n_top=ladder[-1]))
    children = explorer.branch(*bounded) if bounded else []
    _collect(search, explorer)
    return children


def first_point(search: Search) -> Floats:
    """The best plan, or the point at which an earlier solve ended."""
    sites, earlier = search.constraints.sites, search.resume_point.point
    return np.isin(np.arange(len(sites)), search.plan) * 1.0 if earlier is None else earlier[sites]


def _look_further(search: Search, gains: Gains, x: Floats, liked: Ints) -> None:
    """Once only, or short searches that go on from one another would never get past it."""
    if search.resume_point.has_looked_further:
        return
    search.resume_point.has_looked_further, rng = True, np.random.default_rng(0)
    sure = [site for site in search.plan if x[site] > SURE]  # beyond doubt, yet as dear to try as any other site
    if search.constraints.today:
        rebuild(gains, search, x, liked, min(len(search.plan) - len(sure), _FEWEST_TRIALS), rng)
        improve(gains, search, search.plan, sure=sure)
        return
    if is_worth_trading(search, search.plan):
        round_at_random(gains, search, x, liked, rng)
    else:
        rebuild(gains, search, x, liked, max(len(search.plan) - len(sure), _FEWEST_TRIALS), rng)
    improve(gains, search, search.plan, sure=sure)


def _collect(search: Search, explorer: Explorer) -> None:
    search.offer(explorer.plan, explorer.gain)
    search.discard(explorer.discarded)
