"""What a plan must respect, and a check of any plan that owes nothing to the solvers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.errors import InputError
from cnl_engine.model import checks

# Costs such as 0.1 + 0.2 must fit a budget of 0.3.
BUDGET_ROUNDING = 1e-12


@dataclass(frozen=True)
class RuleRef:
    """One rule. `index` is the site for required and forbidden, else the position in `conflicts` or `quotas`."""

    kind: str  # open_sites, required, forbidden, budget, conflict, at_least or at_most
    index: int = 0


class RulesConflict(InputError):
    """No plan meets all of `rules`, and dropping any one of them would resolve this conflict."""

    def __init__(self, message: str, rules: Sequence[RuleRef] = ()) -> None:
        super().__init__(message)
        self.rules = tuple(rules)


class Quota(NamedTuple):
    sites: tuple[int, ...]
    at_least: int
    at_most: int | None


@dataclass(frozen=True, init=False)
class Rules:
    """Limits on a plan, in site indices.

    A quota is (sites, at least, at most); either limit may be None. `existing` sites are the firm's own open stores:
    they are in every plan and count toward nothing, but a conflict with one still rules out the other site.
    """

    required: tuple[int, ...]
    forbidden: tuple[int, ...]
    cost: tuple[float, ...] | None
    budget: float | None
    conflicts: tuple[tuple[int, ...], ...]
    quotas: tuple[Quota, ...]
    existing: tuple[int, ...]

    def __init__(
        self,
        required: Iterable[int] = (),
        forbidden: Iterable[int] = (),
        cost: ArrayLike | None = None,
        budget: float | None = None,
        conflicts: Iterable[Iterable[int]] = (),
        quotas: Iterable[tuple[Iterable[int], int | None, int | None]] = (),
        existing: Iterable[int] = (),
    ) -> None:
        if budget is not None:
            if not isinstance(budget, Real) or not budget >= 0:
                raise InputError(f"budget must be a number that is not negative, not {budget!r}.")
            if cost is None:
                raise InputError("budget needs cost: give one cost for each site.")
        vars(self).update(
            required=checks.checked_indices("required", required),
            forbidden=checks.checked_indices("forbidden", forbidden),
            cost=None if cost is None else _checked_cost(cost),
            budget=None if budget is None or math.isinf(budget) else float(budget),
            conflicts=tuple(_checked_conflict(place, pair) for place, pair in enumerate(conflicts)),
            quotas=tuple(_checked_quota(place, quota) for place, quota in enumerate(quotas)),
            existing=checks.checked_indices("existing", existing),
        )

    def check_against(self, n_sites: int) -> None:
        """Refuse rules that speak of sites which the market lacks."""
        for name in ("required", "forbidden", "existing"):
            checks.checked_indices(name, getattr(self, name), n_sites)
        checks.checked_indices("conflicts", {site for pair in self.conflicts for site in pair}, n_sites)
        checks.checked_indices("quotas", {site for quota in self.quotas for site in quota.sites}, n_sites)
        if self.cost is not None and len(self.cost) != n_sites:
            raise InputError(f"cost has {len(self.cost)} entries, but the market has {n_sites} sites.")

    def violations(self, sites: Iterable[int], open_sites: int | None = None) -> list[RuleRef]:
        """The rules that opening `sites` would break. Existing stores are open whether listed or not."""
        is_open = {*sites, *self.existing}
        new = is_open.difference(self.existing)
        broken = [RuleRef("open_sites")] if open_sites is not None and len(new) > open_sites else []
        broken += [RuleRef("required", site) for site in self.required if site not in is_open]
        broken += [RuleRef("forbidden", site) for site in self.forbidden if site in is_open]
        if self.cost is not None and self.budget is not None:
            spent = math.fsum(self.cost[site] for site in new)
            broken += [RuleRef("budget")] if spent > self.budget * (1 + BUDGET_ROUNDING) else []
        for place, pair in enumerate(self.conflicts):
            if is_open.issuperset(pair) and not new.isdisjoint(pair):
                broken.append(RuleRef("conflict", place))
        for place, quota in enumerate(self.quotas):
            count = len(new.intersection(quota.sites))
            if count < quota.at_least:
                broken.append(RuleRef("at_least", place))
            if quota.at_most is not None and count > quota.at_most:
                broken.append(RuleRef("at_most", place))
        return broken

    def describe(self, rule: RuleRef, open_sites: int) -> str:
        """A rule in words."""
        match rule.kind:
            case "open_sites":
                return f"open at most {open_sites} sites (open_sites)"
            case "required" | "forbidden":
                return f"site {rule.index} is {rule.kind}"
            case "budget":
                return f"the budget of {self.budget:,.10g}"
            case "conflict":
                return "sites {} and {} conflict".format(*self.conflicts[rule.index])
        quota = self.quotas[rule.index]
        limit = f"at least {quota.at_least}" if rule.kind == "at_least" else f"at most {quota.at_most}"
        return f"{limit} of the sites {list(quota.sites)} (quota {rule.index})"


def _checked_cost(values: ArrayLike) -> tuple[float, ...]:
    cost = checks.numbers("cost", values)
    if cost.ndim != 1:
        raise InputError(f"cost must hold one number for each site, but its shape is {cost.shape}.")
    checks.refuse("cost", cost, ~np.isfinite(cost) | (cost < 0), "a cost must be finite and not negative")
    return tuple(cost.tolist())


def _checked_conflict(place: int, values: Iterable[int]) -> tuple[int, ...]:
    pair = checks.checked_indices(f"conflicts[{place}]", values)
    if len(pair) != 2:
        raise InputError(f"conflicts[{place}] must name two different sites, not {values!r}.")
    return pair


def _checked_quota(place: int, quota: tuple[Iterable[int], int | None, int | None]) -> Quota:
    name = f"quotas[{place}]"
    if not isinstance(quota, Sequence) or len(quota) != 3:
        raise InputError(f"{name} must be (sites, at least, at most), not {quota!r}.")
    sites, at_least, at_most = quota
    for limit in (at_least, at_most):
        if limit is not None and (not checks.is_whole(limit) or limit < 0):
            raise InputError(f"The limits of {name} must be whole numbers from 0, or None, not {limit!r}.")
    return Quota(checks.checked_indices(name, sites), int(at_least or 0), None if at_most is None else int(at_most))
