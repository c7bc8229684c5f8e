"""All that is found out about one plot, and about plots that are built together."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from cnl_engine.analysis.appraising.case import Case
from cnl_engine.analysis.appraising.nearby import Nearby, Rank, RivalOpening
from cnl_engine.analysis.appraising.neighbours import Neighbours
from cnl_engine.analysis.appraising.plots import named_formats
from cnl_engine.analysis.appraising.sources import Losses
from cnl_engine.analysis.appraising.trial import Trial
from cnl_engine.analysis.contract import records
from cnl_engine.analysis.localities import localities, located, streets
from cnl_engine.analysis.outcome.at_the_edge import at_the_edge
from cnl_engine.analysis.where_to_look.new_store import store_of
from cnl_engine.brief import Brief
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Layer, Plan, Scenario
from cnl_engine.scenario.derived.attributes import attribute_cells, format_values
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.edits import members
from cnl_engine.scenario.edits.rows import blank_sizes
from cnl_engine.scenario.layer import joined, listed

CATCHMENT = 0.8  # of a plot's demand, the nearest first
_RIVALS_REACH = 0.5  # likewise. Further off, a rival would be no threat to the plot
_LEAST_KM, _LUMPY, _OVERSIZED = 0.3, 0.5, 2
_Figures = tuple[Case, Case, Case, pd.DataFrame, pd.DataFrame, float, float]  # the fields of `Valued`


@dataclass(frozen=True, eq=False)
class Valued(Brief):
    """A forecast with its range, and whom it takes from."""

    forecast: Case
    low: Case
    high: Case
    own_stores: pd.DataFrame  # id, name, demand_before, lost_demand, lost_revenue, lost_part, cap and is_over_cap
    competitors: pd.DataFrame  # by brand: name, lost_demand and lost_revenue
    from_competitors: float
    revenue_from_competitors: float  # 0 without money

    @property
    def from_own_stores(self) -> float:
        return max(self.forecast.captured_demand - self.forecast.net_gain, 0.0)

    @property
    def new_demand(self) -> float:
        """From people who choose none of the stores if nothing is done."""
        rest = self.forecast.net_gain - self.from_competitors
        return rest if rest > 1e-6 * self.forecast.captured_demand else 0.0

    def record(self) -> dict[str, Any]:
        flow = self.forecast.cash_flow
        sources = {name: getattr(self, name) for name in ("from_own_stores", "from_competitors", "new_demand")}
        tables = {"own_stores": records(self.own_stores), "competitors": records(self.competitors)}
        cases = {"low": self.low.record(), "high": self.high.record(), "cash_flow": flow and records(flow.table())}
        return self.forecast.record() | sources | cases | tables


@dataclass(frozen=True, eq=False)
class PlotGroup(Valued):
    """The joint figures of plots that are built together."""

    ids: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario, plots: Layer, ends: tuple[float, float]) -> Self:
        return cls(*_valued(Losses.of(Trial.of(scenario, plots)), ends), plots.ids)

    def record(self) -> dict[str, Any]:
        return {"ids": list(self.ids)} | super().record()


@dataclass(frozen=True, eq=False)
class PlotAppraisal(Valued):
    """One plot, valued alone against doing nothing."""

    id: str
    name: str
    lon: float
    lat: float
    where: str  # its street and its town or district, as far as the data names them
    size: float | None
    format: str | None
    catchment_km: float  # 80% of its demand comes from within this, in a straight line
    rival: RivalOpening | None  # None without competitors
    rank: Rank | None
    people: pd.DataFrame  # for each ring: within, people, chain_average and part_of_demand
    profile: pd.DataFrame  # for each numeric column of the demand: here, chain_average and index
    competitors_near: int  # counted as for `similar_stores`
    nearest_competitors: pd.DataFrame
    similar_stores: pd.DataFrame  # id, name, size, people, competitors and sales
    assumed: tuple[str, ...]  # in place of what the plot's own cells leave open
    warnings: tuple[str, ...]
    shares: Floats  # of each demand point

    @classmethod
    def of(cls, neighbours: Neighbours, plot: Layer, ends: tuple[float, float], step: Callable[[], object]) -> Self:
        """`ends` are the factors at the ends of the range. `step` is called between the parts of the work."""
        scenario, trial = neighbours.scenario, Trial.of(neighbours.scenario, plot)
        km = places_of(plot).km_to(places_of(scenario.derived.customers.layer))[0]
        drawn = trial.accounts.weights[0] * trial.shares[:, 0]
        parts = [_RIVALS_REACH, CATCHMENT]
        core, reach = np.quantile(km, parts, weights=drawn, method="inverted_cdf").tolist() if drawn.any() else (0, 0)
        nearby = Nearby(trial, max(reach, _LEAST_KM))
        step()
        losses = Losses.of(trial, km <= nearby.km)
        valued = _valued(losses, ends)
        step()
        size, format_ = _store(trial)
        finest_first = localities(scenario)
        where = (
            located(names, places_of(plot))[0][0] for names in (streets(scenario), finest_first, finest_first[::-1])
        )
        return cls(
            *valued,
            plot.ids[0],
            plot.names[0],
            plot.lon.item(),
            plot.lat.item(),
            ", ".join(filter(None, dict.fromkeys(where))),
            size,
            format_,
            reach,
            nearby.rival(scenario.plot_settings.rival, losses.competitors_nearby, core) if drawn.any() else None,
            nearby.rank(valued[0]) if drawn.any() else None,
            neighbours.people(trial),
            neighbours.profile(trial),
            int(neighbours.rivals_round(places_of(plot))[0]),
            neighbours.competitors(trial, losses.of_competitors[0]),
            neighbours.similar_stores(trial, size),
            tuple(_assumed(trial, plot)),
            (*_on_its_cells(trial, plot), *_on_its_place(trial, plot, drawn, valued[0], neighbours.best_sales)),
            scenario.derived.customers.mean_by_area(trial.shares[:, 0]).astype(np.float32),
        )

    def record(self) -> dict[str, Any]:
        about = {name: getattr(self, name) for name in ("id", "name", "lon", "lat", "where", "size", "format")}
        tables = ("people", "profile", "nearest_competitors", "similar_stores")
        rival = (
            self.rival
            and {name: x for name, x in vars(self.rival).items() if name != "case"} | self.rival.case.record()
        )
        nearby = {"catchment_km": self.catchment_km, "rival": rival, "white_space": self.rank and asdict(self.rank)}
        notes = {"competitors_near": self.competitors_near, "assumed": self.assumed, "warnings": self.warnings}
        return about | super().record() | nearby | {name: records(getattr(self, name)) for name in tables} | notes


def _valued(losses: Losses, ends: tuple[float, float]) -> _Figures:
    takings, lost = losses.trial.takings(), losses.of_all_competitors.tolist()
    cases = takings.case(), takings.case(ends[0]), takings.case(ends[1])
    return *cases, losses.own_stores(), losses.competitors(), lost[0], sum(lost[1:])


def _store(trial: Trial) -> tuple[float | None, str | None]:
    """Its size, and its listed format or else the nests of its kind."""
    scenario, site = trial.scenario, trial.sites[0]
    if format_ := scenario.derived.market_sites.everyone[site].format:
        return format_.size, format_.name
    usual, inside = store_of(trial.project), zip(scenario.nests, scenario.memberships[site], strict=True)
    kinds = [nest.name for nest, part in inside if part and nest.source in usual.nests]
    return None if usual.size is None else float(scenario.attractiveness("sites")[site]), ", ".join(kinds) or None


def _assumed(trial: Trial, plot: Layer) -> Iterator[str]:
    project, scenario, accounts, site = trial.project, trial.scenario, trial.accounts, trial.sites[0]
    usual, money, format_ = store_of(project), accounts.money, scenario.derived.market_sites.everyone[site].format
    if format_ and not named_formats(project, plot)[0]:
        yield f"the format {format_.name}"
    if not format_ and usual.size is not None and blank_sizes(plot)[0]:
        yield f"a size of {usual.size:,.6g}"
    for source, names in usual.nests.items():
        is_given = (column := plot.column_like(source)) and plot.texts(column)[0]
        if names and not is_given and not (format_ and set(names) <= set(format_.nests)):
            yield f"the {source or 'nest'} {joined(names)}"
    facilities = scenario.derived.facilities
    blank = (one.column for one in scenario.utility.attributes if np.isnan(attribute_cells(facilities, one)[site]))
    for column in dict.fromkeys(blank):
        if not (format_ and format_values(facilities, format_, column)):
            yield f"the {column} of your usual store"
    if money.margin is not None and money.spending is not None:
        is_priced = (format_ and format_.cost is not None) or (plot.cost is not None and np.isfinite(plot.cost[0]))
        if money.investment is not None and not is_priced:
            yield f"an investment of {money.text(money.investment)}"
        has_own = (format_ and format_.yearly_cost is not None) or np.isfinite(accounts.yearly_cells[site])
        if not has_own:
            yield f"a yearly cost of {money.text(money.yearly_cost)}" if money.yearly_cost else "no yearly cost"


def _on_its_cells(trial: Trial, plot: Layer) -> Iterator[str]:
    project, scenario, accounts, site = trial.project, trial.scenario, trial.accounts, trial.sites[0]
    usual, format_ = store_of(project), scenario.derived.market_sites.everyone[site].format
    if trial.money_trouble:
        yield f"Some of the money is left out. {trial.money_trouble}"
    if not blank_sizes(plot)[0] and usual.size is None:
        yield "Its size is not used, since no store has a size to compare with."
    elif format_ and not blank_sizes(plot)[0] and scenario.attractiveness("sites")[site] != format_.size:
        yield f"Its size is not used: a new store has that of its listed format, {format_.name}."
    elif not format_ and not blank_sizes(plot)[0] and _is_oversized(project, scenario.attractiveness("sites")[site]):
        yield "It is far larger than any of your stores. Give the store's size in their unit, and not the land's."
    if format_ and (cell := plot.column_like("format")) and plot.texts(cell)[0] and not named_formats(project, plot)[0]:
        yield f"Its format '{plot.texts(cell)[0]}' is none of the listed ones, {listed(project.formats.names)}."
    is_inside, known = scenario.derived.nesting.site_memberships[site] > 0, {nest.name for nest in project.nests}
    for source in filter(None, usual.nests.keys() & members.families(project.nests).keys()):
        own = [
            nest.name for nest, is_in in zip(scenario.nests, is_inside, strict=True) if is_in and nest.source == source
        ]
        if known.isdisjoint(own):
            why = f"No other store has the {source} {listed(own)}" if own else f"It has no {source}"
            yield f"{why}, so it escapes the rivalry among similar stores. That can make its gain look far too large."
    if accounts.money.margin is None or accounts.money.spending is None:
        return
    has_plot_cost = plot.cost is not None and np.isfinite(plot.cost[0])
    lacks_plot_cost = np.isfinite(accounts.building_costs[site]) and not has_plot_cost
    lacks_rent = accounts.money.yearly_cost_column and format_ and format_.yearly_cost is not None
    left_out = [*accounts.left_out([int(site)]), *["the plot's cost"] * bool(lacks_plot_cost)]
    left_out += [f"the '{accounts.money.yearly_cost_column}'"] * bool(
        lacks_rent and np.isnan(accounts.yearly_cells[site])
    )
    if left_out:
        yield f"The money leaves out {joined(list(dict.fromkeys(left_out)))}. Give it, or 0."
    elif np.isnan(accounts.investments[site]) and not trial.money_trouble:
        yield "It has no cost, so there is no payback. Give its cost, or an investment for all sites without one."


def _is_oversized(project: Scenario, size: float) -> bool:
    sizes = project.existing.attractiveness
    return sizes is not None and len(sizes) > 1 and size > _OVERSIZED * sizes.max()


def _on_its_place(trial: Trial, plot: Layer, drawn: Floats, case: Case, best_sales: float) -> Iterator[str]:
    if not drawn.any():
        yield "Nobody would choose it: it is beyond everyone's longest trip, or its size is 0."
    elif drawn.max() > _LUMPY * drawn.sum():
        yield (
            f"{drawn.max() / drawn.sum():.0%} of its demand comes from one demand point, as if all its people lived "
            "there. Spread the demand, or use smaller areas."
        )
    if (case.revenue or 0) > best_sales:
        yield "The forecast is above your best store's sales, where the model is untested."
    if not trial.project.study_area.holds(plot).all():
        yield "It lies outside the study area, where no plan may open a site."
    edges = at_the_edge(trial.scenario, Plan(trial.scenario.sites.ids[-1:]), trial.shares)
    if edges.of_stores:
        yield "Its catchment reaches the edge of your store data. With rivals beyond it, the forecast is too high."
    if edges.of_demand:
        yield "Its catchment reaches the edge of your demand data. If people live beyond it, they are not counted."
