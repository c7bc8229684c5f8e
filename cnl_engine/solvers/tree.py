"""The work at one node of the branch-and-cut tree."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.bounds import LinearBound
from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.relaxation import Cuts, Relaxation
from cnl_engine.solvers.search import Search
import os
ROUNDS=int(os.environ.get("ROUNDS",3)); NOLP=int(os.environ.get("NOLP",2)); STALL=float(os.environ.get("STALL",1)); BR=os.environ.get("BR","xr")


@dataclass(frozen=True, eq=False)
class Node:
    """The plans that hold all of `opened` and any of `free`. Sites are the LP's columns."""

    opened: list[int]
    free: Ints
    bound: float
    x: Floats  # where to cut first
    cuts: Cuts


class Explorer:
    """Works through nodes for one thread, keeping its own best plan until the tree collects it."""

    def __init__(self, search: Search, gains: Gains, columns: Ints) -> None:
        self._search, self._gains, self._columns = search, gains, columns
        self._constraints = replace(
            search.constraints, sites=search.constraints.sites[columns], matrix=search.constraints.matrix[:, columns]
        )
        self.lp = Relaxation(search.constraints, columns, gains.n_groups, search.gain or search.bound)
        self._all_groups = np.arange(gains.n_groups)
        self.reset()

    def reset(self) -> None:
        self.plan, self.gain, self._target = self._search.plan, self._search.gain, self._search.target
        self.discarded = 0.0

    def expand(self, node: Node, rounds: int = ROUNDS, on_bound: Callable[[float], None] | None = None) -> list[Node]:
        """The node's children that may hold a better plan, the open side last."""
        opened, slots = node.opened, self._constraints.limit - len(node.opened)
        if self._gives_up(node.bound):
            return []
        free = self._constraints.fitting(opened, node.free)
        plan = self._columns[opened].tolist()
        value, marginal = self._gains.marginal(plan, self._columns[free])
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
        bound, x, cuts = min(node.bound, linear.value), node.x, node.cuts
        if self._gives_up(bound):
            return []
        kept = self._survivors(linear)
        free, marginal, if_closed = free[kept], marginal[kept], linear.if_closed[kept]
        if_open = linear.if_open[kept]

        if slots > NOLP or on_bound:
            lp = self.lp
            lp.load(cuts)
            theta = None
            point = x
            for round_ in range(rounds):
                lp.restrict(opened, free)
                local = self._gains.lifted_cut(plan, self._columns[free], point[free])
                rows = np.zeros((len(local), len(x) + 1))
                rows[:, free], rows[:, -1] = local[:, :-1], local[:, -1]
                lp.add(rows, self._all_groups)
                solved = lp.solve()
                if solved is None:
                    break
                x, theta, total = solved
                point = x
                linear = LinearBound.of(total[-1] + total[opened].sum(), total[free], slots)
                previous, bound = bound, min(bound, linear.value)
                chosen = free[x[free] > 0.5]
                if x[chosen].sum() > x[free].sum() - 1e-6:
                    whole = [*opened, *chosen.tolist()]
                    self._offer(whole, self._gains.value(self._columns[whole].tolist()))
                if self._gives_up(bound):
                    return []
                kept = self._survivors(linear)
                free, marginal = free[kept], marginal[kept]
                if_closed = np.minimum(if_closed, linear.if_closed)[kept]
                if_open = np.minimum(if_open, linear.if_open)[kept]
                if on_bound:
                    on_bound(bound)
                    if round_>2 and previous - bound < 0.01 * (bound - self._target):
                        break
                elif previous - bound < STALL * (bound - self._target):
                    break
            cuts = lp.keep_active()
            score = x[free] * marginal if BR=="xr" else np.minimum(x[free],1-x[free]+float(BR))*marginal
        else:
            score = marginal
        if not free.size:
            return []
        pick = int(score.argmax())
        if if_closed.min() <= self._target:
            pick = int(if_closed.argmin())
        rest = np.delete(free, pick)
        return [
            Node(opened, rest, min(bound, if_closed[pick]), x, cuts),
            Node([*opened, int(free[pick])], rest, min(bound, if_open[pick]), x, cuts),
        ]

    def _offer(self, opened: list[int], gain: float) -> None:
        if gain > self.gain and self._constraints.allows(opened):
            self.plan, self.gain = self._columns[opened].tolist(), gain
            self._target = self._search.target_for(gain)

    def _gives_up(self, bound: float) -> bool:
        if bound <= self._target:
            self.discarded = max(self.discarded, bound)
        return bound <= self._target

    def _survivors(self, linear: LinearBound) -> Ints:
        hopeless = linear.if_open <= self._target
        self.discarded = max(self.discarded, linear.if_open.max(initial=0.0, where=hopeless))
        return np.flatnonzero(~hopeless)
