"""Workers and visitors: adding a kind of customer from a file, and changing or removing one."""

from functools import partial
from typing import Any

import streamlit as st

from cnl_dashboard.acts import attempt, button, edit_button, tell
from cnl_dashboard.panels.review import review_customers
from cnl_dashboard.panels.uploads import clear_uploads, uploader
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import amount_box, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.decay import cost_leaving, has_halving
from cnl_engine.scenario.edits.kind_wording import aim_text, kind_text
from cnl_engine.scenario.edits.kinds import decay_of, spending_of, why_no_more_kinds
from cnl_engine.scenario.kinds import Kind

_WIDTH = 230
_USUAL_NAMES = ("Workers", "Visitors", "Students")


def panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    with st.container():
        for kind in scenario.kinds.listed:
            _added(workspace, kind)
        if scenario.kinds:
            st.caption(markdown_text(aim_text(scenario, scenario.derived.accounts)))
    if reason := why_no_more_kinds(scenario):
        st.caption(reason)
    else:
        _adding(workspace)


def _added(workspace: Workspace, kind: Kind) -> None:
    def change(term: str, scenario: Scenario, typed: float | None) -> Scenario:
        return scenario.with_customers(kind.name, None, **_terms(scenario, {term: typed}))

    scenario, name = workspace.scenario, markdown_text(kind.name)
    decay = decay_of(scenario.utility, kind)
    halving = float(f"{_scale(scenario) * cost_leaving(0.5, scenario.utility, decay):.3g}") if decay else None
    held = {"spending": spending_of(scenario.money, kind), "halving": halving, "weight": kind.weight}
    st.markdown(f"**{name}**: {markdown_text(kind_text(scenario, kind, scenario.cost_unit))}")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for term, (box, label, options) in _boxes(scenario).items():
            setting(
                workspace, box, f"{name}: {label[0].lower()}{label[1:]}", held[term], partial(change, term), **options
            )
        edit_button(workspace, f"Remove the {name}", lambda s: s.without_customers(kind.name))


def _adding(workspace: Workspace) -> None:
    def add() -> None:
        assert loaded is not None
        with_terms = loaded.with_customers
        if attempt(workspace, f"Add the {name}", lambda s: with_terms(name, **_terms(s, typed))):
            clear_uploads()
            tell(f"The {name} are added. Results shows each site's sales by kind of customer.", ":material/check:")

    scenario, turn = workspace.scenario, st.session_state.get("upload round", 0)
    hint = "Places or areas with a number of people who do not live there. They need not be the residents' areas."
    if not (files := uploader("A file of workers or visitors", "customers", hint)):
        return
    with st.container(horizontal=True):
        usual = _likely_name(scenario, files[0].name)
        hint = "A column of this name is taken as their number. A name that is in use replaces that kind's places."
        name = st.text_input("Who they are", usual, key=f"kind's name {usual} {turn}", help=hint, width=_WIDTH).strip()
        boxes = _boxes(scenario).items()
        typed = {term: box(label, key=f"kind's {term} {turn}", **options) for term, (box, label, options) in boxes}
    typed = {term: value for term, value in typed.items() if value is not None}
    loaded = review_customers(scenario, name, files)
    button("Add these customers", add, type="primary", disabled=loaded is None)


def _likely_name(scenario: Scenario, file_name: str) -> str:
    """A newer file of workers must not come in as visitors."""
    in_file = (one for one in (*scenario.kinds.names, *_USUAL_NAMES) if one.casefold() in file_name.casefold())
    return next(in_file, "") or next((one for one in _USUAL_NAMES if not scenario.kinds.named(one)), "")


def _boxes(scenario: Scenario) -> dict[str, tuple[Any, str, dict[str, Any]]]:
    """By the argument of `with_customers`."""

    def options(placeholder: str, hint: str) -> dict[str, Any]:
        return {"placeholder": placeholder, "help": hint, "width": _WIDTH}

    is_km, unit = scenario.cost_unit == "km", markdown_text(scenario.cost_unit)
    boxes = {
        "weight": (
            number_box,
            "Weight, in residents",
            options("1", "The weight of one of them in the demand. At 0.25, four count as much as one resident."),
        ),
        "spending": (
            amount_box,
            "Spending a year, each",
            options("By the weight", "At all such stores. If empty, a resident's spending times the weight."),
        ),
        "halving": (
            amount_box if is_km else number_box,
            f"Appeal halves {'at' if scenario.utility.decay_offset else 'every'} ({'m' if is_km else unit})",
            options("As residents", "People at work seldom go as far as people at home."),
        ),
    }
    if not has_halving(scenario.utility):  # their decay is then under Segments
        del boxes["halving"]
    return boxes


def _scale(scenario: Scenario) -> int:
    return 1000 if scenario.cost_unit == "km" else 1


def _terms(scenario: Scenario, typed: dict[str, Any]) -> dict[str, Any]:
    return {term: x and x / _scale(scenario) if term == "halving" else x for term, x in typed.items()}
