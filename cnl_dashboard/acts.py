"""Changing the project, the buttons that do so, and what the user is told about it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import streamlit as st

from cnl_dashboard.inbox import inbox, to_the_end
from cnl_dashboard.losses import losses_text, with_rest_of_plans
from cnl_dashboard.projects import Project
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import STALE, Workspace
from cnl_engine.analysis.fitting.applying import fit_ended_by
from cnl_engine.errors import InputError
from cnl_engine.scenario import Plan, Scenario
from cnl_engine.scenario.layer import listed

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


@contextmanager
def refusals_told() -> Iterator[None]:
    """Shows the engine's refusal, or a failure of the disk, as a passing message."""
    try:
        yield
    except InputError as error:
        tell(str(error), ":material/error:")
    except OSError as error:
        tell(f"That could not be done: {error.strerror or error}.", ":material/error:")


def act(workspace: Workspace, action: Callable[[Project], object]) -> bool:
    """Change the project. If the view is stale or the engine refuses, say why and change nothing."""
    with refusals_told(), workspace.changing() as project:
        action(project)
        return True
    return False


def attempt(workspace: Workspace, label: str, change: Callable[[Scenario], Scenario]) -> bool:
    """`act` for an edit of the scenario, which names whatever went with it."""
    before = workspace.project.whole()
    is_done = act(
        workspace, lambda project: project.edit(with_rest_of_plans(before, change(workspace.scenario)), label)
    )
    if is_done and (gone := losses_text(before, workspace.project.whole())):
        tell(f"Deleted with it: {gone}. Undo brings all back.", ":material/warning:")
    if is_done:
        _tell_if_a_fit_ended(before, workspace.scenario)
    return is_done


def load(workspace: Workspace, label: str, loaded: Scenario) -> bool:
    """Puts new data in the project.

    For `workspace.whole()` with new data in it. The page has said what that does, knowing places under new ids.
    """
    before = workspace.scenario
    if is_done := act(workspace, lambda project: project.edit_whole(loaded, label)):
        _tell_if_a_fit_ended(before, workspace.scenario)
    return is_done


def _tell_if_a_fit_ended(before: Scenario, after: Scenario) -> None:
    if ended := fit_ended_by(before, after):
        tell(ended, ":material/warning:")


def warn_of_losses(workspace: Workspace, after: Scenario) -> None:
    """Names what an edit would delete, above its button."""
    project = workspace.project
    if gone := losses_text(project.whole(), project.whole_after(after)):
        st.warning(markdown_text(f"This deletes {gone}."), icon=":material/warning:")


def warn_of_plans(workspace: Workspace, doing: str, is_hit: Callable[[Plan], bool]) -> None:
    """Names the kept plans that would lose something, beside the button that does it."""
    if names := [name for name, plan in workspace.scenario.plans.items() if is_hit(Plan.of(plan))]:
        st.caption(markdown_text(f"{doing} takes it out of the kept plan{'s' * (len(names) > 1)} {listed(names, 3)}."))


def button(label: str, action: Callable[[], object], *, submits: bool = False, **options: Any) -> None:
    """A button that loses no click.

    `action` sees every value that was typed or chosen before the click. Give a `key` if the label can change.
    """
    key, workspace = options.pop("key", f"button {label}"), st.session_state.get("workspace")
    stamp, acts = workspace.stamp if workspace else None, inbox()
    if (press := acts.take_press(key)) and not options.get("disabled"):
        to_the_end(action if press.stamp == stamp else lambda: tell(STALE, ":material/error:"))
        st.rerun()
    widget: Callable[..., Any] = st.form_submit_button if submits else st.button
    widget(label, key=key, on_click=acts.on_click(key, action, stamp), **options)


def edit_button(
    workspace: Workspace, label: str, change: Callable[[Scenario], Scenario], undo: str = "", **options: Any
) -> None:
    """A button that edits the scenario. `undo` names the edit where the label alone would not."""
    # A second click must not reach the next thing that gets this button's place.
    options.setdefault("key", f"button {label} {undo}")
    button(label, lambda: attempt(workspace, undo or label, change), **options)


def action_button(workspace: Workspace, label: str, action: Callable[[Project], object], **options: Any) -> None:
    """A button that changes the project in another way than by an edit."""
    button(label, lambda: act(workspace, action), **options)


def in_one_slot(draw: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Gives notices that come and go a container. A box below would otherwise be made anew, and lose what is typed."""

    @wraps(draw)
    def in_a_container(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Value:
        with st.container():
            return draw(*arguments, **options)

    return in_a_container


def tell(message: str, icon: str = ":material/info:") -> None:
    """A passing message, in plain text. It moves nothing on the page, so the next click lands where it was aimed."""
    st.toast(markdown_text(message), icon=icon, duration="long")
