"""The work at one node of the branch-and-cut tree."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.bounds import LinearBound
from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.relaxation import Cuts, Relaxation
from cnl_engine.solvers.search import Search

# Cutting at a running mean of the LP's points, and not at the last, stops the rounds from zigzagging.
STEP = 0.3
_NODE_ROUNDS, _ROOT_ROUNDS = 15, 60
# Rounds end when one closes less than this part of the gap that is left.
_NODE_STALL, _ROOT_STALL = 0.3, 0.05


@dataclass(frozen=True, eq=False)
class Node:
    """The plans that hold all of `opened` and any of `free`. Sites are the LP's columns."""

    opened: list[int]
    free: Ints
    bound: float
    point: Floats  # where to cut first
    cuts: Cuts  # valid for these plans, and perhaps for no others


@dataclass
class _Undecided:
    """A node's free sites, with their marginal gains and the bounds known for either branch."""

    sites: Ints
    marginal: Floats
    if_open: Floats
    if_closed: Floats


class Explorer:
    """Works through nodes for one thread, keeping its own best plan until the tree collects it."""

    def __init__(self, search: Search, gains: Gains, columns: Ints, typical_gain: float) -> None:
        self._search, self._gains, self._columns = search, gains, columns
        self._constraints = replace(
            search.constraints, sites=search.constraints.sites[columns], matrix=search.constraints.matrix[:, columns]
        )
        self._lp = Relaxation(search.constraints, columns, gains.n_groups, typical_gain)
        self._all_groups = np.arange(gains.n_groups)
        self.reset()

    def reset(self) -> None:
        """Forget all earlier work, so that a node's fate does not depend on the thread that takes it."""
        self.plan, self.gain, self._target = self._search.plan, self._search.gain, self._search.target
        self.discarded = 0.0
        self._lp.release()

    def root(self) -> Node:
        point = np.isin(self._columns, self._search.plan) * 1.0
        return Node([], np.arange(len(point)), self._search.bound, point, Cuts.none(len(point)))

    def expand(self, node: Node, on_bound: Callable[[float], None], is_root: bool = False) -> list[Node]:
        """The node's children that may hold a better plan, the open side last. `on_bound` follows each round."""
        opened, slots = node.opened, self._constraints.limit - len(node.opened)
        if self._gives_up(node.bound):
            return []
        free = self._constraints.fitting(opened, node.free)
        value, marginal = self._gains.marginal(self._columns[opened].tolist(), self._columns[free])
        self._offer(opened, value)
        if slots == 0 or not free.size:
            return []
        if slots == 1:
            allowed = np.isin(free, self._constraints.completing(opened, free))
            if allowed.any():
                best = int(np.where(allowed, marginal, -1.0).argmax())
                self._offer([*opened, int(free[best])], value + float(marginal[best]))
            return []
        linear = LinearBound.of(value, marginal, slots)
        node = replace(node, bound=min(node.bound, linear.value))
        if self._gives_up(node.bound):
            return []
        undecided = _Undecided(free, marginal, linear.if_open, linear.if_closed)
        self._narrow(undecided, linear)
        node = self._cut(node, undecided, on_bound, is_root)
        if self._gives_up(node.bound) or not undecided.sites.size:
            return []
        return self._branch(node, undecided)

    def _cut(self, node: Node, undecided: _Undecided, on_bound: Callable[[float], None], is_root: bool) -> Node:
        """Rounds of cuts lifted from the node's own open sites."""
        lp, opened, bound, point = self._lp, node.opened, node.bound, node.point
        plan, slots = self._columns[opened].tolist(), self._constraints.limit - len(opened)
        rounds, least, stall = (_ROOT_ROUNDS, 4, _ROOT_STALL) if is_root else (_NODE_ROUNDS, 1, _NODE_STALL)
        if (held := point[undecided.sites].sum()) > 0:
            point = np.minimum(point * (slots / held), 1.0)
        lp.load(node.cuts)
        for round_ in range(rounds):
            free = undecided.sites
            lp.restrict(opened, free)
            local = self._gains.lifted_cut(plan, self._columns[free], point[free])
            rows = np.zeros((len(local), len(point) + 1))
            rows[:, free], rows[:, -1] = local[:, :-1], local[:, -1]
            lp.add(rows, self._all_groups)
            solved = lp.solve()
            if solved is None:
                break
            x, total = solved
            point = point + STEP * (x - point)
            linear = LinearBound.of(total[-1] + total[opened].sum(), total[free], slots)
            previous, bound = bound, min(bound, linear.value)
            chosen = free[x[free] > 0.5]
            if x[chosen].sum() > x[free].sum() - 1e-6:
                whole = [*opened, *chosen.tolist()]
                self._offer(whole, self._gains.value(self._columns[whole].tolist()))
            if bound <= self._target:
                return replace(node, bound=bound)
            self._narrow(undecided, linear)
            on_bound(bound)
            if round_ >= least and previous - bound < stall * (bound - self._target):
                break
        return Node(opened, undecided.sites, bound, point, lp.keep_active())

    def _branch(self, node: Node, undecided: _Undecided) -> list[Node]:
        if undecided.if_closed.min() <= self._target:  # every better plan needs this site
            pick = int(undecided.if_closed.argmin())
        else:
            # The largest x·ρ³, as a cube root because gains may be tiny.
            pick = int((np.cbrt(node.point[undecided.sites]) * undecided.marginal).argmax())
        rest, opened = np.delete(undecided.sites, pick), [*node.opened, int(undecided.sites[pick])]
        return [
            replace(node, free=rest, bound=min(node.bound, undecided.if_closed[pick])),
            replace(node, opened=opened, free=rest, bound=min(node.bound, undecided.if_open[pick])),
        ]

    def _narrow(self, undecided: _Undecided, linear: LinearBound) -> None:
        """Take in a new bound, and drop the sites that no better plan holds."""
        if_open = np.minimum(undecided.if_open, linear.if_open)
        kept = if_open > self._target
        self.discarded = max(self.discarded, if_open.max(initial=0.0, where=~kept))
        undecided.sites, undecided.marginal = undecided.sites[kept], undecided.marginal[kept]
        undecided.if_open, undecided.if_closed = if_open[kept], np.minimum(undecided.if_closed, linear.if_closed)[kept]

    def _offer(self, opened: list[int], gain: float) -> None:
        if gain > self.gain and self._constraints.allows(opened):
            self.plan, self.gain = self._columns[opened].tolist(), gain
            self._target = self._search.target_for(gain)

    def _gives_up(self, bound: float) -> bool:
        if bound <= self._target:
            self.discarded = max(self.discarded, bound)
        return bound <= self._target
