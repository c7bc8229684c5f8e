"""Gains and cuts for the solvers, from the compiled kernels."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.numerics.sparse import Linear, Rows, first_of, runs
from cnl_engine.solvers.cuts.cutting import cut_groups
from cnl_engine.solvers.cuts.open_sites import Faint, State, marginal_gains, move_to
from cnl_engine.solvers.cuts.scratch import Block, Enumeration, Lifting
from cnl_engine.solvers.cuts.tables import Layout

_LEAST_X = 1e-4  # a cut is valid at any point, and quicker at one with many zeros
_FAINT = 3e-4  # of what a site adds alone
_LEAST_BATCH = 128
_WORTH_SHARING = 3000  # entries, about a third of a millisecond's work
_MOST_REMEMBERED = 10_000_000  # places in lists of neighbours


class Saving(NamedTuple):
    """Work that a cut may leave undone. It is valid all the same."""

    slack: float = 0.0  # entries with under this part of a site's gain are taken roughly, even where x > 0
    least_score: float = 0.0  # of a site in a block, for the enumerated cut to go through its cases
    to_pay: Floats | None = None  # what each site must add to be of use; one that cannot is taken roughly
    groups: NDArray[np.bool_] | None = None  # those that get a row


NO_SAVING = Saving()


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
        self._group_work = np.diff(tables.first_entry[tables.first_block])
        self._column_group = np.repeat(np.arange(self.n_groups), self._columns)
        self._exact = Faint(np.empty(0), np.zeros(self.n_sites))
        self._neighbours: dict[int, Ints] = {}
        self.is_alone = True  # not while the other threads have work of their own

    def twin(self) -> "Gains":
        """For another thread."""
        twin = Gains(self.layout, self.cost)
        vars(twin).update(_at_first=self._at_first, _by_column=self._by_column)
        return twin

    @property
    def alone(self) -> Floats:
        """What each site adds while no candidate is open, before its cost. It never adds more."""
        return self._at_first[0]

    def value(self, plan: Sequence[int]) -> float:
        return self._moved(self._valuing, plan)

    def marginal(self, plan: Sequence[int], candidates: Ints, may_exceed: bool = False) -> tuple[float, Floats]:
        """The plan's gain, and what each candidate would add. It is quicker if those `may_exceed` that a little."""
        faint = Faint(self._at_first[1], _FAINT * self.alone) if may_exceed else self._exact
        value, gains = self._moved(self._state, plan), np.empty(len(candidates))
        given = candidates, faint, np.empty(0), gains
        self._share(self._entries[candidates].cumsum(), marginal_gains, lambda _: given)
        return value, gains - self.cost[candidates]

    def leading(self, plan: Sequence[int], candidates: Ints, count: int) -> Floats:
        """At least what each candidate would add, and hardly more for the best `count`. The others cost no work."""
        most = (self.alone - self.cost)[candidates]
        waiting, batch = np.argsort(-most, kind="stable"), max(2 * count, _LEAST_BATCH)
        while waiting.size and plan:
            tried, waiting, batch = waiting[:batch], waiting[batch:], 2 * batch
            most[tried] = self.marginal(plan, candidates[tried], may_exceed=True)[1]
            waiting = waiting[most[waiting] > np.sort(np.delete(most, waiting))[-count:][0]]
        return most

    def cut(self, plan: Sequence[int], candidates: Ints, x: Floats, n_top: int = 0, saving: Saving = NO_SAVING) -> Rows:
        """The cut that is tight near x, and exact where x is a plan. With `n_top` it tries the enumerated cut too."""
        x, alone = np.where(x > _LEAST_X, x, 0.0), self.alone
        unused = _FAINT * alone if saving.to_pay is None else np.where(alone < saving.to_pay, np.inf, _FAINT * alone)
        faint = Faint(self._at_first[1], np.where(x > 0, saving.slack * alone, unused))
        is_cut = np.ones(self.n_groups, dtype=bool) if saving.groups is None else saving.groups
        move_to(self.tables, self._state, self.marked(plan))
        values, constants = np.zeros(len(self.tables.column_site)), np.empty(self.n_groups)
        groups = np.flatnonzero(is_cut)
        given = self.marked(candidates), x, n_top, saving.least_score, faint, groups, values, constants
        work = self._group_work[groups].cumsum() * ((1 + n_top) * len(candidates) / self.n_sites)
        self._share(work, cut_groups, lambda thread: (*given, *self._scratch[thread]))
        return Rows(self._columns, self.tables.column_site, values, constants).with_terms(values != 0).only(is_cut)

    def stir(self, change: Floats) -> Floats:
        """By how much a change of x can move each group's gain."""
        sites, (gains, by_site, first_of_site) = np.flatnonzero(change), self._by_column
        counts = np.diff(first_of_site)[sites]
        columns = by_site[runs(first_of_site[sites], counts)]
        moved = gains[columns] * np.repeat(np.abs(change[sites]), counts)
        return sums_by(self._column_group[columns], moved, self.n_groups)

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

    @cached_property
    def _at_first(self) -> tuple[Floats, Floats]:
        """What each site and each entry adds while no candidate is open."""
        by_site, by_entry = np.empty(self.n_sites), np.empty(len(self.tables.entry_site))
        given = np.arange(self.n_sites), self._exact, by_entry, by_site
        self._moved(self._state, [])
        self._share(self._entries.cumsum(), marginal_gains, lambda _: given)
        return by_site, by_entry

    def _moved(self, state: State, plan: Sequence[int]) -> float:
        is_open = self.marked(plan)
        return move_to(self.tables, state, is_open) - float(self.cost[is_open].sum())

    def _likeness_to(self, site: int) -> Floats:
        first, column_site = self.tables.first_column, self.tables.column_site
        profile, (_, by_site, first_of_site) = self._profiles, self._by_column
        columns = by_site[first_of_site[site] : first_of_site[site + 1]]
        columns = columns[profile[columns] >= 0.1 * profile[columns].max(initial=0.0)]
        groups = self._column_group[columns]
        beside = runs(first[groups], self._columns[groups])
        products = profile[beside] * np.repeat(profile[columns], self._columns[groups])
        return sums_by(column_site[beside], products, self.n_sites)

    @cached_property
    def _by_column(self) -> tuple[Floats, Ints, Ints]:
        """What each group adds to a site's first gain; and the columns site by site."""
        tables, site = self.tables, self.tables.column_site
        column = np.repeat(tables.first_column[:-1], self._group_work) + tables.entry_column
        gains = np.maximum(sums_by(column, self._at_first[1], len(site)), 0.0)
        return gains, np.argsort(site, kind="stable"), first_of(np.bincount(site, minlength=self.n_sites))

    @cached_property
    def _profiles(self) -> Floats:
        """By column, the root of the part of a site's first gain that the group gives."""
        return np.sqrt(self._by_column[0] / np.maximum(self.alone, 1e-300)[self.tables.column_site])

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
