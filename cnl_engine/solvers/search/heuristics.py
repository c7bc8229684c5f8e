"""Good plans without a proof: greedy additions, swaps, and rebuilding a plan round a site that the LP likes."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.cuts.bounds import LinearBound
from cnl_engine.solvers.rules.constraints import Constraints
from cnl_engine.solvers.search.state import Search
from cnl_engine.solvers.search.trading import is_worth_trading, trade

if TYPE_CHECKING:
    from cnl_engine.solvers.cuts.gains import Gains

MANY_SITES = 12  # in a plan. Then swaps are dear, and wait until the LP has shown where to look
_LAZY_BATCH = 16
# A site is swapped against so many like it, and so many that would add the most. Rules bar many of the former.
_NEIGHBOURS, _NEIGHBOURS_UNDER_RULES, _NEWCOMERS = 12, 24, 4
_FEW_CANDIDATES = 120  # up to here, against all
SURE = 0.85  # the x of a site that swaps leave alone after rounding
_FRESH_STARTS = 6
_REBUILT = 5  # open sites that may move when another is forced in


class Valuer(Protocol):
    @property
    def cost(self) -> Floats: ...

    @property
    def alone(self) -> Floats: ...

    def marginal(self, plan: Sequence[int], candidates: Ints) -> tuple[float, Floats]: ...


def grow(
    valuer: Valuer,
    constraints: Constraints,
    plan: Sequence[int],
    candidates: Ints,
    checkpoint: Callable[[], None],
    price: Floats | None = None,
) -> list[int]:
    """Add the site with the best gain (per `price`) while one fits. Gains only shrink, so few need recomputing."""
    plan = list(plan)
    promise = np.zeros(len(constraints.sites))
    price = np.ones(len(promise)) if price is None else price
    promise[candidates] = ((valuer.alone - valuer.cost) / price)[candidates]
    while len(plan) < constraints.limit:
        promise[plan] = 0.0
        waiting = constraints.completing(plan, np.flatnonzero(promise > 0))
        waiting = waiting[np.argsort(-promise[waiting], kind="stable")]
        best, best_score, batch = -1, 0.0, _LAZY_BATCH
        while waiting.size and promise[waiting[0]] > best_score:
            checkpoint()
            tried, waiting, batch = waiting[:batch], waiting[batch:], 2 * batch
            promise[tried] = valuer.marginal(plan, tried)[1] / price[tried]
            if promise[tried].max() > best_score:
                best, best_score = int(tried[promise[tried].argmax()]), promise[tried].max()
        if best < 0:
            break
        plan.append(best)
    return plan


def first_plan(
    gains: "Gains", search: Search, seed: Sequence[int], start: Sequence[int] | None, checkpoint: Callable[[], None]
) -> None:
    """A first bound; greedy from `seed`, which meets the rules, and from the user's `start`; then swaps."""
    constraints = search.constraints
    search.gain = gains.value(search.plan)
    _bound_by_submodularity(gains, search, [])
    starts: list[tuple[Sequence[int], Floats | None]] = []
    if start is not None and constraints.allows(start):
        starts.append((start, None))
    if not starts or search.resume_point.point is None:  # else an earlier solve's plan and point are the better guide
        starts += [(seed, None), (seed, constraints.strain + 1e-3)] if constraints.has_rules else [(seed, None)]
    plans = []
    for sites, price in starts:
        plans.append(grow(gains, constraints, sites, search.candidates, checkpoint, price))
        search.offer(plans[-1], gains.value(plans[-1]))
    search.report()
    for plan in {frozenset(plan): plan for plan in plans}.values():
        if len(plan) < MANY_SITES:
            improve(gains, search, plan)
    _bound_by_submodularity(gains, search, search.plan)
    search.report()


def _bound_by_submodularity(gains: "Gains", search: Search, plan: Sequence[int]) -> None:
    """Closing a site of the plan can save its cost, but wins no demand."""
    others = np.setdiff1d(search.constraints.within_caps([], search.candidates), plan).astype(np.intp)
    gain, added = gains.value(plan), gains.leading(plan, others, search.constraints.limit)
    saved = float(np.maximum(gains.cost[list(plan)], 0.0).sum())
    search.tighten(LinearBound.of(gain + saved, added, search.constraints.limit).value)
    if not plan:
        search.candidates = others[(added > 0) | search.constraints.in_a_quota[others] | (gains.cost[others] == 0)]


def improve(
    gains: "Gains", search: Search, plan: Sequence[int], among: Ints | None = None, sure: Sequence[int] = ()
) -> None:
    """Offer the plan, then replace one site after another by the best alternative until none helps."""
    plan, candidates, before = list(plan), search.candidates if among is None else among, -np.inf
    gain = gains.value(plan)
    search.offer(plan, gain)
    while gain > before:
        before, newcomers = gain, candidates
        if len(candidates) > _FEW_CANDIDATES:
            closed = candidates[~gains.marked(plan)[candidates]]
            is_own = search.constraints.is_own[closed]  # a closed store can often take the place of stores only
            newcomers = np.append(*(_best_newcomers(gains, plan, closed[kind]) for kind in (~is_own, is_own)))
        plan, gain = _swap(
            gains, search, plan, gain, [site for site in plan if site not in sure], candidates, newcomers
        )
        if newcomers is candidates:
            break
    if is_worth_trading(search, plan):
        trade(gains, search, plan, candidates)


def _best_newcomers(gains: "Gains", plan: list[int], closed: Ints) -> Ints:
    return closed[np.argsort(-gains.leading(plan, closed, _NEWCOMERS), kind="stable")[:_NEWCOMERS]]


def _swap(
    gains: "Gains", search: Search, plan: list[int], gain: float, movable: list[int], candidates: Ints, newcomers: Ints
) -> tuple[list[int], float]:
    """Replace or close the `movable` sites in turn, and those that take their places, until none helps."""
    constraints, turns, unchanged = search.constraints, list(movable), 0
    is_candidate = gains.marked(candidates)
    while unchanged < len(turns) and not search.proven:
        search.checkpoint()
        site = turns.pop(0)
        rest, is_tried = [other for other in plan if other != site], gains.marked(newcomers)
        if len(newcomers) < len(candidates):
            is_tried[_neighbours(gains, constraints, site, is_candidate)] = True
        is_tried[plan] = False
        tried = constraints.completing(rest, np.flatnonzero(is_tried))
        rest_gain, added = gains.marginal(rest, tried)
        best = float(added.max(initial=0.0 if constraints.allows(rest) else -np.inf))
        if not rest_gain + best > gain + 1e-12 * abs(gain):
            turns, unchanged = [*turns, site], unchanged + 1
            continue
        plan = [*rest, *tried[added == best][:1].tolist()]
        if len(plan) < constraints.limit:  # a cheaper site may have made room
            plan = grow(gains, constraints, plan, np.flatnonzero(is_tried), search.checkpoint)
        gain, unchanged = gains.value(plan), 0
        turns += plan[len(rest) :]
        search.offer(plan, gain)
    return plan, gain


def _neighbours(gains: "Gains", constraints: Constraints, site: int, is_candidate: NDArray[np.bool_]) -> Ints:
    return gains.neighbours(site, is_candidate, _NEIGHBOURS_UNDER_RULES if constraints.has_rules else _NEIGHBOURS)


def rounded(search: Search, x: Floats) -> list[int]:
    """The sites that a fractional point likes best, the most doubtful first. They may miss an at-least quota."""
    constraints = search.constraints
    waiting = search.candidates[np.argsort(-x[search.candidates], kind="stable")]
    most = min(constraints.limit, int((x > 0.5).sum())) if search.cost.any() else constraints.limit
    if not constraints.has_rules:
        return waiting[:most][::-1].tolist()
    plan: list[int] = waiting[:most][x[waiting[:most]] > SURE][::-1].tolist()  # at once, if they fit together
    plan = [] if constraints.is_overfull(plan) else plan
    waiting = waiting[len(plan) :]
    while len(plan) < most and (waiting := constraints.fitting(plan, waiting)).size:
        plan, waiting = [int(waiting[0]), *plan], waiting[1:]
    return plan


def round_and_improve(gains: "Gains", search: Search, x: Floats, among: Ints | None = None) -> None:
    plan = rounded(search, x)
    if search.constraints.allows(plan):
        improve(
            gains, search, plan, among, [site for site in plan if x[site] > SURE] if len(plan) >= MANY_SITES else []
        )


def round_at_random(gains: "Gains", search: Search, x: Floats, among: Ints, rng: np.random.Generator) -> None:
    """Plans that use up a budget well lie far apart, so it pays to start afresh."""
    for _ in range(_FRESH_STARTS):
        if search.constraints.allows(plan := rounded(search, x / (1 - rng.random(len(x))))):
            improve(gains, search, plan, among)


def rebuild(gains: "Gains", search: Search, x: Floats, among: Ints, trials: int, rng: np.random.Generator) -> None:
    """Force in a site drawn by its x, close those nearest to it, and let the plan settle there."""
    constraints, is_candidate = search.constraints, gains.marked(among)
    for _ in range(trials):
        chance = np.where(is_candidate & ~gains.marked(search.plan), np.maximum(x, 0.0), 0.0)
        if not chance.sum() > 0.01 or search.proven:
            return
        site = int(rng.choice(len(x), p=chance / chance.sum()))
        plan = gains.neighbours(site, gains.marked(search.plan), len(search.plan)).tolist()
        # One from anywhere may go too, which moves a site from one part of the market to another.
        leaving = plan[: rng.integers(3)] + rng.permutation(plan)[: rng.integers(2)].tolist()
        plan = [other for other in plan if other not in leaving]
        while plan and not constraints.allows([*plan, site]):
            leaving.append(plan.pop(0))
        if constraints.allows([*plan, site]):
            pool = np.concatenate([_neighbours(gains, constraints, one, is_candidate) for one in (site, *leaving)])
            price = constraints.strain + 1e-3 if constraints.has_rules and rng.random() < 0.5 else None
            grown = grow(gains, constraints, [*plan, site], pool, search.checkpoint, price)
            search.offer(grown, gain := gains.value(grown))
            _swap(gains, search, grown, gain, [*plan[:_REBUILT], *grown[len(plan) :][::-1]], among, pool[:0])
