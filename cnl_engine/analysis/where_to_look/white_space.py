"""Where a new store would gain the most, and candidates made from that."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from cnl_engine.analysis.contract import Analysis, Controls, Finding, Row, records
from cnl_engine.analysis.outcome.change_tables import with_headers
from cnl_engine.analysis.outcome.newcomers import lone_gains
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.analysis.where_to_look.anywhere import BestPlanAnywhere
from cnl_engine.analysis.where_to_look.lattice import in_area, lattice, points_within_reach, where_to_look
from cnl_engine.analysis.where_to_look.naming import site_names
from cnl_engine.analysis.where_to_look.new_store import SAME_PLACE_KM, near_roads, store_of, with_sites
from cnl_engine.errors import InputError
from cnl_engine.model import checks
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Facility, Formats, Layer, Plan, Scenario, values
from cnl_engine.scenario.areas import is_within, outline_of, outline_shape
from cnl_engine.scenario.derived.attributes import further_appeal
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.derived.problems import MOST_SITE_PAIRS
from cnl_engine.scenario.derived.sizes import usual_size
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits.members import ADDED_PREFIX, GENERATED_PREFIXES, is_generated
from cnl_engine.scenario.edits.new_sites import NewStore, with_new_sites
from cnl_engine.scenario.edits.places import check_near_roads, check_takes_new_places, checked_place
from cnl_engine.scenario.layer import WGS84, listed
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.money.earnings import is_priced, money_columns
from cnl_engine.scenario.warnings.free_stops import unset_charges

MOST_CANDIDATES = 50_000
USUAL_PEAKS = 100


@dataclass(frozen=True, eq=False)
class WhiteSpace(Finding):
    """What one new store would do at each place, beside today's stores."""

    lon: Floats
    lat: Floats
    net_gain: Floats
    captured: Floats  # by the store itself; the rest of it comes from the own stores
    spacing: float  # km between the centres of the hexagons; 0 for places that were given
    store: NewStore
    money: dict[str, Floats]  # added_revenue, added_profit and payback, as far as they are known
    notes: tuple[str, ...] = ()

    def table(self) -> gpd.GeoDataFrame:
        figures = {"lon": self.lon, "lat": self.lat, "net_gain": self.net_gain, "captured_demand": self.captured}
        figures |= {"from_own_stores": np.maximum(self.captured - self.net_gain, 0), **self.money}
        return gpd.GeoDataFrame(figures, geometry=gpd.points_from_xy(self.lon, self.lat), crs=WGS84)

    def summary(self) -> str:
        if not (best := self.peaks(1)).size:
            return "A new store would gain nothing anywhere here."
        where, gain = f"{self.lat[best[0]]:.5f}, {self.lon[best[0]]:.5f}", amount(self.net_gain[best[0]])
        return f"At the best of {len(self.lon):,} places, {where}, one store adds a demand of {gain}."

    def rows(self, count: int = USUAL_PEAKS) -> list[Row]:
        """Of the best peaks."""
        peaks = self._without_shapes().iloc[self.peaks(count)]
        shown = with_headers(peaks, self.scenario.money)
        shown.insert(0, "Lat, lon", [f"{lat:.5f}, {lon:.5f}" for lat, lon in zip(peaks.lat, peaks.lon, strict=True)])
        return shown.to_dict("records")

    def caveats(self) -> list[str]:
        return list(self.notes)

    def as_json(self, count: int = USUAL_PEAKS) -> dict[str, Any]:
        peaks = self._without_shapes().iloc[self.peaks(count)]
        return {"places": len(self.lon), "spacing": self.spacing, "peaks": records(peaks)}

    def peaks(self, count: int = USUAL_PEAKS) -> Ints:
        """The rows of the best places that no neighbour beats, the best first. With money, by added revenue."""
        worth, xyz = self.money.get("added_revenue", self.net_gain), Places.of(self.lon, self.lat).xyz
        order = np.argsort(-worth, kind="stable")
        # A border cuts off every second row, whose hexagons would join those on either side.
        reach = 1.8 if self.has_scenario and self.scenario.study_area else 1.2
        pairs = KDTree(xyz[order]).query_pairs(reach * self.spacing, output_type="ndarray")
        tops = np.delete(order, pairs.max(axis=1))
        return tops[worth[tops] > 0][: values.count("The number of peaks", count)]


@dataclass(frozen=True)
class FindWhiteSpace(Analysis[WhiteSpace]):
    """Show where one new store would gain the most. It needs no candidate sites."""

    name = "white-space"
    solves = needs_count = False

    def answer(self, scenario: Scenario, controls: Controls) -> WhiteSpace:
        return white_space(scenario, progress=partial(controls.step_or_stop, "Trying a store at each place"))

    def inputs(self, scenario: Scenario) -> object:
        """Generating candidates changes none of these."""
        stores = [scenario.layer(role).digest for role in ("demand", "existing", "competitors")]
        sizes = [scenario.attractiveness(role).tobytes() for role in ("existing", "competitors")]
        sizes += [further_appeal(scenario.derived.facilities, scenario.utility)[len(scenario.sites) :].tobytes()]
        nests = [
            (
                nest.name,
                nest.sigma,
                nest.source,
                nest.areas,
                [(one, weight) for one, weight in nest.members.items() if not is_generated(one)],
            )
            for nest in scenario.nests
        ]
        model = (
            dataclasses.replace(scenario.utility, default_attractiveness=None),
            scenario.convention,
            scenario.separate_competitors,
        )
        money = _money_key(scenario), scenario.derived.spending_factors
        travel_costs = scenario.derived.travel_costs
        direct = (
            travel_costs.may_go_directly and usual_size(travel_costs, scenario.utility),
            unset_charges(travel_costs.itinerary),
        )
        costs = dataclasses.replace(
            travel_costs, facilities=dataclasses.replace(travel_costs.facilities, sites=Layer.empty())
        ).key
        where = scenario.white_space.as_asked(), scenario.study_area
        return stores, sizes, nests, model, money, store_of(scenario), where, direct, costs


def with_white_space_settings(
    scenario: Scenario, within: gpd.GeoDataFrame | shapely.Geometry | None = None, **changes: Any
) -> Scenario:
    """Say which store to find places for, and where: `changes` are fields of `WhiteSpaceSettings`.

    `within` is polygons to stay inside: a table, or a shape in WGS84.
    """
    if within is not None:
        shapes = (
            Layer.build(within, source="The area").table.geometry if isinstance(within, gpd.GeoDataFrame) else [within]
        )
        area = shapely.union_all(shapely.make_valid(np.array(shapes, dtype=object)))
        if not area.area > 0:
            raise InputError("The area to look in has no polygon. Points and lines enclose nothing.")
        changes["area"] = outline_of(area)
    scenario = scenario.replace(white_space=dataclasses.replace(scenario.white_space, **changes))
    if changes.keys() & {"size", "format"}:
        store_of(scenario)
    if changes.keys() & {"spacing", "near", "area"}:
        lattice(scenario)
    return scenario


def white_space(
    scenario: Scenario, at: tuple[ArrayLike, ArrayLike] | None = None, progress: Callable[[float], object] | None = None
) -> WhiteSpace:
    """Where would one new store gain the most?

    The store of `scenario.white_space` is tried on hexagons, or `at` these longitudes and latitudes.
    """
    store, still_preparing = store_of(scenario), partial(progress or (lambda _: None), 0.0)  # a chance to stop
    cells = lattice(scenario) if at is None else None
    still_preparing()
    places = near_roads(scenario, cells.places) if cells else _given_places(*at or ())
    if not cells:
        check_near_roads(scenario.derived.travel_costs, places)
    if len(places.lon) * (reach := points_within_reach(scenario)) > MOST_SITE_PAIRS:
        raise InputError(
            f"{len(places.lon):,} places, each within reach of about {reach:,.0f} demand points, are over the limit of "
            f"{MOST_SITE_PAIRS:,} pairs. Choose a wider spacing or a smaller area, or set a longest trip."
        )
    formats = Formats((store.format,) if store.format else ())  # which may give the store an attribute
    # Its own demand layer keeps this market from taking the place of the scenario's in the caches.
    plain = scenario.replace(formats=formats, demand=dataclasses.replace(scenario.demand))
    trial = with_sites(plain, store, places, [""] * len(places.lon), "place-")
    still_preparing()
    weights = scenario.derived.accounts.weights
    sites, stores = np.arange(len(scenario.sites), len(trial.sites)), np.array(trial.site_indices(()), dtype=np.intp)
    gain, captured = lone_gains(trial.market(), sites, stores, weights, progress)
    money, left_out = _money(scenario, store, gain[1]) if len(weights) > 1 else ({}, "")
    notes = tuple(_notes(scenario, store, money, left_out))
    spacing = cells.spacing if cells else 0.0
    space = WhiteSpace(places.lon, places.lat, gain[0], captured[0], spacing, store, money, notes)
    return FindWhiteSpace().bind(space, scenario)


def with_candidates(
    scenario: Scenario, source: str = "peaks", count: int = USUAL_PEAKS, space: WhiteSpace | None = None
) -> Scenario:
    """Add candidates for the store of `scenario.white_space`, except where there is one already.

    `source` is "hexagons", "grid", "demand" for the demand points, or "peaks" for the best `count` of the white space.
    Given that `space`, they are for its store. "anywhere" gives the places of `best_plan_anywhere`, which depend on
    the rules and the number of sites, in place of those that it gave before.
    """
    if source not in GENERATED_PREFIXES:
        raise InputError(f"Candidates can be generated from {listed(GENERATED_PREFIXES)}, not {source!r}.")
    if source == "anywhere":
        return BestPlanAnywhere().run(scenario).scenario
    check_takes_new_places(scenario.derived.network)
    store, demand = space.store if space else store_of(scenario), scenario.demand
    if source == "peaks":
        space = space or white_space(scenario)
        places = Places.of(space.lon, space.lat)[space.peaks(count)]
    elif source == "demand":
        places = places_of(demand)[
            np.flatnonzero((demand.weights > 0) & in_area(where_to_look(scenario), places_of(demand)))
        ]
        places = places[np.sort(np.unique(places.xyz, axis=0, return_index=True)[1])]
    else:
        places = lattice(scenario, source).places
    if not len(places.lon):
        raise InputError("That gives no candidate. Ask for more, or choose a larger area.")
    places = near_roads(scenario, places)
    places = places[np.flatnonzero(places.nearest(places_of(scenario.sites))[0] > SAME_PLACE_KM)]
    if not len(places.lon):
        raise InputError("Each of those places has a candidate already.")
    if len(places.lon) > MOST_CANDIDATES:
        raise InputError(
            f"That gives {len(places.lon):,} candidates, over the limit of {MOST_CANDIDATES:,}. Use peaks."
        )
    return with_sites(scenario, store, places, site_names(scenario, places), GENERATED_PREFIXES[source])


def with_candidate_at(scenario: Scenario, lon: float, lat: float) -> Scenario:
    """Add one candidate there, for the store of `scenario.white_space`."""
    place = Places.of(*checked_place(scenario.derived.network, lon, lat))
    if (area := scenario.study_area) and not is_within(outline_shape(area.outline), place.lon, place.lat).all():
        raise InputError("That place is outside the study area, where no new site may open.")
    return with_sites(scenario, store_of(scenario), place, site_names(scenario, place), ADDED_PREFIX)


def _given_places(lon: ArrayLike, lat: ArrayLike) -> Places:
    lon, lat = np.atleast_1d(checks.numbers("The longitudes", lon), checks.numbers("The latitudes", lat))
    if lon.shape != lat.shape or lon.ndim != 1 or not lon.size:
        raise InputError("at must hold as many longitudes as latitudes, and at least one.")
    checks.refuse("longitude", lon, ~(np.abs(lon) <= 360), "it must lie between -360 and 360")
    checks.refuse("latitude", lat, ~(np.abs(lat) <= 90), "it must lie between -90 and 90")
    return Places.of(lon, lat)


def _costs(scenario: Scenario, store: NewStore) -> tuple[Accounts, int]:
    """The accounts with a candidate for this store, and its place in them, so that it costs what it does in a plan."""
    network = scenario.derived.network
    sites = with_new_sites(network, store, places_of(scenario.demand)[:1], [""], "place-")["sites"]
    market_sites = MarketSites(dataclasses.replace(network.facilities, sites=sites), scenario.formats)
    id_ = sites.ids[-1]
    plan = Plan([id_], {id_: store.format.name} if store.format else {})
    accounts = dataclasses.replace(scenario.derived.accounts, market_sites=market_sites)
    return accounts, market_sites.market_index(Facility("sites", id_), plan)


def _money(scenario: Scenario, store: NewStore, revenue: Floats) -> tuple[dict[str, Floats], str]:
    """The figures that are known, and the costs that they leave out."""
    if scenario.money.margin is None or not len(scenario.demand):
        return {"added_revenue": revenue}, ""
    accounts, site = _costs(scenario, store)
    if not is_priced(accounts):
        return {"added_revenue": revenue}, ""
    columns = money_columns(accounts, revenue, revenue, [site] * len(revenue), None)
    known = ["added_revenue", "added_profit", *["payback"] * bool(accounts.investments[site] > 0)]
    return {name: columns[name] for name in known}, " and ".join(accounts.left_out([site]))


def _money_key(scenario: Scenario) -> tuple[object, ...]:
    """The figures at two revenues stand for the store's costs, which can depend on whether the candidates have any."""
    if not is_priced(accounts := scenario.derived.accounts):
        return ()
    figures, left_out = _money(scenario, store_of(scenario), np.array([0.0, 1e15]))
    return scenario.money, accounts.spending.tobytes(), [one.tobytes() for one in figures.values()], left_out


def _notes(scenario: Scenario, store: NewStore, money: dict[str, Floats], left_out: str) -> Iterator[str]:
    for source, names in store.nests.items():
        if source and not names:
            yield (
                f"The new store is in no nest by {source}. It then escapes the rivalry among similar stores, which can "
                "make its gain look several times too large. Choose its format."
            )
    if store.format and scenario.white_space.format not in ((), (store.format.name,)):
        yield (
            f"New sites open in one of the listed formats, and {listed(scenario.white_space.format)} is none of them. "
            f"So this is for the format '{store.format.name}'."
        )
    if unset := " and no ".join(unset_charges(scenario.derived.travel_costs.itinerary)):
        yield f"The new site has no {unset}, unlike others, so it wins too much. Set a value for blanks on Travel."
    if money and scenario.money.margin is not None and "added_profit" not in money:
        yield "The new store's investment or yearly cost is unknown, so it has no profit. Give one for all other sites."
    if left_out:
        yield f"Profit and payback look too good here: they leave out {left_out}, which other sites have."
