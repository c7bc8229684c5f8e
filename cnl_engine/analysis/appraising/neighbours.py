"""Who lives round a plot and who trades there, beside the same for the own stores."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from cnl_engine.analysis.appraising.nearby import trading_rows
from cnl_engine.analysis.appraising.sources import brand_labels
from cnl_engine.analysis.appraising.trial import Trial
from cnl_engine.analysis.outcome.wording import place_names
from cnl_engine.analysis.where_to_look.lattice import peopled_places
from cnl_engine.analysis.where_to_look.new_store import store_of
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints, customer_chunks
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.derived.growth import housing_of
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.kinds import RESIDENTS
from cnl_engine.scenario.sales.choosing import likeliest_sales
from cnl_engine.scenario.sales.year import year_of_sales
from cnl_engine.scenario.units import header_words

MOST_COMPETITORS, MOST_SIMILAR = 6, 4
_RINGS_KM = ((0.25, 0.5, 1), (0.5, 1, 2), (1, 2, 3), (1, 3, 5), (2, 5, 10), (5, 10, 20), (10, 25, 50))
_RINGS_MINUTES = (5.0, 10.0, 15.0)
_STORES_IN_A_RING = 3  # the middle one, for most people
_CODE = re.compile(
    r"(geo|object|f)?id|code|key|nr|no|number|zip|plz|postcode|fips\w*|\w+fp|tract\w*|lat\w{0,5}|lon\w{0,6}"
)


@dataclass(frozen=True, eq=False)
class Neighbours:
    """All that the plots of one project share. Stores that do not trade in the year are not among them."""

    scenario: Scenario
    asked_rings: tuple[float, ...]

    @cached_property
    def rings(self) -> tuple[float, ...]:
        """In the unit of the travel costs. On roads no time beyond the longest trip is known."""
        asked, longest = self.asked_rings, self.scenario.utility.cutoff or np.inf
        if self.scenario.roads is None:
            return asked or self._usual_km
        if asked and asked[-1] > longest:
            raise InputError(f"No trip is over {longest:g} minutes here, so a ring cannot be {asked[-1]:g}.")
        return asked or tuple(ring * min(longest / _RINGS_MINUTES[-1], 1) for ring in _RINGS_MINUTES)

    @property
    def ring(self) -> float:
        """The middle one, in which a plot is compared with the own stores."""
        return self.rings[len(self.rings) // 2]

    @property
    def rivals_km(self) -> float:
        """Within which competitors are counted."""
        return self._usual_km[1] if self.scenario.roads else self.ring

    def people(self, trial: Trial) -> pd.DataFrame:
        """A row for each ring: its people, those round the average own store, and the part of the plot's demand."""
        costs, drawn = self._trips_to(trial), trial.accounts.weights[0] * trial.shares[:, 0]
        inside = np.array([costs <= ring for ring in self.rings])
        table = pd.DataFrame({"within": np.array(self.rings, dtype=float), "people": inside @ self._residents})
        for kind in self.scenario.kinds.listed:
            table[f"people ({kind.name})"] = inside @ self._people(kind.name) / kind.weight
        usual = [(one @ self._residents).mean() if len(self._stores) else np.nan for one in self._round_the_stores]
        return table.assign(chain_average=usual, part_of_demand=inside @ drawn / (drawn.sum() or np.nan))

    def profile(self, trial: Trial) -> pd.DataFrame:
        """The demand's numeric columns, averaged over the people in the middle ring of the plot and of all stores."""
        here = self._means((self._trips_to(trial) <= self.ring)[None] * 1.0)[0]
        chain = self._means(np.asarray(self._in_the_ring.sum(axis=0)).reshape(1, -1))[0]
        table = pd.DataFrame({"column": list(self._columns), "here": here, "chain_average": chain})
        return table.assign(index=100 * here / np.where(chain > 0, chain, np.nan))

    def competitors(self, trial: Trial, lost: Floats) -> pd.DataFrame:
        """The nearest, with the demand that each loses."""
        scenario, plot, stores = self.scenario, _place(trial), self.scenario.competitors
        km = plot.km_to(places_of(stores))[0]
        rows = self._rivals[np.argsort(km[self._rivals], kind="stable")[:MOST_COMPETITORS]]
        texts = {"id": stores.ids, "name": stores.names, "brand": brand_labels(stores)}
        table = pd.DataFrame({name: [cells[row] for row in rows] for name, cells in texts.items()})
        table = table.assign(lon=stores.lon[rows], lat=stores.lat[rows], km=km[rows])
        if (roads := scenario.roads) and len(rows):
            minutes = roads.network.minutes(plot.lon, plot.lat, stores.lon[rows], stores.lat[rows], roads.farthest)
            table["minutes"] = minutes[0] / roads.speed_factor
        sizes = np.nan if stores.attractiveness is None else stores.attractiveness[rows]
        return table.assign(size=sizes, lost_demand=lost[rows])

    def rivals_round(self, places: Places) -> Ints:
        rivals = places_of(self.scenario.competitors)[self._rivals]
        return KDTree(rivals.xyz).query_ball_point(places.xyz, self.rivals_km, return_length=True)

    def similar_stores(self, trial: Trial, size: float | None) -> pd.DataFrame:
        """By size, kind, the people in the middle ring, their profile and the competitors there. The likest first.

        Each of those counts by how far it is off, in its spread over the stores. Where any have sales, only they count.
        """
        scenario, stores, inside = self.scenario, self._stores, (self._trips_to(trial) <= self.ring) * 1.0
        people = np.append(self._in_the_ring @ self._residents, inside @ self._residents)
        rivals = np.append(self.rivals_round(places_of(scenario.existing)[stores]), self.rivals_round(_place(trial)))
        sizes = np.append(scenario.attractiveness("existing")[stores], size or np.nan)
        has_sizes = scenario.existing.attractiveness is not None
        unlike = _unlike(np.log1p(np.column_stack([people, rivals, *[sizes] * has_sizes]))).sum(axis=1)
        if self._columns:
            unlike += _unlike(np.vstack([self._means(self._in_the_ring), self._means(inside[None])])).mean(axis=1)
        memberships, sources = trial.scenario.derived.nesting.site_memberships > 0, store_of(scenario).nests
        kinds = memberships[:, [nest.source in sources for nest in trial.scenario.nests]]
        unlike += (kinds[trial.stores[stores]] != kinds[trial.sites]).any(axis=1)
        names, sales = place_names(scenario, "existing"), self._sales[stores]
        table = pd.DataFrame({"id": [scenario.existing.ids[x] for x in stores], "name": [names[x] for x in stores]})
        table = table.assign(size=sizes[:-1] if has_sizes else np.nan, people=people[:-1], competitors=rivals[:-1])
        table = table.assign(sales=sales).iloc[np.argsort(unlike, kind="stable")]
        return (table.dropna(subset="sales") if (sales > 0).any() else table).head(MOST_SIMILAR).reset_index(drop=True)

    @property
    def best_sales(self) -> float:
        """Of any own store; NaN if none has a figure."""
        return float(np.fmax.reduce(self._sales, initial=np.nan))

    @cached_property
    def _sales(self) -> Floats:
        """A whole year's, from the stores' columns; or as the last fit saw them. NaN where there are none."""
        stores, fitted = self.scenario.existing, self.scenario.fitted
        for column in filter(None, (fitted.column, likeliest_sales(tuple(stores.own_columns)))):
            with suppress(InputError):
                year = year_of_sales(stores, column, place_names(self.scenario, "existing"))
                is_whole = (year.amounts > 0) & ~np.isin(np.arange(len(stores)), list(year.part_year))
                return np.where(is_whole, year.amounts, np.nan)
        seen = {store.id: store.actual for store in fitted.stores}
        return np.array([seen.get(id_, np.nan) for id_ in stores.ids])

    @cached_property
    def _stores(self) -> Ints:
        return trading_rows(self.scenario, "existing")

    @cached_property
    def _rivals(self) -> Ints:
        return trading_rows(self.scenario, "competitors")

    @cached_property
    def _usual_km(self) -> tuple[float, ...]:
        """The same for every plot, so that they compare."""
        scenario, peopled = self.scenario, peopled_places(self.scenario.demand)
        stores = [places_of(scenario.existing).xyz[self._stores], places_of(scenario.competitors).xyz[self._rivals]]
        km = np.median(
            KDTree(np.vstack(stores)).query(peopled.xyz[:: len(peopled.lon) // 2000 + 1], [_STORES_IN_A_RING])[0]
        )
        return next((rings for rings in _RINGS_KM if rings[1] >= km), _RINGS_KM[-1 if km < np.inf else 3])

    def _trips_to(self, trial: Trial) -> Floats:
        costs = trial.scenario.derived.travel_costs.of_customers.costs_to("sites")
        return costs.cells(slice(0, trial.market.n_customers), trial.sites)[:, 0]

    @cached_property
    def _round_the_stores(self) -> list[csr_array]:
        """For each ring, (own stores, the market's customers): 1 for those inside."""
        derived, stores = self.scenario.derived, self._stores
        customers = places_of(derived.customers.layer)
        shape = len(stores), len(customers.lon)
        if self.scenario.roads is None or not len(stores):
            trees = KDTree(places_of(self.scenario.existing).xyz[stores]), KDTree(customers.xyz, balanced_tree=False)
            pairs = trees[0].sparse_distance_matrix(trees[1], self.rings[-1], output_type="ndarray")
            inside = (pairs[pairs["v"] <= ring] for ring in self.rings)
            return [csr_array((np.ones(len(one)), (one["i"], one["j"])), shape) for one in inside]
        costs = derived.travel_costs.of_customers.costs_to("existing")
        chunks = (costs.cells(chunk, stores) for chunk in customer_chunks(shape[1], shape[0]))
        parts = [[csr_array(minutes <= ring) for ring in self.rings] for minutes in chunks]
        return [csr_array(vstack(of_a_ring).T, dtype=float) for of_a_ring in zip(*parts, strict=True)]

    @property
    def _in_the_ring(self) -> csr_array:
        return self._round_the_stores[len(self.rings) // 2]

    @cached_property
    def _residents(self) -> Floats:
        return self._people(RESIDENTS)

    def _people(self, kind: str) -> Floats:
        """Of each of the market's customers, in the year."""
        demand, derived = self.scenario.demand, self.scenario.derived
        rows = demand.resident_rows if kind == RESIDENTS else demand.rows_by_kind[kind]
        factors = np.isin(np.arange(len(demand)), rows) * derived.timeline.growth(self.scenario.outlook.year)
        return derived.customers.layer.weights * derived.customers.of_areas(factors)

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return dict(_profile_columns(self.scenario))

    def _means(self, inside: csr_array | Floats) -> Floats:
        """(rows of `inside`, the profile's columns). People for whom a column is blank do not count in it."""
        by_area = np.array(list(self._columns.values())).reshape(-1, len(self.scenario.demand)).T
        cells = self.scenario.derived.customers.of_areas(by_area)
        people = self._residents[:, None] * ~np.isnan(cells)
        with np.errstate(invalid="ignore"):
            return np.asarray((inside @ (people * np.nan_to_num(cells))) / (inside @ people))


def _profile_columns(scenario: Scenario) -> Iterator[tuple[str, Floats]]:
    """A count, such as of households, is turned into a rate: its average would only say how large the areas are."""
    demand = scenario.demand
    taken, people = {*asdict(demand.columns).values(), *place_columns(demand)}, demand.weights
    taken |= {housing_of(demand).column, scenario.outlook.growth}
    for name in demand.own_columns:
        if (
            name in taken
            or demand.table[name].dtype.kind not in "fiu"
            or any(map(_CODE.fullmatch, header_words(name)[-1:]))
        ):
            continue
        cells = demand.table[name].to_numpy(dtype=float, na_value=np.nan)
        cells = np.where(np.isfinite(cells), cells, np.nan)
        if len(np.unique(known := cells[~np.isnan(cells)])) < 2:
            continue
        fits_in = np.mean(known <= people[~np.isnan(cells)]) >= 0.95
        if (
            fits_in
            and known.min() >= 0
            and known.max() > 100
            and (known == known.round()).all()
            and not _is_a_rate(name)
        ):
            yield f"{name}, for each 100 people", 100 * cells / np.where(people > 0, people, np.nan)
        else:
            yield name, cells


def _is_a_rate(name: str) -> bool:
    words = ("mean", "median", "average", "avg", "per", "index", "rate", "income", "spend", "spending", "rent", "price")
    return not set(words).isdisjoint(header_words(name)) or any(word in name.casefold() for word in ("year", "density"))


def _unlike(values: Floats) -> Floats:
    """(stores, columns): the squared gap to the last row, in each column's spread. An unknown gap counts as usual."""
    frame = pd.DataFrame(values)
    spread = frame.std().to_numpy()
    gaps = (values[:-1] - values[-1]) / np.where(spread > 1e-9, spread, np.inf)
    return np.nan_to_num(gaps**2, nan=1.0)


def _place(trial: Trial) -> Places:
    return places_of(trial.scenario.sites)[trial.sites]
