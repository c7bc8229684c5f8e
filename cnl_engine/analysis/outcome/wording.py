"""Plans, places and amounts in words, so that pages, commands and the report say the same."""

from collections.abc import Iterable, Mapping, Sequence

from cnl_engine.analysis.proof import Range
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Money, Plan, Role, Scenario
from cnl_engine.scenario.derived.store_names import store_names
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Progress, Result
from cnl_engine.solvers.result import NPV, percent_of

_ROUNDING = 1e-11
MOST_NAMES = 8
FEW_NAMES = 3
_MOST_RULES = 6
_VERBS = (("opens", "does not open"), ("closes", "does not close"), ("enlarges", "does not enlarge"))


def amount(demand: float) -> str:
    return f"{demand:,.0f}" if abs(demand) >= 100 else f"{demand + 0.0:.3g}"


def in_its_unit(value: float, step: Result | Progress, money: Money) -> str:
    """An amount of what was maximised."""
    return amount(value) if step.profit is None else money.text(value)


def goal_of(money: Money, otherwise: str = "demand") -> str:
    """What a solve maximises."""
    return NPV if money.maximises_npv else "profit" if money.maximise_profit else otherwise


def range_in_its_unit(values: Range, result: Result, money: Money) -> str:
    return values.text(lambda value: in_its_unit(value, result, money))


def on_measure(header: str, measure: str) -> str:
    """The header of a column of `net_shortfall`s."""
    return header if measure == percent_of(0) else f"{header} (of {measure})"


def net_gain_cell(net_gain: float, baseline: float) -> dict[str, str]:
    """Only where own stores make it differ from the captured demand."""
    return {"Net gain": amount(net_gain)} if baseline else {}


def place_name(scenario: Scenario, facility: Facility) -> str:
    return place_names(scenario, facility.role)[scenario.layer(facility.role).position[facility.id]]


def place_names(scenario: Scenario, role: Role) -> Sequence[str]:
    return scenario.sites.names if role == "sites" else store_names(scenario.layer(role), scenario.demand)


def names_text(names: Sequence[str]) -> str:
    """Semicolons part names that hold commas, as "Mitte, north" does."""
    return ("; " if any(", " in name for name in names) else ", ").join(names)


def plan_text(scenario: Scenario | None, plan: Iterable[str], most: int | None = None) -> str:
    parts = zip(("", "closing ", "enlarging "), plan_parts(scenario, Plan.of(plan), most), strict=True)
    return "; ".join(verb + text for verb, text in parts if text)


def whole_plan_text(scenario: Scenario, plan: Iterable[str]) -> str:
    return plan_text(scenario, plan) or "No change"


def plan_parts(scenario: Scenario | None, plan: Plan, most: int | None) -> tuple[str, str, str]:
    """Up to `most` of the places that open, that close and that are enlarged; by their ids without a scenario."""

    def listing(role: Role, ids: Sequence[str], formats: Mapping[str, str]) -> str:
        shown = ids[:most] if most and len(ids) > most + 1 else ids  # "and 1 more" is as long as a name
        names = (place_name(scenario, Facility(role, id_)) if scenario else id_ for id_ in shown)
        texts = [f"{name} ({formats[id_]})" if id_ in formats else name for id_, name in zip(ids, names, strict=False)]
        return names_text(texts) + f" and {len(ids) - len(shown):,} more" * (len(ids) > len(shown))

    enlarged = listing("existing", tuple(plan.enlarged), dict(plan.enlarged))
    return listing("sites", plan, how_they_open(plan)), listing("existing", plan.closed, {}), enlarged


def how_they_open(plan: Plan) -> dict[str, str]:
    """For the new sites that have either, the format and the year, as "Large, 2028"."""
    parts = {id_: [str(by_id[id_]) for by_id in (plan.formats, plan.schedule) if id_ in by_id] for id_ in plan}
    return {id_: ", ".join(its) for id_, its in parts.items() if its}


def broken_rules(scenario: Scenario, ids: Iterable[str]) -> list[str]:
    """Or why the rules cannot be checked."""
    try:
        return scenario.violations(ids)
    except InputError as error:
        return [str(error)]


def why_fewer(scenario: Scenario, plan: Plan, result: Result | None) -> str:
    """For a best plan with fewer sites than it may have; else ""."""
    if not (result and result.proven_best and len(plan) < scenario.open_sites < len(scenario.sites)):
        return ""
    idle = "would pay" if scenario.money.maximise_profit else "would add anything"
    rules = "the rules, with the cap on what your stores lose," if scenario.site_rules.has_cap else "the rules"
    return (
        f"It opens {len(plan):,} of the {counted(scenario.open_sites, 'site')} that you allow: no further site {idle}, "
        f"or {rules} allow no more."
    )


def gap_meaning(result: Result, money: Money, year: int | None = None) -> str:
    """What the proof says where own stores may change; else ""."""
    if not result.least_change:
        return ""
    change, room = (in_its_unit(abs(value), result, money) for value in (result.change, result.most_to_gain))
    what = "demand" if result.profit is None else "value" if money.has_npv else "profit"
    what = f"today's {what}" if year is None else f"the {what} of doing nothing"
    if result.most_to_gain < _ROUNDING * abs(result.value_today):
        room = "a rounding error"
    if abs(result.change) < result.least_change:
        return f"It changes {what} by next to nothing, and no allowed plan does better by more than {room}."
    if result.change < 0:
        return f"It loses {change} of {what}, and no allowed plan loses less by more than {room}."
    return f"It adds {change} to {what}, and no allowed plan beats that by more than {room}."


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


def broken_rules_text(broken: Sequence[str]) -> str:
    rest = len(broken) - _MOST_RULES
    return "; ".join(broken[:_MOST_RULES]) + f"; and {rest:,} more" * (rest > 0)


def breaks_text(broken: Sequence[str], subject: str = "It") -> str:
    return f"{subject} breaks {'a rule' if len(broken) == 1 else 'these rules'}: {broken_rules_text(broken)}."


def result_json(result: Result) -> dict[str, object]:
    names = ("captured", "share", "bound", "gap", "status", "stages", "net_gain", "net_gap", "verdict")
    ceiling = {"npv_bound": result.bound - result.value_today} if result.is_npv else {}
    return {name: getattr(result, name) for name in names} | ceiling


def result_figures(result: Result) -> dict[str, object]:
    """For a finding's table."""
    profit = {} if result.profit is None else {"npv" if result.is_npv else "added_profit": result.change}
    return {"share": result.share, "net_gain": result.net_gain, **profit, "verdict": result.verdict}
