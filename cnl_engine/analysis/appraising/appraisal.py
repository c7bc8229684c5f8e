"""What each plot on offer is worth, alone against doing nothing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.analysis.appraising import wording
from cnl_engine.analysis.appraising.nearby import checked_brand
from cnl_engine.analysis.appraising.neighbours import Neighbours
from cnl_engine.analysis.appraising.plot import PlotAppraisal, PlotGroup
from cnl_engine.analysis.appraising.plots import check_plots, groups_of, plots_of, rows_of, together_column
from cnl_engine.analysis.appraising.sources import impact_caps
from cnl_engine.analysis.contract import Analysis, Controls, Finding, Row
from cnl_engine.analysis.fitting.applying import why_fit_ended
from cnl_engine.analysis.fitting.sales_fit import SalesFit, distrust
from cnl_engine.analysis.outcome.ranges import USUAL_MISS, range_factors
from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.scenario import ROLES, Layer, Scenario
from cnl_engine.scenario.cache import Cache, once_a_layer
from cnl_engine.scenario.layer import WGS84, joined, listed

_Value = TypeVar("_Value")
# So that one more plot, or an edit of one, leaves the others as they were found.
_FOUND: Cache[dict[str, Any]] = Cache()
_MOST_KEPT = 200


@dataclass(frozen=True, eq=False)
class Appraisal(Finding):
    """Each plot alone against doing nothing, and the joint figures of those that are built together."""

    plots: tuple[PlotAppraisal, ...]
    groups: tuple[PlotGroup, ...]
    range: tuple[float, float]  # the factors on a forecast at the low end and at the high end
    is_range_measured: bool  # by a fit to sales; otherwise it is an assumption
    ring: float  # km, or on roads minutes, within which a plot's people are compared with the own stores'
    rivals_km: float  # within which competitors are counted

    def plot(self, id_: str) -> PlotAppraisal:
        """The plot with this id."""
        if (found := next((one for one in self.plots if one.id == id_), None)) is None:
            raise InputError(f"There is no plot with the id '{id_}'. The ids are {listed(x.id for x in self.plots)}.")
        return found

    def name_of(self, id_: str) -> str:
        """A plot's name, with its id where another has the same."""
        name = self.plot(id_).name
        return f"{name} [{id_}]" if sum(one.name == name for one in self.plots) > 1 else name

    def names_of(self, group: PlotGroup) -> str:
        """Its plots, in words."""
        return joined([self.name_of(id_) for id_ in group.ids])

    def table(self) -> gpd.GeoDataFrame:
        """A row for each plot alone."""
        rows = [{"id": one.id, "name": one.name, **one.forecast.record()} for one in self.plots]
        table = pd.DataFrame(rows).assign(payback=[one.forecast.payback for one in self.plots])
        points = gpd.points_from_xy([one.lon for one in self.plots], [one.lat for one in self.plots])
        return gpd.GeoDataFrame(table.astype(dict.fromkeys(table.columns[2:], float)), geometry=points, crs=WGS84)

    def rows(self) -> list[Row]:
        """Each plot alone, and then each group."""
        money = self.scenario.money
        cells = partial(wording.cells, money=money, measure=wording.measure_of(one.forecast for one in self.plots))
        rows: list[dict[str, str]] = [
            {"Plot": self.name_of(one.id) + ", alone" * bool(self.groups)} | cells(one) for one in self.plots
        ]
        rows += [{"Plot": f"{self.names_of(one)}, built together"} | cells(one) for one in self.groups]
        headers = [name for name in rows[0] if any(row[name] != wording.NONE for row in rows)]
        return [{name: row[name] for name in headers} for row in rows]

    def side_by_side(self, most: int = 5) -> list[pd.DataFrame]:
        """`rows` as texts, with a column for each plot, in tables of up to so many."""
        table = pd.DataFrame(self.texts()).set_index("Plot").T.rename_axis(index=" ", columns=None)
        parts = np.array_split(np.arange(table.shape[1]), math.ceil(table.shape[1] / most))
        return [table.iloc[:, columns].reset_index() for columns in parts]

    def summary(self) -> str:
        money = self.scenario.money
        lines = [f"{self.name_of(one.id)}: {wording.headline(one, self.scenario)}" for one in self.plots]
        for group in self.groups:
            alone = [self.plot(id_) for id_ in group.ids]
            lines.append(f"{self.names_of(group)}, built together: {wording.jointly(group, alone, money)}")
        return "\n".join([*lines, self.basis()])

    def basis(self) -> str:
        """What the figures are measured against, and what their range rests on."""
        year, (low, high) = self.scenario.outlook.year, self.range
        against = f"Each plot is valued alone against doing nothing, as if it opened {f'in {year}' if year else 'now'}."
        if self.is_range_measured:
            return (
                f"{against} The range comes from the fit to your sales: 8 in 10 stores sell from {1 - low:.0%} below "
                f"their forecast to {high - 1:.0%} above it."
            )
        return (
            f"{against} No fit to sales has measured a range, so the low and high ends assume a miss of "
            f"{USUAL_MISS:.0%}."
        )

    def warnings(self) -> list[str]:
        """Those that hold for every plot."""
        scenario = self.scenario
        found = [distrust(scenario).replace("this ranking of the sites", "these forecasts"), why_fit_ended(scenario)]
        found.append(impact_caps(scenario)[1])
        if not len(scenario.competitors) and scenario.utility.buy_nothing is None:
            found.append(
                "There is no competitor and nobody buys elsewhere, so your stores win all that they can reach."
            )
        return list(filter(None, found))

    def caveats(self) -> list[str]:
        return [
            *self.warnings(),
            *(f"{self.name_of(one.id)}: {warning}" for one in self.plots for warning in one.warnings),
        ]

    def lines(self) -> list[str]:
        assumed = [f"{self.name_of(one.id)}: {wording.assumed(one)}" for one in self.plots if one.assumed]
        return [*self.summary().splitlines(), *assumed, *self.caveats()]

    def as_json(self) -> dict[str, Any]:
        together = {id_: [other for other in one.ids if other != id_] for one in self.groups for id_ in one.ids}
        return {
            "plots": [one.record() | {"built_together_with": together.get(one.id, [])} for one in self.plots],
            "built_together": [one.record() for one in self.groups],
            "year": self.scenario.outlook.year,
            "range": {"low": self.range[0], "high": self.range[1], "is_measured": self.is_range_measured},
            "ring": {"within": self.ring, "unit": self.scenario.cost_unit, "competitors_km": self.rivals_km},
            "warnings": self.warnings(),
            "summary": self.summary(),
        }


@dataclass(frozen=True)
class AppraisePlots(Analysis[Appraisal]):
    """Value each plot on offer alone, with one printable page for each. It needs no candidates and no solve."""

    name = "appraise"
    solves = needs_count = False

    def answer(self, scenario: Scenario, controls: Controls) -> Appraisal:
        plots, fit, settings = plots_of(scenario), SalesFit.of(scenario), scenario.plot_settings
        check_plots(scenario, plots)
        if settings.rival:
            checked_brand(scenario, settings.rival)
        neighbours = Neighbours(scenario, settings.rings)
        ends = range_factors(fit)
        known = _FOUND.get(scenario.demand, digest(_market_inputs(scenario)), dict)
        wanted = [*((id_,) for id_ in plots.ids), *groups_of(plots)]

        def found(ids: tuple[str, ...], compute: Callable[[Layer, Callable[[], object]], _Value]) -> _Value:
            some = plots.subset(np.array(rows_of(scenario, ids)))
            step = partial(controls.step_or_stop, f"Appraising {joined(some.names)}", wanted.index(ids) / len(wanted))
            step()
            if (key := _cells_digest(_unmarked(some))) not in known:
                for old in list(known)[:-_MOST_KEPT]:
                    known.pop(old, None)
                known[key] = compute(some, step)
            return known[key]

        alone = (
            found(ids, lambda one, step: PlotAppraisal.of(neighbours, one, ends, step)) for ids in wanted[: len(plots)]
        )
        groups = (found(ids, lambda some, _: PlotGroup.of(scenario, some, ends)) for ids in wanted[len(plots) :])
        return Appraisal(tuple(alone), tuple(groups), ends, fit is not None, neighbours.ring, neighbours.rivals_km)

    def inputs(self, scenario: Scenario) -> object:
        return _market_inputs(scenario), scenario.plots and _cells_digest(scenario.plots)


def appraise(scenario: Scenario) -> Appraisal:
    """What is each plot worth? `with_plots` and `with_plot_at` put plots on offer."""
    return AppraisePlots().run(scenario)


def _market_inputs(scenario: Scenario) -> list[object]:
    """A page quotes names, brands, sales and any column of the demand, so every cell counts."""
    layers = [_cells_digest(scenario.layer(role)) for role in ROLES]
    nests = [(nest.name, nest.source, nest.area) for nest in scenario.nests]
    store = scenario.white_space.size, scenario.white_space.format, scenario.formats.listed
    money = replace(scenario.money, maximise_profit=False), scenario.outlook, scenario.derived.timeline.today
    caps = impact_caps(scenario)
    model = scenario.market_fingerprint, scenario.utility, scenario.kinds, scenario.fitted
    return [layers, nests, store, money, caps, model, scenario.plot_settings]


def _unmarked(plots: Layer) -> Layer:
    return replace(plots, table=plots.table.drop(columns=together_column(plots), errors="ignore"))


@once_a_layer
def _cells_digest(layer: Layer) -> str:
    """Columns that are empty throughout do not count, so a plot is the same whatever the others have."""
    table, cells = layer.table, dict[str, object]()
    for name in layer.own_columns:
        if table[name].dtype.kind in "fi" and table[name].notna().any():
            cells[name] = table[name].to_numpy(dtype=float, na_value=np.nan)
        elif any(texts := layer.texts(name)):
            cells[name] = "\0".join(texts)
    return digest(layer.digest, [entry for entry in vars(layer.columns).items() if entry[1] in cells], cells)
