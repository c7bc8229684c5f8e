"""Results written one a line as they arrive, so that long work can resume where it stopped."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from cnl_engine.errors import InputError
from cnl_engine.parallel.executors import run_cases

Record = dict[str, Any]
_START = b'{"key": '


def run_resumably(
    cases: Mapping[str, Callable[[], Record | None]],
    path: Path | None,
    executor: Executor | None,
    cancel: Callable[[], bool] | None = None,
) -> Iterator[Record]:
    """The record of each case, with its "key": first those in the file, then new ones.

    A failed case has an "error", and is tried again next time. A case that returns None leaves no record.
    """
    done = {key: record for key, record in read_journal(path).items() if key in cases and "error" not in record}
    _append(path, b"")  # a path that cannot be written should fail before the work and not after it
    yield from done.values()
    for finished in run_cases({key: case for key, case in cases.items() if key not in done}, executor, cancel):
        if finished.error or finished.value is not None:
            record = {"key": finished.key, **(finished.value or {"error": finished.reason})}
            _append(path, json.dumps(record, allow_nan=False).encode() + b"\n")
            yield record


def read_journal(path: Path | None) -> dict[str, Record]:
    """The last record of each key. A line that an interruption cut short is passed over."""
    if path is None or not path.is_file():
        return {}
    records = {}
    for line in path.read_bytes().splitlines():
        if line[: len(_START)] != _START[: len(line)]:
            raise InputError(f"{path} exists and is not a file of results, so it is left alone. Choose another name.")
        try:
            record = json.loads(line)
        except ValueError:
            continue
        records[record["key"]] = record
    return records


def _append(path: Path | None, line: bytes) -> None:
    if path is None:
        return
    try:
        with path.open("a+b") as file:
            if file.tell():
                file.seek(-1, os.SEEK_END)
                line = line if file.read(1) == b"\n" else b"\n" + line
            file.write(line)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
