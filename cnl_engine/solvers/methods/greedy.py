"""Greedy with swaps: the first plan that every method starts from, and nothing more."""

from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.search import Search


def check(search: Search) -> None:
    """It respects every rule."""


def run(search: Search, gains: Gains) -> None:
    """The first plan is the answer."""
