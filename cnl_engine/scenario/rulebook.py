"""A scenario's rules as the solvers take them, and back again in the analyst's words."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import customer_chunks
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import label_key, listed
from cnl_engine.scenario.site_rules import SiteQuota
from cnl_engine.solvers.rules import RuleRef, Rules, RulesConflict

if TYPE_CHECKING:
    from cnl_engine.scenario.scenario import Scenario

_MOST_LISTED = 8


@dataclass(frozen=True)
class Rulebook:
    scenario: "Scenario"
    rules: Rules
    quota_places: tuple[str, ...]

    @classmethod
    def of(cls, scenario: "Scenario") -> "Rulebook":
        sites, settings = scenario.sites, scenario.site_rules
        quotas = [
            (quota.place(group), (members, quota.at_least, quota.at_most))
            for quota in settings.quotas
            for group, members in _groups_of(scenario, quota).items()
        ]
        rules = Rules(
            required=[site for site, status in enumerate(scenario.statuses) if status == "required"],
            forbidden=[site for site, status in enumerate(scenario.statuses) if status == "forbidden"],
            cost=None if settings.budget is None else _known_costs(scenario),
            budget=settings.budget,
            conflicts=_too_close(scenario),
            quotas=[quota for _, quota in quotas],
            existing=range(len(sites), len(sites) + len(scenario.existing)),
        )
        return cls(scenario, rules, tuple(place for place, _ in quotas))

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
                places = _site_places(self.scenario)
                km = places[first : first + 1].km_to(places[second : second + 1]).item()
                return (
                    f"the minimum distance of {self.scenario.site_rules.min_distance:g} km "
                    f"({self._name(first)} and {self._name(second)} are {km:.3g} km apart)"
                )
        quota, place = self.rules.quotas[rule.index], self.quota_places[rule.index]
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
        facility = self.scenario.facilities[site]
        name = self.scenario.label(facility)
        own = "own store " if facility.role == "existing" else ""
        return f"{own}'{name}'" + ("" if name == facility.id else f" [{facility.id}]")


def quota_groups(scenario: "Scenario", column: str | None) -> dict[str, tuple[int, ...]]:
    """The candidate sites' indices for each value of a column, or for each nest that has any when it is None."""
    groups: dict[str, list[int]] = defaultdict(list)
    if column is None:
        for site, nest in np.argwhere(scenario.memberships[: len(scenario.sites)]).tolist():
            groups[scenario.nests[nest].name].append(site)
    else:
        for site, text in enumerate(scenario.sites.labels(column)):
            if text:
                groups[text].append(site)
    return {group: tuple(groups[group]) for group in sorted(groups)}


def _groups_of(scenario: "Scenario", quota: SiteQuota) -> dict[str, tuple[int, ...]]:
    rule = f'The rule "{quota.describe()}"'
    if quota.column is not None and quota.column not in scenario.sites.own_columns:
        raise InputError(
            f"{rule} needs a column '{quota.column}', but the candidate sites have "
            f"{listed(scenario.sites.own_columns, 20) or 'none'}. Change or remove the rule."
        )
    groups = quota_groups(scenario, quota.column)
    if quota.column is None and any(nest.name == quota.group for nest in scenario.nests):
        groups.setdefault(str(quota.group), ())
    if quota.column is not None and quota.group is not None:
        groups = {quota.group if label_key(name) == label_key(quota.group) else name: at for name, at in groups.items()}
    if not groups or (quota.group is not None and quota.group not in groups):
        choices = f"Choose from {listed(groups, 20)}, or" if groups else "Put the sites in groups, or"
        raise InputError(f"{rule} applies to no candidate site. {choices} remove the rule.")
    return groups if quota.group is None else {quota.group: groups[quota.group]}


def _known_costs(scenario: "Scenario") -> list[float]:
    sites = zip(scenario.sites.ids, scenario.costs, scenario.statuses, strict=True)
    if unknown := [id_ for id_, cost, status in sites if np.isnan(cost) and status != "forbidden"]:
        raise InputError(
            f"A budget needs the cost of every candidate site, and there is none for {listed(unknown)}. "
            "Give the costs, forbid these sites, or remove the budget."
        )
    return [*np.nan_to_num(scenario.costs), *[0.0] * len(scenario.existing)]


def _site_places(scenario: "Scenario") -> Places:
    sites, existing = scenario.sites, scenario.existing
    return Places.of(np.append(sites.lon, existing.lon), np.append(sites.lat, existing.lat))


def _too_close(scenario: "Scenario") -> Iterable[tuple[int, int]]:
    settings, candidates = scenario.site_rules, len(scenario.sites)
    if settings.min_distance is None:
        return
    places = _site_places(scenario)[: None if settings.distance_from_existing else candidates]
    for rows in customer_chunks(candidates, len(places.lon)):
        # A millimetre of grace, for sites laid out at exactly the minimum distance.
        close = np.argwhere(places[rows].km_to(places) < settings.min_distance - 1e-6) + np.array([rows.start, 0])
        yield from close[close[:, 0] < close[:, 1]].tolist()


def _sites(count: int) -> str:
    return f"{count} new site" if count == 1 else f"{count} new sites"
