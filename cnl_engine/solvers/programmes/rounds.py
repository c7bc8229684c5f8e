"""The loop of every cutting-plane method: solve the master, value its plan, cut, and solve again."""

from typing import Protocol

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.programmes.master import SCALE, Programme, Row, solve_integer
from cnl_engine.solvers.search.state import Search


class Master(Protocol):
    """An overestimate of the gain of every plan made of `search.candidates`."""

    def programme(self) -> tuple[Programme, float]:
        """The programme, without the rules, and the gain that one unit of its objective stands for."""

    def cut(self, plan: list[int], values: Floats) -> None:
        """Make the estimate exact at `plan`, which the master chose with these `values`."""


def integer_rounds(search: Search, gains: Gains, master: Master) -> None:
    """Until the plan is proven."""
    seen = {frozenset(search.plan)}
    exclusions: list[Row] = []
    while True:
        if not search.candidates.size:
            search.offer([], 0.0)
            search.tighten(-np.inf)
        if search.proven:
            return
        programme, unit = master.programme()
        programme.rows += [*rule_rows(search), *exclusions]
        answer = solve_integer(programme, search, search.target / unit)
        search.nodes += 1
        if answer.values is not None:
            chosen = answer.values[: programme.n_sites] > 0.5
            plan = search.candidates[chosen].tolist()
            search.offer(plan, gains.value(plan))
            if frozenset(plan) in seen:  # only the solver's tolerance can bring a plan back
                exclusions.append(_excluding(chosen, search.constraints.allows(plan) and not search.cost.any()))
            seen.add(frozenset(plan))
            cut_for_caps(search, gains.marked(plan) * 1.0)
            master.cut(plan, answer.values)
        search.tighten(answer.bound * unit)


def cut_for_caps(search: Search, x: Floats) -> bool:
    """Returns whether x broke a cap."""
    if search.constraints.caps is None:
        return False
    search.cap_cuts += (rows := search.constraints.caps.cuts([], search.candidates, x))
    return bool(rows)


def rule_rows(search: Search) -> list[Row]:
    """The site limit, then the rules and the cuts for the caps."""
    constraints, columns = search.constraints, np.arange(len(search.candidates))
    rows = [Row(columns, np.ones(len(columns)), constraints.limit)]
    for sites, values, room in (
        (constraints.rows + search.cap_cuts).renumbered(search.candidates, len(constraints.sites)).split()
    ):
        # One explicit zero keeps a row that has lost all its sites.
        rows.append(Row(sites, -values, room) if sites.size else Row(columns[:1], np.zeros(1), room))
    return rows


def upper_row(
    column: int, coefficients: Floats, constant: float, sites: Ints | None = None, sign: float = 1, size: float = SCALE
) -> Row:
    """sign · variable ≤ constant + coefficients · x. What is tiny beside `size` goes to the constant."""
    kept = np.abs(coefficients) > 1e-9 * size
    constant += np.maximum(coefficients[~kept], 0.0).sum()
    used = np.flatnonzero(kept) if sites is None else sites[kept]
    return Row(np.append(used, column), np.append(-coefficients[kept], sign), constant)


def _excluding(chosen: np.ndarray, with_subsets: bool) -> Row:
    """Rule out a known plan. Its subsets can go too if it meets the rules and sites cost nothing."""
    columns = np.arange(len(chosen))
    if with_subsets:
        return Row(columns, np.where(chosen, 0.0, -1.0), -1)
    return Row(columns, np.where(chosen, 1.0, -1.0), chosen.sum() - 1)
