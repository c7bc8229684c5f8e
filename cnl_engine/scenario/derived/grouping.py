"""The groups that a quota counts in, and the candidates whose group nothing tells."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.layer import SEPARATORS, Layer, label_key
from cnl_engine.scenario.site_rules import SiteQuota

Names = Mapping[int, Sequence[str]]  # the groups of each row, or of each of the market's sites, that has any

# Of the candidates with a value of their own, this part must agree with the demand area that they lie in.
_LEAST_AGREEING = 0.8
_YES = {"yes", "y", "true", "x", "1", "ja", "oui", "si", "sí", "sim"}


@dataclass(frozen=True)
class Grouping:
    groups: dict[str, tuple[int, ...]]  # the market's new sites in each
    unknown: dict[str, list[int]]  # the market's new sites that may be in any, by the column that should tell

    @classmethod
    def of(cls, quota: SiteQuota, nesting: Nesting, demand: Layer) -> "Grouping":
        if quota.column is None:
            groups = site_groups(nesting, None)
            if any(nest.name == quota.group for nest in nesting.nests):
                groups.setdefault(str(quota.group), ())
            counted_in = [name for name in groups if quota.group in (None, name)]
            return cls(groups, _outside_the_nests(nesting, counted_in))
        # A group such as "Washington, DC" is one value, whatever parts the values of other cells.
        separators = "".join(mark for mark in quota.separators if mark not in (quota.group or ""))
        groups = site_groups(nesting, quota.column, separators, demand)
        if (wanted := quota.group) is not None:
            groups = {wanted if label_key(name) == label_key(wanted) else name: at for name, at in groups.items()}
        if _is_a_flag(nesting.facilities.sites, quota.column):
            return cls(groups, {})
        known = {site for members in groups.values() for site in members}
        return cls(groups, {quota.column: [site for site in _new_sites(nesting) if site not in known]})


def site_groups(
    nesting: Nesting, column: str | None, separators: str = SEPARATORS, demand: Layer | None = None
) -> dict[str, tuple[int, ...]]:
    """The market's new sites for each value of a column, or for each nest that has any when it is None.

    For an empty cell, a site's nest from that column stands in, or else the `demand` area that it lies in.
    """
    sites, market_sites = nesting.facilities.sites, nesting.market_sites
    source = column and label_key(column)
    by_nest = _nests_of_sites(nesting, source)
    cells = cell_values(sites, column, separators) if column else {}
    by_area = _areas_of_sites(sites, cells, demand, column, separators) if column and demand is not None else {}
    # Where formats replace the nests that came from a column, they replace its cells too.
    named = {name for one in market_sites.formats.listed for name in one.nests}
    nests_go_first = any(nest.source == source and nest.name in named for nest in nesting.nests)
    spellings = {label_key(name): name for names in cells.values() for name in names}
    groups: dict[str, list[int]] = defaultdict(list)
    for site in _new_sites(nesting):
        row, nests = int(market_sites.rows[site]), by_nest.get(site)
        names = nests if nests and nests_go_first else cells.get(row) or nests or by_area.get(row, ())
        for name in names:
            groups[spellings.setdefault(label_key(name), name) if column else name].append(site)
    return {group: tuple(groups[group]) for group in sorted(groups)}


def _is_a_flag(sites: Layer, column: str) -> bool:
    """Where the only value is a yes, an empty cell is a no."""
    values = {label_key(name) for names in cell_values(sites, column, SEPARATORS).values() for name in names}
    return len(values) == 1 and values <= _YES


def _new_sites(nesting: Nesting) -> list[int]:
    return [site for place in nesting.market_sites.at_row[: len(nesting.facilities.sites)] for site in place]


def _nests_of_sites(nesting: Nesting, source: str | None) -> Names:
    """Those from one source, or all."""
    found = defaultdict(list)
    for site, place in np.argwhere(nesting.site_memberships).tolist():
        if source in (None, (nest := nesting.nests[place]).source):
            found[site].append(nest.name.removesuffix(f" ({source})"))
    return dict(found)


def cell_values(layer: Layer, column: str, separators: str) -> Names:
    """The values in each row's cell; none if the layer has no such column."""
    found = defaultdict(list)
    if (own := layer.column_like(column)) is not None:
        for name, rows in layer.groups(own, separators).items():
            for row in rows:
                found[row].append(name)
    return dict(found)


def _areas_of_sites(sites: Layer, cells: Names, demand: Layer, column: str, separators: str) -> Names:
    """Nothing if the candidates' own cells show that the demand's column of that name means something else."""
    if len(cells) == len(sites) or not (values := cell_values(demand, column, separators)):
        return {}
    tree = shapely.STRtree(np.asarray(demand.table.geometry.array))
    inside = tree.query(shapely.points(sites.lon, sites.lat), predicate="intersects").T.tolist()
    found = {row: values[area] for row, area in sorted(inside) if area in values}
    agree = [
        not set(map(label_key, cells[row])).isdisjoint(map(label_key, names))
        for row, names in found.items()
        if row in cells
    ]
    return found if sum(agree) >= _LEAST_AGREEING * len(agree) else {}


def _outside_the_nests(nesting: Nesting, names: Sequence[str]) -> dict[str, list[int]]:
    """The sites that an empty cell keeps out of the nests from a column. Other nests leave sites out on purpose."""
    unknown = {}
    for source in dict.fromkeys(nest.source for nest in nesting.nests if nest.name in names and nest.is_from_column):
        nested, filled = _nests_of_sites(nesting, source), cell_values(nesting.facilities.sites, source, SEPARATORS)
        outside = (site for site in _new_sites(nesting) if site not in nested)
        if not _is_a_flag(nesting.facilities.sites, source):
            unknown[source] = [site for site in outside if nesting.market_sites.rows[site] not in filled]
    return unknown
