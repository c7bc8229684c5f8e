"""A folder for the formats that cannot be built in memory."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cnl_engine.errors import InputError

_SMALLEST_GEOPACKAGE = 100_000  # bytes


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
            (folder / "trial").write_bytes(bytes(_SMALLEST_GEOPACKAGE))
    except InputError as error:
        return str(error)
    return None
