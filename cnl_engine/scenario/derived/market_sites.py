"""The market's sites: every candidate and own store, in each format and opening year that it can take."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.formats import Format, Formats
from cnl_engine.scenario.layer import Facility, Layer, listed
from cnl_engine.scenario.plan import Plan

_MOST_NAMES = 5


class MarketSite(NamedTuple):
    row: int  # among the facilities
    format: Format | None  # None: as its layer has it
    year: int | None = None  # of a new site under a roll-out


@dataclass(frozen=True, eq=False)
class MarketSites:
    """First the candidates, each in its first format and year; then the own stores as they are; then all the rest."""

    facilities: Facilities
    formats: Formats
    years: tuple[int, ...] = ()  # of a roll-out

    def __len__(self) -> int:
        return len(self.everyone)

    @cached_property
    def everyone(self) -> list[MarketSite]:
        sites, stores, formats = self.facilities.sites, self.facilities.existing, self.formats
        by_name = {one.name: one for one in formats.listed}
        choices = [[*map(by_name.get, formats.of_site(id_))] or [None] for id_ in sites.ids]
        choices += [[None, *map(by_name.get, formats.enlargements.get(id_, ()))] for id_ in stores.ids]
        years: tuple[int | None, ...] = self.years or (None,)
        places = [
            [MarketSite(row, one, year) for year in (years if row < len(sites) else (None,)) for one in its]
            for row, its in enumerate(choices)
        ]
        return [*(place[0] for place in places), *(one for place in places for one in place[1:])]

    @cached_property
    def rows(self) -> Ints:
        return np.array([one.row for one in self.everyone], dtype=np.intp)

    @cached_property
    def is_store(self) -> NDArray[np.bool_]:
        """Whether it is an own store, in any format."""
        return self.rows >= len(self.facilities.sites)

    @cached_property
    def at_row(self) -> list[list[int]]:
        """The market's sites at each place."""
        found = defaultdict(list)
        for site, one in enumerate(self.everyone):
            found[one.row].append(site)
        return list(found.values())

    @cached_property
    def key(self) -> tuple[Hashable, ...]:
        """What formats and years add to the sites' utilities; nothing without those."""
        return (self.rows.tobytes(), self.amounts("size").tobytes()) if self.formats.listed or self.years else ()

    def amounts(self, name: str) -> Floats:
        """A value of each site's format; NaN where it has none."""
        return np.array([one.format and getattr(one.format, name) for one in self.everyone], dtype=np.float64)

    def in_format(self, format_: Format) -> Ints:
        return np.flatnonzero([one.format is format_ for one in self.everyone])

    def in_year(self, year: int) -> Ints:
        return np.flatnonzero([one.year == year for one in self.everyone])

    def name(self, site: int) -> str:
        """For a message. It has the id only where the name is not enough."""
        facility = self.facilities.everyone[self.rows[site]]
        name, own = self.facilities.label(facility), "own store " * (facility.role == "existing")
        is_shared = _name_counts(self.facilities.layer(facility.role))[name] > 1
        return f"{own}'{name}'" + f" [{facility.id}]" * is_shared

    def names(self, sites: Iterable[int]) -> str:
        """The first few places among these sites."""
        rows = list(dict.fromkeys(self.rows[list(sites)].tolist()))
        more = f" and {len(rows) - _MOST_NAMES:,} more" * (len(rows) > _MOST_NAMES)
        return ", ".join(map(self.name, rows[:_MOST_NAMES])) + more

    def market_index(self, facility: Facility, plan: Plan) -> int:
        """Among the market's sites and competitors, in the plan's format and year."""
        row = self.facilities.index(facility)
        if facility.role == "competitors":
            return row - self.facilities.n_ours + len(self)
        name = (plan.formats if facility.role == "sites" else plan.enlarged).get(facility.id)
        year = plan.schedule.get(facility.id) if facility.role == "sites" else None
        if name is None and year is None:
            return row
        if year is not None and year not in self.years:
            reason = "which is no year of the roll-out" if self.years else "since there is no roll-out"
            raise InputError(f"'{self.facilities.label(facility)}' cannot open in {year}, {reason}.")
        then = [site for site in self.at_row[row] if self.everyone[site].year == (year or self.everyone[row].year)]
        if name is None:
            return then[0]
        offered = {one.name: site for site in then if (one := self.everyone[site].format)}
        if name not in offered:
            label = self.facilities.label(facility)
            raise InputError(
                f"The format '{name}' is not offered for '{label}', which can take {listed(offered) or 'none'}."
            )
        return offered[name]

    def indices(self, plan: Plan) -> tuple[int, ...]:
        """The new sites, then the own stores that stay."""
        closed = {self.facilities.index(Facility("existing", id_)) for id_ in plan.closed}
        enlarged = {id_: self.market_index(Facility("existing", id_), plan) for id_ in plan.enlarged}
        new = sorted((Facility("sites", id_) for id_ in plan), key=self.facilities.index)
        stores = enumerate(self.facilities.existing.ids, start=len(self.facilities.sites))
        return (
            *(self.market_index(site, plan) for site in new),
            *(enlarged.get(id_, row) for row, id_ in stores if row not in closed),
        )

    def in_full(self, plan: Plan) -> Plan:
        """In the layers' order, and with a format and a year for each site that can have one."""
        return self.plan(self.indices(plan), plan.closed)

    def plan(self, indices: Iterable[int], closable: Iterable[str]) -> Plan:
        """Of the `closable` stores, those that are not listed are closed."""
        found: dict[str, dict[str, Format | None]] = {"sites": {}, "existing": {}}
        schedule = {}
        for one in sorted((self.everyone[site] for site in indices if site < len(self)), key=lambda one: one.row):
            role, id_ = self.facilities.everyone[one.row]
            found[role][id_] = one.format
            if one.year:
                schedule[id_] = one.year
        formats, enlarged = ({id_: one.name for id_, one in by_id.items() if one} for by_id in found.values())
        closed = sorted(set(closable) - found["existing"].keys(), key=self.facilities.existing.position.__getitem__)
        return Plan(found["sites"], formats, closed, enlarged, schedule)


@once_a_layer
def _name_counts(layer: Layer) -> Counter[str]:
    return Counter(layer.names)
