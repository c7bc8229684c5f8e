"""How the kernels are compiled and cached."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

# Without Numba's reference counting, which threads would fight over. So compiled code cannot make arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}

inlined = njit(forceinline=True, **_INNER)
step = njit(**_INNER)


def kernel(function: Any) -> Any:
    """For a function that Python calls."""
    # Numba's cache watches only the function's own file, but is named after the function.
    function.__qualname__ += f"_{_sources_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package nor the home folder can be written, so each process compiles
        return njit(nogil=True, **_OPTIONS)(function)


@cache
def _sources_digest(folder: Path) -> str:
    """A kernel inlines steps from the other files of its folder."""
    sources = (path.read_bytes() for path in (Path(__file__), *sorted(folder.glob("*.py"))))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]
