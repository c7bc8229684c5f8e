"""Gains and cuts for the solvers, from the compiled kernels."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.numerics.sparse import Linear, Rows, first_of, runs
from cnl_engine.solvers.cuts.cutting import cut_groups
from cnl_engine.solvers.cuts.open_sites import State, marginal_gains, move_to
from cnl_engine.solvers.cuts.scratch import Block, Enumeration, Lifting
from cnl_engine.solvers.cuts.tables import Layout

_LEAST_X = 1e-4  # a cut is valid at any point, and quicker at one with many zeros
_WORTH_SHARING = 3000  # entries, about a third of a millisecond's work
_MOST_REMEMBERED = 10_000_000  # places in lists of neighbours


class Gains:
    """What plans gain over opening no candidate, less their `cost`. Sites are numbered as in the layout.

    A cut has a row for each group of customers. It bounds what the group adds to the gain, before costs, under every
    plan made of `plan` and any of `candidates`. One thread at a time may use an instance; with a `pool`, it shares
    each pass among that many `threads`.
    """

    def __init__(self, layout: Layout, cost: Floats, pool: Executor | None = None, threads: int = 1) -> None:
        self.layout, self.cost, self.pool, self._threads = layout, cost, pool, threads
        self.tables = tables = layout.tables
        self.n_groups, self.n_sites = len(tables.first_block) - 1, len(cost)
        # Valuing a plan between two cuts must not undo what the first has computed for the second.
        self._state, self._valuing = State.of(tables), State.of(tables)
        self._scratch = [(Block.of(tables), Lifting.of(tables), Enumeration.of(tables)) for _ in range(threads)]
        self._entries, self._columns = np.diff(tables.first_of_site), np.diff(tables.first_column)
        self._group_work = tables.first_entry[tables.first_block[1:]]
        self._neighbours: dict[int, Ints] = {}
        self.is_alone = True  # not while the other threads have work of their own

    def value(self, plan: Sequence[int]) -> float:
        return self._moved(self._valuing, plan)

    def marginal(self, plan: Sequence[int], candidates: Ints) -> tuple[float, Floats]:
        """The plan's gain, and what each candidate would add to it."""
        value, gains = self._moved(self._state, plan), np.empty(len(candidates))
        self._share(self._entries[candidates].cumsum(), marginal_gains, lambda _: (candidates, gains))
        return value, gains - self.cost[candidates]

    def cut(self, plan: Sequence[int], candidates: Ints, x: Floats, n_top: int = 0) -> Rows:
        """The cut that is tight near x, and exact where x is a plan. With `n_top` it tries the enumerated cut too."""
        values, constants = self._pass(plan, candidates, np.where(x > _LEAST_X, x, 0.0), n_top)
        return Rows(self._columns, self.tables.column_site, values, constants).with_terms(values != 0)

    def submodular_cut(self, plan: Sequence[int], candidates: Ints) -> Rows:
        return self.cut(plan, candidates, np.zeros(self.n_sites))

    def total(self, rows: Rows, weights: Floats | None = None) -> Linear:
        """The rows' sum, or their weighted sum, less the costs."""
        mixed = rows.mixed(np.ones(len(rows)) if weights is None else weights, self.n_sites)
        return Linear(mixed.constant, mixed.coefficients - self.cost)

    def marked(self, sites: Sequence[int] | Ints) -> NDArray[np.bool_]:
        is_marked = np.zeros(self.n_sites, dtype=bool)
        is_marked[np.asarray(sites, dtype=np.intp)] = True
        return is_marked

    def neighbours(self, site: int, among: NDArray[np.bool_], count: int) -> Ints:
        """The sites that win most nearly the same customers as this one, the likest first."""
        if site not in self._neighbours:
            if len(self._neighbours) * self.n_sites > _MOST_REMEMBERED:
                self._neighbours.clear()
            self._neighbours[site] = np.argsort(-self._likeness_to(site), kind="stable")
        ranked = self._neighbours[site]
        return ranked[among[ranked]][:count]

    def _moved(self, state: State, plan: Sequence[int]) -> float:
        is_open = self.marked(plan)
        return move_to(self.tables, state, is_open) - float(self.cost[is_open].sum())

    def _likeness_to(self, site: int) -> Floats:
        first, column_site = self.tables.first_column, self.tables.column_site
        profile, by_site, first_of_site = self._profiles
        columns = by_site[first_of_site[site] : first_of_site[site + 1]]
        columns = columns[profile[columns] >= 0.1 * profile[columns].max(initial=0.0)]
        groups = np.searchsorted(first, columns, side="right") - 1
        beside = runs(first[groups], self._columns[groups])
        products = profile[beside] * np.repeat(profile[columns], self._columns[groups])
        return sums_by(column_site[beside], products, self.n_sites)

    @cached_property
    def _profiles(self) -> tuple[Floats, Ints, Ints]:
        """By column, the root of the part of a site's first gain that the group gives; and the columns site by site."""
        site = self.tables.column_site
        gains = np.maximum(self._pass([], np.arange(self.n_sites), np.zeros(self.n_sites), 0)[0], 0.0)
        shares = gains / np.maximum(np.bincount(site, gains, self.n_sites), 1e-300)[site]
        return np.sqrt(shares), np.argsort(site, kind="stable"), first_of(np.bincount(site, minlength=self.n_sites))

    def _pass(self, plan: Sequence[int], candidates: Ints, x: Floats, n_top: int) -> tuple[Floats, Floats]:
        move_to(self.tables, self._state, self.marked(plan))
        values, constants = np.empty(len(self.tables.column_site)), np.empty(self.n_groups)
        given = self.marked(candidates), x, n_top, values, constants
        work = self._group_work * ((1 + n_top) * len(candidates) / self.n_sites)
        self._share(work, cut_groups, lambda thread: (*given, *self._scratch[thread]))
        return values, constants

    def _share(
        self, work: np.ndarray, kernel: Callable[..., None], arguments: Callable[[int], tuple[Any, ...]]
    ) -> None:
        """Run the kernel over items whose work sums up to `work`, in equal parts if that is worth it."""
        if self._threads == 1 or self.pool is None or not self.is_alone or not work.size or work[-1] < _WORTH_SHARING:
            kernel(self.tables, self._state, *arguments(0), 0, len(work))
            return
        edges = [0, *np.searchsorted(work, np.arange(1, self._threads) * work[-1] / self._threads).tolist(), len(work)]
        running = [
            self.pool.submit(kernel, self.tables, self._state, *arguments(thread), edges[thread], edges[thread + 1])
            for thread in range(1, self._threads)
        ]
        kernel(self.tables, self._state, *arguments(0), 0, edges[1])
        for future in running:
            future.result()
