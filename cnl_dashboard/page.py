"""The frame of every page: navigation, the project that the address names, undo and redo."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import streamlit as st
from streamlit.errors import StreamlitPageNotFoundError

from cnl_dashboard import session
from cnl_dashboard.acts import action_button, button, edit_button, in_one_slot, refusals_told, tell
from cnl_dashboard.colours import GREEN, RED
from cnl_dashboard.inbox import inbox
from cnl_dashboard.jobs import work
from cnl_dashboard.progress import next_step, steps_of
from cnl_dashboard.projects import Project
from cnl_dashboard.projects.project import demand_noun
from cnl_dashboard.renamed_formats import follow_renamed_formats
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis.fitting.applying import why_fit_ended
from cnl_engine.io.saved import SUFFIX, scenario_bytes
from cnl_engine.scenario import MendableWarning, Remedy
from cnl_engine.scenario.derived.problems import NO_CANDIDATES
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.warnings.rule_gaps import rule_gaps

_GROUPS = {
    "": {"Projects": ("pages/0_Projects.py", "folder"), "Overview": ("app.py", "map")},
    "Data": {
        "Data": ("pages/1_Data.py", "upload_file"),
        "Edit data": ("pages/2_Edit_data.py", "edit_location_alt"),
        "Travel": ("pages/3_Travel.py", "directions_car"),
    },
    "Model": {
        "Customers": ("pages/4_Customers.py", "group"),
        "Nests": ("pages/5_Nests.py", "join_inner"),
        "Calibrate": ("pages/6_Calibrate.py", "tune"),
        "Money": ("pages/7_Money.py", "payments"),
    },
    "Decide": {
        "Where to look": ("pages/8_Where_to_look.py", "travel_explore"),
        "Formats": ("pages/9_Formats.py", "storefront"),
        "Rules": ("pages/10_Rules.py", "rule"),
        "Results": ("pages/11_Results.py", "flag"),
        "What if": ("pages/12_What_if.py", "touch_app"),
        "How many": ("pages/13_How_many.py", "trending_up"),
    },
    "Check": {
        "How sure": ("pages/14_How_sure.py", "verified"),
        "Compare models": ("pages/15_Compare_models.py", "balance"),
    },
    "Share": {"Report": ("pages/16_Report.py", "description")},
}
PAGES = {name: page for pages in _GROUPS.values() for name, page in pages.items()}
_SCRIPT = (Path(__file__).parent / "page.js").read_text("utf-8")
# Streamlit would fetch a Material icon from Google.
_ICON = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" fill-opacity="0.8">
<circle cx="11" cy="16" r="11" fill="#0072b2"/><circle cx="21" cy="16" r="11" fill="#e69f00"/></svg>"""
_STYLE = """<style>
[data-testid="stSidebarNav"], [data-testid="stSidebarHeader"] [data-testid="stLogoSpacer"] { display: none; }
[data-testid="stSidebarHeader"] { height: 2rem; margin: 0.5rem 0 0; justify-content: flex-end; }
[data-testid="stSidebarUserContent"] { padding-bottom: 1rem; margin-top: -1.6rem; }
[data-testid="stHeader"] { background: none; pointer-events: none; }
[data-testid="stHeader"] * { pointer-events: none; }
[data-testid="stHeader"] button { pointer-events: auto; }
[data-testid="stMainBlockContainer"] { padding: 1.4rem 2rem 3rem; }
[data-testid="stMain"] h1 { font-size: 1.7rem; padding: 0 0 0.5rem; }
[data-testid="stMain"] h2 { font-size: 1.35rem; }
[data-testid="stMain"] h3 { font-size: 1.15rem; }
[data-testid="stSidebar"][aria-expanded="false"] ~ div h1 { margin-left: 1.5rem; }
[data-testid="stToastContainer"] { top: auto; bottom: 0; }
/* A table's own CSV download would let a spreadsheet run a name like =1+1. The exports guard against that. */
[data-testid="stElementToolbarButton"]:has([aria-label="Download as CSV"]) { display: none; }
.st-key-navigation [data-testid="stElementContainer"] { margin: 0; }
.st-key-navigation a { margin: 0; }
.st-key-navigation a * { line-height: 1.6; }
.st-key-navigation a::after { margin-left: auto; font-size: 0.8rem; font-weight: 600; line-height: 1; }
[data-testid="stSidebar"] [data-testid="stCaptionContainer"] p { line-height: 1.35; }
.st-key-navigation [data-testid="stCaptionContainer"] { margin: 0.5rem 0 -1rem 0.5rem; font-size: 0.75rem; }
:is(.st-key-earnings, .st-key-figures) [data-testid="stMetricValue"] { font-size: 1.45rem; }
.st-key-explanation [data-testid="stMarkdownContainer"] p { font-size: 0.92rem; line-height: 1.4; }
/* Room for the digits of a large amount. */
.st-key-amounts [data-testid="stNumberInputContainer"] :is(button, svg) { display: none; }
[class*="st-key-fill-map"] iframe { height: max(400px, calc(100vh - 115px)); }
[class*="st-key-fill-map"] [data-stale="true"] { opacity: 1; }
</style>"""


def open_page(title: str, intro: str = "") -> Workspace:
    """The first call of every page, since any page may be the first one opened."""
    st.set_page_config(f"{title} · CNL Planner", _ICON, "wide", initial_sidebar_state=220)
    st.html(_STYLE)
    inbox().open(title)
    if "go to" in st.session_state:
        id_, page = st.session_state.pop("go to")
        st.switch_page(PAGES[page][0], query_params={"project": id_})
    workspace = session.addressed_workspace(session.catalogue())
    if workspace:
        follow_renamed_formats(workspace)
    with st.sidebar:
        st.subheader("CNL Planner", anchor=False)
        with st.container(key="navigation", gap=None):
            for group, pages in _GROUPS.items():
                if group:
                    st.caption(group)
                for name in pages:
                    link_to(name)
        if workspace:
            _work_panel(workspace)
            _mark_progress(workspace)
        st.html(f"<script>{session.cookie_script()}{_SCRIPT}</script>", unsafe_allow_javascript=True)
    if greeting := st.session_state.pop("greeting", ""):
        tell(greeting)
    with st.container(gap="xsmall"):
        st.title(title, anchor=False)
        if workspace is None:
            _not_found()
        if workspace.project.in_bin and title != "Projects":
            _in_the_bin(workspace)
        if intro:
            st.caption(intro)
        if workspace.project.trouble:
            st.warning(markdown_text(workspace.project.trouble), icon=":material/warning:")
    return workspace


def link_to(page: str, label: str | None = None, icon: str | None = None) -> None:
    script, icon = PAGES[page][0], icon or PAGES[page][1]
    with suppress(StreamlitPageNotFoundError):  # a page that is run on its own has no others
        st.page_link(script, label=label or page, icon=f":material/{icon}:", query_params=session.address())


def link_onward(workspace: Workspace, *, after: str) -> None:
    """To the first step beyond this page that is still to do."""
    later = list(PAGES)[list(PAGES).index(after) + 1 :]
    step = next(step for step in steps_of(workspace) if step.page in later and not step.is_done)
    link_to(step.page, f"Next: {step.to_do[0].lower()}{step.to_do[1:]}")


def key_form() -> None:
    def unlock(typed: str) -> None:
        if not session.unlock(typed.strip().rpartition("=")[2]):
            tell("That is not this computer's key.", ":material/error:")

    st.markdown(
        "A browser sees only the projects that it made, until it shows the key. Open the link that the dashboard "
        "printed in its terminal, or paste the key from the file `projects/key` in its folder, which is "
        "`.cnl-planner` in your home folder unless you chose another."
    )
    typed = inbox().on_change("typed key", unlock)
    st.text_input("Key", type="password", key="typed key", on_change=typed, width=360, autocomplete="off")


def download_name(name: str, suffix: str = SUFFIX) -> str:
    stem = re.sub(r"[^\w -]+", " ", name).strip()[:60]
    return f"{stem or 'project'}{suffix}"


def _not_found() -> NoReturn:
    if session.catalogue().is_damaged(st.query_params.get("project", "")):
        why = (
            "The file that says whose project this is, `project.json`, is damaged. The work is safe: the key opens it."
        )
    else:
        why = "This address names a project that does not exist, or that another browser made."
    st.info(why, icon=":material/lock:")
    key_form()
    link_to("Projects", "This browser's projects")
    st.stop()


def _in_the_bin(workspace: Workspace) -> NoReturn:
    def put_back() -> None:
        with refusals_told():
            workspace.catalogue.set_in_bin(workspace.project, False)

    st.info("This project is in the bin.", icon=":material/delete:")
    button("Put back", put_back)
    link_to("Projects", "Open another")
    st.stop()


def needs_market(workspace: Workspace) -> None:
    """End the page here, with the reason, if the scenario cannot be solved yet."""
    if show_blockers(workspace):
        st.stop()


@in_one_slot
def show_blockers(workspace: Workspace) -> bool:
    scenario = workspace.scenario
    reasons = [problem.message for problem in scenario.problems() if problem.blocking]
    for reason in reasons:
        st.info(markdown_text(reason), icon=":material/info:")
    if reasons == [NO_CANDIDATES]:
        link_to("Where to look", "See where a new store would gain the most")
    if (itinerary := scenario.derived.travel_costs.itinerary) and itinerary.troubles:
        link_to("Travel", "Say how the trips are made")
    elif reasons and (scenario.derived.lacks_market or NO_CANDIDATES in reasons):
        link_to("Data", "Load data or a sample")
    elif reasons:
        for place, warning in enumerate(rule_gaps(scenario.derived.rulebook, scenario.derived.network)):
            if warning.remedy:
                _offer(workspace, warning.remedy, f"blocker {place}")
        link_to(
            *(
                ("Money", "Change the money")
                if scenario.derived.accounts.trouble in reasons
                else ("Rules", "Change the rules")
            )
        )
    return bool(reasons)


@in_one_slot
def show_warnings(workspace: Workspace, only_mendable: bool = False) -> None:
    mendable = {warning.message: warning for warning in workspace.scenario.mendable_warnings()}
    for place, problem in enumerate(workspace.scenario.problems()):
        if problem.message in mendable:
            _show_mendable(workspace, mendable[problem.message], f"warning {place}")
        elif not problem.blocking and not only_mendable:
            st.warning(markdown_text(problem.message), icon=":material/warning:")
    if not only_mendable:
        show_ended_fit(workspace)


def show_ended_fit(workspace: Workspace) -> None:
    if ended := why_fit_ended(workspace.scenario):
        st.info(markdown_text(ended), icon=":material/history:")


def _offer(workspace: Workspace, remedy: Remedy, key: str, **options: Any) -> None:
    label = markdown_text(remedy.label)
    edit_button(
        workspace, label, lambda s: s.replace(**remedy.changes()), remedy.label, key=f"{key} {label}", **options
    )


def _show_mendable(workspace: Workspace, warning: MendableWarning, key: str) -> None:
    with st.container(gap="xsmall"):
        st.warning(markdown_text(warning.message), icon=":material/warning:")
        with st.container(horizontal=True, gap="xsmall"):
            if warning.remedy:
                _offer(workspace, warning.remedy, key)
            if warning.other_remedies:
                with st.popover("Another nest" if warning.remedy else "Choose their nest"):
                    for remedy in warning.other_remedies:
                        _offer(workspace, remedy, key, type="tertiary")


def build_market(workspace: Workspace) -> None:
    """For a page that computes shares itself. A large market takes seconds, so it shows its progress."""
    place = st.empty()
    work.build_market(workspace.scenario, lambda stage, fraction: place.progress(fraction, stage))
    place.empty()


def _mark_progress(workspace: Workspace) -> None:
    """By style, so that a link's text stays the page's name."""

    def mark(page: str, text: str, colour: str) -> str:
        path = Path(PAGES[page][0]).stem.partition("_")[2]
        return f'.st-key-navigation a[href*="{path}?"]::after {{ content: "{text}"; color: {colour}; }}'

    steps = steps_of(workspace)
    marks = [mark(step.page, "✓", GREEN) for step in steps if step.is_ticked]
    st.html(f"<style>{''.join(marks)}{mark(next_step(steps).page, 'next', RED)}</style>")


def _work_panel(workspace: Workspace) -> None:
    scenario, project = workspace.scenario, workspace.project
    kind = demand_noun(scenario)
    with st.container(gap="xsmall"):
        st.caption(
            f"**{markdown_text(scenario.name or 'Untitled')}**  \n{counted(len(scenario.demand), kind)}  \n"
            f"{counted(len(scenario.sites), 'site')}, {counted(len(scenario.competitors), 'competitor')}"
            + (f"  \n{counted(len(scenario.existing), 'own store')}" if len(scenario.existing) else "")
        )
        with st.container(horizontal=True, gap="xsmall"):
            for name, keys, edit, step in (
                ("Undo", "Ctrl+Z", project.next_undo, Project.undo),
                ("Redo", "Ctrl+Y", project.next_redo, Project.redo),
            ):
                hint = f"{name} ({keys}): {markdown_text(edit)}" if edit else f"Nothing to {name.lower()}"
                action_button(
                    workspace,
                    name,
                    step,
                    key=name.lower(),
                    help=hint,
                    disabled=not edit,
                    width="stretch",
                )
        st.download_button(
            "Download project",
            lambda: scenario_bytes(project.whole()),
            file_name=download_name(scenario.name),
            on_click="ignore",
            width="stretch",
            help="One file with the data, nests, rules, settings and solved plan.",
        )
