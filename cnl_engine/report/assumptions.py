"""All that a reader needs to judge a plan, as rows of a title and a text."""

from collections.abc import Iterable, Iterator, Mapping

from cnl_engine.analysis.fitting.applying import why_fit_ended
from cnl_engine.analysis.outcome.wording import goal_of, place_name
from cnl_engine.errors import without_options
from cnl_engine.roads import CREDIT
from cnl_engine.scenario import FACILITY_ROLES, Facility, Money, Role, Scenario
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.derived.itinerary import charge_column
from cnl_engine.scenario.derived.sizes import has_no_sizes, usual_size
from cnl_engine.scenario.edits.kind_wording import aim_text, kind_text
from cnl_engine.scenario.edits.outlook_wording import growth_text, year_text
from cnl_engine.scenario.edits.spending_wording import counted_by_spending
from cnl_engine.scenario.edits.spread import spread_text
from cnl_engine.scenario.edits.study_area import study_area_text
from cnl_engine.scenario.formats import FORMAT_AMOUNTS
from cnl_engine.scenario.journeys import LEGS
from cnl_engine.scenario.parameters.declared import BuyNothing, used_parameters

Rows = Iterator[tuple[str, str]]


def assumptions(scenario: Scenario) -> list[tuple[str, str]]:
    """For the data exports, whose titles programs may rely on."""
    rows = [*data_rows(scenario), *travel_rows(scenario), *_model_rows(scenario), *segment_rows(scenario)]
    return [*rows, *rule_rows(scenario), *format_rows(scenario), *money_rows(scenario.money), *note_rows(scenario)]


def data_rows(scenario: Scenario) -> Rows:
    first = "Origin–destination pairs" if scenario.demand.are_trips else "Demand points"
    titles: dict[Role, str] = {
        "demand": first,
        "sites": "Candidate sites",
        "competitors": "Competitors",
        "existing": "Own stores",
    }
    for role, title in titles.items():
        if len(layer := getattr(scenario, role)):
            yield (
                title,
                f"{len(layer.resident_rows if role == 'demand' and scenario.kinds else layer):,}"
                + (", generated" if layer.source == "generated" else f" from {layer.source or 'the map'}")
                + (_trading_text(scenario, role) if role in ("existing", "competitors") else ""),
            )
    timeline = scenario.derived.timeline
    dated = {"The plan's year": year_text(timeline, scenario.money), "Growth": growth_text(timeline)}
    yield from ((title, text) for title, text in dated.items() if text)
    for kind in scenario.kinds.listed:
        yield f"Further customers: {kind.name}", kind_text(scenario, kind, scenario.cost_unit)
    if scenario.kinds:
        yield "Kinds of customer", aim_text(scenario, scenario.derived.accounts)
    if scenario.spread is not None:
        yield "Where people stand", spread_text(scenario.derived.travel_costs)
    if scenario.travel is not None and scenario.travel.kind == "utility":
        yield "Utilities", f"As given in {scenario.travel.source}"


def _trading_text(scenario: Scenario, role: Role) -> str:
    """Empty where they all trade."""
    timeline = scenario.derived.timeline
    count, when = len(timeline.ids(role)), f"in {timeline.year}" if timeline.year else "today"
    return f"; trading {when}: {count:,}" * (count < len(scenario.layer(role)))


def _model_rows(scenario: Scenario) -> Rows:
    yield from filter(None, (one.exported(scenario) for one in used_parameters(scenario)))
    if scenario.utility.buy_nothing is not None:
        yield BuyNothing.heading, BuyNothing().reported(scenario)
    if scenario.spending_pattern:
        yield "How demand is counted", counted_by_spending(scenario.spending_pattern)
    yield "Membership convention", "The paper's" if scenario.convention == "paper" else "Biogeme's"
    yield "Competitors' nests", "Separate" if scenario.separate_competitors else "Shared with the sites"
    for nest in scenario.nests:
        yield f"Nest {nest.name}", f"Sigma {nest.sigma:g}; members: {len(nest.members):,}"


def segment_rows(scenario: Scenario) -> Rows:
    for segment in scenario.utility.segments:
        own = [] if segment.decay is None else [f"decay {segment.decay:g}"]
        if own and scenario.utility.decay_offset is not None:
            own[0] += f" ({decay_in_words(scenario.utility, scenario.cost_unit, segment.decay)})"
        own += [f"sigma of {nest} {sigma:g}" for nest, sigma in segment.sigmas.items()]
        yield f"Segment {segment.name}", ", ".join(own) or "As everyone else"


def rule_rows(scenario: Scenario, by_name: bool = False) -> Rows:
    rules = scenario.site_rules
    yield "Sites to open", f"At most {scenario.open_sites}"
    if scenario.study_area:
        yield (
            "Study area",
            study_area_text(scenario.study_area, scenario.demand, scenario.sites, scenario.derived.point_demand),
        )
    for status in ("required", "forbidden"):
        if ids := [id_ for id_, its in zip(scenario.sites.ids, scenario.statuses, strict=True) if its == status]:
            yield f"{status.capitalize()} sites", ", ".join(_called(scenario, "sites", ids, by_name))
    if rules.budget is not None:
        yield "Budget", f"{rules.budget:,.12g}"
    if rules.has_cap:
        yield "Cap", "T" + rules.cap_text()[1:]
    if scenario.roll_out:
        yield "Roll-out", "A" + scenario.roll_out.describe(scenario.money)[1:]
    if rules.min_distance:
        yield "Minimum distance", f"{rules.min_distance:g} km" + ", from own stores too" * rules.distance_from_existing
    yield from (("Quota", quota.describe()) for quota in rules.quotas)
    yield from _closure_rows(scenario, by_name)


def note_rows(scenario: Scenario) -> Rows:
    yield from (("Note", without_options(note)) for note in scenario.notes.values())
    if ended := why_fit_ended(scenario):
        yield "Note", ended
    yield from (("Warning", problem.message) for problem in scenario.problems())


def travel_rows(scenario: Scenario) -> Rows:
    if scenario.derived.travel_costs.are_utilities:
        return
    travel, roads, journeys = scenario.travel, scenario.roads, scenario.journeys
    by_road = f"Minutes {roads.describe()} ({CREDIT})" if roads else "Straight lines, in km"
    if not scenario.demand.are_trips:
        yield "Distances", by_road if travel is None else f"From {travel.source}, in {scenario.cost_unit}"
        return
    yield (
        "Cost of a site",
        f"The minutes of the {'detour' if journeys.by_detour else 'whole trip'}, its wait and its fee",
    )
    for name, leg in journeys.legs.items():
        table = scenario.leg_tables.get(name)
        means = {"line": f"Straight lines at {leg.speed:g} km/h", "roads": by_road}
        yield LEGS[name].capitalize(), means.get(leg.by) or f"Minutes from {table.source if table else 'a table'}"
    for what, unit in (("wait", " min"), ("fee", "")):
        wanted, usual = getattr(journeys, f"{what}_column"), f"{getattr(journeys, what):g}{unit}"
        columns = dict.fromkeys(filter(None, (charge_column(scenario.layer(role), wanted) for role in FACILITY_ROLES)))
        yield (
            f"{what.capitalize()} at a site",
            f"From the column {', '.join(columns)}, or else {usual}" if columns else usual,
        )
    direct = f"Competes, with a wait of {journeys.direct_wait:g} min and a fee of {journeys.direct_fee:g}"
    if not has_no_sizes(travel_costs := scenario.derived.travel_costs, scenario.utility):
        direct += f", as a site of size {usual_size(travel_costs, scenario.utility):,.6g}"
    yield "The direct trip", direct if journeys.may_go_directly else "Is no choice"
    if journeys.hour_worth is not None:
        yield "Worth of an hour", f"{journeys.hour_worth:g}"


def _called(scenario: Scenario, role: Role, ids: Iterable[str], by_name: bool) -> list[str]:
    """Programs read the exports' ids, and people the report's names."""
    return [place_name(scenario, Facility(role, id_)) if by_name else id_ for id_ in ids]


def _closure_rows(scenario: Scenario, by_name: bool) -> Rows:
    closures = scenario.closures
    if closures.at_most != 0:
        yield "Own stores to change", closures.describe().capitalize()
        if closures.closable is not None:
            yield "Stores that may close", ", ".join(_called(scenario, "existing", closures.closable, by_name))


def format_rows(scenario: Scenario, by_name: bool = False) -> Rows:
    formats = scenario.formats
    for one in formats.listed:
        amounts = {name: getattr(one, name) for name in FORMAT_AMOUNTS}
        parts = [f"{name.replace('_', ' ')} {value:,.12g}" for name, value in amounts.items() if value is not None]
        yield f"Format {one.name}", "; ".join([*parts, *(f"in the nest {name}" for name in one.nests)])
    limited: dict[Role, tuple[str, Mapping[str, tuple[str, ...]]]] = {
        "sites": ("Sites limited to formats", formats.limits),
        "existing": ("Enlargements on offer", formats.enlargements),
    }
    for role, (title, by_id) in limited.items():
        if by_id:
            places = zip(_called(scenario, role, by_id, by_name), by_id.values(), strict=True)
            yield title, "; ".join(f"{place}: {', '.join(names)}" for place, names in places)


def money_rows(money: Money) -> Rows:
    if money.spending is None:
        return
    given = {
        money.header("Spending for each unit of demand"): money.spending,
        "Factor on that column": money.spending_factor
        if isinstance(money.spending, str) and money.spending_factor != 1
        else None,
        "Margin (%)": money.margin and 100 * money.margin,
        money.header("Yearly cost of a site"): money.yearly_cost_column,
        money.header("Yearly cost where none is given"): money.yearly_cost,
        money.header("Investment where none is given"): money.investment,
        "Years over which profit bears the investment": money.spread_years,
        "Discount rate (%)": money.discount and 100 * money.discount,
        "Years of the net present value": None if money.discount is None else money.years,
        money.header("Cost of closing a store"): money.closing_cost,
        "Value of an investment at the end (%)": money.end_value and 100 * money.end_value,
    }
    for title, value in given.items():
        if value is not None:
            yield title, f"From the column {value}" if isinstance(value, str) else f"{value:,.12g}"
    if money.ramp_up:
        yield "A new store's sales in its first years", ", ".join(f"{100 * part:g}%" for part in money.ramp_up)
    yield "Maximised", goal_of(money, "captured demand").capitalize()
