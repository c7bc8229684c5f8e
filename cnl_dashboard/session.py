"""Which browser this is, and which project its address names."""

from collections.abc import Mapping

import streamlit as st

from cnl_dashboard.inbox import INBOX, inbox
from cnl_dashboard.projects import Catalogue, Home, Project, new_token
from cnl_dashboard.projects.home import TOKEN
from cnl_dashboard.workspace import Workspace

COOKIE, KEY_COOKIE = "cnl_planner_workspace", "cnl_planner_key"
_COOKIE_SECONDS = 400 * 24 * 3600  # the longest that browsers allow; every visit renews it
_ACROSS_PROJECTS = ("secrets", INBOX, "upload round", "greeting")


def catalogue() -> Catalogue:
    """This browser's projects. Its secrets are cookies, so that a link passed on gives no one the work."""
    home = Home.of_this_user()
    _announce(home)
    if "secrets" not in st.session_state:
        token, key = (str(st.context.cookies.get(name, "")) for name in (COOKIE, KEY_COOKIE))
        st.session_state["secrets"] = {COOKIE: token if TOKEN.fullmatch(token) else new_token()}
        unlock(key)
    if "key" in st.query_params and not unlock(st.query_params.pop("key")):
        st.session_state["greeting"] = "The key in that link is not this computer's."
    return Catalogue(home, st.session_state["secrets"][COOKIE], KEY_COOKIE in st.session_state["secrets"])


def unlock(key: str) -> bool:
    """Lets this browser see all projects, if that is the key."""
    if is_right := Home.of_this_user().is_key(key):
        st.session_state["secrets"][KEY_COOKIE] = key
    return is_right


def cookie_script() -> str:
    """JavaScript that stores this browser's secrets, or renews them."""
    secrets: Mapping[str, str] = st.session_state["secrets"]
    rest = f"path=/; max-age={_COOKIE_SECONDS}; samesite=lax"
    return "".join(f'document.cookie = "{name}={secret}; {rest}";' for name, secret in secrets.items())


def addressed_workspace(catalogue: Catalogue) -> Workspace | None:
    """This tab's view of the project in its address, or None if this browser cannot open that."""
    workspace: Workspace | None = st.session_state.get("workspace")
    id_ = st.query_params.get("project") or (workspace.project.id if workspace else "")
    project = catalogue.open(id_) if id_ else catalogue.latest()
    if workspace is None or project is not workspace.project:
        # No choice, selection or upload of one project may reach the next.
        for name in set(st.session_state) - set(_ACROSS_PROJECTS):
            del st.session_state[name]
        inbox().boxes.clear()
        st.session_state["upload round"] = st.session_state.get("upload round", 0) + 1
        if project is None:
            return None
        workspace = st.session_state["workspace"] = Workspace(catalogue, project)
    if st.query_params.get("project") != project.id:
        st.query_params["project"] = project.id
    workspace.catalogue = catalogue
    workspace.refresh()
    return workspace


def address() -> dict[str, str]:
    """What a link to another page must carry."""
    workspace = st.session_state.get("workspace")
    return {"project": workspace.project.id} if workspace else {}


def go_to(project: Project, page: str, greeting: str = "") -> None:
    """For a callback: the next run shows that project."""
    st.session_state.update({"go to": (project.id, page), "greeting": greeting})


@st.cache_resource(show_spinner=False)
def _announce(home: Home) -> None:
    """Once for each server, in the terminal of whoever started it."""
    if key := home.key():
        home.make_private()
        host = st.get_option("server.address")
        host = "localhost" if host in (None, "", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        path = "/".join(filter(None, [st.get_option("server.baseUrlPath").strip("/"), "Projects"]))
        link = f"http://{host}:{st.get_option('server.port')}/{path}?key={key}"
        print(f"\n  All your projects, from any browser. Keep this link to yourself:\n  {link}\n", flush=True)
