"""A plan year by year: what opens, and the money."""

import pandas as pd

from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import names_text, place_name
from cnl_engine.scenario import Facility, Money
from cnl_engine.scenario.money.cash_flow import CashFlow
from cnl_engine.scenario.money.earnings import npv_terms

_ONLY_IF_ANY = ("closing_cost", "end_value")


def openings(outcome: Outcome) -> dict[int, list[str]]:
    """For each year of a roll-out, the ids of its sites by rank."""
    ranked, schedule = list(outcome.additions()["id"]), outcome.plan.schedule
    return {year: [id_ for id_ in ranked if schedule[id_] == year] for year in outcome.scenario.roll_out.years}


def schedule_lines(outcome: Outcome, most: int | None = None) -> list[str]:
    """A line for each year of a roll-out, as "2028: Mitte, Pankow"."""
    lines = []
    for year, ids in openings(outcome).items():
        formats = outcome.plan.formats
        names = [
            place_name(outcome.scenario, Facility("sites", id_)) + (f" ({formats[id_]})" if id_ in formats else "")
            for id_ in ids[:most]
        ]
        lines.append(
            f"{year}: {names_text(names) or 'none'}" + f" and {len(ids) - len(names):,} more" * (len(ids) > len(names))
        )
    return lines


def cash_flow_table(flow: CashFlow) -> pd.DataFrame:
    """Under the headers that the pages, the commands and the report share."""
    table = flow.table()
    return _headed(table.drop(columns=[name for name in _ONLY_IF_ANY if not table[name].any()]), flow.money)


def cash_flow_of_each(outcome: Outcome) -> pd.DataFrame:
    """A row for each change and year."""
    scenario, plan, tables = outcome.scenario, outcome.plan, []
    for place, flow in outcome.cash_flows().items():
        verb = "" if place.role == "sites" else "Close " if place.id in plan.closed else "Enlarge "
        table = _headed(flow.table(), scenario.money)
        table.insert(0, "Id", place.id)
        table.insert(0, "Change", verb + place_name(scenario, place))
        tables.append(table)
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def cash_flow_meaning(money: Money) -> str:
    ramp = ", then ".join(f"{100 * part:g}%" for part in money.ramp_up)
    return f"A new site first makes {ramp} of its full sales. " * bool(ramp) + (
        "An investment is paid at the start of its year, and a year's profit comes at its end. The present values sum "
        f"to the net present value, {npv_terms(money)}. All is what the plan adds to doing nothing, before tax."
    )


def _headed(table: pd.DataFrame, money: Money) -> pd.DataFrame:
    titles = {name: name.replace("_", " ").capitalize() for name in table} | {"end_value": "Value at the end"}
    return table.rename(
        columns={name: title if name == "year" else money.header(title) for name, title in titles.items()}
    )
