"""Findings in the analyst's words, which the dashboard, the command line and the report share."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cnl_engine.analysis.alternatives import ranks_proven
from cnl_engine.analysis.compare import Comparison, ModelLoss
from cnl_engine.analysis.curve import CurvePoint
from cnl_engine.analysis.explanation import Change, SiteExplanation, sources_by
from cnl_engine.analysis.outcome import Outcome
from cnl_engine.analysis.parameters import is_edited_since, was_set
from cnl_engine.analysis.proof import Range, is_finished, percent_behind
from cnl_engine.analysis.sales.result import SalesFit
from cnl_engine.analysis.sweep import Sweep, loss_of
from cnl_engine.analysis.tables import amount, in_its_unit, measure_of, plan_parts
from cnl_engine.analysis.what_it_costs import RuleCost, WhyNot
from cnl_engine.scenario import Facility, Layer, Money, Plan, Scenario, Settings
from cnl_engine.scenario.businesses import cost_text, decay_in_words
from cnl_engine.scenario.fitted import Fitted, FittedValue
from cnl_engine.scenario.layer import counted, joined
from cnl_engine.scenario.scenario import accounts_of, trips_of
from cnl_engine.solvers import Result, Status

MOST_NAMES = 8
ESTIMATES_HELP = "± is one standard error. A sigma near 0 makes a nest's stores interchangeable; at 1 it has no effect."
_MOST_RIVALS, _LEAST_NAMED = 3, 0.03  # a source is named from that part of a site's demand
_LUMPY = 0.5  # of a site's demand from one point
FEW_NAMES = 3
_MOST_RULES = 6
_VERBS = (("opens", "does not open"), ("closes", "does not close"), ("enlarges", "does not enlarge"))


def change_text(change: Change, scenario: Scenario, is_short: bool = False) -> str:
    """As "+1,200 of demand, +3.10M € of revenue and −20,000 € of profit a year". A short one has one sum of money."""
    in_money = [(what, x) for what, x in (("revenue", change.revenue), ("profit", change.profit)) if x is not None]
    parts = [f"{'+' * (change.demand >= 0)}{amount(change.demand)} of demand"]
    parts += [f"{scenario.money.text(x, signed=True)} of {what}" for what, x in in_money[-1 if is_short else 0 :]]
    return joined([f"−{part[1:]}" if part[0] == "-" else part for part in parts]) + " a year" * (len(parts) > 1)


def plan_difference(
    scenario: Scenario, plan: Plan, best: Plan, otherwise: str = "agrees", most: int = MOST_NAMES
) -> str:
    """What the plan does in place of the best, as the predicate of a sentence."""
    sides, clauses = (plan.beyond(best), best.beyond(plan)), []
    for part, (does, does_not) in enumerate(_VERBS):
        extra, missed = (plan_parts(scenario, side, most)[part] for side in sides)
        if extra and missed:
            clauses.append(f"{does} {extra} in place of {missed}")
        elif extra or missed:
            clauses.append(f"also {does} {extra}" if extra else f"{does_not} {missed}")
    return "; ".join(clauses) or otherwise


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
    name = other.name + (f" ({other.format})" if other.format else "")
    is_required = scenario.statuses[scenario.sites.position[site.id]] == "required"
    text = f"Its best replacement is {name}: {change_text(other.change, scenario, is_short=True)}."
    return "A rule requires it. " * is_required + text


def forecast_text(outcome: Outcome, site: SiteExplanation) -> str:
    money, text = outcome.scenario.money, f"It draws a demand of {amount(site.demand)}"
    text += "" if site.revenue is None else f" and sells {money.text(site.revenue)} a year"
    text += " (range: {} to {})".format(*map(money.text, site.revenue_range)) if site.revenue_range else ""
    text += ", more than any of your stores" * ((site.revenue or 0) > _best_sales(outcome.scenario))
    return f"{text}. {_catchment_text(outcome, site.id)}".strip()


def forecast_caveats(outcome: Outcome) -> list[str]:
    """Why the plan's forecasts may be further off than the model's error says."""
    table = outcome.additions()
    count, lumpy = len(table), int((table["from_one_point"] > _LUMPY).sum())
    above = int((table["revenue"] > _best_sales(outcome.scenario)).sum()) if "revenue" in table else 0
    caveats = {
        "the forecast is above your best store's sales, where the model is untested.": above,
        "most demand comes from one demand point, as if all its people lived there. Smaller areas are safer.": lumpy,
    }
    return [
        f"For {'each new site' if some == count else f'{some:,} of the {count:,} new sites'} {text}"
        for text, some in caveats.items()
        if some
    ]


def cost_caveats(outcome: Outcome) -> list[str]:
    accounts = accounts_of(outcome.scenario)
    left_out = accounts.left_out(outcome.scenario.site_indices(outcome.plan))
    names = accounts.place_names(site for sites in left_out.values() for site in sites)
    return [f"Profit and payback look too good: they leave out {joined(list(left_out))} for {names}."] * bool(left_out)


def broken_rules_text(broken: Sequence[str]) -> str:
    rest = len(broken) - _MOST_RULES
    return "; ".join(broken[:_MOST_RULES]) + f"; and {rest:,} more" * (rest > 0)


def breaks_text(broken: Sequence[str], subject: str = "It") -> str:
    return f"{subject} breaks {'a rule' if len(broken) == 1 else 'these rules'}: {broken_rules_text(broken)}."


def _best_sales(scenario: Scenario) -> float:
    """Of an own store, as far as a fit knows."""
    fit = SalesFit.of(scenario)
    return max(store.actual for store in fit.record.stores) if fit else np.inf


def _catchment_text(outcome: Outcome, id_: str) -> str:
    scenario, drawn = outcome.scenario, outcome.demand * outcome.catchment(Facility("sites", id_))
    if drawn.max() > _LUMPY * drawn.sum():
        return f"{drawn.max() / drawn.sum():.0%} of its demand comes from one demand point."
    if trips_of(scenario).are_utilities or not drawn.any():
        return ""
    rows, column = np.flatnonzero(drawn), np.array([scenario.sites.position[id_]])
    costs = trips_of(scenario).costs_to("sites").cells(rows, column)[:, 0]
    reach = float(np.quantile(costs, 0.8, weights=drawn[rows], method="inverted_cdf"))
    how = "take up to" if scenario.demand.are_trips else "come from within"
    return f"80% of its customers {how} {cost_text(reach, scenario.cost_unit)}."


def change_range_text(values: Range, scenario: Scenario) -> str:
    """Of what the scenario maximises, as "−300 to +1,200 of demand"."""
    if scenario.money.maximise_profit:
        return f"{values.text(lambda x: scenario.money.text(x, signed=True))} of profit a year"
    return values.text(lambda x: ("+" * (x > 0) + amount(x)).replace("-", "−", x < 0)) + " of demand"


def rule_cost_text(outcome: Outcome, cost: RuleCost) -> str:
    if cost.obstacle:
        return f"unknown. {cost.obstacle}"
    if is_free(cost):
        return "no gain."
    scenario = outcome.scenario
    difference = plan_difference(scenario, cost.plan, outcome.plan, most=FEW_NAMES)
    if cost.proven:
        return f"{change_text(cost.change, scenario)}. The best plan then {difference}."
    gain = change_range_text(cost.cost_range, scenario) if cost.cost_range else "unknown"
    return f"{gain}, since a plan is not proven best." + f" The best found then {difference}." * cost.binds


def is_free(cost: RuleCost) -> bool:
    """Whether it is proven that lifting the rule gains nothing."""
    return not cost.binds and (cost.proven or cost.cost_range == (0, 0))


def why_not_text(outcome: Outcome, answer: WhyNot) -> list[str]:
    scenario = outcome.scenario
    if answer.is_in_plan:
        return ["It is in the plan already."]
    lines = ["A rule forbids it. That rule is lifted for this answer."] * answer.was_forbidden
    if answer.plan is None or answer.change is None:
        return [*lines, f"No plan can include it. {answer.conflict}"]
    difference = plan_difference(scenario, answer.plan, outcome.plan)
    if not answer.proven:
        how = "ended without a proof" if answer.is_finished else "was stopped"
        lines.append(f"The search {how}, so the best plan with it is not known.")
        if answer.change_range:
            lines.append(f"Against this plan it would bring {change_range_text(answer.change_range, scenario)}.")
        return [*lines, f"The best found so far {difference}."]
    lines.append(f"The best plan with it {difference}.")
    lines.append(f"Against this plan that is {change_text(answer.change, scenario)}.")
    shifted = f", of which {amount(answer.demand - answer.adds)} would come to you without it" * (
        answer.demand - answer.adds > 0.005 * answer.demand
    )
    return [*lines, f"It would draw a demand of {amount(answer.demand)}{shifted}."]


def loss_sentence(scenario: Scenario, found: Comparison, loss: ModelLoss) -> str:
    """What follows a simpler model's name."""
    cnl, measure = found.cnl, found.cnl.measure
    if loss.proven:
        difference = plan_difference(scenario, scenario.site_ids(loss.result.sites), scenario.site_ids(cnl.sites))
        lost = in_its_unit(loss.lost, cnl, scenario.money)
        return f"{difference}, and loses {loss.loss_text} of the {measure} ({lost})."
    if loss.loss_range:
        return f"loses {loss.loss_text} of the {measure}. Your model's plan is not proven best."
    unknown = "has an unknown loss, since its plan is not proven best."
    if loss.result.status == Status.CANCELLED:
        return unknown
    return f"{unknown} The plan that it has found so far loses {percent_behind(cnl, loss.value).text()}."


def curve_caveats(points: Sequence[CurvePoint]) -> list[str]:
    end = f"at {counted(points[-1].open_sites, 'site')}" if points else "before its first point"
    caveats = [f"The curve was stopped {end}."] * (not is_finished(points))
    if not all(point.result.proven_best for point in points):
        caveats.append("Where a plan is not proven best, the best may bring more. A site's gain is then a range.")
    if any(one.result.sites == before.result.sites for before, one in pairwise(points)):
        caveats.append("Where a further site gains nothing, the plan stays the same and opens fewer than it may.")
    if any(loss.loss_text == "unknown" for one in points if one.comparison for loss in one.comparison.all_losses):
        caveats.append("A simpler model's loss is unknown where its own plan is not proven best.")
    return caveats


def ranking_caveats(plans: Sequence[Result]) -> list[str]:
    cut_short = f"The search was cut short after {counted(len(plans), 'plan')}. There may be more."
    caveats = [] if is_finished(plans) else [cut_short]
    if not all(proven := ranks_proven(plans)):
        caveats.append(
            f"From rank {proven.index(False) + 1} on the order is not proven: "
            "the plans stand as they were found, and better ones may be missing."
        )
    return caveats


def rule_cost_caveats(costs: Sequence[RuleCost]) -> list[str]:
    return [] if is_finished(costs) else ["The search was stopped, so some rules are missing."]


def sweep_caveats(done: Sweep) -> list[str]:
    """Why its cases are not all that were asked for."""
    tried = len(done.records) + len(done.failures)
    caveats = [f"The sweep was stopped after {tried:,} of {counted(done.planned, 'case')}."] * (not done.is_finished)
    return caveats + [f"{counted(len(done.failures), 'case')} failed."] * bool(done.failures)


def sweep_sentences(done: Sweep, money: Money) -> list[str]:
    """Of a sweep that valued a plan. The first can stand alone."""
    losses = [loss for loss in map(loss_of, done.records) if loss]
    cases = counted(len(losses or done.records), "case")
    cases += " drawn from the fit" if "draw" in done.records[0] else " with other assumptions"
    if losses:
        mean, worst = (Range(*figure(losses, axis=0)).text() for figure in (np.mean, np.max))
        measure = measure_of(done.records[0])
        finding = f"Over {cases} the plan loses {mean} of the best {measure} on average, and {worst} at worst."
    else:
        finding = f"Over {cases} the plan always breaks a rule."
    lines = [" ".join([*sweep_caveats(done), finding])]
    if earned := [record["plan_earnings"] for record in done.records if "plan_earnings" in record]:
        what = "revenue" if earned[0]["added_profit"] is None else "profit"
        low, high = (money.text(end(one[f"added_{what}"] for one in earned)) for end in (min, max))
        lines.append(f"It adds {low if low == high else f'from {low} to {high}'} of {what} a year.")
    if unproven := sum(not record["proven_best"] for record in done.records):
        lines.append(f"The best plan is not proven in {counted(unproven, 'case')}. There the best one found is listed.")
    return lines


def model_title(label: str) -> str:
    """Of "CNL", "MNL", "NL" or "NL by format"."""
    titles = {"CNL": "All nests (CNL)", "MNL": "No nests (MNL)", "NL": "One nest each (NL)"}
    return titles.get(label) or f"Only by {label.removeprefix('NL by ')} (NL)"


def likeness(sigma: float) -> str:
    if sigma > 0.995:
        return "no more alike than others"
    return "nearly interchangeable" if sigma < 0.3 else "close substitutes" if sigma < 0.65 else "somewhat alike"


def nests_title(scenario: Scenario, names: Sequence[str]) -> str:
    sources = {nest.source for nest in scenario.nests if nest.name in names}
    if len(names) > 2:
        return counted(len(names), "nest") + (f" by {source}" if len(sources) == 1 and (source := min(sources)) else "")
    return joined(names)


def parameter_title(scenario: Scenario, estimate: FittedValue) -> str:
    if estimate.parameter == "sigma":
        return f"How alike: {nests_title(scenario, estimate.names)} (sigma)"
    if estimate.parameter == "trait":
        labels = {trait.names: trait.label for trait in scenario.utility.traits}
        return f"Appeal: {labels.get(estimate.names) or ' '.join(estimate.names)}"
    by_column = isinstance(scenario.money.spending, str)
    return {
        "spending": "Factor on the spending column" if by_column else "Spending for each unit of demand",
        "decay": "Distance (decay)",
        "attractiveness_exponent": "Size (exponent)",
        "own_brand": "Your brand",
    }[estimate.parameter]


def parameter_meaning(scenario: Scenario, estimate: FittedValue) -> str:
    value, money = estimate.value, scenario.money
    if estimate.parameter == "spending":
        return f"{value:.3g} times the column" if isinstance(money.spending, str) else f"{money.text(value)} a year"
    return {
        "decay": lambda: decay_in_words(scenario.utility.form, value, scenario.cost_unit),
        "attractiveness_exponent": lambda: f"twice the size has {2**value:.2f} times the appeal",
        "own_brand": lambda: f"{value:.2f} times the appeal of an equal competitor",
        "trait": lambda: f"{value:.3g} times the appeal",
        "sigma": lambda: likeness(value),
    }[estimate.parameter]()


def fit_notes(scenario: Scenario, record: Fitted) -> list[str]:
    """Of the fit that is in force."""
    edited = "The demand, the stores, their nests or the sales have been edited since the fit."
    return [*record.notes, *[edited] * is_edited_since(scenario, record)]


def estimate_rows(scenario: Scenario, record: Fitted) -> list[dict[str, str]]:
    def number(value: float, digits: int) -> str:
        return f"{value:,.0f}" if value >= 1000 else f"{float(f'{value:.{digits}g}'):g}"

    def fate(one: FittedValue) -> str:
        return "Fitted" if one.identified else "Rough" if was_set(record, one) else "Left as it was"

    return [
        {
            "Parameter": parameter_title(scenario, one),
            "Value": number(one.value, 3) + (f" ± {number(one.standard_error, 2)}" if one.standard_error else ""),
            "Meaning": parameter_meaning(scenario, one),
            "Result": f"{fate(one)}. {one.note}".strip(),
        }
        for one in record.estimates
    ]
