"""Load or compile the kernels in a thread, so that a solve can report, time out and be cancelled meanwhile."""

import threading
from collections.abc import Callable
from concurrent.futures import Future

_lock = threading.Lock()
_loading: dict[bool, Future[None]] = {}


def start_loading(with_caps: bool = False) -> Future[None]:
    """The kernel for caps on the own stores' losses is loaded only for a solve that has some."""
    with _lock:
        if with_caps not in _loading:
            # Imported here and not in the thread, which may outlive the main one.
            import cnl_engine.solvers.cuts.gains  # noqa: F401

            loads = [_load_gains]
            if with_caps:
                from cnl_engine.solvers.caps.impacts import load_kernel

                loads.append(load_kernel)
            outcome = _loading[with_caps] = Future()
            # Not a daemon: a first run that ends early still leaves the compiled kernels on disk.
            threading.Thread(target=_load, args=(loads, outcome), name="compile-kernels", daemon=False).start()
        return _loading[with_caps]


def warm_up() -> None:
    """Make the kernels ready now, so that the next solve does not wait. The first call on a machine compiles them."""
    start_loading().result()


def _load(loads: list[Callable[[], None]], outcome: Future[None]) -> None:
    try:
        for load in loads:
            load()
        outcome.set_result(None)
    except Exception as error:
        outcome.set_exception(error)


def _load_gains() -> None:
    import numpy as np

    from cnl_engine.model import Market
    from cnl_engine.model.market import view_of
    from cnl_engine.solvers.cuts.gains import Gains
    from cnl_engine.solvers.cuts.tables import lay_out

    site = np.arange(1)
    market = Market([1.0], [[0.0]], [[0.0]], [[1.0]], [[1.0]], 1.0)
    gains = Gains(lay_out(view_of(market), site, site[:0], 1), np.zeros(1))
    gains.marginal([], site)
    gains.cut([], site, np.ones(1))
