"""Widgets that edit the scenario."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from cnl_dashboard.projects import Project
from cnl_dashboard.text import markdown_text, plain_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import InputError
from cnl_engine.scenario import Role, Scenario

_UNSET = object()


@contextmanager
def refusals_told() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        tell(str(error), ":material/error:")


def act(workspace: Workspace, action: Callable[[Project], object]) -> bool:
    """Change the project. If the view is stale or the engine refuses, say why and change nothing."""
    with refusals_told(), workspace.changing() as project:
        action(project)
        return True
    return False


def attempt(workspace: Workspace, label: str, change: Callable[[Scenario], Scenario]) -> bool:
    """`act` for an edit of the scenario, which names whatever went with it."""
    before = workspace.scenario
    is_done = act(workspace, lambda project: project.edit(change(before), label))
    if is_done and (gone := _taken_along(before, workspace.scenario)):
        more = f", and {len(gone) - 3:,} more" if len(gone) > 3 else ""
        tell(f"Deleted with it: {'; '.join(gone[:3])}{more}. Undo brings all back.", ":material/warning:")
    return is_done


def _taken_along(before: Scenario, after: Scenario) -> list[str]:
    gone, names = [], {nest.name for nest in after.nests}
    if len(after.nests) < len(before.nests):
        quotas = (one for one in before.site_rules.quotas if one.column is None and one.group not in (None, *names))
        gone += [f"the quota “{quota.describe()}”" for quota in quotas]
        for segment in before.utility.segments:
            gone += [
                f"the sigma of {nest} for the segment {segment.name}" for nest in segment.sigmas if nest not in names
            ]
    if after.facilities != before.facilities or after.formats != before.formats:
        gone += [f"the plan {name}" for name in before.plans if name not in after.plans]
    if after.facilities != before.facilities:
        gone += [f"the emptied nest {nest.name}" for nest in before.nests if nest.name not in names]
    return gone


def edit_button(
    workspace: Workspace, label: str, change: Callable[[Scenario], Scenario], undo: str = "", **options: Any
) -> None:
    """A button that edits the scenario. `undo` names the edit where the label alone would not."""

    def edit() -> None:
        attempt(workspace, undo or label, change)

    st.button(label, on_click=edit, **options)


def action_button(workspace: Workspace, label: str, action: Callable[[Project], object], **options: Any) -> None:
    def click() -> None:
        act(workspace, action)

    st.button(label, on_click=click, **options)


def tell(message: str, icon: str = ":material/info:") -> None:
    """A passing message, in plain text. It moves nothing on the page, so the next click lands where it was aimed."""
    st.toast(markdown_text(message), icon=icon, duration="long")


def bound(
    widget: Callable[..., Any], label: str, *, key: str, value: Any, on_change: Callable[[Any], object], **options: Any
) -> None:
    """A widget that always shows `value`, also after an undo, a refresh or a refused edit."""
    state = st.session_state
    page, run = state["page run"]
    # A widget that is new on the screen shows its default unless told. Telling every time would cut off typing.
    if state.get(key, _UNSET) != value or state.get(f"{key} drawn") != (page, run - 1):
        state[key] = value
    state[f"{key} drawn"] = page, run
    if widget is st.number_input and "placeholder" in options:
        options["value"] = None  # or the box could never be emptied again
    widget(label, key=key, on_change=lambda: on_change(st.session_state[key]), **options)


def setting(
    workspace: Workspace,
    widget: Callable[..., Any],
    label: str,
    value: Any,
    change: Callable[[Scenario, Any], Scenario],
    key: str | None = None,
    **options: Any,
) -> None:
    """A widget for one value of the scenario. `change(scenario, new value)` gives the edited scenario."""

    def edit(new: Any) -> None:
        attempt(workspace, f"Change “{plain_text(label)}”", lambda scenario: change(scenario, new))

    bound(widget, label, key=key or f"setting {label}", value=value, on_change=edit, **options)


def amount_setting(
    workspace: Workspace, label: str, value: float | None, change: Callable[[Scenario, Any], Scenario], **options: Any
) -> None:
    """For a number that may be left empty."""
    setting(workspace, st.number_input, label, value, change, **{"format": "%.12g", "placeholder": "None"} | options)


def column_setting(workspace: Workspace, label: str, role: Role, meaning: str, hint: str) -> None:
    """A choice of the column of a layer that has this meaning, or of none."""

    def change(scenario: Scenario, name: str | None) -> Scenario:
        return scenario.replace(**{role: scenario.layer(role).with_columns(**{meaning: name})})

    layer = workspace.scenario.layer(role)
    options: dict[str, Any] = {"options": [None, *layer.own_columns], "format_func": lambda name: name or "None"}
    value = getattr(layer.columns, meaning)
    setting(workspace, st.selectbox, label, value, change, help=hint, placeholder="None", **options)


def choice(
    workspace: Workspace, widget: Callable[..., Any], label: str, name: str, percent: bool = False, **options: Any
) -> None:
    """A widget for one of the project's `Settings`. With `percent` it shows a fraction times 100."""
    value = options.pop("value", getattr(workspace.scenario.settings, name))

    def change(scenario: Scenario, new: Any) -> Scenario:
        return scenario.with_settings(**{name: new / 100 if percent else new})

    setting(
        workspace, widget, label, round(100.0 * value, 10) if percent else value, change, f"choice {name}", **options
    )
