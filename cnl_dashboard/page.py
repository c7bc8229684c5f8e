"""The frame of every page: navigation, this browser's workspace, undo and redo."""

from contextlib import suppress
from typing import Any

import streamlit as st
from streamlit.errors import StreamlitPageNotFoundError

from cnl_dashboard.jobs import work
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import edit_button
from cnl_dashboard.workspace import TOKEN, Workspace, new_token, workspace_of
from cnl_engine.io.saved import SUFFIX, scenario_bytes
from cnl_engine.scenario import Remedy, Trap
from cnl_engine.scenario.scenario import lacks_market

PAGES = {
    "Overview": ("app.py", "map"),
    "Data": ("pages/1_Data.py", "upload_file"),
    "Customers": ("pages/2_Customers.py", "group"),
    "Nests": ("pages/3_Nests.py", "join_inner"),
    "Rules": ("pages/4_Rules.py", "rule"),
    "Results": ("pages/5_Results.py", "flag"),
    "What if": ("pages/6_What_if.py", "touch_app"),
    "Compare models": ("pages/7_Compare_models.py", "balance"),
    "How many": ("pages/8_How_many.py", "trending_up"),
    "How sure": ("pages/9_How_sure.py", "verified"),
    "Calibrate": ("pages/10_Calibrate.py", "tune"),
}
COOKIE = "cnl_planner_workspace"
_COOKIE_SECONDS = 400 * 24 * 3600  # the longest that browsers allow; every visit renews it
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
.st-key-navigation [data-testid="stElementContainer"] { margin: 0.3rem 0; }
[class*="st-key-fill-map"] iframe { height: max(400px, calc(100vh - 175px)); }
[class*="st-key-fill-map"] [data-stale="true"] { opacity: 1; }
</style>"""


def open_page(title: str, intro: str = "") -> Workspace:
    """The first call of every page, since any page may be the first one opened."""
    st.set_page_config(f"{title} · CNL Planner", _ICON, "wide", initial_sidebar_state=220)
    st.html(_STYLE)
    st.session_state["page run"] = title, st.session_state.get("page run", ("", 0))[1] + 1
    token = _browser_token()
    workspace = st.session_state["workspace"] = workspace_of(token)
    with st.sidebar:
        st.subheader("CNL Planner", anchor=False)
        with st.container(key="navigation", gap=None):
            for name in PAGES:
                link_to(name)
        _work_panel(workspace)
        cookie = f"{COOKIE}={token}; path=/; max-age={_COOKIE_SECONDS}; samesite=lax"
        st.html(f'<script>document.cookie = "{cookie}"</script>', unsafe_allow_javascript=True)
    with st.container(gap="xsmall"):
        st.title(title, anchor=False)
        if intro:
            st.caption(intro)
        if workspace.trouble:
            st.warning(markdown_text(workspace.trouble), icon=":material/warning:")
    return workspace


def link_to(page: str, label: str | None = None) -> None:
    script, icon = PAGES[page]
    with suppress(StreamlitPageNotFoundError):  # a page that is run on its own has no others
        st.page_link(script, label=label or page, icon=f":material/{icon}:")


def needs_market(workspace: Workspace) -> None:
    """End the page here, with the reason, if the scenario cannot be solved yet."""
    if show_blockers(workspace):
        st.stop()


def show_blockers(workspace: Workspace) -> bool:
    scenario = workspace.scenario
    reasons = [problem.message for problem in scenario.problems() if problem.blocking]
    for reason in reasons:
        st.info(markdown_text(reason), icon=":material/info:")
    if reasons:
        link_to(*(("Data", "Load data or a sample") if lacks_market(scenario) else ("Rules", "Change the rules")))
    return bool(reasons)


def show_warnings(workspace: Workspace, only_traps: bool = False) -> None:
    traps = {trap.message: trap for trap in workspace.scenario.traps()}
    for place, problem in enumerate(workspace.scenario.problems()):
        if problem.message in traps:
            _show_trap(workspace, traps[problem.message], f"trap {place}")
        elif not problem.blocking and not only_traps:
            st.warning(markdown_text(problem.message), icon=":material/warning:")


def _show_trap(workspace: Workspace, trap: Trap, key: str) -> None:
    def offer(remedy: Remedy, **options: Any) -> None:
        label = markdown_text(remedy.label)
        edit_button(
            workspace, label, lambda s: s.replace(**remedy.changes()), remedy.label, key=f"{key} {label}", **options
        )

    with st.container(gap="xsmall"):
        st.warning(markdown_text(trap.message), icon=":material/warning:")
        with st.container(horizontal=True, gap="xsmall"):
            if trap.remedy:
                offer(trap.remedy)
            if trap.other_remedies:
                with st.popover("Another nest" if trap.remedy else "Choose their nest"):
                    for remedy in trap.other_remedies:
                        offer(remedy, type="tertiary")


def build_market(workspace: Workspace) -> None:
    """For a page that computes shares itself. A large market takes seconds, so it shows its progress."""
    place = st.empty()
    work.build_market(workspace.scenario, lambda stage, fraction: place.progress(fraction, stage))
    place.empty()


def _browser_token() -> str:
    """A secret that only this browser holds. It is a cookie, so that a link passed on gives no one the work."""
    if "browser-token" not in st.session_state:
        cookie = str(st.context.cookies.get(COOKIE, ""))
        st.session_state["browser-token"] = cookie if TOKEN.fullmatch(cookie) else new_token()
    return st.session_state["browser-token"]


def _work_panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    with st.container(gap="xsmall"):
        st.caption(
            f"**{markdown_text(scenario.name or 'Untitled')}**  \n{len(scenario.demand):,} demand points  \n"
            f"{len(scenario.sites):,} sites, {len(scenario.competitors):,} competitors"
        )
        with st.container(horizontal=True, gap="xsmall"):
            for name, edit, step in (
                ("Undo", workspace.next_undo, workspace.undo),
                ("Redo", workspace.next_redo, workspace.redo),
            ):
                hint = f"{name}: {markdown_text(edit)}" if edit else f"Nothing to {name.lower()}"
                st.button(name, key=name.lower(), help=hint, on_click=step, disabled=not edit, width="stretch")
        st.download_button(
            "Download scenario",
            lambda: scenario_bytes(workspace.scenario),
            file_name=f"scenario{SUFFIX}",
            on_click="ignore",
            width="stretch",
            help="One file with the data, nests and rules. The Data page and `cnl-planner solve` both open it.",
        )
