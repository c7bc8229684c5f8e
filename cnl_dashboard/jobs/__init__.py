"""Long work in worker processes. Only `panel` imports Streamlit, so that a worker starts quickly."""

from cnl_dashboard.jobs.runner import warm_up
from cnl_dashboard.jobs.task import Task

__all__ = ["Task", "warm_up"]
