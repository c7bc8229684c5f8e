"""Rows that cannot be used. They are gathered, so that one answer deals with them all."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.interpreting.choices import Answer, Question
from cnl_engine.io.reading.source import Table, rows_text
from cnl_engine.scenario.layer import percent


@dataclass(frozen=True, eq=False)
class _Fault:
    rows: np.ndarray
    where: str
    cause: str
    remedies: tuple[Answer, ...]


@dataclass(eq=False)
class BadRows:
    table: Table
    mask: np.ndarray = field(init=False)  # the rows that will not be kept
    _faults: list[_Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.mask = np.zeros(len(self.table.cells), dtype=bool)

    def drop(self, rows: np.ndarray, reason: str) -> None:
        """Rows that change no result need no question."""
        if rows.any():
            self.table.notes.append(f"Left out, {reason}: {rows_text(self.table.cells.index[rows])}.")
            self.mask = self.mask | rows

    def add(
        self,
        rows: np.ndarray | pd.Series,
        cause: str | Callable[[int], str],
        column: str | None = None,
        remedies: tuple[Answer, ...] = (),
        shown: np.ndarray | None = None,
    ) -> None:
        """A row counts for its first fault alone. `cause` may depend on the place of the first such row."""
        rows = np.asarray(rows, dtype=bool)
        if rows.any() and (rows := rows & ~self.mask).any():
            where = self.table.where(self.table.cells.index[rows if shown is None else shown], column)
            why = cause if isinstance(cause, str) else cause(int(rows.argmax()))
            self._faults.append(_Fault(rows, where, why, remedies))
            self.mask = self.mask | rows

    def settle(self, skip: bool, demand: pd.Series | None) -> np.ndarray:
        """The rows to keep. Unless told to `skip` the others, this raises an offer to do so."""
        if not self._faults:
            return ~self.mask
        bad = np.any([fault.rows for fault in self._faults], axis=0)
        first, count = min(self._faults, key=lambda fault: not fault.remedies), int(bad.sum())
        amount = f"{count:,} of {len(bad):,} rows"
        if demand is not None and (known := demand.where(np.isfinite(demand) & (demand > 0), 0))[bad].any():
            share = known[bad].sum() / known.sum()
            amount += f", with a demand of {known[bad].sum():,.10g} ({percent(share)})"
        can_skip = not self.mask.all()
        if skip and can_skip:
            causes = dict.fromkeys(fault.cause.split(". ")[0].rstrip(".") for fault in self._faults)
            self.table.notes.append(
                f"Left out: {amount}; {rows_text(self.table.cells.index[bad])}: {'; '.join(causes)}."
            )
            return ~self.mask
        leave_out = Answer(f"Leave out the bad row{'s' * (count > 1)}", amount, {"skip_bad_rows": True})
        if answers := (*first.remedies, *[leave_out] * can_skip):
            raise Question(
                f"{first.where}: {first.cause}", "bad rows", answers, rows=tuple(self.table.cells.index[bad][:5])
            )
        raise InputError(f"{first.where}: {first.cause}")
