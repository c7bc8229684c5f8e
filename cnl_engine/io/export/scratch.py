"""A folder for the formats that cannot be built in memory."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cnl_engine.errors import InputError

_SMALLEST_GEOPACKAGE = 100_000  # bytes
_AMPLE = 1000 * _SMALLEST_GEOPACKAGE


@contextmanager
def scratch_folder(what: str, *failures: type[Exception]) -> Iterator[Path]:
    """`failures` are what the library that writes there raises in place of OSError."""
    failures = (OSError, *failures)
    try:
        with tempfile.TemporaryDirectory(prefix="cnl-planner-export-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    except failures as error:
        where = f" ({tempfile.tempdir})" if tempfile.tempdir else ""
        raise InputError(
            f"{what} cannot be written in the folder for temporary files{where}. "
            "If that disk is full, free some space and try again."
        ) from error


def why_no_scratch(what: str) -> str | None:
    """For a page to say beside a download, which could itself only fail without a reason."""
    try:
        with scratch_folder(what) as folder:
            is_roomy = shutil.disk_usage(folder).free > _AMPLE
            (folder / "trial").write_bytes(bytes(1 if is_roomy else _SMALLEST_GEOPACKAGE))
            os.truncate(folder / "trial", _SMALLEST_GEOPACKAGE)  # meets a limit on file size, and writes nothing
    except InputError as error:
        return str(error)
    return None
