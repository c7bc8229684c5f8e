"""The list of formats, and which places can take which."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from cnl_dashboard.acts import attempt, button, edit_button, load, tell, warn_of_plans
from cnl_dashboard.colours import BLUE, GREEN, RED
from cnl_dashboard.maps import Look, MapView
from cnl_dashboard.widgets import amount_box, amount_setting, bound, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Format, Plan, Role, Scenario
from cnl_engine.scenario.derived.sizes import has_no_sizes
from cnl_engine.scenario.edits.members import families, is_geographic
from cnl_engine.scenario.layer import counted

_SELECTION = "format selection"
_AMOUNTS = {
    "size": ("Size", "In the unit of your stores' sizes."),
    "cost": ("Cost", "The investment. It is added to a site's own cost, if that has one."),
    "yearly_cost": (
        "Yearly cost",
        "Added to a site's own, if that has one. An enlarged store never costs less than now.",
    ),
    "enlarging_cost": ("Cost to enlarge", "Of turning one of your stores into this. Empty: the whole cost."),
}
_NESTS_HINT = "They replace a site's other nests of the same kind. It keeps those of its place."


def kind_nests(scenario: Scenario) -> list[str]:
    """The nests that a format can name. Those that look like places come last, and areas not at all."""
    facilities = scenario.derived.facilities
    named = (one for one in families(scenario.nests).values() if one[0].is_from_column or not one[0].source)
    return [nest.name for one in sorted(named, key=partial(is_geographic, facilities)) for nest in one]


def usual_size_setting(workspace: Workspace) -> None:
    hint = "None of your files has sizes, so all stores count as this large. Sizes by store are on Edit data."
    amount_setting(
        workspace,
        "Size of today's stores",
        workspace.scenario.utility.default_attractiveness,
        lambda scenario, size: scenario.with_usual_size(size),
        help=hint,
        width=220,
    )


def format_list(workspace: Workspace) -> None:
    scenario = workspace.scenario
    if has_no_sizes(scenario.derived.travel_costs, scenario.utility):
        st.markdown("A format's size needs something to be compared with.")
        usual_size_setting(workspace)
        return
    is_shown = {"yearly_cost": scenario.money.margin is not None, "enlarging_cost": bool(scenario.formats.enlargements)}
    amounts = {name: texts for name, texts in _AMOUNTS.items() if is_shown.get(name, True)}
    widths, nests = [2, *[1.6] * len(amounts), 3, 1.5], kind_nests(scenario)
    for place, one in enumerate(scenario.formats.listed):
        shown: dict[str, Any] = {"label_visibility": "collapsed" if place else "visible"}
        first, *middle, in_nests, last = st.columns(widths, vertical_alignment="bottom", gap="xsmall")
        with first:
            rename = partial(_rename, workspace, place)
            bound(st.text_input, "Name", key=f"format {place}", value=one.name, on_change=rename, **shown)
        for column, (name, (label, hint)) in zip(middle, amounts.items(), strict=True):
            with column:
                change = partial(_changed, place, name)
                amount_setting(workspace, label, getattr(one, name), change, key=f"{name} {place}", help=hint, **shown)
        with in_nests:
            shown |= {"options": list(dict.fromkeys([*nests, *one.nests])), "help": _NESTS_HINT, "select_all": False}
            change = partial(_changed, place, "nests")
            shown["placeholder"] = "The site's own"
            setting(workspace, st.multiselect, "Nests", list(one.nests), change, f"nests {place}", **shown)
        with last:
            edit_button(workspace, "Remove", partial(_without, one), "Remove a format", key=f"remove {one.name}")
    with st.container(gap=None):
        for name in scenario.formats.names:
            warn_of_plans(workspace, f"Removing {name}", partial(_has_format, name))
    _new_format(workspace, widths, amounts, nests)


def _has_format(name: str, plan: Plan) -> bool:
    return name in (*plan.formats.values(), *plan.enlarged.values())


def _rename(workspace: Workspace, place: int, name: str) -> bool:
    """With the latest solved plan, so that it follows."""
    return load(workspace, "Rename a format", _changed(place, "name", workspace.whole(), name))


def _new_format(
    workspace: Workspace, widths: list[float], amounts: dict[str, tuple[str, str]], nests: list[str]
) -> None:
    round_ = st.session_state.setdefault("new format round", 0)  # new keys empty the form

    def add() -> None:
        def change(scenario: Scenario) -> Scenario:
            read = {name: amount_box.read(amounts[name][0], text, {"placeholder": ""}) for name, text in typed.items()}
            given: dict[str, Any] = read | {"nests": in_nests}
            return scenario.with_formats([*scenario.formats.listed, Format(name, **given)])

        if attempt(workspace, "Add a format", change):
            st.session_state["new format round"] += 1

    with st.form("new format", border=False):
        first, *middle, fourth, last = st.columns(widths, vertical_alignment="bottom", gap="xsmall")
        name = first.text_input("New format", key=f"new name {round_}", placeholder="Its name")
        typed = {
            field: column.text_input(f"Its {label.lower()}", key=f"new {field} {round_}", help=hint, autocomplete="off")
            for column, (field, (label, hint)) in zip(middle, amounts.items(), strict=True)
        }
        in_nests = fourth.multiselect(
            "Its nests", nests, key="new nests", placeholder="The site's own", help=_NESTS_HINT, select_all=False
        )
        with last:
            button("Add format", add, submits=True, type="primary")
    if len(stores := workspace.scenario.existing):
        sizes = workspace.scenario.attractiveness("existing")
        span = amount(sizes.min()) + f" to {amount(sizes.max())}" * bool(sizes.max() > sizes.min())
        st.caption(f"The size of your {counted(len(stores), 'store')}: {span}.")


def _changed(place: int, name: str, scenario: Scenario, value: Any) -> Scenario:
    old = scenario.formats.listed[place]
    new = replace(old, **{name: value})
    return scenario.with_formats((new if one == old else one for one in scenario.formats.listed), {old.name: new.name})


def _without(gone: Format, scenario: Scenario) -> Scenario:
    return scenario.with_formats(one for one in scenario.formats.listed if one.name != gone.name)


def select(facilities: Iterable[Facility], adding: bool | None = None) -> None:
    """Without `adding`, each changes sides."""
    now, given = st.session_state.get(_SELECTION, frozenset()), {one for one in facilities if one.role != "competitors"}
    st.session_state[_SELECTION] = now ^ given if adding is None else now | given if adding else now - given


def _selected(scenario: Scenario, role: Role) -> list[str]:
    return [id_ for id_ in scenario.layer(role).ids if Facility(role, id_) in st.session_state.get(_SELECTION, ())]


def view(scenario: Scenario) -> MapView:
    formats, legend = scenario.formats, {"Limited": Look(colour=BLUE), "May be enlarged": Look(colour=GREEN)}
    looks = {Facility("competitors", id_): Look(faded=True) for id_ in scenario.competitors.ids}
    for id_, names in formats.limits.items():
        looks[Facility("sites", id_)] = replace(legend["Limited"], notes=(f"Only {', '.join(names)}",))
    for id_, names in formats.enlargements.items():
        looks[Facility("existing", id_)] = replace(legend["May be enlarged"], notes=(f"May become {', '.join(names)}",))
    for one in st.session_state.get(_SELECTION, ()):
        looks[one] = replace(looks.get(one, Look()), ring=RED)
    return MapView(scenario, looks, None, legend | {"Selected": Look(ring=RED)})


def limits_and_enlargements(workspace: Workspace) -> None:
    scenario = workspace.scenario
    formats, sites, stores = scenario.formats, _selected(scenario, "sites"), _selected(scenario, "existing")

    def applied(label: str, change: Any) -> None:
        if attempt(workspace, label, change):
            st.session_state.pop(_SELECTION, None)
            tell("Done. The map shows it.", ":material/check:")

    st.markdown(
        f"**Sites.** {len(formats.limits):,} of {len(scenario.sites):,} limited. Click or lasso some to set theirs."
    )
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        allowed = st.multiselect("They can take", formats.names, placeholder="Every format", select_all=False)
        limit = ("Limit formats", lambda s: s.limit_formats(sites, allowed or formats.names))
        button(f"Set for {len(sites):,}", partial(applied, *limit), key="limit formats", disabled=not sites)
    if not len(scenario.existing):
        return
    st.markdown(f"**Your stores.** {len(formats.enlargements):,} of {len(scenario.existing):,} may be enlarged.")
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        larger = st.multiselect("They may become", formats.names, placeholder="Choose formats", select_all=False)
        offered = [id_ for id_ in stores or scenario.existing.ids if id_ in formats.enlargements]

        def offer(scenario: Scenario) -> Scenario:
            if not larger:
                raise InputError("Choose the formats that they may become. The offers so far stay.")
            return scenario.offer_enlargement(stores or scenario.existing.ids, larger)

        label = f"Offer to {len(stores):,}" if stores else "Offer to all"
        button(label, partial(applied, "Offer an enlargement", offer), key="offer formats")
    if offered:
        st.caption(f"A new offer replaces the one made to {counted(len(offered), 'store')}.")
        warn_of_plans(workspace, "Taking an offer back", lambda plan: not plan.enlarged.keys().isdisjoint(offered))
        take_back = partial(applied, "Take an offer back", lambda s: s.offer_enlargement(offered, ()))
        button(f"Take back {counted(len(offered), 'offer')}", take_back, key="take back", type="tertiary")
    if formats.enlargements and scenario.site_rules.budget is None and not scenario.money.maximise_profit:
        st.caption("Without a budget or profit to hold it back, a plan takes every enlargement.")
