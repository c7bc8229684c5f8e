"""A chain whose stores and housing have dates, and the plain chain that it is at a time."""

from dataclasses import replace

import numpy as np

from tests.chains import Chain

YEAR, COUNTED_IN, SPENDING, MARGIN, RENT = 2080, 2020, 900, 0.2, 1e5
GONE = {None: {"E0", "E1", "C0", "C1", "C2", "C5"}, YEAR: {"E0", "E2", "C1", "C3", "C5"}}
_CELLS = {
    "existing": {"opens": {1: 2080}, "closes": {0: "2020-03-01", 2: 2080, 3: 2081}},
    "competitors": {"opens": {0: 2070, 5: 2081}, "closes": {3: 2060}, "status": {1: "Closed", 2: "Pipeline"}},
    "demand": {"opens": {0: 2075, 1: 2081, 2: 2010}},
}
PLAIN = Chain.random(3)
RATES = np.round(np.linspace(-0.01, 0.02, 40), 4)


def dated(chain=PLAIN):
    tables = {
        name: chain.tables[name].assign(
            **{
                column: [str(cells.get(row, "")) for row in range(len(chain.tables[name]))]
                for column, cells in columns.items()
            }
        )
        for name, columns in _CELLS.items()
    }
    tables["demand"]["growth"] = [f"{100 * rate:.2f}%" for rate in np.resize(RATES, len(tables["demand"]))]
    return chain.with_tables(**tables)


def without(chain, ids):
    return replace(chain, tables={name: table[~table["id"].isin(ids)] for name, table in chain.tables.items()})


def in_year(year, chain=PLAIN):
    """With the stores of today, or of `YEAR`."""
    return without(chain, GONE[year])


def people_in(year, this_year, rates=0.0):
    """The factor on each point. D0 is built in 2075, and D1 in 2081."""
    rates = np.broadcast_to(rates, 40)
    factors = (1 + rates) ** ((year or this_year) - COUNTED_IN)
    factors[:2] = (1 + rates[0]) ** (YEAR - 2075) if year else 0, 0
    return factors


def priced(scenario):
    return scenario.with_money(spending=SPENDING, margin=MARGIN, yearly_cost=RENT)
