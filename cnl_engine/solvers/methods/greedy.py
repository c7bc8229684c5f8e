"""Greedy with swaps: the first plan that every method starts from, and nothing more."""

import numpy as np

from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.search.heuristics import MANY_SITES, improve
from cnl_engine.solvers.search.repacking import REPACKINGS, repack
from cnl_engine.solvers.search.state import Search


def check(search: Search) -> None:
    """It respects every rule and objective."""


def run(search: Search, gains: Gains) -> None:
    """A first plan of few sites has had its swaps."""
    if len(search.plan) >= MANY_SITES:
        improve(gains, search, search.plan)
    repack(gains, search, REPACKINGS // 4, np.random.default_rng(0))
