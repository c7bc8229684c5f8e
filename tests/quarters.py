"""A file of all stores in two quarters. Each store has a `key` that the planner is never shown."""

import numpy as np
import pandas as pd

from cnl_engine.io import read_scenario
from cnl_engine.scenario import nests_from_column


def spots(rng, count):
    return {"lat": rng.uniform(52.4, 52.6, count).round(5), "lon": rng.uniform(13.2, 13.6, count).round(5)}


def market(seed=0):
    rng = np.random.default_rng(seed)
    demand = pd.DataFrame({"id": [f"D{n}" for n in range(40)], **spots(rng, 40), "population": 1000})
    sites = pd.DataFrame({"id": [f"C{n}" for n in range(8)], **spots(rng, 8), "size": 1000, "format": "small"})
    return demand.assign(population=rng.integers(500, 3000, 40)), sites


def first_quarter(seed=0):
    """Stores 0 to 19 are ours."""
    rng, keys = np.random.default_rng(seed + 100), np.arange(50)
    stores = pd.DataFrame({"id": [f"G{key}" for key in keys], "name": [f"Street {key}" for key in keys]}, index=keys)
    stores = stores.assign(brand=["Ours"] * 20 + ["Big"] * 15 + ["Little"] * 15, **spots(rng, 50))
    return stores.assign(size=rng.integers(5, 20, 50) * 100, format=np.where(keys % 2, "small", "large"))


def second_quarter(first):
    """3 and 30 close, 50 and 51 open, 4 moves by 1.1 km, 5 grows, 6 is sold, 21 is bought, and 7 changes its format."""
    stores = first.drop([3, 30])
    stores.loc[4, "lat"] += 0.01
    stores.loc[5, "size"] = 2500
    stores.loc[[6, 21], "brand"] = "Big", "Ours"
    stores.loc[7, "format"] = "large"
    stores.loc[50] = "G50", "Street 50", "Ours", 52.61, 13.3, 900, "small"
    stores.loc[51] = "G51", "Street 51", "Little", 52.39, 13.5, 700, "kiosk"
    return stores


def project(stores, seed=0):
    """As an analyst makes it from one file."""
    scenario = read_scenario(*market(seed), stores).with_own_stores("brand", "Ours")
    return scenario.add_nests(nests_from_column(scenario, "format", 0.6)).replace(open_sites=2)


def with_sales(scenario, column="sales", factor=1.0):
    """What the model forecasts, with some noise."""
    stores = list(scenario.site_indices(()))
    sold = scenario.market().facility_demand(stores)[stores] * np.random.default_rng(1).lognormal(8, 0.05, len(stores))
    return scenario.set_cells(
        "existing", column, dict(zip(scenario.existing.ids, (factor * sold).round(), strict=True))
    )
