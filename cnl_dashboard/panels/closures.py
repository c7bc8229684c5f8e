"""Which own stores may close or move."""

from collections.abc import Iterable
from typing import Any

import streamlit as st

from cnl_dashboard.acts import attempt, edit_button
from cnl_dashboard.colours import GREEN
from cnl_dashboard.maps import Look
from cnl_dashboard.widgets import count_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import InputError
from cnl_engine.scenario import Closures, Facility, Scenario
from cnl_engine.scenario.layer import counted

MUST_STAY = Look(colour=GREEN, label="✓", radius=9)
_KEEP, _CLOSE, _MOVE = "All stay", "Some may close", "Some may move"


def must_stay(scenario: Scenario) -> list[Facility]:
    """Empty unless any may close at all."""
    closable = set(scenario.derived.closable)
    ids = scenario.derived.timeline.ids("existing") if scenario.closures.at_most != 0 else ()
    return [Facility("existing", id_) for id_ in ids if id_ not in closable]


def set_closable(workspace: Workspace, ids: Iterable[str], may_close: bool) -> None:
    def change(scenario: Scenario) -> Scenario:
        stores, now, given = scenario.existing, set(scenario.closures.ids(scenario.existing)), set(ids)
        if given and not any(scenario.study_area.holds(stores)[stores.position[id_]] for id_ in given):
            raise InputError("A store outside the study area stays as it is.")
        if given and not scenario.derived.timeline.trading(given):
            raise InputError("A store that does not trade in the plan's year cannot close.")
        closable = [id_ for id_ in stores.ids if (may_close if id_ in given else id_ in now)]
        return scenario.with_closures(closable=None if len(closable) == len(stores) else closable)

    attempt(workspace, "Change which stores may close", change)


def panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    closures, stores = scenario.closures, scenario.derived.timeline.ids("existing")
    mode = _MOVE if closures.only_moves else _KEEP if closures.at_most == 0 else _CLOSE
    setting(workspace, st.radio, "Your stores", mode, _with_mode, options=(_KEEP, _CLOSE, _MOVE), horizontal=True)
    if mode == _KEEP:
        return
    verb = "Move" if mode == _MOVE else "Close"

    def limit(label: str, name: str, **options: Any) -> None:
        value = getattr(closures, name)
        setting(workspace, count_box, label, value, lambda s, n: s.with_closures(**{name: n}), min_value=0, **options)

    with st.container(horizontal=True):
        limit(f"{verb} at least", "at_least")
        if mode == _CLOSE or closures.at_most is not None:
            limit(f"{verb} at most", "at_most", placeholder="Any number")
    if mode == _MOVE:
        st.caption(f"One store closes for each site that opens, so up to {scenario.open_sites:,} can move.")
    elif not scenario.money.maximise_profit:
        st.caption("No closure wins demand by itself, so plans close as few as they must. Profit counts what it saves.")
    st.markdown(
        f"**{len(scenario.derived.closable):,}** of your {counted(len(stores), 'store')} may close. A green tick "
        "marks one that must stay. Click a diamond to change that, or use the lasso to add or remove many ticks."
    )
    with st.container(horizontal=True, gap="xsmall"):
        edit_button(
            workspace, "All may close", lambda s: s.with_closures(closable=None), disabled=closures.closable is None
        )
        edit_button(workspace, "Pick them one by one", lambda s: s.with_closures(closable=(), at_least=0))


def _with_mode(scenario: Scenario, mode: str) -> Scenario:
    if mode == _KEEP:
        return scenario.replace(closures=Closures(closable=scenario.closures.closable))
    return scenario.with_closures(at_least=0, at_most=None, only_moves=mode == _MOVE)
