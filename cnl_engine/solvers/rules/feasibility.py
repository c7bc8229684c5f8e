"""A first plan that meets the rules, or the rules that make one impossible."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cnl_engine.errors import SolverError
from cnl_engine.model import Market
from cnl_engine.numerics.sparse import Rows
from cnl_engine.solvers.rules.constraints import Constraints, fixed_sites
from cnl_engine.solvers.rules.declared import Quota, RuleRef, Rules, RulesConflict, broken_by, network_of

_SECONDS_TO_DECIDE = 60
_MENDED_BY_MORE_SITES = ("at_least", "close_at_most", "only_moves", "unlike")
_CLOSING = {"close_at_least": 0, "close_at_most": None, "only_moves": False}  # each with the value that asks nothing


def feasible_start(
    rules: Rules, n_sites: int, open_sites: int, market: Market | None = None
) -> tuple[Constraints, list[int]]:
    """The constraints and a small plan that meets them. Raises RulesConflict when there is none.

    Caps count only if the `market` is given.
    """
    found = _attempt(rules, n_sites, open_sites, market)
    if found is not None:
        return found

    def can_hold(kept: list[RuleRef]) -> bool:
        limit = open_sites if RuleRef("open_sites") in kept else n_sites
        return _attempt(_only(rules, set(kept)), n_sites, limit, market) is not None

    if rules.max_impact and (market is None or _attempt(rules, n_sites, open_sites, None) is None):
        rules = replace(rules, max_impact=())  # they are not to blame, and are slow to try
    culprits = _smallest_conflict([], _all_rules(rules), can_hold)
    listed = "; ".join(rules.describe(rule, open_sites) for rule in culprits)
    if any(rule.kind in ("forbidden", "conflict") for rule in culprits) and (lasting := network_of(rules).lasting):
        listed += f" (the existing stores {list(lasting)} are always open)"
    opening = "These rules cannot all hold" if len(culprits) > 1 else "This rule cannot hold"
    raise RulesConflict(f"{opening}: {listed}. Relax or remove one.", culprits)


def fewest_allowed(rules: Rules, market: Market, up_to: int) -> int:
    """The fewest new sites with which the rules can hold. Raises RulesConflict if `up_to` are too few."""
    constraints, plan = feasible_start(rules, market.n_sites, up_to, market)
    count = len(network_of(rules).changes(constraints.market_sites(plan)).opened)
    while count and _attempt(rules, market.n_sites, count - 1, market):
        count -= 1
    return count


def _attempt(
    rules: Rules, n_sites: int, open_sites: int, market: Market | None
) -> tuple[Constraints, list[int]] | None:
    if any(rule.kind not in _MENDED_BY_MORE_SITES for rule in broken_by(rules, fixed_sites(rules), open_sites, market)):
        return None
    constraints = Constraints.of(rules, n_sites, open_sites, market)
    plan = list(constraints.today) if constraints.allows(constraints.today) else _meeting_rows(constraints)
    return None if plan is None else (constraints, plan)


def _meeting_rows(constraints: Constraints) -> list[int] | None:
    from scipy.optimize import LinearConstraint, milp  # slow imports that few solves need
    from scipy.sparse import coo_array

    def linear(rules: Rows) -> LinearConstraint:
        matrix = coo_array((-rules.value, (rules.row, rules.site)), (len(rules), count))
        return LinearConstraint(matrix, ub=rules.constant)

    count, caps, free = len(constraints.sites), constraints.caps, constraints.everything
    if constraints.limit == 0:
        return None
    rows = [linear(constraints.rows), LinearConstraint(np.ones(count), ub=constraints.limit)]
    changes = np.where(np.isin(constraints.everything, constraints.today), -1.0, 1.0)
    deadline, harm = time.monotonic() + _SECONDS_TO_DECIDE, None
    while True:
        answer = milp(
            changes if harm is None else changes + harm,
            constraints=rows,
            integrality=np.ones(count),
            bounds=(0, np.isin(constraints.everything, free) * 1.0),
            options={"mip_rel_gap": 1.0, "time_limit": max(deadline - time.monotonic(), 0.0)},
        )
        if answer.status == 2:
            return None
        if answer.x is None:
            raise SolverError(f"Could not decide whether any plan meets the rules ({answer.message}).")
        plan = np.flatnonzero(answer.x > 0.5).tolist()
        if constraints.allows(plan):
            return plan
        if time.monotonic() > deadline:
            raise SolverError("Could not decide in time whether any plan meets the rules. Relax one.")
        if caps and constraints.meets_rows(plan):
            if harm is None:
                free, harm = caps.joining([], free), caps.strain
            rows.append(linear(caps.cuts([], constraints.everything, (answer.x > 0.5) * 1.0)))
        # This plan may break a budget or a cap by less than the solver's tolerance.
        rows.append(LinearConstraint(np.where(answer.x > 0.5, 1.0, -1.0), ub=len(plan) - 1))


def _all_rules(rules: Rules) -> list[RuleRef]:
    return [
        RuleRef("open_sites"),
        *(RuleRef("required", site) for site in rules.required),
        *(RuleRef("forbidden", site) for site in rules.forbidden),
        *([RuleRef("budget")] if rules.budget is not None else []),
        *(RuleRef("budgets", place) for place in range(len(rules.budgets))),
        *(RuleRef(kind, place) for place in range(len(rules.quotas)) for kind in ("at_least", "at_most")),
        *(RuleRef("conflict", place) for place in range(len(rules.conflicts))),
        *(RuleRef(kind) for kind, idle in _CLOSING.items() if getattr(rules, kind) != idle),
        *(RuleRef("unlike", place) for place in range(len(rules.unlike))),
        *(RuleRef("max_impact", cap.store) for cap in rules.max_impact),
    ]


def _only(rules: Rules, kept: set[RuleRef]) -> Rules:
    dropped: dict[str, Any] = {kind: idle for kind, idle in _CLOSING.items() if RuleRef(kind) not in kept}
    return replace(
        rules,
        **dropped,
        unlike=tuple(other for place, other in enumerate(rules.unlike) if RuleRef("unlike", place) in kept),
        required=tuple(site for site in rules.required if RuleRef("required", site) in kept),
        forbidden=tuple(site for site in rules.forbidden if RuleRef("forbidden", site) in kept),
        budget=rules.budget if RuleRef("budget") in kept else None,
        budgets=tuple(one for place, one in enumerate(rules.budgets) if RuleRef("budgets", place) in kept),
        max_impact=tuple(cap for cap in rules.max_impact if RuleRef("max_impact", cap.store) in kept),
        conflicts=tuple(pair for place, pair in enumerate(rules.conflicts) if RuleRef("conflict", place) in kept),
        quotas=tuple(
            Quota(
                quota.sites,
                quota.at_least if RuleRef("at_least", place) in kept else 0,
                quota.at_most if RuleRef("at_most", place) in kept else None,
            )
            for place, quota in enumerate(rules.quotas)
        ),
    )


def _smallest_conflict(
    kept: list[RuleRef], suspects: list[RuleRef], can_hold: Callable[[list[RuleRef]], bool]
) -> list[RuleRef]:
    """The suspects needed to make `kept` impossible, found by halving (Junker's QuickXplain)."""
    if not can_hold(kept):
        return []
    if len(suspects) == 1:
        return suspects
    first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    from_second = _smallest_conflict(kept + first, second, can_hold)
    return _smallest_conflict(kept + from_second, first, can_hold) + from_second
