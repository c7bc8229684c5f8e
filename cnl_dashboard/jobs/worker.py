"""The worker process: it warms up, then runs one job at a time until its input closes.

Messages are pickled (kind, content) pairs on standard input and output. Input closes when the server ends, however
it ends, and the worker then takes its own children and temporary files with it.
"""

import os
import pickle
import queue
import shutil
import tempfile
import threading
import traceback
from contextlib import suppress
from typing import Any

import psutil

from cnl_dashboard.jobs import processes
from cnl_engine.starting import lasting_imports


class Server:
    """The worker's end of the two pipes."""

    def __init__(self) -> None:
        # Private copies, so that nothing which a solver prints or reads gets mixed with the messages.
        self._input, self._output = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._sending = threading.Lock()
        self._folder: str | None = None
        self.jobs: queue.SimpleQueue[tuple[bytes, str, threading.Event]] = queue.SimpleQueue()

    def send(self, kind: str, content: Any = None) -> None:
        message = pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL)
        with self._sending, suppress(OSError):
            self._output.write(message)
            self._output.flush()

    def listen(self) -> None:
        cancelled = threading.Event()
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                kind, content = pickle.load(self._input)
                if kind == "folder":
                    self._folder, cancelled = content, threading.Event()
                elif kind == "run" and self._folder:
                    self.jobs.put((content, self._folder, cancelled))
                else:
                    cancelled.set()
        cancelled.set()
        processes.terminate(_children())
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
        processes.terminate_group(os.getpid())
        os._exit(0)


def _children() -> list[psutil.Process]:
    return psutil.Process().children(recursive=True)


def _warm_up(server: Server) -> None:
    """Pay for the imports and the compiled kernels before anybody asks for a plan."""
    from numba.core import event

    class Compiling(event.Listener):
        depth = 0

        def on_start(self, _: event.Event) -> None:
            self.depth += 1
            if self.depth == 1:
                server.send("compiling", True)

        def on_end(self, _: event.Event) -> None:
            self.depth -= 1
            if self.depth == 0:
                server.send("compiling", False)

    event.register("numba:compile", Compiling())
    with suppress(Exception):
        from cnl_engine.model import Market
        from cnl_engine.solvers import solve

        solve(Market([1, 1], [[0], [0]], [[0], [0]], [[1]], [[1]], 0.5), 1, cancel=lambda: not server.jobs.empty())


def _run(server: Server, work: bytes, folder: str, cancelled: threading.Event) -> None:
    from cnl_engine.errors import InputError, SolverError

    tempfile.tempdir = folder
    os.environ.update(TMPDIR=folder, TMP=folder, TEMP=folder)
    try:
        value = pickle.loads(work)(progress=lambda update: server.send("progress", update), cancel=cancelled.is_set)
        server.send("done", (value, None, not _children()))
    except (InputError, SolverError) as error:
        server.send("done", (None, str(error), not _children()))
    except MemoryError:
        server.send("done", (None, "This computer ran out of memory.", False))
    except Exception as error:
        traceback.print_exc()
        server.send("done", (None, f"The work failed unexpectedly ({type(error).__name__}: {error}).", False))


def main() -> None:
    server = Server()
    threading.Thread(target=server.listen, daemon=True).start()
    with lasting_imports(), suppress(Exception):  # a real job meets the same fault, and reports it
        import cnl_dashboard.jobs.work  # noqa: F401
    _warm_up(server)
    while True:
        _run(server, *server.jobs.get())


if __name__ == "__main__":
    main()
