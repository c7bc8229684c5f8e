"""The plan's year and the growth in words, so that pages, commands and the report say the same."""

from cnl_engine.scenario.derived.timeline import Timeline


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


def year_text(timeline: Timeline) -> str:
    """Empty where the plan is for today."""
    if timeline.year is None:
        return ""
    why = ", when the roll-out is complete" * (timeline.year != timeline.outlook.year)
    return f"Yearly figures are for {timeline.year}{why}. The plan's gain is against doing nothing in that year."
