"""The analyst's own travel costs, or ready-made utilities, matched to the layers by id."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cnl_engine.brief import shortened
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import runs
from cnl_engine.scenario.layer import FACILITY_ROLES, Layer, Role

TravelKind = Literal["cost", "utility"]


@dataclass(frozen=True, eq=False, repr=False)
class TravelTable:
    """Your own travel costs, or ready-made utilities, from demand points to facilities by id.

    Only the pairs that were given are held, sorted by origin. A pair that is absent is unreachable.
    """

    origins: tuple[str, ...]
    destinations: tuple[str, ...]
    roles: tuple[str, ...]  # of each destination; "" for whichever facility has that id
    origin: NDArray[np.int32]  # of each pair, as a position in `origins`
    destination: NDArray[np.int32]
    values: Floats
    kind: TravelKind = "cost"
    unit: str = ""
    source: str = ""

    def __post_init__(self) -> None:
        where = self.source or "The travel table"
        if self.kind not in ("cost", "utility"):
            raise InputError(f"{where} must hold a 'cost' or a 'utility', not {self.kind!r}.")
        if unknown := set(self.roles) - {"", *FACILITY_ROLES}:
            raise InputError(f"{where}: the role '{min(unknown)}' must be one of {', '.join(FACILITY_ROLES)}.")
        if not self._is_consistent():
            raise InputError(f"{where}: its origins, destinations and values do not fit together.")
        steps = np.diff(self.origin.astype(np.int64) * len(self.destinations) + self.destination)
        if (steps <= 0).any():
            raise InputError(f"{where} gives {self._pair(int(np.argmax(steps <= 0)))} twice. Keep one value a pair.")
        usable = self.values >= 0 if self.kind == "cost" else self.values < np.inf
        if not usable.all():
            bad = int(np.argmin(usable))
            raise InputError(
                f"{where} gives {self.values[bad]:g} for {self._pair(bad)}, which is not a possible {self.kind}. "
                "Leave the cell empty if the trip cannot be made."
            )

    @classmethod
    def from_pairs(
        cls,
        origins: ArrayLike,
        destinations: ArrayLike,
        values: ArrayLike,
        roles: ArrayLike | str = "",
        *,
        kind: TravelKind = "cost",
        unit: str = "",
        source: str = "",
    ) -> "TravelTable":
        """From a long table: ids as text, NaN for a missing value. `roles` is one for all rows, or one a row."""
        numbers = np.asarray(values, dtype=np.float64)
        origin, origin_ids = pd.factorize(pd.Series(origins), use_na_sentinel=False)
        place, place_ids = pd.factorize(pd.Series(destinations), use_na_sentinel=False)
        role, role_names = pd.factorize(pd.Series([roles] if isinstance(roles, str) else roles), use_na_sentinel=False)
        if not len(numbers) == len(origin) == len(place) or len(role) not in (1, len(numbers)):
            raise InputError(f"{source or 'The travel table'} needs an origin and a destination for each value.")
        destination, keys = pd.factorize(place * len(role_names) + role)
        order = np.argsort(origin.astype(np.int64) * len(keys) + destination, kind="stable")
        order = order[~np.isnan(numbers[order])]
        return cls(
            tuple(map(str, origin_ids)),
            tuple(map(str, place_ids[keys // len(role_names)])),
            tuple(map(str, role_names[keys % len(role_names)])),
            origin[order].astype(np.int32),
            destination[order].astype(np.int32),
            numbers[order],
            kind,
            unit,
            source,
        )

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"TravelTable({len(self)} pairs of {self.kind} from {shortened(repr(self.source))})"

    def joined(self, other: "TravelTable") -> "TravelTable":
        """Both tables as one, for example the trips to the sites and the trips to the competitors."""
        if other.kind != self.kind:
            raise InputError("Travel costs and ready-made utilities cannot be mixed. Give one kind for all facilities.")
        if len(self) and self.unit and other.unit and self.unit != other.unit:
            raise InputError(f"{other.source} is in {other.unit}, but {self.source} in {self.unit}. Use one unit.")
        table = self.with_pairs(pd.concat([self.pairs(), other.pairs()]), f"{self.source} + {other.source}")
        return replace(table, unit=self.unit or other.unit)

    def without(self, role: str) -> "TravelTable":
        """The table less its trips to one layer."""
        pairs = self.pairs()
        return self.with_pairs(pairs[pairs["role"] != role])

    def with_pairs(self, pairs: pd.DataFrame, source: str = "") -> "TravelTable":
        """A table of this kind and unit, from a long one with the columns of `pairs()`."""
        columns = (pairs[name] for name in pairs.columns)
        return self.from_pairs(*columns, kind=self.kind, unit=self.unit, source=source or self.source)

    def pairs(self) -> pd.DataFrame:
        """The long table: origin, destination, value, role."""
        return pd.DataFrame(
            {
                "origin": pd.Categorical(self.origins)[self.origin],
                "destination": pd.Categorical(self.destinations)[self.destination],
                "value": self.values,
                "role": pd.Categorical(self.roles)[self.destination],
            }
        )

    @cached_property
    def digest(self) -> str:
        """A hash of the pairs and their values."""
        digest = hashlib.sha256(json.dumps([self.kind, self.origins, self.destinations, self.roles]).encode())
        for array in (self.origin, self.destination, self.values):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def matched(self, demand: Layer, facilities: Layer, role: Role) -> "MatchedTravel":
        """The table lined up with the demand points and one layer of facilities."""
        origin = pd.Index(self.origins, dtype=object).get_indexer(pd.Index(demand.ids, dtype=object))
        first, stop = (np.searchsorted(self.origin, origin, side) for side in ("left", "right"))
        own = {id_ for id_, its_role in zip(self.destinations, self.roles, strict=True) if its_role == role}
        column = [
            facilities.position.get(id_, -1) if its_role == (role if id_ in own else "") else -1
            for id_, its_role in zip(self.destinations, self.roles, strict=True)
        ]
        return MatchedTravel(self, first, stop - first, np.array(column, dtype=np.intp), len(facilities))

    def _is_consistent(self) -> bool:
        return (
            len(self.origin) == len(self.destination) == len(self.values)
            and len(set(self.origins)) == len(self.origins)
            and len(self.roles) == len(self.destinations) == len(set(zip(self.roles, self.destinations, strict=False)))
            and bool(((self.origin >= 0) & (self.origin < len(self.origins))).all())
            and bool(((self.destination >= 0) & (self.destination < len(self.destinations))).all())
        )

    def _pair(self, place: int) -> str:
        return f"the trip from '{self.origins[self.origin[place]]}' to '{self.destinations[self.destination[place]]}'"


@dataclass(frozen=True, eq=False)
class MatchedTravel:
    """A travel table lined up with the demand points and one layer of facilities."""

    table: TravelTable
    first: Ints  # each demand point's first pair
    count: Ints
    column: Ints  # each destination's row in the layer, or -1
    width: int

    def __call__(self, customers: slice | Ints) -> Floats:
        """(customers, facilities), with NaN where the table has no value."""
        row, column, values = self._pairs(customers)
        block = np.full((len(self.count[customers]), self.width + 1), np.nan)  # the last column takes other layers'
        block[row, column] = values
        return block[:, :-1]

    def shortest(self, customers: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """The shortest trip of each of these customers, and the shortest of theirs to each facility; inf for none."""
        row, column, values = self._pairs(np.flatnonzero(customers))
        from_each, to_each, here = np.full(customers.sum(), np.inf), np.full(self.width, np.inf), column >= 0
        np.minimum.at(from_each, row[here], values[here])
        np.minimum.at(to_each, column[here], values[here])
        return from_each, to_each

    def _pairs(self, customers: slice | Ints) -> tuple[Ints, Ints, Floats]:
        first, count = self.first[customers], self.count[customers]
        pair, row = runs(first, count), np.repeat(np.arange(len(count)), count)
        return row, self.column[self.table.destination[pair]], self.table.values[pair]

    def trips_to_each(self) -> Ints:
        """How many demand points have a value for each facility."""
        known = np.zeros(len(self.table.origins), dtype=bool)
        known[self.table.origin[self.first[self.count > 0]]] = True
        columns = self.column[self.table.destination[known[self.table.origin]]]
        return np.bincount(columns[columns >= 0], minlength=self.width)
