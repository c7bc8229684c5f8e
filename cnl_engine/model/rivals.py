"""What follows from the competitors alone, area by area. Markets that differ only in their sites can share it."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.memory import KEPT, AreaMemory
from cnl_engine.model.pairs import log_nest_sums
from cnl_engine.model.sides import Side
from cnl_engine.model.utility import Customers, Floats, Ints, customer_chunks

AREA = 256  # customers
# A facility with under e^-38 of a rival's weight moves no share by more than rounding does.
LOG_NEGLIGIBLE = -38.0
_STRONGEST_RIVALS = 8
_Value = TypeVar("_Value")


class NestSums(NamedTuple):
    """log U for some customers, in the nests that have a competitor within their reach."""

    nests: Ints  # in rising order
    log_sums: Floats

    @classmethod
    def of(cls, nests: Ints, log_sums: Floats) -> "NestSums":
        is_reached = log_sums.max(axis=0, initial=-np.inf) > -np.inf
        return cls(nests[is_reached], log_sums[:, is_reached])

    @classmethod
    def joined(cls, parts: list[tuple[NDArray[np.bool_], "NestSums"]]) -> "NestSums":
        """Each part comes with a mark on its customers."""
        if len(parts) == 1:
            return parts[0][1]
        nests = np.unique(np.concatenate([sums.nests for _, sums in parts]))
        table = np.empty((len(parts[0][0]), len(nests)))
        for is_its, sums in parts:
            table[is_its] = sums.in_nests(nests)
        return cls(nests, table)

    def in_nests(self, nests: Ints) -> Floats:
        """With a column for each of these, among which are its own."""
        table = np.full((len(self.log_sums), len(nests)), -np.inf)
        table[:, np.searchsorted(nests, self.nests)] = self.log_sums
        return table


class Rivals:
    """Each figure is worked out for an area when someone there is first asked about. Any thread may ask.

    `order` has the customers with neighbours together, if the market knows where they are. `known` gives the sums, if
    other markets have them.
    """

    def __init__(self, side: Side, order: Ints | None, known: Callable[[Customers], NestSums] | None = None) -> None:
        self.side, self.sigma, self.order, self._known = side, side.sigma, order, known
        self._memory = side.makeup.memory if side.makeup else AreaMemory()
        self._near: dict[int, NDArray[np.bool_]] = {}
        self._digests: dict[int, bytes] = {}
        self._sums: dict[int, NestSums] = {}

    @cached_property
    def areas(self) -> list[Ints]:
        """On a map."""
        assert self.order is not None
        return np.split(self.order, range(AREA, len(self.order), AREA))

    def in_areas(self, width: int) -> Iterator[Customers]:
        """All customers, in parts that stay small with `width` entries a customer."""
        return customer_chunks(len(self.sigma), width) if self.order is None else iter(self.areas)

    def areas_of(self, customers: Customers) -> list[int]:
        return np.unique(self._rank[customers] // AREA).tolist()

    def near(self, area: int) -> NDArray[np.bool_]:
        """The competitors that anyone there may choose."""
        _ = self.log_floor
        return self._near[area]

    def felt(self, area: int, log_ceiling: Floats) -> NDArray[np.bool_]:
        """Which facilities anyone there may choose."""
        return log_ceiling > self.log_floor[self.areas[area]].min() + LOG_NEGLIGIBLE

    @cached_property
    def log_floor(self) -> Floats:
        """(T,): a weight that some competitor reaches."""
        floor, side = np.empty(len(self.sigma)), self.side
        for area, customers in enumerate(self._parts(side.table.shape[1])):
            strongest, ceiling = side.everyone, side.log_ceiling(customers, side.everyone)
            if side.is_local and len(ceiling) > _STRONGEST_RIVALS:
                strongest = np.argpartition(-ceiling, _STRONGEST_RIVALS)[:_STRONGEST_RIVALS]
            weights = side.utility(customers, strongest) + side.pairs.least_strength[strongest]
            floor[customers] = weights.max(axis=1, initial=-np.inf)
            if side.is_local:
                self._near[area] = ceiling > floor[customers].min() + LOG_NEGLIGIBLE
        return floor

    def sums(self, customers: Customers) -> NestSums:
        if self._known:
            return self._known(customers)
        if not self.side.is_local:
            return NestSums.of(np.arange(self.sigma.shape[1]), self.table()[customers])
        area, row = np.divmod(self._rank[customers], AREA)
        parts = ((area == one, self._summed(one)) for one in self.areas_of(customers))
        return NestSums.joined([(is_in, sums._replace(log_sums=sums.log_sums[row[is_in]])) for is_in, sums in parts])

    @property
    def are_mostly_summed(self) -> bool:
        return not self.side.is_local or bool(self._known) or 2 * len(self._digests) > len(self.areas)

    def remembered(
        self, figure: str, customers: Customers, digest: bytes, compute: Callable[[], _Value], most: int = KEPT
    ) -> _Value:
        """A figure of some neighbours that rests on their competitors, and on what the `digest` is of."""
        if not self.side.is_local or isinstance(customers, slice) or len(areas := self.areas_of(customers)) != 1:
            return compute()
        if (area := areas[0]) not in self._digests:
            self._digests[area] = self.side.digest(np.flatnonzero(self.near(area)))
        return self._memory.get(figure, area, self._digests[area] + digest + customers.tobytes(), compute, most)

    def sum_up(self, progress: Callable[[float], object] | None = None, each: Callable[..., Any] = map) -> None:
        """For all customers. `progress` gets the part done, and `each` acts as `map`."""
        if self._known:
            return
        if not self.side.is_local:
            self.table(progress)
        elif missing := [area for area in range(len(self.areas)) if area not in self._sums]:
            self.before_threads()
            _follow(each(self._summed, missing), len(missing), progress)

    def table(self, progress: Callable[[float], object] | None = None) -> Floats:
        """(T, N): log U. On a map most of it is empty, so the engine does not ask for it there."""
        if "_table" not in vars(self):
            table, nests = np.empty(self.sigma.shape), np.arange(self.sigma.shape[1])

            def fill(customers: Customers) -> None:
                is_kept = self._known or self.side.is_local
                sums = self.sums(customers) if is_kept else self._sums_of(customers, self.side.everyone)
                table[customers] = sums.in_nests(nests)

            parts = list(self._parts(len(self.side.pairs.nest)))
            _follow(map(fill, parts), len(parts), progress)
            table.flags.writeable = False
            vars(self)["_table"] = table
        return vars(self)["_table"]

    def before_threads(self) -> None:
        """Work out what each thread would otherwise start on."""
        if self.order is not None:
            _ = self.log_floor, self._rank
        if not self.side.is_local:
            self.sum_up()

    def _parts(self, width: int) -> Iterator[Customers]:
        return self.in_areas(width) if self.side.is_local else customer_chunks(len(self.sigma), width)

    @cached_property
    def _rank(self) -> Ints:
        """Each customer's place in `order`."""
        assert self.order is not None
        return np.argsort(self.order)

    def _summed(self, area: int) -> NestSums:
        if area not in self._sums:
            compute = partial(self._sums_of, self.areas[area], np.flatnonzero(self.near(area)))
            self._sums[area] = self.remembered("sums", self.areas[area], b"", compute)
        return self._sums[area]

    def _sums_of(self, customers: Customers, competitors: Ints) -> NestSums:
        nests = np.unique(self.side.pairs.nest[self.side.pairs.among(competitors)])
        parts: list[Customers] = [customers]
        if not isinstance(customers, slice):  # so that the tables stay in the processor's cache
            parts = [customers[some] for some in customer_chunks(len(customers), 4 * len(competitors))]
        pulls = (self.side.pulls(part, competitors) for part in parts)
        sums = [log_nest_sums(one.log_pull, np.searchsorted(nests, one.nest), len(nests)) for one in pulls]
        return NestSums.of(nests, np.concatenate(sums))


def _follow(steps: Iterable[object], count: int, progress: Callable[[float], object] | None) -> None:
    for done, _ in enumerate(steps, start=1):
        if progress:
            progress(done / count)
