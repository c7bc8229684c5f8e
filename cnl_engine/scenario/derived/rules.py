"""A scenario's rules as the solvers take them, and back again in the analyst's words."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, customer_chunks
from cnl_engine.scenario.closures import Closures
from cnl_engine.scenario.derived.accounts import Accounts, site_statuses
from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import SEPARATORS, Facility, counted, label_key, listed
from cnl_engine.scenario.plan import Plan
from cnl_engine.scenario.site_rules import SiteQuota, SiteRules
from cnl_engine.solvers.rules import Quota, RuleRef, Rules, RulesConflict
from cnl_engine.solvers.rules.feasibility import feasible_start

_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class Rulebook:
    settings: SiteRules
    closures: Closures
    nesting: Nesting
    accounts: Accounts

    @cached_property
    def rules(self) -> Rules:
        facilities, closures, offers = self.nesting.facilities, self.closures, self.nesting.offers
        closable = [facilities.index(Facility("existing", id_)) for id_ in closures.ids(facilities.existing)]
        close = _too_close(facilities, self.settings)
        return Rules(
            quotas=[
                *(quota for _, quota in self._quotas),
                *(Quota(tuple(one), 1, None) for one in self._in_any_format),
            ],
            required=[place[0] for place in self._places("required") if len(place) == 1],
            forbidden=[site for place in self._places("forbidden") for site in place],
            cost=None if self.settings.budget is None else self._known_costs(),
            budget=self.settings.budget,
            conflicts=(pair for a, b in close for pair in itertools.product(offers.at_row[a], offers.at_row[b])),
            existing=range(len(facilities.sites), facilities.n_ours),
            closable=closable,
            close_at_least=closures.at_least,
            close_at_most=closures.at_most or None,
            only_moves=closures.only_moves,
            variants=[place for place in offers.at_row if len(place) > 1],
        )

    def _places(self, status: str) -> list[list[int]]:
        statuses = site_statuses(self.nesting.facilities.sites, self.settings)
        return [place for place, its in zip(self.nesting.offers.at_row, statuses, strict=False) if its == status]

    @cached_property
    def _in_any_format(self) -> list[list[int]]:
        """The required sites that have a choice of formats. Their quotas follow the analyst's own."""
        return [place for place in self._places("required") if len(place) > 1]

    @cached_property
    def _quotas(self) -> list[tuple[str, Quota]]:
        """Each with the words for where it applies."""
        return [
            (quota.place(group), Quota(members, quota.at_least, quota.at_most))
            for quota in self.settings.quotas
            for group, members in _groups_of(self.nesting, quota).items()
        ]

    def _known_costs(self) -> Floats:
        remedy = "Give the costs, forbid these sites, or remove the budget."
        return self.accounts.known(self.accounts.investments, "A budget needs the cost of every candidate site", remedy)

    def check(self, open_sites: int) -> None:
        try:
            feasible_start(self.rules, len(self.nesting.offers), open_sites)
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
                first, second = self.nesting.offers.rows[list(self.rules.conflicts[rule.index])]
                places = self.nesting.facilities.places
                km = places[first : first + 1].km_to(places[second : second + 1]).item()
                return (
                    f"the minimum distance of {self.settings.min_distance:g} km "
                    f"({self._name(first)} and {self._name(second)} are {km:.3g} km apart)"
                )
            case "close_at_least":
                stores = counted(len(self.rules.closable), "own store")
                return f"close at least {self.closures.at_least} of the {stores} that may close"
            case "close_at_most":
                return f"close at most {counted(self.closures.at_most or 0, 'own store')}"
            case "only_moves":
                return "as many stores close as new sites open"
            case "variants" | "unlike":
                return self.rules.describe(rule, open_sites)
        if rule.index >= len(self._quotas):
            return f"{self._name(self._in_any_format[rule.index - len(self._quotas)][0])} is required"
        place, quota = self._quotas[rule.index]
        if rule.kind == "at_most":
            return f"at most {_sites(quota.at_most or 0)} in {place}"
        count = len(set(self.nesting.offers.rows[list(quota.sites)]))
        too_few = f", which has only {count}" if count < quota.at_least else ""
        return f"at least {_sites(quota.at_least)} in {place}{too_few}"

    def violations(self, plan: Plan, open_sites: int) -> list[str]:
        """In words. Unlike the solvers' rules, a plan can close a store that must stay."""
        facilities = self.nesting.facilities
        broken = self.rules.violations(self.nesting.offers.indices(plan), open_sites)
        closed = (facilities.index(Facility("existing", id_)) for id_ in plan.closed)
        must_stay = [f"{self._name(store)} must stay open" for store in closed if store not in self.rules.closable]
        return [*(self.describe(rule, open_sites) for rule in broken), *must_stay]

    def reworded(self, conflict: RulesConflict, open_sites: int) -> RulesConflict:
        """Long runs of one kind of rule are cut short, so that every kind in the conflict is named."""
        by_kind: dict[str, dict[str, None]] = defaultdict(dict)  # a rule reads the same for each format of a site
        for rule in conflict.rules:
            by_kind[rule.kind][self.describe(rule, open_sites)] = None
        parts = []
        for kind, texts in by_kind.items():
            most = 3 if kind == "conflict" else _MOST_LISTED
            parts += list(texts)[:most]
            if len(texts) > most:
                parts[-1] += f", and {len(texts) - most:,} more like it"
        if len(conflict.rules) == 1:
            return RulesConflict(f"This rule cannot hold: {parts[0]}. Relax or remove it.", conflict.rules)
        return RulesConflict(f"These rules cannot all hold: {'; '.join(parts)}. Relax or remove one.", conflict.rules)

    def _name(self, site: int) -> str:
        facility = self.nesting.facilities.everyone[self.nesting.offers.rows[site]]
        name = self.nesting.facilities.label(facility)
        own = "own store " if facility.role == "existing" else ""
        return f"{own}'{name}'" + ("" if name == facility.id else f" [{facility.id}]")


def site_groups(nesting: Nesting, column: str | None, separators: str = SEPARATORS) -> dict[str, tuple[int, ...]]:
    """The market's new sites for each value of a column, or for each nest that has any when it is None."""
    sites, offers = nesting.facilities.sites, nesting.offers
    named = {name for one in offers.formats.listed for name in one.nests}
    source = column and label_key(column)
    groups: dict[str, list[int]] = defaultdict(list)
    # Where formats replace the nests that came from a column, they replace its cells too.
    if column is None or any(nest.source == source and nest.name in named for nest in nesting.nests):
        for site, place in np.argwhere(nesting.site_memberships).tolist():
            nest = nesting.nests[place]
            if offers.rows[site] < len(sites) and source in (None, nest.source):
                groups[nest.name.removesuffix(f" ({source})")].append(site)
    else:
        for group, rows in sites.groups(column, separators).items():
            groups[group] = [site for row in rows for site in offers.at_row[row]]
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
