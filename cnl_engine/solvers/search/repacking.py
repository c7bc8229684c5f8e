"""Better plans under tight caps, where several sites that take little may beat one that takes much."""

from typing import TYPE_CHECKING

import numpy as np

from cnl_engine.solvers.search.state import Search

if TYPE_CHECKING:
    from cnl_engine.solvers.cuts.gains import Gains

REPACKINGS = 500  # at a time
_WORTH_REPACKING = 0.05  # the gap, as a part of what the new sites gain
_MOST_LEAVING, _TRIED, _NOISE = 5, 10, 0.15
_SETBACK = 0.15  # of an average site's gain: how much worse a plan usually may be, and still be worked on


def repack(gains: "Gains", search: Search, trials: int, rng: np.random.Generator) -> None:
    """Drop a few new sites and fill the room again, by gain for what each takes of it. The stores stay as they are."""
    constraints = search.constraints
    if constraints.caps is None:
        return
    stores = [site for site in search.plan if constraints.is_own[site]]
    plan, gain = [site for site in search.plan if not constraints.is_own[site]], search.gain
    if len(plan) < _MOST_LEAVING:
        return
    added = abs(gain - gains.value(stores))
    if search.bound - gain < _WORTH_REPACKING * added:
        return
    sites = np.union1d(search.candidates[~constraints.is_own[search.candidates]], plan)
    loads, alone = constraints.caps.loads(stores, sites), gains.marginal(stores, sites)[1]
    for _ in range(trials):
        search.checkpoint()
        other = rng.permutation(plan)[rng.integers(2, _MOST_LEAVING + 1) :].tolist()
        room = 1 - loads[np.searchsorted(sites, other)].sum(axis=0)
        left, thrift = np.flatnonzero(~np.isin(sites, other)), 1.5 * rng.random()
        while (left := left[(loads[left] <= room).all(axis=1)]).size and len(stores) + len(other) < constraints.limit:
            if not (fit := np.searchsorted(sites, constraints.meeting_rows([*stores, *other], sites[left]))).size:
                break
            taken = np.linalg.norm(loads[fit] / np.maximum(room, 1e-6), axis=1) + 0.05
            factor = rng.lognormal(0, _NOISE, len(fit)) / taken**thrift
            likely = np.argsort(-alone[fit] * factor, kind="stable")[:_TRIED]
            worth = gains.marginal([*stores, *other], sites[fit[likely]])[1] * factor[likely]
            if worth.max() <= 0:
                break
            best = fit[likely[worth.argmax()]]
            other, room, left = [*other, int(sites[best])], room - loads[best], left[left != best]
        value = gains.value([*stores, *other])
        if value > gain - rng.exponential(_SETBACK * added / len(plan or [0])) and constraints.meets_rows(
            [*stores, *other]
        ):
            plan, gain = other, value
            search.offer([*stores, *plan], gain)
