"""What a plan must respect, and a check of any plan that owes nothing to the solvers."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.brief import Brief
from cnl_engine.digest import ADDED
from cnl_engine.errors import InputError
from cnl_engine.model import Market, checks
from cnl_engine.solvers.rules.impact import Cap, over_their_caps
from cnl_engine.solvers.rules.network import Network

# Costs such as 0.1 + 0.2 must fit a budget of 0.3.
BUDGET_ROUNDING = 1e-12


@dataclass(frozen=True)
class RuleRef:
    """One rule. `index` is the site for required, forbidden and max_impact, else the place in its list of `Rules`."""

    # open_sites, required, forbidden, budget, conflict, at_least, at_most, close_at_least, close_at_most, only_moves,
    # variants, unlike, budgets or max_impact
    kind: str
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


class Budget(NamedTuple):
    sites: tuple[int, ...]
    most: float


class Unlike(NamedTuple):
    sites: tuple[int, ...]
    differ_by: int


@dataclass(frozen=True, init=False)
class Rules(Brief):
    """Limits on a plan, in site indices.

    A quota is (sites, at least, at most); either limit may be None. `existing` sites are the firm's own open stores:
    they count toward no number, budget or quota, but a conflict with an open one rules out a new site. They are in
    every plan, but for those in `closable`. With `only_moves`, as many of those close as new sites open.

    Each entry of `variants` lists sites that are one place in several formats, of which at most one opens. A variant of
    an existing store takes its place: that is no new site and no closure, but its cost counts toward the budget.
    Each entry of `unlike` is (another plan, how many of its openings, closures and enlargements a plan must lack).
    Each entry of `budgets` is (sites, the most that those of them which open may `cost`), beside the `budget` for all.
    Each entry of `max_impact` is (an existing store, the largest part of today's demand that it may lose while open).
    """

    required: tuple[int, ...]
    forbidden: tuple[int, ...]
    cost: tuple[float, ...] | None
    budget: float | None
    conflicts: tuple[tuple[int, ...], ...]
    quotas: tuple[Quota, ...]
    existing: tuple[int, ...]
    closable: tuple[int, ...] = ()
    close_at_least: int = 0
    close_at_most: int | None = None
    only_moves: bool = False
    variants: tuple[tuple[int, ...], ...] = ()
    unlike: tuple[Unlike, ...] = ()
    budgets: tuple[Budget, ...] = field(default=(), metadata={ADDED: True})
    max_impact: tuple[Cap, ...] = field(default=(), metadata={ADDED: True})

    def __init__(
        self,
        required: Iterable[int] = (),
        forbidden: Iterable[int] = (),
        cost: ArrayLike | None = None,
        budget: float | None = None,
        conflicts: Iterable[Iterable[int]] = (),
        quotas: Iterable[tuple[Iterable[int], int | None, int | None]] = (),
        existing: Iterable[int] = (),
        closable: Iterable[int] = (),
        close_at_least: int | None = 0,
        close_at_most: int | None = None,
        only_moves: bool = False,
        variants: Iterable[Iterable[int]] = (),
        unlike: Iterable[tuple[Iterable[int], int]] = (),
        budgets: Iterable[tuple[Iterable[int], float]] = (),
        max_impact: Iterable[tuple[int, float]] | Mapping[int, float] = (),
    ) -> None:
        if budget is not None:
            if not isinstance(budget, Real) or not budget >= 0:
                raise InputError(f"budget must be a number that is not negative, not {budget!r}.")
            if cost is None:
                raise InputError("budget needs cost: give one cost for each site.")
        vars(self).update(
            required=checks.checked_indices("required", required),
            forbidden=checks.checked_indices("forbidden", forbidden),
            cost=None if cost is None else checked_amounts("cost", cost, "site"),
            budget=None if budget is None or math.isinf(budget) else float(budget),
            conflicts=tuple(_checked_conflict(place, pair) for place, pair in enumerate(conflicts)),
            quotas=tuple(_checked_quota(place, quota) for place, quota in enumerate(quotas)),
            existing=checks.checked_indices("existing", existing),
            closable=checks.checked_indices("closable", closable),
            close_at_least=_checked_count("close_at_least", close_at_least) or 0,
            close_at_most=_checked_count("close_at_most", close_at_most),
            only_moves=bool(only_moves),
            variants=tuple(checks.checked_indices(f"variants[{at}]", sites) for at, sites in enumerate(variants)),
            unlike=tuple(_checked_unlike(place, entry) for place, entry in enumerate(unlike)),
            budgets=tuple(_checked_budget(place, entry) for place, entry in enumerate(budgets)),
            max_impact=_checked_caps(max_impact),
        )
        if self.budgets and cost is None:
            raise InputError("budgets needs cost: give one cost for each site.")
        self._check_network()

    def _check_network(self) -> None:
        stores = set(self.existing)
        if strangers := sorted(set(self.closable) - stores):
            raise InputError(
                f"closable holds {strangers[0]}, which is not among existing. Only an own store can close."
            )
        if strangers := [cap.store for cap in self.max_impact if cap.store not in stores]:
            raise InputError(
                f"max_impact holds {strangers[0]}, which is not among existing. Only an own store can have a cap."
            )
        listings = Counter(site for place in self.variants for site in place)
        if twice := [site for site, count in listings.items() if count > 1]:
            raise InputError(f"variants lists site {twice[0]} for two places.")
        for at, place in enumerate(self.variants):
            if len(stores.intersection(place)) > 1:
                raise InputError(f"variants[{at}] holds two existing stores, but only one site of a place can be open.")

    def check_against(self, n_sites: int) -> None:
        """Refuse rules that speak of sites which the market lacks."""
        for name in ("required", "forbidden", "existing"):
            checks.checked_indices(name, getattr(self, name), n_sites)
        checks.checked_indices("conflicts", {site for pair in self.conflicts for site in pair}, n_sites)
        checks.checked_indices("quotas", {site for quota in self.quotas for site in quota.sites}, n_sites)
        checks.checked_indices("variants", {site for place in self.variants for site in place}, n_sites)
        checks.checked_indices("unlike", {site for other in self.unlike for site in other.sites}, n_sites)
        checks.checked_indices("budgets", {site for one in self.budgets for site in one.sites}, n_sites)
        if self.cost is not None and len(self.cost) != n_sites:
            raise InputError(f"cost has {len(self.cost)} entries, but the market has {n_sites} sites.")

    def violations(
        self, sites: Iterable[int], open_sites: int | None = None, market: Market | None = None
    ) -> list[RuleRef]:
        """The rules that opening `sites` would break. Stores that may not close are open whether listed or not.

        `max_impact` is checked only if the `market` is given.
        """
        return broken_by(self, self._network.completed(sites), open_sites, market)

    @cached_property
    def _network(self) -> Network:
        return Network(self.existing, self.closable, self.variants)

    def _broken_by(self, is_open: Set[int], open_sites: int | None) -> list[RuleRef]:
        changes = self._network.changes(is_open)
        new, closed = set(changes.opened), len(changes.closed)
        broken = [RuleRef("open_sites")] if open_sites is not None and len(new) > open_sites else []
        broken += [RuleRef("required", site) for site in self.required if site not in is_open]
        broken += [RuleRef("forbidden", site) for site in self.forbidden if site in is_open]
        built = new.union(changes.enlarged)
        budgets = {RuleRef("budgets", at): (built & set(one.sites), one.most) for at, one in enumerate(self.budgets)}
        for rule, (sites, most) in ({RuleRef("budget"): (built, self.budget)} | budgets).items():
            if (
                self.cost
                and most is not None
                and math.fsum(self.cost[site] for site in sites) > most * (1 + BUDGET_ROUNDING)
            ):
                broken.append(rule)
        for place, pair in enumerate(self.conflicts):
            if is_open >= set(pair) and not new.isdisjoint(pair):
                broken.append(RuleRef("conflict", place))
        for place, quota in enumerate(self.quotas):
            count = len(new.intersection(quota.sites))
            if count < quota.at_least:
                broken.append(RuleRef("at_least", place))
            if quota.at_most is not None and count > quota.at_most:
                broken.append(RuleRef("at_most", place))
        breaks = {
            "close_at_least": closed < self.close_at_least,
            "close_at_most": self.close_at_most is not None and closed > self.close_at_most,
            "only_moves": self.only_moves and closed != len(new),
        }
        broken += [RuleRef(kind) for kind, is_broken in breaks.items() if is_broken]
        broken += [RuleRef("variants", at) for at, place in enumerate(self.variants) if len(is_open & set(place)) > 1]
        for place, other in enumerate(self.unlike):
            theirs = self._network.changes(other.sites)
            made, kept_open = (len(is_open & set(sites)) for sites in self._network.marks(theirs))
            if len(theirs.opened) + len(theirs.enlarged) - made + kept_open < other.differ_by:
                broken.append(RuleRef("unlike", place))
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
            case "budgets":
                return f"the budget of {self.budgets[rule.index].most:,.10g} for {list(self.budgets[rule.index].sites)}"
            case "max_impact":
                return f"store {rule.index} loses at most {100 * dict(self.max_impact)[rule.index]:.10g}% of its demand"
            case "conflict":
                return "sites {} and {} conflict".format(*self.conflicts[rule.index])
            case "close_at_least":
                return f"close at least {self.close_at_least} of the {len(self.closable)} closable stores"
            case "close_at_most":
                return f"close at most {self.close_at_most} stores"
            case "only_moves":
                return "as many stores close as sites open (only_moves)"
            case "variants":
                return f"at most one of the variants {list(self.variants[rule.index])}"
            case "unlike":
                other = self.unlike[rule.index]
                return f"differ by {other.differ_by} from the plan {list(other.sites)}"
        quota = self.quotas[rule.index]
        limit = f"at least {quota.at_least}" if rule.kind == "at_least" else f"at most {quota.at_most}"
        return f"{limit} of the sites {list(quota.sites)} (quota {rule.index})"


def network_of(rules: Rules | None) -> Network:
    return Network((), (), ()) if rules is None else rules._network


def broken_by(rules: Rules, is_open: Set[int], open_sites: int | None, market: Market | None = None) -> list[RuleRef]:
    """`Rules.violations` of exactly these sites."""
    broken = rules._broken_by(is_open, open_sites)
    if rules.max_impact and market is not None:
        broken += [
            RuleRef("max_impact", one) for one in over_their_caps(market, rules._network, rules.max_impact, is_open)
        ]
    return broken


def _checked_caps(given: Iterable[tuple[int, float]] | Mapping[int, float]) -> tuple[Cap, ...]:
    form = "max_impact must list (an existing store, a fraction from 0 to 1)"
    if not isinstance(given, Iterable):
        raise InputError(f"{form}, not {given!r}.")
    entries = list(given.items() if isinstance(given, Mapping) else given)
    for entry in entries:
        if (
            not isinstance(entry, Sequence)
            or len(entry) != 2
            or not (isinstance(entry[1], Real) and 0 <= float(entry[1]) <= 1)
        ):
            raise InputError(f"{form}, not {entry!r}.")
    if len(checks.checked_indices("max_impact", {store for store, _ in entries})) < len(entries):
        raise InputError("max_impact lists a store twice.")
    return tuple(sorted(Cap(int(store), float(most)) for store, most in entries))


def _checked_count(name: str, count: int | None) -> int | None:
    if count is not None and (not checks.is_whole(count) or count < 0):
        raise InputError(f"{name} must be a whole number from 0, or None, not {count!r}.")
    return None if count is None else int(count)


def _checked_budget(place: int, entry: tuple[Iterable[int], float]) -> Budget:
    name = f"budgets[{place}]"
    if not isinstance(entry, Sequence) or len(entry) != 2:
        raise InputError(f"{name} must be (sites, the most that they may cost), not {entry!r}.")
    return Budget(checks.checked_indices(name, entry[0]), *checked_amounts(name, [entry[1]], "budget"))


def _checked_unlike(place: int, entry: tuple[Iterable[int], int]) -> Unlike:
    name = f"unlike[{place}]"
    if not isinstance(entry, Sequence) or len(entry) != 2:
        raise InputError(f"{name} must be (a plan's sites, the fewest changes to lack), not {entry!r}.")
    return Unlike(checks.checked_indices(name, entry[0]), _checked_count(f"The count of {name}", entry[1]) or 0)


def checked_amounts(name: str, values: ArrayLike, each: str) -> tuple[float, ...]:
    amounts = checks.numbers(name, values)
    if amounts.ndim != 1:
        raise InputError(f"{name} must hold one number for each {each}, but its shape is {amounts.shape}.")
    checks.refuse(name, amounts, ~np.isfinite(amounts) | (amounts < 0), "it must be finite and not negative")
    return tuple(amounts.tolist())


def _checked_conflict(place: int, values: Iterable[int]) -> tuple[int, ...]:
    pair = checks.checked_indices(f"conflicts[{place}]", values)
    if len(pair) != 2:
        raise InputError(f"conflicts[{place}] must name two different sites, not {values!r}.")
    return pair


def _checked_quota(place: int, quota: tuple[Iterable[int], int | None, int | None]) -> Quota:
    name = f"quotas[{place}]"
    if not isinstance(quota, Sequence) or len(quota) != 3:
        raise InputError(f"{name} must be (sites, at least, at most), not {quota!r}.")
    at_least, at_most = (_checked_count(f"Each limit of {name}", limit) for limit in quota[1:])
    return Quota(checks.checked_indices(name, quota[0]), at_least or 0, at_most)
