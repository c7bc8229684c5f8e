"""Where independent solves run: in this process, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, Generic, NamedTuple, TypeVar

import psutil

from cnl_engine.errors import InputError, SolverError

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")
_CONNECT_SECONDS = 10
_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there
_IN_FLIGHT = 64  # cases sent ahead of their results; each may carry a large scenario


class Finished(NamedTuple, Generic[Key, Value]):
    key: Key
    value: Value | None
    error: BaseException | None = None

    @property
    def reason(self) -> str:
        if isinstance(self.error, BrokenExecutor):
            return "Its process ended unexpectedly, perhaps for lack of memory."
        if isinstance(self.error, InputError | SolverError):
            return str(self.error)
        return f"{type(self.error).__name__}: {self.error}"


@contextmanager
def open_executor(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor | None]:
    """Open workers on which an analysis can run its solves side by side: `with open_executor(4) as executor`.

    They are local processes, one a core unless told, or the Dask cluster at `scheduler`. One worker means this process.
    A script that uses local processes needs Python's usual `if __name__ == "__main__":` guard.
    """
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be 1 or more, not {workers}.")
    if scheduler is not None:
        with _without_dask_tracebacks(), _dask_client(scheduler) as client:
            yield _DaskCluster(client, scheduler)
    elif (workers := workers or os.cpu_count() or 1) == 1:
        yield None
    else:
        with _LocalProcesses(workers) as executor:
            yield executor


def run_cases(
    cases: Mapping[Key, Callable[[], Value]], executor: Executor | None, cancel: Callable[[], bool] | None = None
) -> Iterator[Finished[Key, Value]]:
    """Each case's value or error, as it arrives. A case that fails, or takes its process with it, costs no other."""
    if executor is None:
        yield from _run_here(cases, cancel)
        return
    waiting: deque[Key] = deque(cases)
    # A crash breaks all cases in flight. Running those again one at a time finds the one to blame.
    suspects: deque[Key] = deque()
    running: dict[Future[Value], tuple[Key, bool]] = {}
    try:
        while (waiting or suspects or running) and not (cancel and cancel()):
            if suspects and not running:
                key = suspects.popleft()
                running[executor.submit(cases[key])] = key, True
            while waiting and not suspects and len(running) < _IN_FLIGHT and not any(r[1] for r in running.values()):
                key = waiting.popleft()
                running[executor.submit(cases[key])] = key, False
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                key, ran_alone = running.pop(future)
                error = BrokenExecutor() if future.cancelled() else future.exception()
                if isinstance(error, BrokenExecutor) and not ran_alone:
                    suspects.append(key)
                else:
                    yield Finished(key, None if error else future.result(), error)
    finally:
        for future in running:
            future.cancel()


def _run_here(
    cases: Mapping[Key, Callable[[], Value]], cancel: Callable[[], bool] | None
) -> Iterator[Finished[Key, Value]]:
    for key, case in cases.items():
        if cancel and cancel():
            return
        try:
            finished: Finished[Key, Value] = Finished(key, case())
        except Exception as error:
            finished = Finished(key, None, error)
        yield finished


def solve_options(executor: Executor | None, cancel: Callable[[], bool] | None) -> dict[str, Any]:
    """A solve in this process can use every core and be cancelled midway. In a worker it can do neither."""
    return {"cancel": cancel} if executor is None else {"threads": 1}


class _LocalProcesses(Executor):
    """A process pool that starts anew after a crash, and whose workers end with it."""

    def __init__(self, workers: int) -> None:
        self._workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        self._pool = self._new_pool()

    def _new_pool(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")  # a fork would copy the solver's threads in mid-step
        self._pids: multiprocessing.queues.SimpleQueue[int] = context.SimpleQueue()
        return ProcessPoolExecutor(self._workers, context, _start_worker, (self._pids,))

    def submit(self, work: Callable[..., Value], /, *arguments: Any, **options: Any) -> Future[Value]:
        try:
            return self._pool.submit(work, *arguments, **options)
        except BrokenExecutor:
            self._pool.shutdown()
            self._pool = self._new_pool()
            return self._pool.submit(work, *arguments, **options)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Whatever still runs was given up, by Ctrl+C or a cancel, so it is not waited for."""
        children = {child.pid: child for child in psutil.Process().children()}
        while not self._pids.empty():
            with suppress(KeyError, psutil.Error):
                children[self._pids.get()].terminate()
        self._pool.shutdown(wait, cancel_futures=True)


def _start_worker(pids: "multiprocessing.queues.SimpleQueue[int]") -> None:
    import signal

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl+C means
    pids.put(os.getpid())
    threading.Thread(target=end_with_parent, daemon=True).start()


class _DaskCluster(Executor):
    """Once the scheduler is gone, each unfinished case fails with that reason, and the finished ones are kept."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)

    def submit(self, work: Callable[..., Value], /, *arguments: Any, **options: Any) -> Future[Value]:
        answer: Future[Value] = Future()
        try:
            if self._is_connected():
                sent = self._executor.submit(work, *arguments, **options)
                answer.add_done_callback(lambda _: answer.cancelled() and sent.cancel())
                threading.Thread(target=self._relay, args=(sent, answer), daemon=True).start()
                return answer
        except Exception:
            if self._is_connected():
                raise
        answer.set_exception(self._lost())
        return answer

    def _relay(self, sent: Future[Value], answer: Future[Value]) -> None:
        """Dask's own future never ends if the scheduler goes while its result is being fetched."""
        while not sent.done() and self._is_connected():
            wait([sent], timeout=0.2)
        if not answer.set_running_or_notify_cancel():
            return
        if not sent.done() or sent.cancelled():
            answer.set_exception(BrokenExecutor() if self._is_connected() else self._lost())
        elif (error := sent.exception()) is not None:
            answer.set_exception(error)
        else:
            answer.set_result(sent.result())

    def _is_connected(self) -> bool:
        return self._client.status == "running"

    def _lost(self) -> SolverError:
        return SolverError(f"The Dask scheduler at {self._address} was lost. Start it and run this again.")


@contextmanager
def _without_dask_tracebacks() -> Iterator[None]:
    """It logs one for each failed attempt to fetch or reconnect. The cases' errors say all that matters."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    loggers = [logging.getLogger(name) for name in ("distributed.client", "distributed.batched", "tornado.application")]
    for logger in loggers:
        logger.addFilter(is_plain)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_plain)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A Dask cluster needs the dask extra. In the checkout, run: pip install ".[dask]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error
