"""Branch-and-cut: one tree, worked through in batches of short dives from the nodes with the highest bounds.

Every dive of a batch starts from the same best plan, and their findings are merged in a fixed order. So threads can
share a batch, and the plan is the same with any number of them.
"""

import heapq
import itertools
import threading
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.heuristics import improve, round_and_improve
from cnl_engine.solvers.search import Search
from cnl_engine.solvers.tree import Explorer, Node

_BATCH, _DIVE = 8, 16  # dives in a batch, and nodes in a dive
# Each waiting node holds its cuts. Past this many, dives go deep enough to finish their subtrees.
_MOST_WAITING, _DEEP_DIVE = 5000, 500
# Smaller kernels are over before another thread gets its turn at the interpreter.
_WORTH_THREADS = 20_000  # customers × candidates


@dataclass(frozen=True)
class _Dive:
    left: list[Node]
    plan: list[int]
    gain: float
    discarded: float
    nodes: int


def check(search: Search) -> None:
    """It honours every rule."""


def run(search: Search, gains: Gains) -> None:
    search.begin("branch-and-cut")
    typical_gain = max(search.gain, 1e-4 * search.bound, 1e-290)
    explorers = [Explorer(search, gains, search.candidates, typical_gain)]
    order = itertools.count()
    waiting = [(-node.bound, next(order), node) for node in _root(search, gains, explorers[0])]
    heapq.heapify(waiting)
    while waiting and -waiting[0][0] > search.target:
        search.tighten(-waiting[0][0])
        depth = _DIVE if len(waiting) < _MOST_WAITING else _DEEP_DIVE
        size = 1 if gains.is_shared else _BATCH
        batch = [heapq.heappop(waiting)[2] for _ in range(min(size, len(waiting)))]
        if search.market.n_customers * len(search.candidates) >= _WORTH_THREADS:
            for _ in range(len(explorers), min(search.options.threads, len(batch))):
                explorers.append(Explorer(search, Gains(gains.tables), search.candidates, typical_gain))
        for dive in _run_batch(search, gains, explorers, batch, depth):
            _collect(search, gains, dive)
            for node in dive.left:
                heapq.heappush(waiting, (-node.bound, next(order), node))
    search.tighten(-waiting[0][0] if waiting else 0.0)


def _root(search: Search, gains: Gains, explorer: Explorer) -> list[Node]:
    def on_bound(bound: float) -> None:
        search.offer(explorer.plan, explorer.gain)
        search.discard(explorer.discarded)
        search.tighten(bound)
        search.checkpoint()

    children = explorer.expand(explorer.root(), on_bound, is_root=True)
    _collect(search, gains, _Dive(children, explorer.plan, explorer.gain, explorer.discarded, 1))
    if children:
        round_and_improve(gains, search, search.candidates, children[0].point)
    return children


def _run_batch(search: Search, gains: Gains, explorers: list[Explorer], batch: list[Node], depth: int) -> list[_Dive]:
    queue: SimpleQueue[tuple[int, Node]] = SimpleQueue()
    for entry in enumerate(batch):
        queue.put(entry)
    dives: dict[int, _Dive] = {}
    stopped = threading.Event()

    def work(explorer: Explorer, checkpoint: Callable[[], None]) -> None:
        while not stopped.is_set():
            try:
                place, node = queue.get_nowait()
            except Empty:
                return
            dives[place] = _dive(explorer, node, depth, checkpoint, stopped)

    pool = gains.pool
    helpers = [pool.submit(work, explorer, lambda: None) for explorer in explorers[1 : len(batch)] if pool]
    try:
        work(explorers[0], search.checkpoint)
        while wait(helpers, timeout=0.05).not_done:
            search.checkpoint()
    finally:
        stopped.set()
    for helper in helpers:
        helper.result()
    return [dives[place] for place in range(len(batch))]


def _dive(explorer: Explorer, node: Node, depth: int, checkpoint: Callable[[], None], stop: threading.Event) -> _Dive:
    explorer.reset()
    stack, nodes = [node], 0
    while stack and nodes < depth and not stop.is_set():
        checkpoint()
        stack += explorer.expand(stack.pop(), lambda _: checkpoint())
        nodes += 1
    return _Dive(stack, explorer.plan, explorer.gain, explorer.discarded, nodes)


def _collect(search: Search, gains: Gains, dive: _Dive) -> None:
    search.nodes += dive.nodes
    search.discard(dive.discarded)
    if dive.gain > search.gain:
        improve(gains, search, dive.plan)
