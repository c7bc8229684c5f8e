"""Load or compile the kernels in a thread, so that a solve can report, time out and be cancelled meanwhile."""

import threading
from concurrent.futures import Future

_lock = threading.Lock()
_loading: Future[None] | None = None


def start_loading() -> Future[None]:
    global _loading
    with _lock:
        if _loading is None:
            # Imported here and not in the thread, which may outlive the main one.
            import cnl_engine.solvers.cuts.gains  # noqa: F401

            _loading = Future()
            # Not a daemon: a first run that ends early still leaves the compiled kernels on disk.
            threading.Thread(target=_load, args=(_loading,), name="compile-kernels", daemon=False).start()
        return _loading


def warm_up() -> None:
    """Make the kernels ready now, so that the next solve does not wait. The first call on a machine compiles them."""
    start_loading().result()


def _load(outcome: Future[None]) -> None:
    try:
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
        outcome.set_result(None)
    except Exception as error:
        outcome.set_exception(error)
