"""Better plans under a budget, where one change must pay for another."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.search.state import Search

if TYPE_CHECKING:
    from cnl_engine.solvers.cuts.gains import Gains

_NONE = -1
_NEIGHBOURS, _SHORTLIST, _TRIED = 24, 1000, 20
_FEWEST_SITES, _MOST_SITES = 5, 60  # the tree soon finds a smaller plan, and a larger one wastes little of its budget


class _Changes(NamedTuple):
    """Each closes a site, opens one, does both or does neither."""

    closes: Ints
    opens: Ints
    gain: Floats
    spending: Floats


def is_worth_trading(search: Search, plan: list[int]) -> bool:
    return search.constraints.spending is not None and _FEWEST_SITES <= len(plan) <= _MOST_SITES


def trade(gains: "Gains", search: Search, plan: list[int], candidates: Ints) -> None:
    """Make up to three changes at once, for as long as that helps."""
    constraints, gain = search.constraints, gains.value(plan)
    assert constraints.spending is not None
    while not search.proven:
        changes = _single_changes(gains, search, plan, candidates, constraints.spending)
        plans = []
        for triple in _likely_triples(changes, float(constraints.room(plan)[0])):
            other = sorted({*plan, *changes.opens[triple].tolist()} - {_NONE, *changes.closes[triple].tolist()})
            plans += [other] if constraints.allows(other) else []
        best, plan = max(((gains.value(other), other) for other in plans), default=(gain, plan))
        if not best > gain + 1e-12 * abs(gain):
            return
        gain = best
        search.offer(plan, gain)


def _single_changes(gains: "Gains", search: Search, plan: list[int], candidates: Ints, spending: Floats) -> _Changes:
    """For each site to close, the changes that no cheaper one beats."""
    is_closed, gain, found = gains.marked(candidates) & ~gains.marked(plan), gains.value(plan), []
    for site in (_NONE, *plan):
        search.checkpoint()
        rest = [other for other in plan if other != site]
        tried = np.flatnonzero(is_closed) if site == _NONE else gains.neighbours(site, is_closed, _NEIGHBOURS)
        tried = search.constraints.without_budget.completing(rest, tried)
        tried = tried[np.argsort(spending[tried], kind="stable")]
        rest_gain, added = gains.marginal(rest, tried)
        won = rest_gain - gain + np.append(0.0, added)
        spent = np.append(0.0, spending[tried]) - (0.0 if site == _NONE else spending[site])
        is_kept = won >= np.maximum.accumulate(won)
        found.append((np.full(is_kept.sum(), site), np.append(_NONE, tried)[is_kept], won[is_kept], spent[is_kept]))
    return _Changes(*map(np.concatenate, zip(*found, strict=True)))


def _likely_triples(changes: _Changes, room: float) -> Ints:
    """Changes far apart nearly add up. So each pair gets the best third change that the budget allows."""
    by_spending = np.argsort(changes.spending, kind="stable")
    won = changes.gain[by_spending]
    best_so_far = by_spending[np.maximum.accumulate(np.arange(len(won)) * (won >= np.maximum.accumulate(won)))]
    first, second = np.triu_indices(len(won))
    left = room - changes.spending[first] - changes.spending[second]
    affordable = np.searchsorted(changes.spending[by_spending], left, side="right")
    triples = np.column_stack([first, second, best_so_far[affordable - 1]])[affordable > 0]
    total = changes.gain[triples].sum(axis=1)
    triples = triples[total > 0][np.argsort(-total[total > 0], kind="stable")[:_SHORTLIST]]
    for sites in (changes.closes, changes.opens):
        ordered = np.sort(sites[triples], axis=1)
        triples = triples[~((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != _NONE)).any(axis=1)]
    triples = np.unique(np.sort(triples, axis=1), axis=0)
    return triples[np.argsort(-changes.gain[triples].sum(axis=1), kind="stable")[:_TRIED]]
