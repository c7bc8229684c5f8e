"""Work for the tests to run in a worker."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cnl_engine.errors import InputError


def count(to, *, progress, cancel):
    print("what a solver prints must not reach the pipe")
    for number in range(to):
        progress(number)
    return to, os.getpid()


def until_stopped(*, progress, cancel):
    progress("running")
    while not cancel():
        time.sleep(0.01)
    return "best so far"


def stubborn(*, progress, cancel):
    """Like a solver that has a child process and a temporary file, and does not listen."""
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(300)"])
    file = Path(tempfile.gettempdir(), "model.mps")
    file.write_text("x")
    progress((os.getpid(), child.pid, file))
    time.sleep(300)


def refuse(*, progress, cancel):
    raise InputError("The budget is too small.")


def crash(*, progress, cancel):
    progress("last words")
    os._exit(1)
