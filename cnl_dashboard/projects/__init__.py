"""Named projects on disk. Nothing here imports Streamlit."""

from cnl_dashboard.projects.catalogue import Catalogue, Entry
from cnl_dashboard.projects.home import Home, new_token
from cnl_dashboard.projects.project import Project

__all__ = ["Catalogue", "Entry", "Home", "Project", "new_token"]
