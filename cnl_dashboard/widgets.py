"""Boxes and choices that always show the value that they stand for."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from cnl_dashboard.acts import attempt, refusals_told, tell
from cnl_dashboard.inbox import inbox
from cnl_dashboard.text import plain_text
from cnl_dashboard.typed_numbers import Kind, number_text, typed_number
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import InputError
from cnl_engine.scenario import Role, Scenario


@dataclass(frozen=True)
class NumberBox:
    """In place of `st.number_input`. Without a `placeholder` it cannot be left empty."""

    kind: Kind

    def __call__(self, label: str, value: float | None = None, key: str | None = None, **options: Any) -> Any:
        """For a number that is no part of the scenario."""
        key, values = f"{key or label} from {value}", st.session_state.setdefault("typed numbers", {})
        bound(
            self, label, key=key, value=values.get(key, value), on_change=lambda x: values.update({key: x}), **options
        )
        return values.get(key, value)

    def read(self, label: str, text: str, options: dict[str, Any]) -> float | None:
        value, remark = typed_number(label, text, self.kind)
        low, high = options.get("min_value"), options.get("max_value")
        if value is None:
            if "placeholder" not in options:
                raise InputError(f"{label} needs a number.")
        elif low is not None and value < low:
            raise InputError(f"{label} must be {low:,g} or more, not {number_text(value)}.")
        elif high is not None and value > high:
            raise InputError(f"{label} must be {high:,g} or less, not {number_text(value)}.")
        if remark:
            tell(remark)
        return value


number_box, amount_box, count_box = NumberBox("number"), NumberBox("amount"), NumberBox("count")


@dataclass
class _Shown:
    """What a widget holds in the browser."""

    value: Any
    choices: list[str] | None
    key: str = field(default_factory=lambda: secrets.token_hex(4))


def bound(
    widget: Callable[..., Any], label: str, *, key: str, value: Any, on_change: Callable[[Any], object], **options: Any
) -> None:
    """A widget that always shows `value`, also after an undo, a refresh or a refused edit.

    `value` is the widget's default, and a value from elsewhere makes a new widget. So whichever messages the browser
    has missed, it has nothing to send but that value, or the user's.
    """
    acts, name = inbox(), plain_text(label)
    choices = list(map(options.get("format_func", str), options["options"])) if "options" in options else None
    shown: _Shown = acts.boxes.get(key)  # type: ignore[assignment]
    if shown is None or (shown.value, shown.choices) != (value, choices):
        shown = acts.boxes[key] = _Shown(value, choices)

    def receive(new: Any) -> None:
        before, shown.value = shown.value, object()  # if it is refused, the widget is made anew
        with refusals_told():
            new = widget.read(name, new, options) if isinstance(widget, NumberBox) else new
            shown.value = new
            if new == before or on_change(new) is not False:
                return
        acts.note_refusal()

    key = f"{key} {shown.key}"
    draw, arguments = _with_default(widget, value, options)
    draw(label, key=key, on_change=acts.on_change(key, receive, is_typed=draw is st.text_input), **arguments)


def _with_default(
    widget: Callable[..., Any], value: Any, options: dict[str, Any]
) -> tuple[Callable[..., Any], dict[str, Any]]:
    if isinstance(widget, NumberBox):
        text = number_text(value, options.get("format", "%.12g"), widget.kind)
        plain = {name: x for name, x in options.items() if name not in ("format", "min_value", "max_value")}
        return st.text_input, plain | {"value": text, "autocomplete": "off"}
    if widget is st.multiselect:
        return widget, options | {"default": value}
    if "options" in options:
        listed = list(options["options"])
        return widget, options | {"index": listed.index(value) if value in listed else None}
    return widget, options | {"value": value}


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

    def edit(new: Any) -> bool:
        return attempt(workspace, f"Change “{plain_text(label)}”", lambda scenario: change(scenario, new))

    bound(widget, label, key=key or f"setting {label}", value=value, on_change=edit, **options)


def amount_setting(
    workspace: Workspace, label: str, value: float | None, change: Callable[[Scenario, Any], Scenario], **options: Any
) -> None:
    """For an amount, such as money or a size, that may be left empty."""
    setting(workspace, amount_box, label, value, change, **{"placeholder": "None"} | options)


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
