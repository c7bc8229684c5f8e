"""Chains with a history: stores come and go, and each day's sales are those of the plain evaluator."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from tests.sales import true_sales

YEARS = range(2016, 2022)
ROLES = ("existing", "competitors")


def in_years(day):
    day = pd.Timestamp(day)
    return day.year + (day.day_of_year - 1) / (366 if day.is_leap_year else 365)


def dated(chain, opened=None, closed=None):
    """Both are days by id."""
    tables = {role: chain.tables[role] for role in ROLES}
    return chain.with_tables(
        **{
            role: table.assign(opened=table["id"].map(opened or {}), closed=table["id"].map(closed or {}))
            for role, table in tables.items()
        }
    )


def randomly_dated(chain, seed, part=0.3):
    """So many of the stores open within the years, and half as many close."""
    rng, ids = np.random.default_rng([seed, 2]), [id_ for role in ROLES for id_ in chain.tables[role]["id"]]
    opened, closed, first = {}, {}, pd.Timestamp(f"{YEARS[0]}-02-01")
    for id_ in ids:
        days = [str((first + pd.Timedelta(days=int(day))).date()) for day in np.sort(rng.choice(2100, 2, False))]
        opened |= {id_: days[0]} if rng.random() < part else {}
        closed |= {id_: days[1]} if rng.random() < part / 2 else {}
    return dated(chain, opened, closed)


def sales_at(chain, time):
    """A year's worth for each own store, with the stores that traded at this moment."""

    def trading(table):
        opened, closed = (table[name].map(in_years, na_action="ignore").astype(float) for name in ("opened", "closed"))
        return table[~(opened > time) & ~(closed <= time)]

    then = chain.with_tables(**{role: trading(chain.tables[role]) for role in ROLES})
    sales = pd.Series(true_sales(then), then.tables["existing"]["id"])
    return sales.reindex(chain.tables["existing"]["id"], fill_value=0.0)


def yearly_sales(chain):
    """Own stores by years."""
    days = pd.concat([chain.tables[role][name] for role in ROLES for name in ("opened", "closed")]).dropna()
    edges = sorted({*map(in_years, days), *YEARS, YEARS[-1] + 1})
    sales = pd.DataFrame(0.0, chain.tables["existing"]["id"], YEARS)
    for start, end in pairwise(edges):
        if int(start) in YEARS:
            sales[int(start)] += (end - start) * sales_at(chain, (start + end) / 2)
    return sales


def with_history(chain, sales=None):
    """The whole chain also grows, unevenly."""
    sales = (yearly_sales(chain) if sales is None else sales) * [1, 1.02, 1.07, 1.05, 1.2, 1.25]
    own = chain.tables["existing"].drop(columns="sales", errors="ignore")
    return replace(chain, tables=chain.tables | {"existing": own.join(sales.add_prefix("sales "), on="id")})
