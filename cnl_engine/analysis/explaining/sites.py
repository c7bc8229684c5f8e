"""Why each new site is in a plan: what it adds, whom it takes from, and what could stand in for it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Controls, Found
from cnl_engine.analysis.fitting.sales_fit import SalesFit
from cnl_engine.analysis.outcome.best_plan import PlanAnalysis, PlanFinding, outcome_of
from cnl_engine.analysis.outcome.change import Change, change_by_swap, change_text
from cnl_engine.analysis.outcome.newcomers import gains_in_place_of
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.site_totals import gains_without
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.model.threads import Fraction
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Facility, Layer, Scenario
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.plan import several
from cnl_engine.solvers.objective import paying
from cnl_engine.solvers.rules import Rules

_SOURCE_COLUMNS = ["role", "id", "name", "demand"]


@dataclass(frozen=True)
class Replacement(Brief):
    """The candidate that could best stand in for a site of the plan."""

    id: str
    name: str
    format: str | None
    change: Change  # from the plan to the one with this site instead; a loss is negative
    year: int | None = None  # under a roll-out


@dataclass(frozen=True, eq=False)
class SiteExplanation(Brief):
    """Why one new site is in the plan."""

    id: str
    name: str
    rank: int
    demand: float
    revenue: float | None
    revenue_range: tuple[float, float] | None  # given a fit to sales; it allows for the site having been picked
    adds: Change  # what the plan loses without it
    payback: float | None  # years, on what it adds; inf for never
    sources: pd.DataFrame  # role, id, name and demand: who would have its customers otherwise, the largest first
    replacement: Replacement | None  # None where the rules allow no other site in its place


class Explanations(PlanFinding, Found[SiteExplanation]):
    """Why each new site is in the plan, as a list by rank."""

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"rank": site.rank, "id": site.id, "name": site.name, "demand": site.demand, **site.adds.figures("added")}
            | {"replacement": site.replacement and site.replacement.id}
            for site in self
        )

    def summary(self) -> str:
        lines = [f"{site.rank}. {site.name} adds {change_text(site.adds, self.scenario)}." for site in self]
        return "\n".join([*(lines or ["The plan opens no site."]), *self.caveats()])


@dataclass(frozen=True)
class ExplainSites(PlanAnalysis[Explanations]):
    """Say what each site of a plan adds, whom it takes from, and what could replace it."""

    name = "sites"

    ids: tuple[str, ...] | None = None  # None: all

    def answer(self, scenario: Scenario, controls: Controls) -> Explanations:
        controls.step_or_stop("Taking each site out")
        return explain_sites(
            self.outcome_in(scenario), self.ids, partial(controls.step_or_stop, "Taking each site out")
        )


def explain_sites(
    outcome: Outcome | Scenario, ids: Iterable[str] | None = None, progress: Fraction | None = None
) -> Explanations:
    """Why these sites? Each new site, or each of `ids`, is taken out alone, and the rest of the plan stays.

    A scenario stands for its best plan. `progress` gets the part done.
    """
    outcome = outcome_of(outcome)
    scenario, table, fit = outcome.scenario, outcome.additions(), SalesFit.of(outcome.scenario)
    if ids is not None:
        ids = several(ids)
        if strangers := [id_ for id_ in ids if id_ not in outcome.plan]:
            raise InputError(f"The plan does not open {listed(strangers)}. Ask why_not about it.")
        table = table[table["id"].isin(ids)]
    market_sites, sites = scenario.derived.market_sites, scenario.site_indices(outcome.plan)
    wanted = [market_sites.market_index(Facility("sites", id_), outcome.plan) for id_ in table["id"]]
    gains, others = gains_without(scenario.market(), sites, wanted), _replacements(outcome, wanted, progress)
    explanations = ExplainSites(None if ids is None else tuple(ids), outcome=outcome).bind(Explanations(), scenario)
    for row, gained, other in zip(table.to_dict("records"), gains, others, strict=True):
        adds, revenue = (
            Change(row["adds"], row.get("adds_revenue"), row.get("adds_profit"), row.get("npv")),
            row.get("revenue"),
        )
        explanations.append(
            SiteExplanation(
                row["id"],
                row["name"],
                row["rank"],
                row["demand"],
                revenue,
                fit.picked_range(revenue) if fit and revenue is not None else None,
                adds,
                None if math.isnan(row.get("payback", math.nan)) else row["payback"],
                _sources(scenario, gained, row["demand"]),
                other,
            )
        )
    return explanations


def sources_by(scenario: Scenario, sources: pd.DataFrame, column: str | None) -> pd.DataFrame:
    """With the competitors summed by one of their columns, such as the brand."""
    if column is None:
        return sources
    labels, summed = _labels_by_id(scenario.competitors, column), defaultdict[tuple[str, str, str], float](float)
    for role, id_, name, demand in zip(*(sources[name].tolist() for name in _SOURCE_COLUMNS), strict=True):
        summed[(role, "", labels[id_]) if role == "competitors" else (role, id_, name)] += demand
    return _largest_first([(*source, demand) for source, demand in summed.items()])


@once_a_layer
def _labels_by_id(competitors: Layer, column: str) -> dict[str, str]:
    return {
        id_: label or f"no {column}" for id_, label in zip(competitors.ids, competitors.labels(column), strict=True)
    }


def _largest_first(sources: list[tuple[str, str, str, float]]) -> pd.DataFrame:
    return pd.DataFrame(sorted(sources, key=lambda row: -row[3]), columns=_SOURCE_COLUMNS).astype({"demand": float})


def _sources(scenario: Scenario, gained: Floats, demand: float) -> pd.DataFrame:
    """Those who would choose no facility have the role ""."""
    market_sites, least = scenario.derived.market_sites, 1e-9 * demand
    places = np.append(market_sites.rows, np.arange(market_sites.facilities.n_ours, len(scenario.facilities)))
    gained, facilities = gained[: len(places)], scenario.facilities
    found = zip((facilities[row] for row in places[gained > least]), gained[gained > least].tolist(), strict=True)
    rows: list[tuple[str, str, str, float]] = [(one.role, one.id, place_name(scenario, one), x) for one, x in found]
    if (fresh := demand - gained.sum()) > 1e3 * least:
        rows.append(("", "", _no_facility(scenario), fresh))
    return _largest_first(rows)


def _no_facility(scenario: Scenario) -> str:
    if scenario.derived.travel_costs.may_go_directly:
        return "Going directly"
    return "People with no store in reach" if scenario.utility.buy_nothing is None else "Buying elsewhere"


def _replacements(outcome: Outcome, wanted: Sequence[int], progress: Fraction | None) -> Iterator[Replacement | None]:
    scenario, plan = outcome.scenario, outcome.plan
    market_sites, accounts, sites = (
        scenario.derived.market_sites,
        scenario.derived.accounts,
        scenario.site_indices(plan),
    )
    rules, in_doubt = _rules_for_replacing(scenario)
    taken = [scenario.sites.position[id_] for id_ in plan]
    is_free = (market_sites.rows < len(scenario.sites)) & ~np.isin(market_sites.rows, taken)
    is_free[list(rules.forbidden)] = False
    if not in_doubt.issuperset(np.flatnonzero(is_free).tolist()):
        is_free[list(in_doubt)] = False
    if not len(free := np.flatnonzero(is_free)):
        yield from [None] * len(wanted)
        return
    objective = accounts.objective if outcome.earnings else None
    market, costs = paying(scenario.market(), objective), objective.costs(len(market_sites))[free] if objective else 0.0
    weights = market.demand[None] * (objective.margin if objective else 1.0)
    all_gains = gains_in_place_of(market, free, sites, wanted, weights, progress)
    for site, gains in zip(wanted, all_gains, strict=True):
        ranked = free[np.argsort(costs - gains[0], kind="stable")]
        ranked = ranked[scenario.derived.rulebook.within_caps(set(sites) - {site}, ranked, scenario.market())]
        if (best := _first_allowed(rules, sites, site, ranked)) is None:
            yield None
            continue
        facility, other = (
            scenario.facilities[market_sites.rows[best]],
            market_sites.plan({*sites, best} - {site}, plan.closed),
        )
        change = change_by_swap(scenario, sites, site, best)
        how = other.formats.get(facility.id), change, other.schedule.get(facility.id)
        yield Replacement(facility.id, place_name(scenario, facility), *how)


def _rules_for_replacing(scenario: Scenario) -> tuple[Rules, set[int]]:
    """With the sites that they know too little of. No site is required, so that such a site has a replacement too."""
    statuses = zip(scenario.sites.ids, scenario.statuses, strict=True)
    if required := [id_ for id_, status in statuses if status == "required"]:
        scenario = scenario.with_status(required, "candidate")
    try:
        return scenario.derived.rulebook.as_far_as_known, scenario.derived.rulebook.in_doubt()
    except InputError:  # a quota's column or group is gone
        rulebook = scenario.with_rules(quotas=()).derived.rulebook
        return rulebook.as_far_as_known, rulebook.in_doubt()


def _first_allowed(rules: Rules, sites: Sequence[int], gone: int, ranked: Iterable[int]) -> int | None:
    """It may break no rule but those that the plan breaks already."""
    rest = set(sites) - {gone}
    too_close = {site for pair in rules.conflicts if not rest.isdisjoint(pair) for site in pair}
    plain = replace(rules, conflicts=())
    broken = set(plain.violations(sites))
    return next(
        (int(one) for one in ranked if one not in too_close and broken >= set(plain.violations(rest | {one}))), None
    )
