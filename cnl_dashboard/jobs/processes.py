"""Ending a worker together with everything that it started, on every operating system."""

import os
import signal
import sys
from contextlib import suppress

import psutil

_SECONDS_TO_EXIT = 1.0


def descendants(pid: int, born: float) -> list[psutil.Process]:
    """Found by parent id, which on Windows still works after the parent has crashed."""
    # An older process with this parent id is the child of an earlier holder of the id.
    younger = [p for p in psutil.process_iter(["ppid", "create_time"]) if (p.info["create_time"] or 0) >= born]
    found: list[psutil.Process] = []
    parents = {pid}
    while children := [p for p in younger if p.info["ppid"] in parents and p not in found]:
        found += children
        parents = {child.pid for child in children}
    return found


def terminate(processes: list[psutil.Process]) -> list[psutil.Process]:
    """Ask the processes to end, and return those that do not."""
    for process in processes:
        with suppress(psutil.Error):
            process.terminate()
    return psutil.wait_procs(processes, timeout=_SECONDS_TO_EXIT)[1]


def terminate_group(leader: int) -> None:
    """Reaches the orphans, and a process started a moment ago. Windows has no such groups."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGTERM)


def end_tree(leader: psutil.Process) -> None:
    # Terminating first lets multiprocessing's tracker outlive the others and remove their semaphores.
    family = [leader, *descendants(leader.pid, leader.create_time())]
    terminate_group(leader.pid)
    for survivor in terminate(family):
        with suppress(psutil.Error):
            survivor.kill()
