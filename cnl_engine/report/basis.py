"""The last section: every assumption, and which of them were fitted."""

from collections import defaultdict

import numpy as np

from cnl_engine.analysis import Outcome
from cnl_engine.analysis.fitting.applying import fit_in_force, fitted_to
from cnl_engine.report import assumptions as listed
from cnl_engine.report.document import Cell, Figure, Section, Table
from cnl_engine.scenario import FACILITY_ROLES, ROLE_NAMES, Facility, Scenario
from cnl_engine.scenario.derived.sizes import has_no_sizes
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import FITTED, DecayOffset, Sigma, used_parameters

_LONGEST_PRINTED = 1500  # characters of a list of ids


def assumptions(outcome: Outcome) -> Section:
    scenario = outcome.scenario
    groups = {
        "Data": [*listed.data_rows(scenario), *listed.travel_rows(scenario), *_size_rows(scenario)],
        "Money": [*listed.money_rows(scenario.money)],
        "Rules and formats": [*listed.rule_rows(scenario, by_name=True), *listed.format_rows(scenario, by_name=True)],
        "Notes and warnings": [*listed.note_rows(scenario)],
    }
    data, *others = (Table(title, (), [(name, _short(text)) for name, text in rows]) for title, rows in groups.items())
    tables = [_new_stores(outcome), _customers(scenario), data, *others]
    money = "nothing is discounted" if scenario.money.discount is None else "neither tax nor inflation is counted"
    footnote = f"Competitors do not react, stores have no limit on capacity, and {money}."
    return Section("Assumptions", "Assumptions", tables=tables, footnote=footnote)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_PRINTED else f"{text[:_LONGEST_PRINTED]}… (whole in the export's summary)"


def _new_stores(outcome: Outcome) -> Table:
    scenario, market_sites, accounts = (
        outcome.scenario,
        outcome.scenario.derived.market_sites,
        outcome.scenario.derived.accounts,
    )
    sizes, header, rows = market_sites.amounts("size"), scenario.money.header, []
    are_all_equal = (
        has_no_sizes(scenario.derived.travel_costs, scenario.utility) or scenario.derived.travel_costs.are_utilities
    )
    for site in outcome.additions().to_dict("records"):
        index = market_sites.market_index(Facility("sites", site["id"]), outcome.plan)
        size = scenario.attractiveness("sites")[market_sites.rows[index]] if np.isnan(sizes[index]) else sizes[index]
        nests = [
            scenario.nests[place].name for place in np.flatnonzero(scenario.derived.nesting.site_memberships[index])
        ]
        row: dict[str, Cell] = {"Site": f"{site['rank']}. {site['name']}", "Id": site["id"]}
        row |= {"Size": "like all others" if are_all_equal else Figure(size), "Nests": ", ".join(nests) or "none"}
        row[header("Investment")] = Figure(accounts.investments[index], "money")
        row[header("Yearly cost")] = Figure(site.get("yearly_cost"), "money")
        lat, lon = (axis[market_sites.rows[index]] for axis in (scenario.sites.lat, scenario.sites.lon))
        rows.append(row | {"Latitude, longitude": f"{lat:.4f}, {lon:.4f}"})
    return Table.of("The new stores", rows)


def _size_rows(scenario: Scenario) -> listed.Rows:
    travel_costs = scenario.derived.travel_costs
    if has_no_sizes(travel_costs, scenario.utility) or travel_costs.are_utilities:
        yield "Sizes", "Not used: all stores count as equally large"
        return
    for role in FACILITY_ROLES:
        if role == "sites" and scenario.formats.listed and all(one.size for one in scenario.formats.listed):
            yield "Size of candidate sites", "That of the format"
        elif len(layer := scenario.layer(role)):
            size, column = np.median(scenario.attractiveness(role)), layer.columns.attractiveness
            text = f"From the column {column}; the median is {size:,.6g}" if column else f"{size:,.6g} for all"
            yield f"Size of {ROLE_NAMES[role]}s", text


def _customers(scenario: Scenario) -> Table:
    used, families = used_parameters(scenario), defaultdict(list)
    for nest in scenario.nests:
        families[nest.source, nest.sigma, fitted_to(scenario, Sigma((nest.name,)))].append(nest.name)
    first = {*FITTED, DecayOffset}
    parameters = [one for one in used if type(one) in first and not isinstance(one, Sigma)]
    parameters += [Sigma(tuple(names)) for names in families.values()]
    parameters += [one for one in used if type(one) not in first]
    texts = {one: one.reported(scenario) for one in parameters}
    rows = [[one.title(scenario), _short(text), _basis(scenario, one)] for one, text in texts.items() if text]
    rows += [[title, text, "Assumed"] for title, text in _further_choices(scenario)]
    return Table("How customers choose", (), rows)


def _basis(scenario: Scenario, parameter: Parameter) -> str:
    if not (source := fitted_to(scenario, parameter)):
        return "Assumed"
    return f"Fitted to {source}" + ", before the model was changed" * (fit_in_force(scenario) is None)


def _further_choices(scenario: Scenario) -> listed.Rows:
    yield from listed.segment_rows(scenario)
    if not scenario.nests:
        yield "Nests", "none: no stores are more alike than others"
        return
    split = "raises its pull (the paper's" if scenario.convention == "paper" else "leaves its pull as it is (Biogeme's"
    yield "A store in several nests", f"{split} convention)"
    yield "Competitors' nests", "separate from yours" if scenario.separate_competitors else "shared with your stores"
