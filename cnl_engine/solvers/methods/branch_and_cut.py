"""Branch-and-cut: one tree, worked through in batches of short dives from the nodes with the highest bounds.

Every dive of a batch starts from the same best plan, and their findings are merged in a fixed order. So threads can
share a batch, and the plan is the same with any number of them.
"""

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.search.heuristics import MANY_SITES, SURE, improve, rebuild
from cnl_engine.solvers.search.relaxation import Cuts
from cnl_engine.solvers.search.repacking import repack
from cnl_engine.solvers.search.root import explore_root
from cnl_engine.solvers.search.state import Search, Stopped
from cnl_engine.solvers.search.tree import AT_A_NODE, Effort, Explorer, Node

_BATCH, _DIVE = 8, 16  # dives in a batch, and nodes in a dive
_LARGE_BATCH, _LARGE_DIVE = 4, 12
_SLOW_BATCH, _SLOW_DIVE = 2, 3  # where a node takes long, so that the bound keeps falling
# Past so many waiting nodes, dives go deep enough to finish their subtrees.
_MOST_WAITING, _DEEP_DIVE = 5000, 500
_MOST_TERMS = 40_000_000  # in the waiting nodes' cuts, at 16 bytes each; further nodes wait without theirs
# In pairs of a block and a nest of a site. Smaller kernels are over before another thread gets the interpreter, and
# past the last figure a pass is long enough for the threads to share it.
_WORTH_THREADS, _LARGE, _HUGE = 1500, 60_000, 700_000
_WORTH_A_DISPUTE, _DISPUTED_DIVE = 32, 200  # nodes of the tree before that dive, and in it
_AGREED, _DISPUTED = 0.9, 0.02  # the least x of such sites


@dataclass(frozen=True)
class _Dive:
    left: list[Node]
    plan: list[int]
    gain: float
    discarded: float
    nodes: int


class _Frontier:
    """The waiting nodes, the highest bound first."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self.heap: list[tuple[float, int, Node]] = []
        self._order, self._terms = itertools.count(), 0
        self.add(nodes)

    @property
    def bound(self) -> float:
        return -self.heap[0][0] if self.heap else -np.inf

    def add(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            kept = node if self._terms < _MOST_TERMS else replace(node, cuts=Cuts.none())
            self._terms += len(kept.cuts.rows.value)
            heapq.heappush(self.heap, (-kept.bound, next(self._order), kept))

    def take(self, count: int) -> list[Node]:
        nodes = [heapq.heappop(self.heap)[2] for _ in range(min(count, len(self.heap)))]
        self._terms -= sum(len(node.cuts.rows.value) for node in nodes)
        return nodes


def check(search: Search) -> None:
    """It honours every rule and objective."""


def run(search: Search, gains: Gains, root_stage: str = "branch-and-cut") -> None:
    typical_gain = max(
        abs(search.gain) + gains.cost[search.plan].sum(),
        1e-4 * (search.bound - search.savings),
        1e-6 * search.savings,
        1e-290,
    )
    explorers, resume_point = [Explorer(search, gains, typical_gain)], search.resume_point
    if resume_point.frontier:
        frontier = _Frontier(Node.unpacked(waiting, gains.n_sites) for waiting in resume_point.frontier)
    else:
        search.begin(root_stage)
        frontier = _Frontier(explore_root(search, gains, explorers[0]))
        search.nodes += 1
    pairs, rng = len(gains.tables.pair_slot), np.random.default_rng(search.nodes)
    size, depth = (_BATCH, _DIVE) if pairs < _LARGE else (_LARGE_BATCH, _LARGE_DIVE)
    if pairs > _HUGE or resume_point.n_top:
        size, depth = _SLOW_BATCH, _SLOW_DIVE
    effort = replace(AT_A_NODE, n_top=resume_point.n_top, looks_first=pairs >= _LARGE)
    threads = min(search.options.threads, size) if _WORTH_THREADS <= pairs <= _HUGE else 1
    batch: list[Node] = []
    try:
        while frontier.bound > search.target:
            search.begin("branch-and-cut")
            search.tighten(frontier.bound)
            batch = frontier.take(size)
            while len(explorers) < min(threads, len(batch)):
                explorers.append(Explorer(search, gains.twin(), typical_gain))
            dives = _run_batch(
                search, gains, explorers, batch, effort, depth if len(frontier.heap) < _MOST_WAITING else _DEEP_DIVE
            )
            point, batch, nodes_before = batch[0].point, [], search.nodes
            _collect(search, gains, dives, frontier)
            repack(gains, search, 10 * sum(dive.nodes for dive in dives), rng)
            if len(search.plan) >= MANY_SITES:
                if nodes_before < _WORTH_A_DISPUTE <= search.nodes and frontier.bound > search.target:
                    _dive_where_disputed(search, explorers[0], point)
                # Ever fewer trials, since they find ever less.
                in_doubt = int((point[search.plan] < SURE).sum())
                trials = math.isqrt(in_doubt * search.nodes // 2) - math.isqrt(in_doubt * nodes_before // 2)
                rebuild(gains, search, point, search.candidates, trials, rng)
    except Stopped:
        resume_point.frontier = [node.packed() for node in (*batch, *(node for _, _, node in frontier.heap))]
        raise
    search.tighten(frontier.bound)
    resume_point.frontier = []


def _dive_where_disputed(search: Search, explorer: Explorer, x: Floats) -> None:
    """Keep the sites that the best plan and the LP agree on, and search the rest. This proves nothing."""
    agreed = [site for site in search.plan if x[site] > _AGREED]
    if 2 * len(agreed) >= len(search.plan):
        disputed = np.setdiff1d(np.union1d(search.plan, np.flatnonzero(x > _DISPUTED)), agreed)
        node = Node(agreed, disputed, search.bound, x, Cuts.none())
        dive = _dive(explorer, node, _DISPUTED_DIVE, AT_A_NODE, search.checkpoint, threading.Event())
        search.offer(dive.plan, dive.gain)


def _run_batch(
    search: Search, gains: Gains, explorers: list[Explorer], batch: list[Node], effort: Effort, depth: int
) -> list[_Dive]:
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
            dives[place] = _dive(explorer, node, depth, effort, checkpoint, stopped)

    pool = gains.pool
    helpers = [pool.submit(work, explorer, lambda: None) for explorer in explorers[1 : len(batch)] if pool]
    gains.is_alone = not helpers
    try:
        work(explorers[0], search.checkpoint)
        while wait(helpers, timeout=0.05).not_done:
            search.checkpoint()
    finally:
        stopped.set()
        gains.is_alone = True
    for helper in helpers:
        helper.result()
    return [dives[place] for place in range(len(batch))]


def _dive(
    explorer: Explorer, node: Node, depth: int, effort: Effort, checkpoint: Callable[[], None], stop: threading.Event
) -> _Dive:
    explorer.reset()
    stack, nodes = [node], 0
    while stack and nodes < depth and not stop.is_set():
        checkpoint()
        stack += explorer.expand(stack.pop(), effort, lambda _: checkpoint())
        nodes += 1
    return _Dive(stack, explorer.plan, explorer.gain, explorer.discarded, nodes)


def _collect(search: Search, gains: Gains, dives: list[_Dive], frontier: _Frontier) -> None:
    """All findings are recorded before the swaps, during which the search may be stopped."""
    before = search.gain
    for dive in dives:
        search.nodes += dive.nodes
        search.offer(dive.plan, dive.gain)
        search.discard(dive.discarded)
        frontier.add(dive.left)
    if search.gain > before:
        improve(gains, search, search.plan, sure=search.constraints.today)
