"""How customers weigh distance and size, for everyone and for each segment."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from cnl_dashboard.charts.style import show_chart, styled
from cnl_dashboard.colours import BLUE, GREY
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text, plotly_text
from cnl_dashboard.widgets import amount_box, column_setting, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis.fitting.applying import fit_in_force
from cnl_engine.errors import InputError
from cnl_engine.scenario import BUSINESSES, Scenario, Segment
from cnl_engine.scenario.businesses import business_of, cost_text, halving_of
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.decay import cost_leaving, decay_in_words, has_halving, power_of
from cnl_engine.scenario.layer import label_key
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import PARAMETERS, CompetitorDistance, Decay, DecayOffset, parameters_of

_FORMS = {"exponential": "Exponential", "offset": "Slower for long trips", "power": "Power, as in Huff's model"}
_FIRST_TENTH, _FIRST_ELSEWHERE = 5, 0.2  # halving distances; and a part of the spending
_MOST_SEGMENTS = 200
_SEGMENT_NAMES: Cache[list[str]] = Cache()


def starting_values(workspace: Workspace) -> None:
    scenario = workspace.scenario
    utility, unit, roads = scenario.utility, scenario.cost_unit, scenario.roads
    if scenario.derived.travel_costs.are_utilities:
        st.caption(
            "Your ready-made scores of appeal (utilities) are used as given, so distance, size and brand below have no "
            "effect."
        )
        return
    halvings = {name: halving for name, one in BUSINESSES.items() if (halving := halving_of(one, unit, roads))}
    left, right = st.columns(2)
    with left:
        setting(
            workspace,
            st.selectbox,
            "Start from a kind of business",
            business_of(utility, unit, roads),
            lambda s, name: s.with_business(name) if name else s,
            options=list(halvings),
            index=None,
            format_func=lambda name: f"{BUSINESSES[name].title}: {cost_text(halvings[name], unit)}",
            placeholder="Choose one" if halvings else "Needs minutes or km",
            help="Sets the distance that halves a store's appeal, and the weight of size. From no survey.",
        )
    if has_halving(utility):
        with right:
            _distance_box(workspace, 0.5)
    fit = fit_in_force(scenario)
    is_fitted = fit and any(one.parameter == "decay" and one.identified for one in fit.estimates)
    words = markdown_text(decay_in_words(utility, unit))
    basis = f":green-badge[Fitted to {fit.source}]" if fit and is_fitted else ":orange-badge[Assumption]"
    st.markdown(f"{basis} {words[0].upper()}{words[1:]}." + " Calibrate fits it to your sales." * (not is_fitted))


def _distance_box(workspace: Workspace, part: float) -> None:
    """For the half or the tenth. The other distance stays where it can."""
    scenario = workspace.scenario
    utility, is_km = scenario.utility, scenario.cost_unit == "km"
    scale, unit = (1000, "m") if is_km else (1, markdown_text(scenario.cost_unit))

    def with_half(scenario: Scenario, typed: float | None) -> Scenario:
        utility = scenario.utility
        if typed is None:
            return scenario.with_utility(decay=0)
        if utility.decay_offset is None:
            return scenario.with_halving(typed / scale)
        tenth = cost_leaving(0.1, utility) if utility.decay else _FIRST_TENTH * typed / scale
        if utility.decay and tenth <= math.log2(10) * typed / scale:  # no curve has both, so the tenth moves along
            tenth *= typed / scale / cost_leaving(0.5, utility)
        return scenario.with_halving(typed / scale, tenth)

    def with_tenth(scenario: Scenario, typed: float | None) -> Scenario:
        return scenario.with_halving(_half_distance(scenario), None if typed is None else typed / scale)

    if part != 0.5:
        label, change, empty = "A tenth as likely at", with_tenth, "Exponential"
        hint = "A store this far away has a tenth of the appeal of one at the door."
    elif utility.decay_offset is None:
        label, change, empty = "Half as likely every", with_half, "Distance does not matter"
        hint = "A store that is this much further away has half the appeal."
    else:
        label, change, empty = "Half as likely at", with_half, "Distance does not matter"
        hint = "A store this far away has half the appeal of one at the door."
    value = float(f"{scale * cost_leaving(part, utility):.3g}") if utility.decay else None
    box = amount_box if is_km else number_box
    setting(workspace, box, f"{label} ({unit})", value, change, f"setting {label}", placeholder=empty, help=hint)


def _with_form(scenario: Scenario, form: str) -> Scenario:
    utility = scenario.utility
    if form == "offset":
        if not utility.decay:
            raise InputError("Distance does not matter so far. Give a distance or a decay first.")
        return scenario.with_halving(half := _half_distance(scenario), _FIRST_TENTH * half)
    if utility.decay_offset is None or not utility.decay:
        return scenario.with_utility(form=form, decay_offset=None).with_auto_width()
    if form == "exponential":
        return scenario.with_halving(_half_distance(scenario))
    as_powers = Decay().scaled(scenario, power_of(utility, 1.0))
    return as_powers.with_utility(form=form, decay_offset=None).with_auto_width()


def behaviour(workspace: Workspace) -> None:
    scenario = workspace.scenario
    utility, has_offset = scenario.utility, scenario.utility.decay_offset is not None
    columns = st.columns(2)
    with columns[0]:
        setting(
            workspace,
            st.selectbox,
            "Form of decay",
            "offset" if has_offset else utility.form,
            _with_form,
            help="How appeal falls with distance.",
            options=list(_FORMS),
            format_func=_FORMS.get,
        )
    if has_offset:
        with columns[1]:
            _distance_box(workspace, 0.1)
    parameters = [one for one in boxes_of(scenario, "trips") if has_offset or not isinstance(one, DecayOffset)]
    for place, parameter in enumerate(parameters, start=1 + has_offset):
        with columns[place % 2]:
            parameter_box(workspace, parameter)
            if isinstance(parameter, CompetitorDistance):
                _explain_distance_factor(utility.competitor_strength)


def buying_elsewhere(workspace: Workspace) -> None:
    scenario = workspace.scenario
    is_on = scenario.utility.buy_nothing is not None
    hint = "Online, at shops that your data lacks, or not at all. Without this everyone goes to a store, however far."
    setting(workspace, st.toggle, "Customers may buy elsewhere", is_on, _with_buying_elsewhere, help=hint)
    if not is_on:
        return
    left, right = st.columns(2)
    if has_part := scenario.derived.has_costs and len(scenario.facilities) > len(scenario.sites):
        with left:
            setting(
                workspace,
                number_box,
                "Spending that goes elsewhere today (%)",
                float(f"{100 * scenario.elsewhere:.3g}"),
                lambda s, percent: s.with_elsewhere(percent / 100),
                min_value=0,
                help="It moves when you change the stores or the model, since the appeal beside it stays.",
            )
    with right if has_part else left:
        for parameter in boxes_of(scenario, "nothing"):
            parameter_box(workspace, parameter)
    if has_part:
        st.caption("People far from every store buy elsewhere the most, and a new store wins some of that.")
    elif scenario.derived.travel_costs.are_utilities:
        st.caption("On the scale of your ready-made scores of appeal (utilities).")
    else:
        st.caption(
            f"For comparison, a store of median size 1 {markdown_text(scenario.cost_unit)} away has "
            f"{scenario.utility_at(1):.2f} on this scale. A new weight of size moves both alike."
        )


def _with_buying_elsewhere(scenario: Scenario, is_on: bool) -> Scenario:
    try:
        return scenario.with_elsewhere(_FIRST_ELSEWHERE if is_on else None)
    except InputError:  # no stores are open, or too few are within reach
        return scenario.with_utility(buy_nothing=_first_buy_nothing(scenario))


def boxes_of(scenario: Scenario, panel: str) -> list[Parameter]:
    return parameters_of(scenario, [kind for kind in PARAMETERS.values() if kind.box and kind.box.panel == panel])


def parameter_box(workspace: Workspace, parameter: Parameter, **options: Any) -> None:
    """As the parameter declares it."""
    scenario, box = workspace.scenario, parameter.box
    assert box
    label, hint = (text.format(unit=markdown_text(scenario.cost_unit)) for text in (box.label, box.hint))
    widget, usual = (amount_box, {}) if box.is_amount else (number_box, {"format": "%.5g"})
    usual |= {"help": hint} | ({"placeholder": box.placeholder} if box.placeholder else {})

    def change(scenario: Scenario, value: Any) -> Scenario:
        changed = parameter.changed(scenario, value)
        return changed.with_auto_width() if isinstance(parameter, Decay | DecayOffset) else changed

    setting(workspace, widget, label, parameter.value(scenario), change, **usual | options)


def _explain_distance_factor(factor: float) -> None:
    slot = st.container()  # always there, so that the boxes below keep their places
    if factor != 1:
        effect = "weaker" if factor > 1 else "stronger"
        slot.caption(f"Competitors feel {factor:g} times as far as they are, which makes them **{effect}**.")


def decay_chart(scenario: Scenario) -> None:
    utility = scenario.utility
    half, has_offset = _half_distance(scenario), bool(utility.decay_offset and utility.decay)
    tenth = cost_leaving(0.1, utility) if has_offset else 0.0
    costs = np.linspace(0, np.clip(1.5 * tenth, 6 * half, 40 * half), 120)[not has_offset :]
    nearest = costs[0] if has_halving(utility) else 1.0
    costs = costs[costs >= nearest]
    reference = replace(utility, cutoff=None).of_trips(np.array([nearest]), utility.decay)
    figure = go.Figure()
    for name, competitors, colour in (("Competitor", True, GREY), ("Your site", False, BLUE)):
        appeal = np.exp(np.minimum(utility.of_trips(costs, utility.decay, competitors) - reference, 5))
        figure.add_scatter(
            x=costs, y=appeal * (1 if competitors else utility.own_brand), name=name, mode="lines", line_color=colour
        )
    if has_offset:
        marks = {"Half": (half, 0.5)} | ({"A tenth": (tenth, 0.1)} if tenth <= costs[-1] else {})
        x, y = np.array(list(marks.values())).T
        style = {"mode": "markers+text", "textposition": "top right", "marker_color": BLUE, "showlegend": False}
        figure.add_scatter(x=x, y=y * utility.own_brand, text=list(marks), name="Your site", **style)
    figure.update_yaxes(tickformat="~%", rangemode="tozero")
    show_chart(styled(figure, 300, plotly_text(scenario.cost_unit), "Appeal"), "How appeal falls with distance")


def segments(workspace: Workspace) -> None:
    scenario = workspace.scenario
    demand = scenario.demand

    left, right = st.columns([1, 2], gap="medium")
    hint = "A column of the demand points that puts each in a group with its own view of distance and of nests."
    with left:
        column_setting(workspace, "Segment column", "demand", "segment", hint)
        names = _SEGMENT_NAMES.get(demand, None, lambda: sorted(set(demand.segments or ()) - {""})[:_MOST_SEGMENTS])
        name = st.selectbox("Segment", names) if names else None
    if name is not None:
        with right, st.container(horizontal=True):
            _segment_boxes(workspace, name)
    if rows := [
        _segment_row(scenario, one) for one in scenario.utility.segments if one.decay is not None or one.sigmas
    ]:
        st.markdown("**Segments with values of their own**")
        show_table(pd.DataFrame(rows))


def _segment_boxes(workspace: Workspace, name: str) -> None:
    def segment_in(scenario: Scenario) -> Segment:
        named = (one for one in scenario.utility.segments if label_key(one.name) == label_key(name))
        return next(named, Segment(name))

    def changed(scenario: Scenario, **changes: Any) -> Scenario:
        segment = segment_in(scenario)
        others = [one for one in scenario.utility.segments if one.name != segment.name]
        return scenario.with_utility(segments=(*others, replace(segment, **changes))).with_auto_width()

    def set_sigma(nest: str, scenario: Scenario, sigma: float | None) -> Scenario:
        sigmas = {other: value for other, value in segment_in(scenario).sigmas.items() if other != nest}
        return changed(scenario, sigmas=sigmas if sigma is None else {**sigmas, nest: sigma})

    def box(label: str, value: float | None, change: Callable[[Scenario, Any], Scenario]) -> None:
        options: dict[str, Any] = {"placeholder": "As everyone", "width": 190, "format": "%.5g"}
        setting(workspace, number_box, label, value, change, f"{name} {label}", **options)

    segment = segment_in(workspace.scenario)
    box("How its appeal falls with distance (decay)", segment.decay, lambda s, x: changed(s, decay=x))
    for nest in workspace.scenario.nests:
        label = f"Its difference within {markdown_text(nest.name)} (sigma)"
        box(label, segment.sigmas.get(nest.name), partial(set_sigma, nest.name))


def _segment_row(scenario: Scenario, segment: Segment) -> dict[str, str]:
    points = sum(label_key(text) == label_key(segment.name) for text in scenario.demand.segments or ())
    distance = "As everyone"
    if segment.decay is not None:
        distance = f"Decay {segment.decay:g}: {decay_in_words(scenario.utility, scenario.cost_unit, segment.decay)}"
    sigmas = ", ".join(f"{nest} {sigma:g}" for nest, sigma in segment.sigmas.items()) or "As everyone"
    return {
        "Segment": segment.name,
        "Demand points": f"{points:,}",
        "Distance": distance,
        "Difference within nests (sigma)": sigmas,
    }


def _first_buy_nothing(scenario: Scenario) -> float:
    """As appealing as a typical store that is rather far away."""
    if scenario.travel is not None and scenario.travel.kind == "utility":
        known = scenario.travel.values[np.isfinite(scenario.travel.values)]
        return float(np.median(known)) if known.size else 0.0
    return scenario.utility_at(_half_distance(scenario) * 4)


def _half_distance(scenario: Scenario) -> float:
    """About how much further halves a facility's appeal."""
    utility = scenario.utility
    return min(cost_leaving(0.5, utility), 1e6) if has_halving(utility) else 2.0
