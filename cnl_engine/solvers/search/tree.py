"""The work at one node of the branch-and-cut tree."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import Linear
from cnl_engine.solvers.cuts.bounds import LinearBound
from cnl_engine.solvers.cuts.gains import Gains, Saving
from cnl_engine.solvers.search.relaxation import Cuts, Relaxation
from cnl_engine.solvers.search.resuming import Waiting
from cnl_engine.solvers.search.state import Search

# Cutting at a running mean of the LP's points, and not at the last, stops the rounds from zigzagging.
STEP, _INHERITED_STEP, _GROWTH = 0.4, 0.3, 1.3
_MANY_FREE, _TRIED_AT_ONCE = 500, 4
_SLACK = 3e-3  # times the gap
_LEAST_SCORE = 0.02  # of the gain that a block has on average
_LEFT_UNCUT = 0.4  # times the groups' mean drift
_WORTH_SETTLING = 0.15  # of the sites still to open
_FEW_GROUPS = 16  # are not worth sorting out, nor are their cuts
_CAP_ROUNDS = 2  # of cuts for the caps, after each cut on the gain
_PATIENCE = 2  # solves for which a cut stays without carrying weight


@dataclass(frozen=True)
class Effort:
    """Rounds end at `most`, or after `least` when one closes less than `stall` of the gap that is left."""

    least: int
    most: int
    stall: float
    first_step: float = STEP  # later steps grow to STEP
    n_top: int = 0  # of the enumerated cut
    settles: bool = False  # whether they end as soon as many sites are known to be needed
    looks_first: bool = False  # at what the parent's cuts say, before any pass over the customers


AT_A_NODE, AT_THE_ROOT = Effort(1, 15, 0.3), Effort(4, 60, 0.03)


class Drift(NamedTuple):
    """How far each group has moved since its last cut, by the time that the search was at `point`."""

    point: Floats
    by_group: Floats


@dataclass(frozen=True, eq=False)
class Node:
    """The plans that hold all of `opened` and any of `free`."""

    opened: list[int]
    free: Ints
    bound: float
    point: Floats  # where to cut first
    cuts: Cuts  # valid for these plans, and perhaps for no others
    drift: Drift | None = None  # since those were made

    def packed(self) -> Waiting:
        is_free, used = np.isin(np.arange(len(self.point)), self.free), np.flatnonzero(self.point > 1e-3)
        return Waiting(
            self.opened, np.packbits(is_free), self.bound, used.astype(np.int32), self.point[used].astype(np.float32)
        )

    @classmethod
    def unpacked(cls, waiting: Waiting, n_sites: int) -> "Node":
        point = np.zeros(n_sites)
        point[waiting.used] = waiting.x
        return cls(waiting.opened, np.flatnonzero(np.unpackbits(waiting.is_free)), waiting.bound, point, Cuts.none())


@dataclass
class Undecided:
    """A node's free sites, with their marginal gains and the bounds known for either branch."""

    sites: Ints
    marginal: Floats
    if_open: Floats
    if_closed: Floats
    is_rough: bool  # whether `marginal` is only what each site adds alone


class Explorer:
    """Works through nodes for one thread, keeping its own best plan until the tree collects it."""

    def __init__(self, search: Search, gains: Gains, typical_gain: float) -> None:
        self._search, self._gains, self._constraints = search, gains, search.constraints
        self._lp = Relaxation(search.constraints, gains, typical_gain)
        self._saving = Saving(_SLACK * search.options.gap, _LEAST_SCORE * typical_gain / len(gains.tables.demand))
        self._has_costs = bool(gains.cost.any())
        self.reset()

    def reset(self) -> None:
        """Forget all earlier work, so that a node's fate does not depend on the thread that takes it."""
        self.take_best_plan()
        self.discarded = -np.inf
        self._lp.release()

    def take_best_plan(self) -> None:
        self.plan, self.gain, self._target = self._search.plan, self._search.gain, self._search.target

    def expand(self, node: Node, effort: Effort, on_round: Callable[[Node], None]) -> list[Node]:
        """The node's children that may hold a better plan, the open side last."""
        bounded = self.bound(node, effort, on_round)
        return self.branch(*bounded) if bounded else []

    def bound(self, node: Node, effort: Effort, on_round: Callable[[Node], None]) -> tuple[Node, Undecided] | None:
        """None if the node holds no better plan."""
        opened, slots = node.opened, self._constraints.limit - len(node.opened)
        if self._gives_up(node.bound):
            return None
        free = self._constraints.fitting(opened, node.free)
        has_looked = effort.looks_first and bool(node.cuts.rows) and slots > 1
        if has_looked:
            node = self._by_inherited_cuts(replace(node, free=free))
            if self._gives_up(node.bound):
                return None
            free = node.free
        is_rough = has_looked and not self._has_costs  # then the marginal gains would rule out little more
        value, marginal = self._gains.marginal(opened, free[:0] if is_rough else free, may_exceed=slots > 1)
        marginal = self._gains.alone[free] if is_rough else marginal
        self._offer(opened, value)
        if self._has_costs:  # a site that does not pay now never will
            pays = (marginal > 0) | self._constraints.in_a_quota[free]
            free, marginal = free[pays], marginal[pays]
        if slots == 0 or not free.size:
            return None
        if slots == 1:
            allowed = np.isin(free, self._constraints.completing(opened, free))
            if allowed.any():
                best = int(np.where(allowed, marginal, -np.inf).argmax())
                self._offer([*opened, int(free[best])], value + float(marginal[best]))
            return None
        linear = LinearBound.of(value, marginal, slots)
        node = replace(node, bound=min(node.bound, linear.value))
        if self._gives_up(node.bound):
            return None
        undecided = Undecided(free, marginal, linear.if_open, linear.if_closed, is_rough)
        self._narrow(undecided, linear)
        node = self._cut(node, undecided, effort, on_round)
        return None if self._gives_up(node.bound) or not undecided.sites.size else (node, undecided)

    def _by_inherited_cuts(self, node: Node) -> Node:
        """An LP is cheaper than a pass over many sites. It rules some out, and shows where to cut."""
        opened, free = node.opened, node.free
        self._lp.load(node.cuts)
        self._lp.restrict(opened, free, node.point)
        if (solved := self._lp.solve()) is None:
            return node
        x, total = solved
        slots = self._constraints.limit - len(opened)
        linear = LinearBound.of(total.constant + total.coefficients[opened].sum(), total.coefficients[free], slots)
        kept = linear.if_open > self._target
        self.discarded = max(self.discarded, min(node.bound, linear.if_open.max(initial=-np.inf, where=~kept)))
        point = node.point + _INHERITED_STEP * (x - node.point)
        return Node(opened, free[kept], min(node.bound, linear.value), point, self._lp.held(), node.drift)

    def _cut(self, node: Node, undecided: Undecided, effort: Effort, on_round: Callable[[Node], None]) -> Node:
        """Rounds of cuts lifted from the node's own open sites."""
        lp, opened, bound, point = self._lp, node.opened, node.bound, node.point
        slots, last = self._constraints.limit - len(opened), np.inf
        held = point[undecided.sites].sum()
        if held > slots or (held > 0 and point.sum() > self._constraints.limit - 0.5):
            point = np.minimum(point * (slots / held), 1.0)
        least = effort.least if node.cuts.rows else max(effort.least, AT_THE_ROOT.least)
        lp.load(node.cuts)
        to_pay, drift = None, node.drift if node.cuts.rows else None
        for round_ in range(effort.most):
            free = undecided.sites
            lp.restrict(opened, free, point)
            is_stale, drift = self._stale_groups(drift, point * self._gains.marked(free) + self._gains.marked(opened))
            saving = self._saving._replace(to_pay=to_pay, groups=is_stale)
            lp.add(self._gains.cut(opened, free, point, effort.n_top, saving), np.flatnonzero(is_stale))
            solved = self._solved_within_rules(opened, free, point)
            if solved is None:
                break
            x, total = solved
            to_pay = lp.to_pay() if len(free) > _MANY_FREE else None
            point = point + min(effort.first_step * _GROWTH**round_, STEP) * (x - point)
            linear = LinearBound.of(total.constant + total.coefficients[opened].sum(), total.coefficients[free], slots)
            previous, last, bound = last if not node.cuts.rows else bound, linear.value, min(bound, linear.value)
            chosen = free[x[free] > 0.5]
            if x[chosen].sum() > x[free].sum() - 1e-6:
                self._offer(whole := [*opened, *chosen.tolist()], self._gains.value(whole))
            if bound <= self._target:
                return replace(node, bound=bound)
            self._narrow(undecided, linear)
            on_round(Node(opened, undecided.sites, bound, point, node.cuts))
            if round_ >= least and previous - last < effort.stall * (last - self._target):
                break
            if effort.settles and (undecided.if_closed <= self._target).sum() > max(_WORTH_SETTLING * slots, 2):
                break
            if round_ >= _PATIENCE and self._gains.n_groups > _FEW_GROUPS:
                lp.tidy(_PATIENCE)
        return Node(opened, undecided.sites, bound, point, lp.snapshot(), drift)

    def _stale_groups(self, drift: Drift | None, point: Floats) -> tuple[NDArray[np.bool_], Drift]:
        """A branch stirs only its neighbourhood, so the other groups' cuts are as good as new ones."""
        if drift is None or self._gains.n_groups <= _FEW_GROUPS:
            return np.ones(self._gains.n_groups, dtype=bool), Drift(point, np.zeros(self._gains.n_groups))
        moved = drift.by_group + self._gains.stir(point - drift.point)
        is_stale = moved >= _LEFT_UNCUT * moved.mean()
        return is_stale, Drift(point, moved * ~is_stale)

    def _solved_within_rules(self, opened: list[int], free: Ints, point: Floats) -> tuple[Floats, Linear] | None:
        solved, constraints = self._lp.solve(), self._constraints
        for _ in range(_CAP_ROUNDS if constraints.caps or constraints.budgets else 0):
            if solved is None or not (rows := constraints.cuts(opened, free, solved[0], point)):
                break
            self._lp.add_caps(rows)
            solved = self._lp.solve()
        return solved

    def settled(self, node: Node, undecided: Undecided) -> Node | None:
        """With the sites open that every better plan needs. None if they are too many."""
        is_needed = undecided.if_closed <= self._target
        self.discarded = max(self.discarded, undecided.if_closed.max(initial=-np.inf, where=is_needed))
        opened = [*node.opened, *undecided.sites[is_needed].tolist()]
        fits = len(opened) <= self._constraints.limit
        return replace(node, opened=opened, free=undecided.sites[~is_needed]) if fits else None

    def branch(self, node: Node, undecided: Undecided) -> list[Node]:
        if (undecided.if_closed <= self._target).any():
            return [child] if (child := self.settled(node, undecided)) else []
        pick = self._to_branch_on(node, undecided)
        rest, opened = np.delete(undecided.sites, pick), [*node.opened, int(undecided.sites[pick])]
        return [
            replace(node, free=rest, bound=min(node.bound, undecided.if_closed[pick])),
            replace(node, opened=opened, free=rest, bound=min(node.bound, undecided.if_open[pick])),
        ]

    def _to_branch_on(self, node: Node, undecided: Undecided) -> int:
        """The largest x·ρ³, as a cube root because gains may be tiny."""
        x, marginal = node.point[undecided.sites].clip(0, 1), undecided.marginal
        if self._constraints.caps:  # then the gap comes from sites that fit only in part
            weight, marginal = x * (1 - x) + 1e-9, np.abs(marginal)
        else:  # under the enumerated cut, opening a site whose x is near 1 changes little
            weight = np.cbrt(x * (1 - x) if self._search.resume_point.n_top else x)
        score, is_known = weight * marginal, np.full(len(x), not undecided.is_rough)
        while not is_known[score.argmax()]:
            tried = np.argsort(np.where(is_known, np.inf, -score), kind="stable")[:_TRIED_AT_ONCE]
            score[tried] = weight[tried] * self._gains.marginal(node.opened, undecided.sites[tried], may_exceed=True)[1]
            is_known[tried] = True
        return int(score.argmax())

    def _narrow(self, undecided: Undecided, linear: LinearBound) -> None:
        """Take in a new bound, and drop the sites that no better plan holds."""
        if_open = np.minimum(undecided.if_open, linear.if_open)
        kept = if_open > self._target
        self.discarded = max(self.discarded, if_open.max(initial=-np.inf, where=~kept))
        undecided.sites, undecided.marginal = undecided.sites[kept], undecided.marginal[kept]
        undecided.if_open, undecided.if_closed = if_open[kept], np.minimum(undecided.if_closed, linear.if_closed)[kept]

    def _offer(self, opened: list[int], gain: float) -> None:
        if gain > self.gain and self._constraints.allows(opened):
            self.plan, self.gain, self._target = list(opened), gain, self._search.target_for(gain)

    def _gives_up(self, bound: float) -> bool:
        if bound <= self._target:
            self.discarded = max(self.discarded, bound)
        return bound <= self._target
