"""A site's forecast, its sources and its replacement in the analyst's words."""

from collections.abc import Sequence

import numpy as np

from cnl_engine.analysis.explaining.sites import SiteExplanation, sources_by
from cnl_engine.analysis.fitting.made_columns import usual_km
from cnl_engine.analysis.fitting.sales_fit import SalesFit
from cnl_engine.analysis.fitting.sales_notes import on_age
from cnl_engine.analysis.outcome.by_kind import figures_by_kind, kind_names
from cnl_engine.analysis.outcome.change import change_text
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.scenario import Facility, Layer, Scenario, Settings
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.fitted import StoreSales
from cnl_engine.scenario.layer import joined

_MOST_RIVALS, _LEAST_NAMED = 3, 0.03  # a source is named from that part of a site's demand
_NEARBY, _WEAK = 3.0, 0.75  # usual trips; and the part of its forecast under which a store is weak
_LUMPY = 0.5  # of a site's demand from one point


def brand_column(competitors: Layer, settings: Settings) -> str | None:
    """By which to sum the competitors: the user's choice, or else their brand. None stands for each on its own."""
    columns, chosen = competitors.own_columns, settings.loss_column
    if chosen is not None and chosen in ("", *columns):
        return chosen or None
    return next((name for name in columns if name.casefold() == "brand"), None)


def sources_text(scenario: Scenario, site: SiteExplanation) -> str:
    sources, parts = sources_by(scenario, site.sources, brand_column(scenario.competitors, scenario.settings)), []
    kinds = {"competitors": "competitors", "existing": "your stores", "sites": "your other new sites", "": ""}
    for role, title in kinds.items():
        rows = sources[sources["role"] == role]
        if (share := rows["demand"].sum() / (site.demand or np.inf)) < 0.005:
            continue
        top = rows[rows["demand"] >= _LEAST_NAMED * site.demand].head(_MOST_RIVALS if role == "competitors" else 1)
        names = ", ".join(f"{row.name}: {row.demand / site.demand:.0%}" for row in top.itertuples())
        parts.append(
            f"{share:.0%} from {title}{f' ({names})' * bool(names)}"
            if role
            else f"{share:.0%} from {rows['name'].iloc[0].lower()}"
        )
    return f"It takes {joined(parts)}." if parts else "It draws no demand."


def replacement_text(scenario: Scenario, site: SiteExplanation) -> str:
    if (other := site.replacement) is None:
        return "No other candidate can take its place under the rules."
    name = other.name + (f" ({other.format})" if other.format else "") + f" in {other.year}" * bool(other.year)
    is_required = scenario.statuses[scenario.sites.position[site.id]] == "required"
    text = f"Its best replacement is {name}: {change_text(other.change, scenario, is_short=True)}."
    return "A rule requires it. " * is_required + text


def forecast_text(outcome: Outcome, site: SiteExplanation) -> str:
    money, text = outcome.scenario.money, f"It draws a demand of {amount(site.demand)}"
    text += "" if site.revenue is None else f" and sells {money.text(site.revenue)} a year"
    text += " (range: {} to {})".format(*map(money.text, site.revenue_range)) if site.revenue_range else ""
    text += ", more than any of your stores" * ((site.revenue or 0) > _best_sales(outcome.scenario))
    if weak := _weak_neighbours(outcome.scenario, [site.id]).get(site.id):
        text += (
            f". Your store nearby, {weak.name}, really sells only {weak.actual / weak.predicted:.0%} of its forecast"
        )
    return " ".join(filter(None, [f"{text}.", _kinds_text(outcome, site.id), _catchment_text(outcome, site.id)]))


def forecast_caveats(outcome: Outcome) -> list[str]:
    """Why the plan's forecasts may be further off than the model's error says."""
    table = outcome.additions()
    count, lumpy = len(table), int((table["from_one_point"] > _LUMPY).sum())
    above = int((table["revenue"] > _best_sales(outcome.scenario)).sum()) if "revenue" in table else 0
    weak = _weak_neighbours(outcome.scenario, list(table["id"]))
    caveats = {
        "the forecast is above your best store's sales, where the model is untested.": above,
        "your nearest store sells far less than the model says, and the new one may too.": len(weak),
        "most demand comes from one demand point, as if all its people lived there. Smaller areas are safer.": lumpy,
    }
    return [
        f"For {'each new site' if some == count else f'{some:,} of the {count:,} new sites'} {text}"
        for text, some in caveats.items()
        if some
    ] + [*on_age(outcome.scenario)] * bool(count)


def _weak_neighbours(scenario: Scenario, ids: Sequence[str]) -> dict[str, StoreSales]:
    """For each of these sites that has one, its nearest own store if that is close, and sells below its range."""
    fit, stores = SalesFit.of(scenario), scenario.derived.timeline.ids("existing")
    if fit is None or not len(stores):
        return {}
    low = min(fit.forecast_range(1.0)[0], _WEAK)
    weak = {store.id: store for store in fit.record.stores if store.actual < low * store.predicted}
    sites = places_of(scenario.sites)[np.array([scenario.sites.position[id_] for id_ in ids], np.intp)]
    places = places_of(scenario.existing)[np.array([scenario.existing.position[id_] for id_ in stores], np.intp)]
    nearest = zip(ids, *sites.nearest(places), strict=True)
    beside = [(id_, km, weak[stores[row]]) for id_, km, row in nearest if stores[row] in weak]
    reach = _NEARBY * (usual_km(scenario) or 0.0) if beside else 0.0
    return {id_: store for id_, km, store in beside if km < reach}


def cost_caveats(outcome: Outcome) -> list[str]:
    accounts = outcome.scenario.derived.accounts
    left_out = accounts.left_out(outcome.scenario.site_indices(outcome.plan))
    names = accounts.place_names(site for sites in left_out.values() for site in sites)
    return [f"Profit and payback look too good: they leave out {joined(list(left_out))} for {names}."] * bool(left_out)


def _best_sales(scenario: Scenario) -> float:
    """Of an own store, as far as a fit knows."""
    fit = SalesFit.of(scenario)
    return max(store.actual for store in fit.record.stores) if fit else np.inf


def _kinds_text(outcome: Outcome, id_: str) -> str:
    if (scenario := outcome.scenario).demand.kinds is None:
        return ""
    figures = figures_by_kind(scenario, outcome.plan, [Facility("sites", id_)])
    what, parts = (
        ("sales", figures["revenue"][0]) if "revenue" in figures else ("demand", figures["captured_demand"][0])
    )
    shares = [f"{kind} {part / (parts.sum() or 1):.0%}" for kind, part in zip(kind_names(scenario), parts, strict=True)]
    return f"Its {what} by kind of customer: {', '.join(shares)}." * bool(parts.any())


def _catchment_text(outcome: Outcome, id_: str) -> str:
    scenario, drawn = outcome.scenario, outcome.weights[0] * outcome.catchment_by_customer(Facility("sites", id_))
    if drawn.max() > _LUMPY * drawn.sum():
        return f"{drawn.max() / drawn.sum():.0%} of its demand comes from one demand point."
    if scenario.derived.travel_costs.are_utilities or not drawn.any():
        return ""
    rows, column = np.flatnonzero(drawn), np.array([scenario.sites.position[id_]])
    costs = scenario.derived.travel_costs.of_customers.costs_to("sites").cells(rows, column)[:, 0]
    reach = float(np.quantile(costs, 0.8, weights=drawn[rows], method="inverted_cdf"))
    how = "take up to" if scenario.demand.are_trips else "come from within"
    return f"80% of its customers {how} {cost_text(reach, scenario.cost_unit)}."
