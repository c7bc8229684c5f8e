"""Compiles every kernel into Numba's cache, so that the processes of a test run need not each do it."""

import os
import tempfile
from pathlib import Path
from unittest.mock import patch

from cnl_engine.solvers import warm_up
from cnl_engine.solvers.cuts.loading import start_loading
from tests.streets import Streets


def compile_all():
    warm_up()
    start_loading(True).result()
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, CNL_PLANNER_HOME=folder):
        Streets(Path(folder)).grid(3, 3).seconds((0, 0), (1000, 1000))


if __name__ == "__main__":
    compile_all()
