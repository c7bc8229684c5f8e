"""Many new candidates at once, each in the nests that its place and the format imply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.scenario.derived.sizes import has_no_sizes, typical_size, why_size_says_nothing
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits import members, rows
from cnl_engine.scenario.edits.places import Changes, Network
from cnl_engine.scenario.edits.size_units import first_size_unit, in_size_unit
from cnl_engine.scenario.formats import Format, Formats
from cnl_engine.scenario.layer import FACILITY_ROLES, WGS84, Columns, Facility, Layer, label_key, listed
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.utility import Utility
from cnl_engine.scenario.white_space import WhiteSpaceSettings


@dataclass(frozen=True)
class NewStore:
    size: float | None  # None where no facility has one
    nests: dict[str, list[str]]  # by source, for each family that its place does not decide
    format: Format | None = None


def new_store(network: Network, formats: Formats, white_space: WhiteSpaceSettings) -> NewStore:
    """A listed format, by default the first, decides the size too. What is left open is as the own stores."""
    size, wanted, format_ = white_space.size, white_space.format or formats.names[:1], None
    if len(wanted) == 1 and wanted[0] in formats.names:
        format_ = formats.named(wanted[0])
        size, wanted = format_.size, format_.nests
    by_key = {label_key(nest.name): nest.name for nest in network.nests}
    if unknown := [name for name in wanted if label_key(name) not in by_key]:
        choices = listed([*formats.names, *by_key.values()], 20)
        raise InputError(
            f"There is no format or nest {listed(unknown)}. "
            + (f"There are {choices}." if choices else "Build nests first.")
        )
    if size is not None and (reason := why_size_says_nothing(network.travel_costs, network.utility)):
        raise InputError(f"The new store's size cannot be used. {reason}")
    if size is None and not has_no_sizes(network.travel_costs, network.utility):
        size = network.size_for_blanks("existing" if len(network.facilities.existing) else "sites")
    names, nests = {by_key[label_key(name)] for name in wanted}, {}
    for source, family in members.families(network.nests).items():
        if chosen := [nest.name for nest in family if nest.name in names]:
            nests[source] = chosen
        elif not members.is_geographic(network.facilities, family):
            nests[source] = members.like_our_stores(network.facilities, family)
    return NewStore(size, nests, format_)


def with_new_sites(
    network: Network, store: NewStore, places: Places, names: Sequence[str], prefix: str, columns: Sequence[str] = ()
) -> Changes:
    """They get those of the `columns` that the demand can tell."""
    before, demand = network.facilities, network.travel_costs.demand
    new = [Facility("sites", id_) for id_ in network.used_ids.fresh("sites", before.sites, prefix, len(places.lon))]
    cells: dict[str, object] = {"id": [one.id for one in new], "name": list(names)}
    axes = rows.place_columns(before.sites) if len(before.sites) else {"lat": "lat", "lon": "lon"}
    cells |= {column: getattr(places, axis) for column, axis in axes.items() if axis}
    if store.size is not None:
        cells["size"] = store.size
    nests = network.nests
    for source, family in members.families(nests).items():
        where = usual_nests(network, store, family, new, places)
        nests = members.placed(nests, source, where)
        if family[0].is_from_column and source not in cells:  # so that quotas and later builds find them
            cells[source] = members.cells_of((where[one] for one in new), family)
    for column in columns:
        if label_key(column) not in cells and (told := members.by_the_demand(demand, before, column, places)):
            cells[label_key(column)] = ["; ".join(values) for values in told]
    table = gpd.GeoDataFrame(cells, geometry=gpd.points_from_xy(places.lon, places.lat), crs=WGS84)
    meanings = Columns("id", "name", attractiveness=None if store.size is None else "size")
    added = Layer.build(table, meanings, "generated")
    sites = rows.joined(before.sites, added, network.size_for_blanks("sites") or 1.0)
    return {"sites": sites, "nests": nests, "utility": _with_usual_size_kept(network, store)}


def with_given_sites(network: Network, store: NewStore, given: Layer) -> Changes:
    """Rows of the analyst's own. Each is like `store` in whatever its cells leave open."""
    before, places = network.facilities, Places.of(given.lon, given.lat)
    sites = rows.joined(before.sites, _with_sizes(network, store, given), network.size_for_blanks("sites") or 1.0)
    new, nests = [Facility("sites", id_) for id_ in sites.ids[len(before.sites) :]], network.nests
    for source, family in members.families(nests).items():
        told = members.by_their_cells(replace(before, sites=sites), family, "sites")
        where = {one: told[one] for one in new if one in told}
        if blank := [row for row, one in enumerate(new) if one not in told]:
            where |= usual_nests(network, store, family, [new[row] for row in blank], places[np.array(blank)])
        nests = members.placed(nests, source, where)
        texts = members.cells_of((where[new[row]] for row in blank), family)
        cells = {len(before.sites) + row: text for row, text in zip(blank, texts, strict=True)}
        column, meaning = rows.column_for(sites, source) if family[0].is_from_column else ("", None)
        if column and meaning is None and any(cells.values()):  # so that quotas and later builds find them
            sites = rows.with_cells(sites, column, None, cells, None)
    return {"sites": sites, "nests": nests, "utility": _with_usual_size_kept(network, store)}


def usual_nests(
    network: Network, store: NewStore, family: Sequence[Nest], new: Sequence[Facility], places: Places
) -> dict[Facility, list[str]]:
    """Those of one family that this store is in at each place."""
    source, facilities = family[0].source, network.facilities
    where = dict.fromkeys(new, store.nests.get(source, []))
    if source in store.nests:
        return where
    demand = network.travel_costs.demand
    if (
        told := members.by_the_demand(demand, facilities, source, places) if family[0].is_from_column else None
    ) is None:
        return where | members.by_their_places(facilities, family, new, places)
    return dict(zip(new, members.nest_names(family, told), strict=True))


def _with_sizes(network: Network, store: NewStore, given: Layer) -> Layer:
    """In the stores' unit. Where no store has a size, one says nothing."""
    if store.size is None:
        return given.with_columns(attractiveness=None)
    given = in_size_unit(given, first_size_unit(map(network.facilities.layer, FACILITY_ROLES)))
    blank = dict.fromkeys(np.flatnonzero(rows.blank_sizes(given)).tolist(), store.size)
    column = rows.meaning_column(given, "attractiveness")
    return rows.with_cells(given, column, "attractiveness", blank, store.size) if blank else given


def _with_usual_size_kept(network: Network, store: NewStore) -> Utility:
    """Or the new sites would move the median that stores without a size, or going directly, count as."""
    utility = network.utility
    if store.size is None or utility.default_attractiveness is not None or not _lacks_sizes(network):
        return utility
    return replace(utility, default_attractiveness=typical_size(network.travel_costs, utility))


def _lacks_sizes(network: Network) -> bool:
    layers = map(network.facilities.layer, FACILITY_ROLES)
    return network.travel_costs.may_go_directly or any(len(layer) and layer.attractiveness is None for layer in layers)
