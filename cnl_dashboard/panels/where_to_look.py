"""The white-space map, and candidates made from it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely
import streamlit as st

from cnl_dashboard.acts import action_button, attempt, button, edit_button, in_one_slot, tell, warn_of_losses
from cnl_dashboard.colours import ORANGE
from cnl_dashboard.jobs import warm_up
from cnl_dashboard.jobs.work import now_and_then
from cnl_dashboard.maps import Look, MapView, Surface
from cnl_dashboard.maps.scenes import is_crowded
from cnl_dashboard.navigation import link_to
from cnl_dashboard.panels.downloads import place_downloads
from cnl_dashboard.panels.formats import kind_nests, usual_size_setting
from cnl_dashboard.panels.polygons import polygon_upload
from cnl_dashboard.panels.solving import site_count, start_solve
from cnl_dashboard.projects import Project
from cnl_dashboard.session import go_to
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import amount_setting, count_box, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import (
    Controls,
    FindWhiteSpace,
    WhiteSpace,
    with_candidate_at,
    with_candidates,
    with_white_space_settings,
)
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.analysis.where_to_look.lattice import lattice
from cnl_engine.analysis.where_to_look.new_store import without_sites
from cnl_engine.analysis.where_to_look.white_space import USUAL_PEAKS
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.areas import outline_shape
from cnl_engine.scenario.derived.sizes import has_no_sizes
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.earnings import years
from cnl_engine.scenario.white_space import FOUND_PREFIX

_SOURCES = {
    "anywhere": "Anywhere in the area",
    "peaks": "The best peaks",
    "hexagons": "Hexagons",
    "grid": "A grid",
    "demand": "The demand points",
}


def computed(workspace: Workspace) -> WhiteSpace | InputError:
    def compute() -> WhiteSpace:
        show = now_and_then(lambda stage, part: place.progress(part, stage))
        try:
            return asked.run(scenario, Controls(lambda step: show(*step)))
        finally:
            place.empty()

    scenario, place, asked = workspace.scenario, st.empty(), FindWhiteSpace()
    try:
        return workspace.memo("white space", (asked.key(scenario),), compute)
    except InputError as error:
        return error


def view(scenario: Scenario, space: WhiteSpace | None) -> MapView:
    surface, area = None, scenario.white_space.area
    if space is not None:
        figures = {"Net gain" if len(scenario.existing) else "Demand": space.net_gain}
        figures |= (
            {"From your stores": np.maximum(space.captured - space.net_gain, 0)} if len(scenario.existing) else {}
        )
        for name in ("added_revenue", "added_profit"):
            if name in space.money:
                figures[scenario.money.header(name.replace("_", " ").capitalize())] = space.money[name]
        surface = Surface(space.lon, space.lat, space.spacing, figures)
    candidate = Look(colour=ORANGE, radius=5 if len(scenario.sites) < 1000 else 2.5)
    crowded = is_crowded(scenario)
    by_role = {"sites": candidate, "existing": Look(radius=3.5 if crowded else None)}
    looks = {one: by_role.get(one.role, Look(radius=1.5) if crowded else Look()) for one in scenario.facilities}
    legend = {"Candidate": Look(colour=ORANGE)} if len(scenario.sites) else {}
    return MapView(scenario, looks, legend=legend, surface=surface, outline=outline_shape(area) if area else None)


def _has_chosen_format(scenario: Scenario) -> bool:
    return scenario.white_space.format in [(name,) for name in scenario.formats.names]


def store_settings(workspace: Workspace, space: WhiteSpace | None) -> None:
    scenario = workspace.scenario
    wanted, formats, store = scenario.white_space, scenario.formats, space and space.store

    def change(name: str) -> Any:
        return lambda s, value: with_white_space_settings(s, **{name: value})

    with st.container(horizontal=True, gap="xsmall"):
        if formats.listed:
            name = wanted.format[0] if _has_chosen_format(scenario) else formats.names[0]
            setting(workspace, st.selectbox, "Format", name, change("format"), "listed format", options=formats.names)
            return
        if nests := list(dict.fromkeys([*kind_nests(scenario), *wanted.format])):
            usual = ", ".join(name for names in store.nests.values() for name in names) if store else ""
            hint = "The nests of the new store. Empty: those of your stores. Its place decides the others."
            options: dict[str, Any] = {
                "options": nests,
                "placeholder": usual or "Choose",
                "help": hint,
                "select_all": False,
            }
            setting(workspace, st.multiselect, "Format", list(wanted.format), change("format"), **options)
        if has_no_sizes(scenario.derived.travel_costs, scenario.utility):
            usual_size_setting(workspace)
        else:
            usual = f"{store.size:,.6g}" if store and store.size else "The usual"
            amount_setting(
                workspace,
                "Size of the new store",
                wanted.size,
                change("size"),
                placeholder=usual,
                width=170,
            )


@in_one_slot
def summary(scenario: Scenario, space: WhiteSpace) -> None:
    for note in space.notes:
        st.warning(markdown_text(note), icon=":material/warning:")
    if not (peaks := space.peaks(1)).size:
        st.markdown("A new store would gain nothing anywhere here.")
        return
    best, money = peaks[0], space.money
    text = (
        f"At the best place one store {'adds' if len(scenario.existing) else 'wins'} "
        f"a demand of **{amount(space.net_gain[best])}**"
    )
    if what := next((name for name in ("profit", "revenue") if f"added_{name}" in money), None):
        text += f", for **{markdown_text(scenario.money.text(money[f'added_{what}'][best]))}** of {what} a year"
    text += f" (payback: {years(money['payback'][best]).lower()})" if "payback" in money else ""
    st.markdown(f"{text}. Point at any place for its figures, or click it to make it a candidate.")
    if not len(scenario.existing):
        link_to("Edit data", "Have stores already? Pick them, so that their losses count")
    if not scenario.nests:
        link_to("Nests", "Group similar stores, so that they compete harder")


def generator(workspace: Workspace, space: WhiteSpace) -> None:
    scenario = workspace.scenario
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        source = st.selectbox("Make candidates from", list(_SOURCES), format_func=_SOURCES.__getitem__)
        count = count_box("At most", USUAL_PEAKS, min_value=1, width=130) if source == "peaks" else USUAL_PEAKS
        if source == "anywhere":
            site_count(workspace, width=130)
    if source == "anywhere":
        _search_anywhere(workspace, space)
    else:
        _generate(workspace, space, source, count)
    if _has_chosen_format(scenario) and len(scenario.formats.listed) > 1:
        st.caption(f"New candidates can take just the format {markdown_text(scenario.white_space.format[0])}.")
        edit_button(
            workspace,
            "Let each take its best format",
            lambda s: with_white_space_settings(s, format=()),
            type="tertiary",
        )
    if len(scenario.sites):
        link_to("Results", "Solve with these candidates")


def _search_anywhere(workspace: Workspace, space: WhiteSpace) -> None:
    def start(project: Project) -> None:
        start_solve(workspace, project, anywhere=True)
        go_to(project, "Results")

    scenario = workspace.scenario
    others = sum(not id_.startswith(FOUND_PREFIX) for id_ in scenario.sites.ids)
    beside = f" They compete with the project's {counted(others, 'other candidate site')}." * bool(others)
    st.caption(f"Searches a fine grid for the places that make the best plan under your rules.{beside}")
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        action_button(workspace, "Solve anywhere", start, type="primary", disabled=workspace.task("solve").running)
        place_downloads(space.table, "white-space", "Every place, with its figures")
    if scenario.white_space.anywhere:
        hint = "Solve then chooses among these candidates, and no longer searches when the question changes."
        edit_button(workspace, "Keep to the places found", _without_searching, type="tertiary", help=hint)
    warm_up()


def _without_searching(scenario: Scenario) -> Scenario:
    return scenario.replace(white_space=scenario.white_space.as_asked())


def _generate(workspace: Workspace, space: WhiteSpace, source: str, count: int) -> None:
    scenario, is_replacing = workspace.scenario, False
    if len(scenario.sites):
        label = f"The project has {counted(len(scenario.sites), 'candidate site')}"
        is_replacing = st.radio(label, ("Add to them", "Replace them"), horizontal=True) == "Replace them"
    if is_replacing:
        cleared = workspace.memo("without candidates", (scenario,), partial(_without_candidates, scenario))
        if staying := len(cleared.sites):
            st.caption(f"Sites that are required, forbidden or in a plan on What if stay: {staying:,} of them.")
        warn_of_losses(workspace, cleared)

    def generate() -> None:
        def change(scenario: Scenario) -> Scenario:
            return with_candidates(cleared if is_replacing else scenario, source, count, space)

        if attempt(workspace, "Generate candidates", change):
            added = len(workspace.scenario.sites) - len((cleared if is_replacing else scenario).sites)
            tell(f"Generated {counted(added, 'candidate site')}.", ":material/check:")

    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        button("Generate candidates", generate, type="primary")
        place_downloads(space.table, "white-space", "Every place, with its figures")


def _without_candidates(scenario: Scenario) -> Scenario:
    return without_sites(_without_searching(scenario), scenario.sites.position)


def land_settings(workspace: Workspace) -> None:
    scenario = workspace.scenario
    wanted = scenario.white_space
    try:
        cells = lattice(scenario)
        usual = {"spacing": f"{cells.spacing:g}", "near": f"{cells.near:g}"}
    except InputError:
        usual = {"spacing": "", "near": ""}
    with st.container(horizontal=True, gap="xsmall"):
        for name, label, hint in (
            ("spacing", "Spacing (km)", "Of the map and of generated candidates. Empty: a search anywhere goes finer."),
            ("near", "At most (km) from demand", "Land further from every demand point counts as empty."),
        ):
            change = partial(_with_setting, name)
            setting(workspace, number_box, label, getattr(wanted, name), change, placeholder=usual[name], help=hint)
    if wanted.area:
        edit_button(
            workspace, "Look everywhere again", lambda s: s.replace(white_space=replace(s.white_space, area=""))
        )
    if (areas := polygon_upload("Look inside polygons", "Or draw areas with the buttons on the map.")) is not None:
        edit_button(
            workspace,
            "Look inside these",
            lambda s: with_white_space_settings(s, areas.table),
            "Load an area to look in",
        )


def _with_setting(name: str, scenario: Scenario, value: float | None) -> Scenario:
    return with_white_space_settings(scenario, None, **{name: value})


def add_candidate(workspace: Workspace, lon: float, lat: float) -> None:
    attempt(workspace, "Add a candidate", lambda s: with_candidate_at(s, round(lon, 6), round(lat, 6)))


def draw_area(workspace: Workspace, corners: list[tuple[float, float]], adding: bool) -> None:
    def change(scenario: Scenario) -> Scenario:
        drawn = shapely.make_valid(shapely.Polygon(corners if len(corners) > 2 else None)).buffer(0)
        if scenario.white_space.area:
            now = outline_shape(scenario.white_space.area)
        else:
            now = shapely.Polygon() if adding else shapely.box(*scenario.demand.table.total_bounds).buffer(0.2, 1)
        return with_white_space_settings(scenario, now | drawn if adding else now - drawn)

    attempt(workspace, "Draw an area", change)
