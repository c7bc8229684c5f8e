"""Sites and formats of which a rule knows too little."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from pandas.api.types import is_numeric_dtype

from cnl_engine.scenario.derived.rules import Rulebook
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits import members, places
from cnl_engine.scenario.layer import FACILITY_ROLES, Facility, Layer, counted, listed
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.money.unknown_costs import cost_warnings, plots_and_rents_to_fill
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_OTHER = "Other"
T = TypeVar("T")


def rule_gaps(rulebook: Rulebook, network: places.Network) -> Iterator[MendableWarning]:
    for column, rows in rulebook.without_a_group().items():
        yield from _unknown_groups(network, column, [network.facilities.sites.ids[row] for row in rows])
    plots, rents = plots_and_rents_to_fill(rulebook.accounts)
    if plots or rents:
        yield _unknown_costs(rulebook.accounts, network, plots, rents)
    yield from map(MendableWarning, cost_warnings(rulebook.accounts))
    if rulebook.site_rules.has_cap and not len(network.facilities.existing):
        lifted = replace(rulebook.site_rules, max_impact=None, max_impact_column=None)
        yield MendableWarning(
            "The cap on what an own store may lose has no effect, since there are no own stores.",
            Remedy("Remove the cap", lambda: {"site_rules": lifted}),
        )


def _unknown_costs(accounts: Accounts, network: places.Network, plots: list[int], rents: list[int]) -> MendableWarning:
    sites, money, rules = network.facilities.sites, accounts.money, accounts.site_rules
    costs, yearly = rules.costs(sites), accounts.yearly_cells[: len(sites)]
    column = sites.column_like(money.yearly_cost_column or "")
    cost, rent = (float(np.nanmedian(x)) if lacking else 0.0 for x, lacking in ((costs, plots), (yearly, rents)))
    rent_cell: object = rent
    if rents and column and not is_numeric_dtype(sites.table[column]):  # one site's own text, written like the others
        middle = int(np.argsort(yearly)[np.isfinite(yearly).sum() // 2])  # NaN comes last
        rent, rent_cell = yearly[middle], sites.table[column].iloc[middle]

    def for_each(lacking: list[int], cell: T) -> dict[str, T]:
        return {sites.ids[row]: cell for row in accounts.market_sites.rows[lacking]}

    def fill() -> places.Changes:
        filled, changes = network, {}
        if rents and column:
            filled = places.with_cells(filled, "sites", column, for_each(rents, rent_cell))
        if plots and sites.columns.cost:
            filled = places.with_cells(filled, "sites", sites.columns.cost, for_each(plots, cost))
        elif plots:
            changes["site_rules"] = replace(rules, cost={**rules.cost, **for_each(plots, cost)})
        return filled.changes() | changes

    kinds = [("cost", plots, cost), (f"'{money.yearly_cost_column}'", rents, rent)]
    gaps = " and ".join(f"no {what} for {accounts.place_names(lacking)}" for what, lacking, _ in kinds if lacking)
    medians = " and ".join(f"{what} ({money.text(median)})" for what, lacking, median in kinds if lacking)
    unused = " The usual investment does not count where the format has a cost." * bool(plots and money.investment)
    return MendableWarning(
        f"There is {gaps}, although other sites have one. Give it, or 0.{unused}",
        Remedy(f"Fill in the other sites' median {medians}", fill),
    )


def _unknown_groups(network: places.Network, column: str, ids: Sequence[str]) -> Iterator[MendableWarning]:
    """A file's empty cell often means "none of these", so only a generated site is offered its neighbour's value."""
    facilities = network.facilities
    of_facilities = [one for role in FACILITY_ROLES for one in _filled(facilities.layer(role), column)]
    of_demand = _filled(network.travel_costs.demand, column)
    neighbours, what = (of_demand, "demand point") if of_demand else (of_facilities, "site or store")
    generated = [id_ for id_ in ids if neighbours and members.is_generated(Facility("sites", id_))]
    others = sorted(set(ids).difference(generated), key=facilities.sites.position.__getitem__)

    def writing(cells: Mapping[str, str]) -> places.Changes:
        return places.with_cells(network, "sites", column, cells).changes()

    def like_the_nearest() -> places.Changes:
        lon, lat, cells = zip(*neighbours, strict=True)
        at = facilities.where(*(Facility("sites", id_) for id_ in generated))
        nearest = at.nearest(Places.of(np.array(lon), np.array(lat)))[1]
        return writing({id_: cells[one] for id_, one in zip(generated, nearest, strict=True)})

    def message(some: Sequence[str]) -> str:
        names = listed((facilities.label(Facility("sites", id_)) for id_ in some), 3)
        return f"A quota cannot count {counted(len(some), 'candidate site')} without a value for '{column}' ({names})."

    if generated:
        yield MendableWarning(
            f"{message(generated)} The nearest {what} can lend its own, which may be wrong near a border.",
            Remedy(f"Give each the {column} of the nearest {what}", like_the_nearest),
        )
    if others:
        yield MendableWarning(
            f"{message(others)} Fill that in, with a word such as '{_OTHER}' where no value applies.",
            Remedy(f"Fill in '{_OTHER}'", partial(writing, dict.fromkeys(others, _OTHER))),
        )


def _filled(layer: Layer, column: str) -> list[tuple[float, float, str]]:
    """The places that have a value, with it. Not generated sites, or one guess would rest on another."""
    if (own := layer.column_like(column)) is None:
        return []
    cells = zip(layer.ids, layer.lon, layer.lat, layer.texts(own), strict=True)
    return [
        (lon, lat, text) for id_, lon, lat, text in cells if text and not members.is_generated(Facility("sites", id_))
    ]
