"""Writing a file so that no reader ever sees a part of it."""

import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cnl_engine.errors import InputError

PARTIAL_PREFIX = ".saving-"


def write_atomically(path: Path, content: bytes | Iterable[bytes | memoryview]) -> None:
    """After a crash or a full disk, the path holds the old file or the new one and never a part."""
    # Not through `tempfile`. On Windows that gives the file an owner-only ACL, which a shared folder's other users
    # cannot read, and it retries for hours in a folder that cannot be written.
    unfinished = path.with_name(f"{PARTIAL_PREFIX}{secrets.token_hex(8)}")
    try:
        with unfinished.open("xb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            unfinished.unlink()
