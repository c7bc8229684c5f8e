"""The root of the tree: cuts and better plans in turn, with dearer cuts for as long as they pay."""

from dataclasses import replace

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.search.heuristics import improve, rebuild, round_and_improve
from cnl_engine.solvers.search.relaxation import Cuts
from cnl_engine.solvers.search.state import Search
from cnl_engine.solvers.search.tree import AT_THE_ROOT, Explorer, Node

MANY_SITES = 12  # with fewer in a plan, the tree is small and needs neither of the two below
TOP_SITES = (3, 5)  # of the enumerated cut
_PAYS = 0.25  # the part of the gap that it must close
_TRIALS_A_SITE = 1


def explore_root(search: Search, gains: Gains, explorer: Explorer) -> list[Node]:
    """The root's children. `search.trail` learns its point, and which cut pays."""

    def on_round(node: Node) -> None:
        _collect(search, explorer)
        search.candidates = node.free
        search.tighten(node.bound)
        search.trail.point = np.bincount(search.constraints.sites, node.point, search.market.n_sites)
        search.checkpoint()

    node, rng = Node([], search.candidates, search.bound, first_point(search), Cuts.none()), np.random.default_rng(0)
    has_many = len(search.plan) >= MANY_SITES
    ladder = [n_top for n_top in (0, *TOP_SITES) if n_top >= search.trail.n_top] if has_many else [0]
    for n_top in ladder:
        before = search.bound
        bounded = explorer.bound(node, replace(AT_THE_ROOT, n_top=n_top), on_round)
        if explorer.gain > search.gain:
            improve(gains, search, explorer.plan)
        _collect(search, explorer)
        if bounded is None:
            return []
        node, has_paid = bounded[0], before - search.bound > _PAYS * (before - search.target)
        round_and_improve(gains, search, node.point)
        if has_many:
            rebuild(gains, search, node.point, _TRIALS_A_SITE * len(search.plan), rng)
        explorer.take_best_plan()
        if n_top and not has_paid:
            break
        search.trail.n_top = n_top
    assert bounded is not None
    children = explorer.branch(*bounded)
    _collect(search, explorer)
    return children


def first_point(search: Search) -> Floats:
    """The best plan, or the point at which an earlier solve ended."""
    sites, earlier = search.constraints.sites, search.trail.point
    return np.isin(np.arange(len(sites)), search.plan) * 1.0 if earlier is None else earlier[sites]


def _collect(search: Search, explorer: Explorer) -> None:
    search.offer(explorer.plan, explorer.gain)
    search.discard(explorer.discarded)
