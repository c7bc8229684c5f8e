"""A result in a scenario that may not be its own: which plan it is there, and whether its proof holds."""

import itertools
import math
from dataclasses import replace

from cnl_engine.errors import InputError
from cnl_engine.model.market import origin_of, share_of
from cnl_engine.scenario import Plan, Role, Scenario
from cnl_engine.scenario.layer import ROLE_NAMES, counted, listed
from cnl_engine.solvers import Result, Status
from cnl_engine.solvers.objective import paying, value_of
from cnl_engine.solvers.question import Question, question_of, terms_of
from cnl_engine.solvers.result import relative_gap

OTHER_INPUTS = "Solved for other inputs, not proven here"
_SAME, _ROUGHLY_SAME = 1e-9, 1e-3  # a search that was cut off has only its own estimate of its plan
_ADDITIONS_TRIED = 3


def plan_in(scenario: Scenario, result: Result) -> Plan:
    """By the ids that the sites had when it was solved. A result that does not know them has only their order."""
    question, market_sites = question_of(result), scenario.derived.market_sites
    if question is None or not question.origin.sites:
        if any(site >= len(market_sites) for site in result.sites):
            raise InputError("That result is of a market with more sites than this scenario has. Give the plan's ids.")
        return scenario.site_ids(result.sites)
    names = question.origin.sites
    closable = [names[store][1] for store in question.closable]
    if is_of_its_market(scenario, result):  # its formats may have new names
        return market_sites.plan(result.sites, closable)
    opened = [names[site] for site in result.sites]
    new, stores = ({id_: name for its, id_, name in opened if its == role} for role in ("sites", "existing"))
    formats, enlarged = ({id_: name for id_, name in by_id.items() if name} for by_id in (new, stores))
    schedule = {
        names[site][1]: year for site, year in enumerate(question.origin.years) if year and site in result.sites
    }
    return whole_plan(scenario, Plan(new, formats, (id_ for id_ in closable if id_ not in stores), enlarged, schedule))


def whole_plan(scenario: Scenario, plan: Plan) -> Plan:
    """`MarketSites.in_full` of a plan that was made for another scenario."""
    needed: dict[Role, tuple[str, ...]] = {"sites": plan, "existing": (*plan.closed, *plan.enlarged)}
    for role, ids in needed.items():
        if gone := [id_ for id_ in ids if id_ not in scenario.layer(role).position]:
            noun = ROLE_NAMES[role]
            raise InputError(
                f"The plan cannot be valued in this scenario, which has no {noun} {listed(gone)}. Solve it again."
            )
    return scenario.derived.market_sites.in_full(scenario.roll_out.within(plan))


def is_of_its_market(scenario: Scenario, result: Result) -> bool:
    question = question_of(result)
    return question is not None and question.origin.fingerprint == scenario.market_fingerprint


def why_unproven(scenario: Scenario, plan: Plan, result: Result) -> str:
    """The verdict to give in place of the result's own; "" if its figures and bound hold for this plan here."""
    question = question_of(result)
    if set(result.sites) != set(scenario.site_indices(plan)):
        return OTHER_INPUTS
    try:
        rules, objective = scenario.rules(), scenario.objective()
    except InputError:
        return OTHER_INPUTS
    if question is not None:
        if not is_of_its_market(scenario, result) or question.terms != terms_of(rules, objective):
            return OTHER_INPUTS
        # The best of up to five sites is also the best of up to four, if it has no more than that.
        most = min(scenario.open_sites, len(scenario.sites))
        if not len(plan) <= most <= question.open_sites and question.usual_count != scenario.open_sites:
            asked = counted(question.open_sites, "new site")
            return f"Solved for up to {asked}, not proven for {scenario.open_sites:,}"
        if question.answer == result.sites:
            return ""
    return "" if _holds_by_value(scenario, plan, result) else OTHER_INPUTS


def _holds_by_value(scenario: Scenario, plan: Plan, result: Result) -> bool:
    """As far as that can be seen without solving: it keeps the rules, and has the figures that it claims."""
    market, objective, sites = scenario.market(), scenario.objective(), scenario.site_indices(plan)
    if scenario.violations(plan) or (objective is None) != (result.profit is None):
        return False
    tolerance, captured = _SAME if result.proven else _ROUGHLY_SAME, market.captured(sites)
    claims = [(result.captured, captured), (result.share, share_of(market, sites, captured))]
    if result.baseline:  # the first release recorded none
        claims.append((result.baseline, market.captured(scenario.site_indices(()))))
    if objective is not None:  # before the costs, since a profit may be next to nothing
        costs = -objective.of(0.0, sites)
        claims.append((result.value + costs, value_of(market, sites, objective) + costs))
    if not all(math.isclose(claimed, true, rel_tol=tolerance) for claimed, true in claims):
        return False
    return not (result.proven and _gains_by_one_more_site(scenario, plan, result.bound))


def _gains_by_one_more_site(scenario: Scenario, plan: Plan, bound: float) -> bool:
    """That shows up a result that was solved for fewer sites."""
    if len(plan) >= scenario.open_sites:
        return False
    larger = (plan.replace(ids=(*plan, id_)) for id_ in scenario.sites.ids if id_ not in plan)
    tried = itertools.islice(
        larger, _ADDITIONS_TRIED if scenario.site_rules.has_cap else None
    )  # a cap is slow to check
    allowed = itertools.islice((one for one in tried if not scenario.violations(one)), _ADDITIONS_TRIED)
    values = (value_of(scenario.market(), scenario.site_indices(one), scenario.objective()) for one in allowed)
    return any(value > bound + _SAME * abs(bound) for value in values)


def without_proof(scenario: Scenario, plan: Plan, result: Result) -> Result | None:
    """With this scenario's figures, and the whole market for a bound. None if the scenario cannot be solved."""
    try:
        rules, objective = scenario.rules(), scenario.objective()
    except InputError:
        return None
    market, sites, today = scenario.market(), tuple(sorted(scenario.site_indices(plan))), scenario.site_indices(())
    captured, everything = market.captured(sites), paying(market, objective).total_demand
    value = value_of(market, sites, objective) if objective else captured
    bound = objective.margin * everything if objective else everything
    return replace(
        result,
        sites=sites,
        captured=captured,
        share=share_of(market, sites, captured),
        bound=bound,
        gap=relative_gap(value, bound),
        status=Status.HEURISTIC,
        history=(),
        baseline=market.captured(today),
        profit=value if objective else None,
        baseline_profit=value_of(market, today, objective) if objective else 0.0,
        closed=tuple(len(scenario.sites) + scenario.existing.position[id_] for id_ in plan.closed),
        least_change=0.0,
        is_npv=scenario.money.maximises_npv,
        question=Question.of(origin_of(market), rules, objective, scenario.open_sites, sites),
    )
