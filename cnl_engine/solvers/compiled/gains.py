"""Gains and cuts for the solvers, from the compiled kernels."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.compiled import kernels
from cnl_engine.solvers.compiled.tables import Tables

_NO_SITES = np.zeros(0, dtype=np.intp)


class Gains:
    """What plans gain over opening no candidate. Sites are positions in the list that the tables were built for.

    A cut is a row for each customer group: a coefficient for each candidate, then a constant. It bounds the group's
    gain under every plan made of `plan` and any of `candidates`. One thread at a time may use an instance; with a
    `pool`, it shares each pass over the customers among that many `threads`.
    """

    def __init__(self, tables: Tables, pool: Executor | None = None, threads: int | None = None) -> None:
        self.tables, self.pool, self.is_shared = tables, pool, threads is not None
        self.n_groups = len(tables.first_block) - 1
        self._shares = [part for part in np.array_split(np.arange(self.n_groups), threads or 1) if part.size]
        n_pairs = len(tables.pair_nest)
        self._state = kernels.State(
            *(np.zeros(size, dtype=bool) for size in (n_pairs, n_pairs, tables.sigma.shape[1])),
            *(np.empty_like(table) for table in [tables.sigma] * 5 + [tables.log_pull] * 2),
        )
        self._open_gain: Floats = np.zeros(self.n_groups)

    def value(self, plan: Sequence[int]) -> float:
        return float(self.submodular_cut(plan, _NO_SITES).sum())

    def marginal(self, plan: Sequence[int], candidates: Ints) -> tuple[float, Floats]:
        """The plan's gain, and what each candidate would add to it."""
        row = self.submodular_cut(plan, candidates).sum(axis=0)
        return float(row[-1]), row[:-1]

    def submodular_cut(self, plan: Sequence[int], candidates: Ints) -> Floats:
        return self._refresh(*self._move_to(plan, candidates), candidates)

    def lifted_cut(self, plan: Sequence[int], candidates: Ints, x: Floats) -> Floats:
        """The cut that is tight near x, and exact where x is a plan."""
        nests, pairs = self._move_to(plan, candidates)
        if nests.size or pairs.size:
            self._refresh(nests, pairs, _NO_SITES)
        cut = self._over_groups(kernels.lifted_cut, len(candidates), candidates, x)
        cut[:, -1] += self._open_gain
        return cut

    def _move_to(self, plan: Sequence[int], candidates: Ints) -> tuple[Ints, Ints]:
        return kernels.move_to(self.tables, self._state, np.array(plan, dtype=np.intp), candidates)

    def _refresh(self, nests: Ints, pairs: Ints, candidates: Ints) -> Floats:
        cut = self._over_groups(kernels.gains, len(candidates), nests, pairs, candidates)
        self._open_gain = cut[:, -1].copy()
        return cut

    def _over_groups(self, kernel: Callable[..., None], count: int, *arguments: Any) -> Floats:
        out = np.empty((self.n_groups, count + 1))
        own, *others = self._shares
        running = [
            self.pool.submit(kernel, self.tables, self._state, *arguments, part, out) for part in others if self.pool
        ]
        kernel(self.tables, self._state, *arguments, own, out)
        for future in running:
            future.result()
        return out
