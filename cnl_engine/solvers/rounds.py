"""The loop of every cutting-plane method: solve the master, value its plan, cut, and solve again."""

from typing import Protocol

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.master import SCALE, Programme, Row, solve_integer
from cnl_engine.solvers.search import Search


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
            search.tighten(0.0)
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
                exclusions.append(_excluding(chosen, search.constraints.allows(plan)))
            seen.add(frozenset(plan))
            master.cut(plan, answer.values)
        search.tighten(answer.bound * unit)


def rule_rows(search: Search) -> list[Row]:
    """The site limit, then the rules."""
    constraints, columns = search.constraints, np.arange(len(search.candidates))
    rows = [Row(columns, np.ones(len(columns)), constraints.limit)]
    for row, most in zip(constraints.matrix[:, search.candidates], constraints.capacity, strict=True):
        # One explicit zero keeps a row that has lost all its sites.
        used = columns[row != 0] if row.any() else columns[:1]
        rows.append(Row(used, row[used], most))
    return rows


def upper_row(
    column: int, coefficients: Floats, constant: float, sites: Ints | None = None, sign: float = 1, size: float = SCALE
) -> Row:
    """sign · variable ≤ constant + coefficients · x. What is tiny beside `size` goes to the constant."""
    kept = np.abs(coefficients) > 1e-9 * size
    constant += np.maximum(coefficients[~kept], 0.0).sum()
    used = np.flatnonzero(kept) if sites is None else sites[kept]
    return Row(np.append(used, column), np.append(-coefficients[kept], sign), constant)


def _excluding(chosen: np.ndarray, is_allowed: bool) -> Row:
    """Rule out a known plan. If it meets the rules its subsets go too, since they capture no more."""
    columns = np.arange(len(chosen))
    if is_allowed:
        return Row(columns, np.where(chosen, 0.0, -1.0), -1)
    return Row(columns, np.where(chosen, 1.0, -1.0), chosen.sum() - 1)
