"""A seeded chain with stores of its own, and an evaluator of its tables that owes nothing to the engine."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pyproj import Geod

from cnl_engine.scenario import Segment, SpendingPatch, nests_from_column
from tests.reading import read_once

LAYERS = ("sites", "existing", "competitors")


def km(origins, places):
    ends = np.broadcast_arrays(*(origins[[c]].to_numpy() for c in ("lon", "lat")), places["lon"], places["lat"])
    return Geod(ellps="WGS84").inv(*(np.array(end) for end in ends))[2] / 1000


@dataclass(frozen=True)
class Chain:
    """Each facility is in one nest for each column of `sigmas`, in equal parts."""

    tables: dict
    sigmas: dict = field(default_factory=lambda: {"district": 0.6, "format": 0.3})
    decay: float = 0.8
    by_car: float = 0.3  # the decay of the segment "car"
    exponent: float = 0.7
    factor: float = 1.2
    buy_nothing: float | None = None
    open_sites: int = 2
    own_brand: float = 1.0
    attributes: dict = field(default_factory=dict)  # factors, by (column, value); for a value of None, for each 100
    offset: float | None = None
    powers: dict = field(default_factory=dict)  # of the demand's columns in the spending
    patches: tuple = ()  # lon, lat, km and factor

    @classmethod
    def random(cls, seed, counts=(40, 7, 5, 12), **settings):
        rng, tables = np.random.default_rng(seed), {}
        for name, count in zip(("demand", *LAYERS), counts, strict=True):
            lon, lat = 13.3 + 0.12 * rng.random(count), 52.45 + 0.07 * rng.random(count)
            table = pd.DataFrame({"id": [f"{name[0].upper()}{row}" for row in range(count)], "lat": lat, "lon": lon})
            if name == "demand":
                table["population"], table["segment"] = (
                    rng.uniform(100, 3000, count),
                    rng.choice(["car", "foot"], count),
                )
            else:
                table["size"], table["district"] = rng.uniform(500, 2500, count), np.where(lon < 13.36, "West", "East")
                table["format"] = "discounter" if name == "existing" else rng.choice(["discounter", "full"], count)
            tables[name] = table
        return cls(tables, **settings)

    def costs(self, demand, stores):
        return km(demand, stores)

    def with_tables(self, **tables):
        return replace(self, tables=self.tables | tables)

    def richer(self, offset=1.5):
        """With an offset, a column of income that has a gap and an odd value, and a local factor."""
        demand = self.tables["demand"]
        income = np.append([np.nan, 9e6], np.random.default_rng(5).lognormal(10, 0.6, len(demand) - 2).round())
        patches = tuple((*demand.loc[row, ["lon", "lat"]], 2.0, factor) for row, factor in ((2, 3.0), (3, 0.4)))
        chain = self.with_tables(demand=demand.assign(income=income))
        return replace(chain, offset=offset, powers={"income": 0.8}, patches=patches)

    @cached_property
    def factors(self):
        """On each point's people. They keep the total."""
        demand = self.tables["demand"]
        factors = np.ones(len(demand))
        for column, power in self.powers.items():
            values = demand[column]
            factors *= values.clip(values.quantile(0.01), values.quantile(0.99)).fillna(values.median()) ** power
        for lon, lat, width, factor in self.patches:
            factors *= factor ** np.exp(-((km(demand, {"lon": lon, "lat": lat})[:, 0] / width) ** 2) / 2)
        return np.asarray(factors / np.average(factors, weights=demand["population"]))

    @property
    def demand(self):
        return self.tables["demand"]["population"].to_numpy() * self.factors

    def scenario(self):
        scenario = read_once(**self.tables).replace(open_sites=self.open_sites, convention="biogeme")
        for column, sigma in self.sigmas.items():
            scenario = scenario.add_nests(nests_from_column(scenario, column, sigma))
        for (column, value), factor in self.attributes.items():
            scenario = scenario.with_attribute(column, value, factor, None if value else 100)
        for column, power in self.powers.items():
            scenario = scenario.with_spending_column(column, power)
        if self.patches:
            scenario = scenario.with_spending_pattern(patches=[SpendingPatch(*one) for one in self.patches])
        return scenario.with_utility(
            decay_offset=self.offset,
            own_brand=self.own_brand,
            decay=self.decay,
            attractiveness_exponent=self.exponent,
            competitor_strength=self.factor,
            buy_nothing=self.buy_nothing,
            segments=(Segment("car", self.by_car),),
        )

    @cached_property
    def _stores(self):
        demand = self.tables["demand"]
        stores = pd.concat([self.tables[name].assign(layer=name) for name in LAYERS])
        felt = self.costs(demand, stores) * np.where(stores["layer"] == "competitors", self.factor, 1)
        decay = np.where(demand["segment"] == "car", self.by_car, self.decay)[:, None]
        offset = self.offset
        near = np.exp(-decay * felt) if offset is None else (offset / (felt + offset)) ** (decay * offset)
        pull = stores["size"].to_numpy() ** self.exponent * near
        pull = pull * np.where(stores["layer"] == "competitors", 1, self.own_brand)
        for (column, value), factor in self.attributes.items():
            usual = 0 if value else stores[column][stores["layer"] != "sites"].median()
            pull = pull * factor ** (stores[column] == value if value else (stores[column] - usual) / 100).to_numpy(
                float
            )
        nests = [((stores[c] == v).to_numpy(), s) for c, s in self.sigmas.items() for v in stores[c].unique()]
        return stores["id"].to_numpy(str), stores["layer"].to_numpy(str), pull, nests or [(True, 1)]

    def _choice(self, ids):
        names, layers, pull, nests = self._stores
        is_open, weights = (layers != "sites") | np.isin(names, list(ids)), np.zeros_like(pull)
        for inside, sigma in nests:
            own = (is_open * inside * pull / max(len(self.sigmas), 1)) ** (1 / sigma)
            weights += own * np.maximum(own.sum(axis=1, keepdims=True), 1e-300) ** (sigma - 1)
        nothing = 0 if self.buy_nothing is None else np.exp(self.buy_nothing)
        return is_open, weights / (weights.sum(axis=1, keepdims=True) + nothing)

    def probabilities(self, ids=()):
        """Demand points by the ids of the open facilities."""
        is_open, chosen = self._choice(ids)
        return pd.DataFrame(chosen[:, is_open], self.tables["demand"]["id"], self._stores[0][is_open])

    def captured(self, ids=(), each=1):
        ours = self._choice(ids)[1] @ (self._stores[1] != "competitors")
        return float(self.demand * each @ ours)

    def gain(self, ids):
        return self.captured(ids) - self.captured()

    def ranking(self, allowed=lambda plan: True, count=None):
        """The net gain of each allowed plan, the best first."""
        sizes = range((self.open_sites if count is None else count) + 1)
        plans = (plan for size in sizes for plan in itertools.combinations(self.tables["sites"]["id"], size))
        before = self.captured()
        gains = {plan: self.captured(plan) - before for plan in plans if allowed(plan)}
        return dict(sorted(gains.items(), key=lambda entry: -entry[1]))

    def best(self, allowed=lambda plan: True, count=None):
        return next(iter(self.ranking(allowed, count).items()))

    def simpler_models(self):
        nested = {f"NL by {name}": replace(self, sigmas={name: sigma}) for name, sigma in sorted(self.sigmas.items())}
        return {"MNL": replace(self, sigmas={}), **nested}

    def losses(self, allowed=lambda plan: True, count=None):
        """In % of the best net gain."""
        top = self.best(allowed, count)[1]
        plans = {label: model.best(allowed, count)[0] for label, model in self.simpler_models().items()}
        return {label: 100 * (1 - self.gain(plan) / top) for label, plan in plans.items()}

    def visits(self, roles=("existing", "competitors")):
        """Exactly the expected counts, so that a right likelihood peaks at the truth."""
        counts = (1000 * self.probabilities()).rename_axis(index="origin", columns="facility").stack().rename("count")
        role = {id_: name for name in roles for id_ in self.tables[name]["id"]}
        table = counts.reset_index().assign(role=lambda rows: rows["facility"].map(role))
        return table.dropna().reset_index(drop=True)
