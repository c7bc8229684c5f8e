"""An earlier commit's product, in a process of its own. This module must not import the engine."""

import io
import multiprocessing
import subprocess
import sys
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def unpack_engine(commit: str, out: Path) -> Path:
    """Raises CalledProcessError if git does not know the commit."""
    command = ["git", "archive", "--format=zip", "--end-of-options", commit, ".", ":!benchmarks"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, check=True).stdout
    folder = out.resolve() / commit.replace("/", "-")
    if not folder.exists():  # unpacking again would make Numba compile again
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def engine_process(folder: Path) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _import_engine, (folder,))


def _import_engine(folder: Path) -> None:
    sys.path.insert(0, str(folder))
    import cnl_engine

    if folder not in Path(cnl_engine.__file__).parents:
        raise ImportError(f"The engine came from {cnl_engine.__file__}, and not from {folder}.")
