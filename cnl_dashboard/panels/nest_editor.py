"""The active nest: its name, colour, sigma and members."""

import itertools
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import attempt, button, edit_button, tell
from cnl_dashboard.tables import editable_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.typed_numbers import Kind
from cnl_dashboard.widgets import bound, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.scenario import ROLE_NAMES, Facility, Nest, Scenario
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.parameters.declared import LOWEST_SIGMA, likeness

SIGMA_HELP = "Near 0 customers see the members as interchangeable. At 1 they are no more alike than any two stores."
_FIXED = {"Facility": 200, "Id": 100, "Kind": 100}  # pixels
_MOST_COLUMNS = 7
_CONVENTIONS = {"paper": "The paper's", "biogeme": "Biogeme's"}


def active_nest(scenario: Scenario) -> str | None:
    """The name of the nest that clicks on the map edit."""
    names = [nest.name for nest in scenario.nests]
    chosen = st.session_state.get("active nest")
    return chosen if chosen in names else next(iter(names), None)


def toggle_member(workspace: Workspace, facility: Facility) -> None:
    """Puts a place in the active nest, or takes it out."""
    if name := _nest_to_edit(workspace):
        attempt(workspace, f"Change the members of {name}", lambda scenario: scenario.toggle_member(name, facility))


def lasso_members(workspace: Workspace, facilities: list[Facility], adding: bool) -> None:
    """Puts many places in the active nest, or takes them out."""

    def change(scenario: Scenario) -> Scenario:
        members = scenario.nest(str(name)).members
        return scenario.set_members(str(name), {one: members.get(one, 1.0) if adding else 0.0 for one in facilities})

    if name := _nest_to_edit(workspace):
        attempt(workspace, f"Lasso members of {name}", change)


def nest_panel(workspace: Workspace) -> None:
    """The form of the active nest."""
    scenario = workspace.scenario
    name = active_nest(scenario)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        if name is not None:
            names = [nest.name for nest in scenario.nests]
            bound(st.selectbox, "Active nest", key="nest choice", value=name, on_change=_activate, options=names)
        button("New nest", lambda: _create(workspace), type="secondary" if name else "primary")
    if name is None:
        st.markdown(
            "A nest is a group of places that customers see as alike, such as the discounters or one part of town. "
            "The **Build** tab makes one for each value of a column, such as the format."
        )
        return
    nest = scenario.nest(name)
    st.caption(f"Members: {len(nest.members):,}. Click a marker to add it or take it out, or lasso many.")

    def rename(new: str) -> None:
        if attempt(workspace, "Rename a nest", lambda scenario: scenario.update_nest(name, name=new)):
            _activate(new.strip())

    def update(field: str) -> Any:
        return lambda scenario, value: scenario.update_nest(name, **{field: value})

    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        bound(st.text_input, "Nest name", key=f"name of {name}", value=name, on_change=rename)
        setting(workspace, st.color_picker, "Colour", nest.colour, update("colour"), f"colour of {name}")
        edit_button(workspace, "Delete", lambda scenario: scenario.remove_nest(name), f"Delete {name}")
    for quota in scenario.site_rules.quotas:
        if quota.column is None and quota.group == name:
            st.caption(f"Deleting it also deletes the quota “{markdown_text(quota.describe())}”.")
    limits: dict[str, Any] = {"min_value": min(LOWEST_SIGMA, nest.sigma), "max_value": 1.0, "step": 0.01}
    label = "How different its members are (sigma)"
    setting(workspace, st.slider, label, nest.sigma, update("sigma"), f"sigma of {name}", help=SIGMA_HELP, **limits)
    st.markdown(sigma_in_words(nest.sigma))
    if len({one.colour for one in scenario.nests}) < len(scenario.nests):
        edit_button(workspace, "Give each nest a colour of its own", _recoloured)


def _recoloured(scenario: Scenario) -> Scenario:
    first = {nest.colour: nest for nest in reversed(scenario.nests)}
    return scenario.replace(
        nests=tuple(nest if first[nest.colour] is nest else replace(nest, colour="") for nest in scenario.nests)
    )


def sigma_in_words(sigma: float) -> str:
    """What a sigma means for two stores side by side."""
    if sigma > 0.995:
        return "**No effect.** The members compete with each other no more than with anyone else."
    kind = likeness(sigma).capitalize()
    return (
        f"**{kind}.** Two equal members side by side draw {2**sigma:.2f} times the pull of one, where unrelated places "
        "would draw 2 times. The rest they take from each other."
    )


def model_panel(workspace: Workspace) -> None:
    """The choices that hold for all nests."""
    scenario = workspace.scenario
    setting(
        workspace,
        st.toggle,
        "Competitors in separate nests",
        scenario.separate_competitors,
        lambda scenario, on: scenario.replace(separate_competitors=on),
    )
    st.caption(
        "Your sites are alike only to each other, and competitors only to each other."
        if scenario.separate_competitors
        else "Shared: a new site takes most from the competitors in its own nests."
    )
    setting(
        workspace,
        st.radio,
        "The pull of a place in several nests (convention)",
        scenario.convention,
        lambda scenario, convention: scenario.replace(convention=convention),
        options=list(_CONVENTIONS),
        format_func=_CONVENTIONS.get,
        captions=["Its split over the nests raises its pull.", "Its pull stays as it is."],
    )
    pulls = zip(scenario.facilities, scenario.pull_factors - 1, strict=True)
    if raised := [(place_name(scenario, one), more) for one, more in pulls if more > 0.005]:
        table = pd.DataFrame(raised, columns=["Facility", "Pull"]).sort_values("Pull", ascending=False)
        most = table["Pull"].max()
        st.markdown(f"Their split raises the pull of {counted(len(table), 'place')}, by up to **{most:.0%}**.")
        pull = st.column_config.NumberColumn("Pull raised by", format="percent")
        st.dataframe(table.round(2), hide_index=True, height=220, row_height=30, column_config={"Pull": pull})


def membership_table(workspace: Workspace) -> None:
    """Each place's weight in each nest. A nest's column has a prefix, so no name can be taken for a fixed column."""

    names = [nest.name for nest in workspace.scenario.nests]
    if len(names) > _MOST_COLUMNS:
        names = st.multiselect(
            "Nests to show", names, names[:_MOST_COLUMNS], max_selections=_MOST_COLUMNS, select_all=False
        )

    def shown(scenario: Scenario) -> list[Nest]:
        return [scenario.nest(name) for name in names]

    def build(scenario: Scenario) -> pd.DataFrame:
        facilities = scenario.facilities
        fixed = {
            "Facility": [place_name(scenario, one) for one in facilities],
            "Id": [one.id for one in facilities],
            "Kind": [ROLE_NAMES[one.role] for one in facilities],
        }
        weights = {f"nest {nest.name}": [nest.members.get(one, 0.0) for one in facilities] for nest in shown(scenario)}
        return pd.DataFrame(fixed | weights).round(4)

    def change(scenario: Scenario, cells: dict[tuple[int, str], Any]) -> Scenario:
        for column in dict.fromkeys(column for _, column in cells):
            weights = {scenario.facilities[row]: value or 0.0 for (row, its), value in cells.items() if its == column}
            scenario = scenario.set_members(column.removeprefix("nest "), weights)
        return scenario

    st.caption("Weights: 0 is outside the nest. Each facility's weights are scaled to sum to 1, which gives its pie.")
    columns = {
        f"nest {nest.name}": st.column_config.TextColumn(nest.name, width=90) for nest in shown(workspace.scenario)
    }
    numbers: dict[str, Kind] = dict.fromkeys(columns, "number")
    columns |= {name: st.column_config.TextColumn(width=width) for name, width in _FIXED.items()}
    editable_table(
        workspace,
        "membership table",
        build,
        change,
        numbers=numbers,
        disabled=list(_FIXED),
        column_config=columns,
        row_height=30,
    )


def _activate(name: str) -> None:
    st.session_state["active nest"] = name


def _create(workspace: Workspace) -> None:
    taken = {nest.name for nest in workspace.scenario.nests}
    name = next(name for number in itertools.count(1) if (name := f"Nest {number}") not in taken)
    attempt(workspace, "Create a nest", lambda scenario: scenario.add_nests([Nest(name)]))
    _activate(name)


def _nest_to_edit(workspace: Workspace) -> str | None:
    name = active_nest(workspace.scenario)
    if name is None:
        tell("Create a nest first, or build some from a column.")
    return name
