"""A scenario's rules as the solvers take them, and back again in the analyst's words."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, customer_chunks
from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import SEPARATORS, Layer, label_key, listed
from cnl_engine.scenario.site_rules import SiteQuota, SiteRules
from cnl_engine.solvers.rules import Quota, RuleRef, Rules, RulesConflict
from cnl_engine.solvers.rules.feasibility import feasible_start

_MOST_LISTED = 8


def site_statuses(sites: Layer, settings: SiteRules) -> tuple[str, ...]:
    return tuple(map(settings.status.get, sites.ids, sites.status or ("candidate",) * len(sites)))


def site_costs(sites: Layer, settings: SiteRules) -> Floats:
    """NaN where unknown."""
    from_column = np.full(len(sites), np.nan) if sites.cost is None else sites.cost
    return np.array(list(map(settings.cost.get, sites.ids, from_column)), dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Rulebook:
    settings: SiteRules
    nesting: Nesting

    @cached_property
    def rules(self) -> Rules:
        facilities, settings = self.nesting.facilities, self.settings
        statuses = site_statuses(facilities.sites, settings)
        return Rules(
            quotas=[quota for _, quota in self._quotas],
            required=[site for site, status in enumerate(statuses) if status == "required"],
            forbidden=[site for site, status in enumerate(statuses) if status == "forbidden"],
            cost=None if settings.budget is None else _known_costs(facilities, settings),
            budget=settings.budget,
            conflicts=_too_close(facilities, settings),
            existing=range(len(facilities.sites), facilities.n_ours),
        )

    @cached_property
    def _quotas(self) -> list[tuple[str, Quota]]:
        """Each with the words for where it applies."""
        return [
            (quota.place(group), Quota(members, quota.at_least, quota.at_most))
            for quota in self.settings.quotas
            for group, members in _groups_of(self.nesting, quota).items()
        ]

    def check(self, open_sites: int) -> None:
        try:
            feasible_start(self.rules, self.nesting.facilities.n_ours, open_sites)
        except RulesConflict as conflict:
            raise self.reworded(conflict, open_sites) from None

    def describe(self, rule: RuleRef, open_sites: int) -> str:
        match rule.kind:
            case "open_sites":
                return f"open at most {_sites(open_sites)}"
            case "required" | "forbidden":
                return f"{self._name(rule.index)} is {rule.kind}"
            case "budget":
                return f"the budget of {self.rules.budget:,.12g}"
            case "conflict":
                first, second = self.rules.conflicts[rule.index]
                places = self.nesting.facilities.places
                km = places[first : first + 1].km_to(places[second : second + 1]).item()
                return (
                    f"the minimum distance of {self.settings.min_distance:g} km "
                    f"({self._name(first)} and {self._name(second)} are {km:.3g} km apart)"
                )
        place, quota = self._quotas[rule.index]
        if rule.kind == "at_most":
            return f"at most {_sites(quota.at_most or 0)} in {place}"
        too_few = f", which has only {len(quota.sites)}" if len(quota.sites) < quota.at_least else ""
        return f"at least {_sites(quota.at_least)} in {place}{too_few}"

    def reworded(self, conflict: RulesConflict, open_sites: int) -> RulesConflict:
        """Long runs of one kind of rule are cut short, so that every kind in the conflict is named."""
        by_kind = defaultdict(list)
        for rule in conflict.rules:
            by_kind[rule.kind].append(rule)
        parts = []
        for kind, rules in by_kind.items():
            shown = rules[: 3 if kind == "conflict" else _MOST_LISTED]
            parts += [self.describe(rule, open_sites) for rule in shown]
            if len(rules) > len(shown):
                parts[-1] += f", and {len(rules) - len(shown):,} more like it"
        if len(conflict.rules) == 1:
            return RulesConflict(f"This rule cannot hold: {parts[0]}. Relax or remove it.", conflict.rules)
        return RulesConflict(f"These rules cannot all hold: {'; '.join(parts)}. Relax or remove one.", conflict.rules)

    def _name(self, site: int) -> str:
        facility = self.nesting.facilities.everyone[site]
        name = self.nesting.facilities.label(facility)
        own = "own store " if facility.role == "existing" else ""
        return f"{own}'{name}'" + ("" if name == facility.id else f" [{facility.id}]")


def site_groups(nesting: Nesting, column: str | None, separators: str = SEPARATORS) -> dict[str, tuple[int, ...]]:
    """The candidate sites' indices for each value of a column, or for each nest that has any when it is None."""
    sites = nesting.facilities.sites
    groups: dict[str, list[int]] = defaultdict(list)
    if column is None:
        for site, nest in np.argwhere(nesting.memberships[: len(sites)]).tolist():
            groups[nesting.nests[nest].name].append(site)
    else:
        groups = sites.groups(column, separators)
    return {group: tuple(groups[group]) for group in sorted(groups)}


def _groups_of(nesting: Nesting, quota: SiteQuota) -> dict[str, tuple[int, ...]]:
    rule, columns = f'The rule "{quota.describe()}"', nesting.facilities.sites.own_columns
    if quota.column is not None and quota.column not in columns:
        raise InputError(
            f"{rule} needs a column '{quota.column}', but the candidate sites have "
            f"{listed(columns, 20) or 'none'}. Change or remove the rule."
        )
    # A group such as "Washington, DC" is one value, whatever parts the values of other cells.
    separators = "".join(mark for mark in quota.separators if mark not in (quota.group or ""))
    groups = site_groups(nesting, quota.column, separators)
    if quota.column is None and any(nest.name == quota.group for nest in nesting.nests):
        groups.setdefault(str(quota.group), ())
    if quota.column is not None and quota.group is not None:
        groups = {quota.group if label_key(name) == label_key(quota.group) else name: at for name, at in groups.items()}
    if not groups or (quota.group is not None and quota.group not in groups):
        choices = f"Choose from {listed(groups, 20)}, or" if groups else "Put the sites in groups, or"
        raise InputError(f"{rule} applies to no candidate site. {choices} remove the rule.")
    return groups if quota.group is None else {quota.group: groups[quota.group]}


def _known_costs(facilities: Facilities, settings: SiteRules) -> list[float]:
    costs = site_costs(facilities.sites, settings)
    sites = zip(facilities.sites.ids, costs, site_statuses(facilities.sites, settings), strict=True)
    if unknown := [id_ for id_, cost, status in sites if np.isnan(cost) and status != "forbidden"]:
        raise InputError(
            f"A budget needs the cost of every candidate site, and there is none for {listed(unknown)}. "
            "Give the costs, forbid these sites, or remove the budget."
        )
    return [*np.nan_to_num(costs), *[0.0] * len(facilities.existing)]


def _too_close(facilities: Facilities, settings: SiteRules) -> Iterable[tuple[int, int]]:
    if settings.min_distance is None:
        return
    candidates = len(facilities.sites)
    places = facilities.places[: facilities.n_ours if settings.distance_from_existing else candidates]
    for rows in customer_chunks(candidates, len(places.lon)):
        # A millimetre of grace, for sites laid out at exactly the minimum distance.
        close = np.argwhere(places[rows].km_to(places) < settings.min_distance - 1e-6) + np.array([rows.start, 0])
        yield from close[close[:, 0] < close[:, 1]].tolist()


def _sites(count: int) -> str:
    return f"{count} new site" if count == 1 else f"{count} new sites"
