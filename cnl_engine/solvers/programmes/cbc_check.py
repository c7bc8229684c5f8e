"""Whether CBC runs on this computer. The one in PuLP's wheel for macOS is built for Intel processors only."""

import logging
import subprocess
from functools import cache

NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_SECONDS_TO_START = 3


@cache
def note_on_cbc(binary: str) -> str:
    """Why HiGHS must stand in for it; "" if it runs. It is logged once, and so reaches every command and script."""
    if not (fault := _fault(binary)):
        return ""
    note = (
        f"CBC cannot run on this computer ({fault}), so HiGHS takes its place. To use CBC, install one for this "
        "processor (on a Mac: brew install cbc) and choose the solver COIN_CMD."
    )
    logging.getLogger(__name__).warning(note)
    return note


def _fault(binary: str) -> str:
    try:
        ended = subprocess.run(
            [binary, "-quit"], input=b"", capture_output=True, timeout=_SECONDS_TO_START, creationflags=NO_WINDOW
        )
    except subprocess.TimeoutExpired:
        return ""  # it did start, as it does slowly under Rosetta or a virus scanner
    except OSError as error:
        return error.strerror or str(error)
    return f"it ends with the exit code {ended.returncode}" if ended.returncode else ""
