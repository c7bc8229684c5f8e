"""When each store opened and closed. Times are in years, as `Period.end` is: 2025.5 is the middle of 2025."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import Layer, counted, listed
from cnl_engine.scenario.sales.date_columns import DateColumn, date_columns
from cnl_engine.scenario.sales.statuses import statuses_of

_ONE_ADDRESS_KM = 0.05  # two geocodes of one address seldom agree to the metre
_LONGEST_GAP, _LONGEST_OVERLAP = 0.5, 0.25  # years between the two stores of a takeover


@dataclass(frozen=True, eq=False)
class Dates:
    """A row for each store. A cell that names only a year or a month stands for its middle."""

    opened: Floats  # -inf where it is not known
    closed: Floats  # inf where it is not known
    xyz: Floats  # the store's place; NaN where the layer has none
    shut: Floats  # (2, stores): from when until when one is shut before it reopens; NaN for most
    last_order: str = ""  # the column, if a closure was taken from one
    lists_closures: bool = False  # whether a store without a closing date is known to be open
    notes: tuple[str, ...] = ()  # on the cells that were passed over

    @cached_property
    def successor(self) -> Ints:
        """The row of the store that took each over, or -1: one that opened at its address when it had just closed."""
        successor, is_placed = np.full(len(self.opened), -1), ~np.isnan(self.xyz[:, 0])
        gone, new = (np.flatnonzero(np.isfinite(times) & is_placed) for times in (self.closed, self.opened))
        if not len(gone) or not len(new):
            return successor
        near = KDTree(self.xyz[new]).query_ball_point(self.xyz[gone], _ONE_ADDRESS_KM)
        pairs = [
            (abs(gap), old, heir)
            for old, places in zip(gone, near, strict=True)
            for heir in new[places]
            if -_LONGEST_OVERLAP <= (gap := self.opened[heir] - self.closed[old]) <= _LONGEST_GAP
            and self.opened[old] < self.opened[heir]
            and self.closed[old] < self.closed[heir]
        ]
        heirs = set()
        for _, old, heir in sorted(pairs):
            if successor[old] < 0 and heir not in heirs:
                successor[old] = heir
                heirs.add(heir)
        return successor

    @property
    def until(self) -> Floats:
        """As `closed`, but a store that was taken over counts until its successor opens."""
        return np.where(self.successor < 0, self.closed, self.opened[self.successor])

    def part(self, start: float, end: float) -> Floats:
        """The part of this span in which each traded."""
        return (np.minimum(self.until, end) - np.maximum(self.opened, start)).clip(0) / (end - start)

    def followed_by(self, other: "Dates") -> "Dates":
        """The rows of both, so that a store of the one may take over from a store of the other."""
        return replace(
            self,
            opened=np.append(self.opened, other.opened),
            closed=np.append(self.closed, other.closed),
            xyz=np.vstack([self.xyz, other.xyz]),
            shut=np.hstack([self.shut, other.shut]),
            notes=(*self.notes, *other.notes),
        )


def trading_part(layer: Layer, start: float, end: float) -> Floats:
    """The part of this span in which each row traded; 1 without dates."""
    return dates_of(layer).part(start, end)


@once_a_layer
def dates_of(layer: Layer) -> Dates:
    """For a fit, to which a store's first and last orders also tell when it traded."""
    return _dates(layer, _columns(layer))


@once_a_layer
def stated_dates(layer: Layer) -> Dates:
    """For the market, which leaves a store out only if its file says so."""
    stated = [column for column in _columns(layer) if not column.is_of_orders]
    return dates_of(layer) if len(stated) == len(_columns(layer)) else _dates(layer, stated)


@once_a_layer
def _columns(layer: Layer) -> list[DateColumn]:
    return date_columns(layer.table)


def _dates(layer: Layer, columns: list[DateColumn]) -> Dates:
    """Of several columns, the earliest opening and the latest closure count."""
    opened, closed, reopened = (np.full(len(layer), np.nan) for _ in range(3))
    for column in columns:
        times, choose = (reopened, np.fmax) if column.is_reopening else (opened, np.fmin)
        times, choose = (closed, np.fmax) if column.is_closing else (times, choose)
        rows, middles = list(column.times), [(time.earliest + time.latest) / 2 for time in column.times.values()]
        times[rows] = choose(times[rows], middles)
    status = statuses_of(layer)
    for times, is_marked in ((opened, status.is_planned), (closed, status.is_closed)):
        np.copyto(times, status.times, where=is_marked & np.isnan(times))
    notes = [_on_unread(layer, column) for column in columns if column.unread]
    if (is_reversed := closed < opened).any():
        names = listed((layer.names[row] for row in np.flatnonzero(is_reversed)), 3)
        notes.append(f"A closing date before the opening date was passed over: {names}.")
    shut = np.where(~is_reversed & (closed <= reopened), [closed, reopened], np.nan)
    closed[is_reversed | (closed <= reopened)] = np.nan
    xyz = Places.of(layer.lon, layer.lat).xyz if layer.has_places else np.full((len(layer), 3), np.nan)
    lists_closures = any(column.is_closing and column.times for column in columns)
    opened[np.isnan(opened)], closed[np.isnan(closed)] = -np.inf, np.inf
    last_order = next((one.name for one in columns if one.is_of_orders and one.is_closing and one.times), "")
    return Dates(opened, closed, xyz, shut, last_order, lists_closures, tuple(notes))


def _on_unread(layer: Layer, column: DateColumn) -> str:
    row, text = next(iter(column.unread.items()))
    return (
        f"In '{column.name}', {counted(len(column.unread), 'cell')} cannot be read as a date, such as '{text[:40]}' "
        f"for '{layer.names[row]}'. The store counts as one without that date. Write a year, or a date like 2024-03-31."
    )
