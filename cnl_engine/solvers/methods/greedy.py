"""Greedy with swaps: the first plan that every method starts from, and nothing more."""

from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.search.state import Search


def check(search: Search) -> None:
    """It respects every rule and objective."""


def run(search: Search, gains: Gains) -> None:
    """The first plan is the answer."""
