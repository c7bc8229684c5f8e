"""The folder in which the planner keeps its projects and prepared roads."""

import os
from pathlib import Path


def home_folder() -> Path:
    return Path(os.environ.get("CNL_PLANNER_HOME") or Path.home() / ".cnl-planner")
