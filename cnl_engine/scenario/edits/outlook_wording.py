"""The plan's year and the growth in words, so that pages, commands and the report say the same."""

from cnl_engine.scenario.derived.timeline import Timeline
from cnl_engine.scenario.money.terms import Money


def growth_text(timeline: Timeline) -> str:
    """Empty without a rate."""
    growth, demand = timeline.outlook.growth, timeline.demand
    if growth is None or timeline.trouble:
        return ""
    since = f"from its figures for {timeline.outlook.counted_in or timeline.today.year}"
    if not isinstance(growth, str):
        return f"The demand {'grows' if growth > 0 else 'shrinks'} by {100 * abs(growth):g}% a year, {since}."
    column = demand.column_like(growth)
    empty = demand.texts(column).count("") if column else 0
    without = f" {empty:,} of the {len(demand):,} demand points have no rate, and stay as they are." * bool(empty)
    return f"The demand changes each year by the rates in '{growth}', {since}.{without}"


def year_text(timeline: Timeline, money: Money) -> str:
    """Empty where the plan is for today."""
    if timeline.year is None:
        return ""
    states = [*["open"] * bool(timeline.roll_out), *["at its full sales"] * bool(money.ramp_up)]
    how = f", with every new site {' and '.join(states)}" * bool(states)
    told = f"Yearly figures are for {timeline.year}{how}. The plan's gain is against doing nothing in that year."
    return " ".join(filter(None, [told, counted_years_text(timeline, money)]))


def counted_years_text(timeline: Timeline, money: Money) -> str:
    """Empty unless sites may open in different years."""
    if len(timeline.roll_out.years) < 2 or not money.years:
        return ""
    first = timeline.roll_out.years[0]
    return f"The value counts {first} to {first + money.years - 1:.0f}, so a later site has fewer years to pay."
