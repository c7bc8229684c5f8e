"""The plan's money year by year, and a roll-out's timeline."""

import pandas as pd

from cnl_engine.analysis import Outcome
from cnl_engine.analysis.outcome.by_year import cash_flow_meaning, cash_flow_of_each, cash_flow_table, schedule_lines
from cnl_engine.report.document import Cell, Figure, Section, Table


def by_year(outcome: Outcome, with_pictures: bool) -> Section | None:
    """The page has the whole plan's cash flow, and the workbook each site's too."""
    if (flow := outcome.cash_flow) is None or not outcome.plan:
        return None
    tables = [_table("The whole plan", cash_flow_table(flow))]
    if schedule := [line.split(": ", 1) for line in schedule_lines(outcome)]:
        tables.insert(0, Table("What opens when", ["Year", "New sites"], schedule))
    if not with_pictures:
        tables.append(_table("What each change adds to the rest of the plan", cash_flow_of_each(outcome)))
    return Section("Year by year", "Cash flow", [cash_flow_meaning(flow.money)], tables)


def _table(title: str, table: pd.DataFrame) -> Table:
    def cell(header: str, value: str | float) -> Cell:
        return value if isinstance(value, str) else Figure(value, "year" if header == "Year" else "money")

    return Table.of(title, [{header: cell(header, x) for header, x in row.items()} for row in table.to_dict("records")])
