"""A scenario's rules as the solvers take them, and back again in the analyst's words."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.model.utility import Ints, customer_chunks
from cnl_engine.scenario.closures import Closures
from cnl_engine.scenario.derived.caps import general_caps, percent_text, store_caps
from cnl_engine.scenario.derived.grouping import Grouping
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import Facility, Layer, counted, listed
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.money.unknown_costs import check_costs, sites_in_doubt
from cnl_engine.scenario.plan import Plan
from cnl_engine.scenario.roll_out import check_roll_out
from cnl_engine.scenario.site_rules import SiteQuota, SiteRules
from cnl_engine.solvers.caps.guard import Guard
from cnl_engine.solvers.rules import Quota, RuleRef, Rules, RulesConflict
from cnl_engine.solvers.rules.declared import network_of
from cnl_engine.solvers.rules.feasibility import feasible_start
from cnl_engine.solvers.rules.impact import over_their_caps

_MOST_LISTED, _MOST_PAIRS = 8, 3


@dataclass(frozen=True, eq=False)
class Rulebook:
    site_rules: SiteRules
    closures: Closures
    nesting: Nesting
    accounts: Accounts
    not_larger: Collection[tuple[str, str]] = ()  # each store and format that would enlarge nothing

    @cached_property
    def rules(self) -> Rules:
        """Refuses a site that could seem cheaper than it is, or slip under a quota's upper limit."""
        rules = self.as_far_as_known
        check_roll_out(self.accounts.roll_out, self.accounts.money)
        check_costs(self.accounts)
        if trouble := self._caps[1]:
            raise InputError(trouble)
        for quota, column, unknown in self._uncounted:
            if allowed := self._not_forbidden(unknown):
                raise InputError(
                    f'The rule "{quota.describe()}" needs the {column} of every candidate site, and there is none for '
                    f"{self._sites.names(allowed)}. Fill in the column '{column}', forbid these sites, or remove the "
                    "rule."
                )
        return rules

    def in_doubt(self) -> set[int]:
        """The sites for whose lack of a cost or a group `rules` refuses."""
        return sites_in_doubt(self.accounts).union(*(sites for _, _, sites in self._uncounted))

    def without_a_group(self) -> dict[str, list[int]]:
        """The rows of the candidates that some quota cannot count, by the column that should tell their group."""
        found: dict[str, set[int]] = defaultdict(set)
        for _, column, unknown in self._unknown_groups:
            found[column].update(self._sites.rows[self._not_forbidden(unknown)].tolist())
        return {column: sorted(rows) for column, rows in found.items() if rows}

    @cached_property
    def as_far_as_known(self) -> Rules:
        facilities, closures, at_row = self.nesting.facilities, self.closures, self._sites.at_row
        trades = self.accounts.timeline.is_trading(self.accounts.timeline.year)
        close = (pair for pair in _too_close(facilities, self.site_rules) if trades[pair[1]])
        forbidden = (site for place in self._places("forbidden") for site in place)
        budgets = self.accounts.roll_out.budgets
        has_budget = self.site_rules.budget is not None or bool(budgets)
        return Rules(
            quotas=[*(quota for _, quota in self._quotas), *((place, 1, None) for place in self._in_any_format)],
            required=[place[0] for place in self._places("required") if len(place) == 1],
            forbidden=dict.fromkeys(
                [*forbidden, *self._shrinking, *np.flatnonzero(self.accounts.is_kept_out).tolist()]
            ),
            cost=np.nan_to_num(self.accounts.investments) if has_budget else None,
            budget=self.site_rules.budget,
            conflicts=(pair for a, b in close for pair in itertools.product(at_row[a], at_row[b])),
            close_at_least=closures.at_least,
            close_at_most=closures.at_most or None,
            only_moves=closures.only_moves,
            budgets=[(self._paid_for_in(year), most) for year, most in budgets.items()],
            max_impact=self._caps[0],
            **self._network,
        )

    @property
    def _network(self) -> dict[str, Any]:
        """The fields of `Rules` that say which sites are stores, and how those may change."""
        facilities, accounts = self.nesting.facilities, self.accounts
        closable = accounts.timeline.trading(self.closures.ids(facilities.existing, accounts.study_area))
        return {
            "existing": range(len(facilities.sites), facilities.n_ours),
            "closable": [facilities.index(Facility("existing", id_)) for id_ in closable],
            "variants": [place for place in self._sites.at_row if len(place) > 1],
        }

    def store_caps(self) -> dict[str, float]:
        """By id, of the own stores that have one."""
        caps, trouble = self._caps
        if trouble:
            raise InputError(trouble)
        return {self.nesting.facilities.everyone[store].id: most for store, most in caps.items()}

    @cached_property
    def _caps(self) -> tuple[dict[int, float], str]:
        """By the market's site; and why the column cannot be read, if so. The general cap then stands for all."""
        if not self.site_rules.has_cap:
            return {}, ""
        facilities, timeline, trouble = self.nesting.facilities, self.accounts.timeline, ""
        try:
            caps = store_caps(self.site_rules, facilities.existing)
        except InputError as error:
            caps, trouble = general_caps(self.site_rules, facilities.existing), str(error)
        rows = np.flatnonzero((caps < 1) & timeline.is_trading(timeline.year)[facilities.rows("existing")])
        return dict(zip((rows + len(facilities.sites)).tolist(), caps[rows].tolist(), strict=True)), trouble

    def _paid_for_in(self, year: int) -> list[int]:
        """Stores are enlarged in the roll-out's first year."""
        enlargements = range(self.nesting.facilities.n_ours, len(self._sites)) if year == self._sites.years[0] else ()
        return [*self._sites.in_year(year).tolist(), *(site for site in enlargements if self._sites.is_store[site])]

    def _places(self, status: str) -> list[list[int]]:
        statuses = self.site_rules.statuses(self.nesting.facilities.sites)
        return [place for place, its in zip(self._sites.at_row, statuses, strict=False) if its == status]

    @cached_property
    def _in_any_format(self) -> list[list[int]]:
        """The required sites that have a choice of formats or years. Their quotas follow the analyst's own."""
        return [place for place in self._places("required") if len(place) > 1]

    @cached_property
    def _quotas(self) -> list[tuple[str, Quota]]:
        """Each with the words for where it applies."""
        counts = self.accounts.roll_out.sites.items()
        by_year = [(str(year), Quota(tuple(self._sites.in_year(year).tolist()), 0, most)) for year, most in counts]
        return by_year + [
            (quota.place(group), Quota(members, quota.at_least, quota.at_most))
            for quota, grouping in self._groupings.items()
            for group, members in _counted_groups(quota, grouping, self.nesting.facilities.sites).items()
            # A rule for each group is about those of the study area.
            if quota.group is not None or not members or not self.accounts.is_kept_out[list(members)].all()
        ]

    @cached_property
    def _shrinking(self) -> list[int]:
        index = self._sites.market_index
        return sorted(index(Facility("existing", id_), Plan(enlarged={id_: to})) for id_, to in self.not_larger)

    @cached_property
    def _groupings(self) -> dict[SiteQuota, Grouping]:
        return {quota: Grouping.of(quota, self.nesting, self.accounts.demand) for quota in self.site_rules.quotas}

    @property
    def _unknown_groups(self) -> Iterator[tuple[SiteQuota, str, list[int]]]:
        for quota, grouping in self._groupings.items():
            yield from ((quota, column, sites) for column, sites in grouping.unknown.items())

    @property
    def _uncounted(self) -> list[tuple[SiteQuota, str, list[int]]]:
        """The unknown groups that could let a site slip under an upper limit."""
        return [entry for entry in self._unknown_groups if entry[0].at_most is not None]

    def _not_forbidden(self, sites: Iterable[int]) -> list[int]:
        return [site for site in sites if self.accounts.is_allowed[site]]

    def check(self, open_sites: int, market: Callable[[], Market] | None = None) -> None:
        """The caps count only given the `market`, which is built only if the other rules force a change."""
        try:
            constraints, plan = feasible_start(self.rules, len(self._sites), open_sites)
            if market and self.rules.max_impact and set(constraints.market_sites(plan)) - set(self.rules.existing):
                feasible_start(self.rules, len(self._sites), open_sites, market())
        except RulesConflict as conflict:
            raise self.reworded(conflict, open_sites) from None

    def describe(self, rule: RuleRef, open_sites: int) -> str:
        match rule.kind:
            case "open_sites":
                return f"open at most {counted(open_sites, 'new site')}"
            case "forbidden" if self.accounts.is_kept_out[rule.index]:
                return f"{self._sites.name(rule.index)} is outside the study area"
            case "forbidden" if rule.index in self._shrinking:
                return f"{self._sites.name(rule.index)} may only take a format that is larger than it"
            case "required" | "forbidden":
                return f"{self._sites.name(rule.index)} is {rule.kind}"
            case "budget":
                budget, money = self.site_rules.budget or 0, self.accounts.money
                return f"the budget of {money.text(budget) if money.currency else f'{budget:,.12g}'}"
            case "budgets":
                year, budget = list(self.accounts.roll_out.budgets.items())[rule.index]
                return f"the budget of {self.accounts.money.text(budget)} for {year}"
            case "conflict":
                first, second = sorted(self._sites.rows[list(self.as_far_as_known.conflicts[rule.index])])
                places = self.nesting.facilities.places
                km = places[first : first + 1].km_to(places[second : second + 1]).item()
                return (
                    f"the minimum distance of {self.site_rules.min_distance:g} km "
                    f"({self._sites.name(first)} and {self._sites.name(second)} are {km:.3g} km apart)"
                )
            case "close_at_least":
                where = " in the study area" * bool(self.accounts.study_area)
                stores = counted(len(self.as_far_as_known.closable), "own store")
                return f"close at least {self.closures.at_least} of the {stores} that may close{where}"
            case "close_at_most":
                return f"close at most {counted(self.closures.at_most or 0, 'own store')}"
            case "only_moves":
                return "as many stores close as new sites open"
            case "variants":
                how = "once" if self._sites.years else "in one format"
                return f"{self._sites.name(self.as_far_as_known.variants[rule.index][0])} opens {how}"
            case "max_impact":
                cap = percent_text(self._caps[0][rule.index])
                return f"the cap of {cap} on what {self._sites.name(rule.index)} may lose"
            case "unlike":
                return "differ from the plans found before"
        if rule.index >= len(self._quotas):
            return f"{self._sites.name(self._in_any_format[rule.index - len(self._quotas)][0])} is required"
        place, quota = self._quotas[rule.index]
        if rule.kind == "at_most":
            return f"at most {counted(quota.at_most or 0, 'new site')} in {place}"
        count = len(set(self._sites.rows[list(quota.sites)]))
        too_few = f", which has only {count}" if count < quota.at_least else ""
        return f"at least {counted(quota.at_least, 'new site')} in {place}{too_few}"

    def violations(self, plan: Plan, open_sites: int, market: Callable[[], Market] | None = None) -> list[str]:
        """In words, with any rule that cannot be checked for lack of a cost or a group of one of the plan's sites."""
        sites, rules = self._sites.indices(plan), self.as_far_as_known
        closed = (self.nesting.facilities.index(Facility("existing", id_)) for id_ in plan.closed)
        must_stay = [store for store in closed if store not in rules.closable]
        if must_stay:  # or the solvers' rules would take them to be open
            rules = replace(rules, closable=(*rules.closable, *must_stay))
        broken = rules.violations(sites, open_sites)
        stays = (f"{self._sites.name(store)} must stay open" for store in must_stay)
        capped = self._broken_caps(sites, market()) if market and rules.max_impact else ()
        unchecked = self._unchecked(set(sites), RuleRef("budget") in broken)
        return [*self._by_kind(broken, open_sites), *stays, *capped, *unchecked]

    def over_their_caps(self, sites: Iterable[int], market: Market) -> dict[int, float]:
        """The own stores that lose too much while just these sites are open, with the part. The worst hit is first."""
        rules = self.as_far_as_known
        found = over_their_caps(market, network_of(rules), rules.max_impact, sites)
        return dict(sorted(found.items(), key=lambda entry: -entry[1]))

    def within_caps(
        self, sites: Iterable[int], candidates: Ints, market: Market, times: float = 1
    ) -> NDArray[np.bool_]:
        """For each candidate, whether it and these open sites keep so many `times` the caps. Quick for many at once."""
        if not self._caps[0] or not len(candidates):
            return np.ones(len(candidates), dtype=bool)
        # Without the other rules, whose pairs of sites would take long to list.
        rules = Rules(**self._network, max_impact={store: min(times * cap, 1) for store, cap in self._caps[0].items()})
        lasting, opened = network_of(rules).lasting, np.array(list(sites), dtype=np.intp)
        allowed = np.concatenate([np.flatnonzero(self.accounts.is_allowed), opened, candidates])
        free = np.setdiff1d(allowed, lasting).astype(np.intp)
        plan, places = (np.searchsorted(free, one) for one in (np.intersect1d(opened, free), candidates))
        return np.isin(places, Guard(market, rules, lasting, free).joining(plan.tolist(), places))

    def loss_text(self, store: int, loss: float) -> str:
        """With enough digits that a near miss does not read as the cap."""
        cap = 100 * self._caps[0][store]
        return f"{loss:.{next((n for n in range(1, 9) if round(100 * loss, n) > cap + 1e-12), 9)}%}"

    def _broken_caps(self, sites: Iterable[int], market: Market) -> Iterator[str]:
        if not self._caps[1]:
            for store, loss in self.over_their_caps(sites, market).items():
                yield f"{self.describe(RuleRef('max_impact', store), 0)} (it loses {self.loss_text(store, loss)})"

    def _unchecked(self, sites: set[int], is_over_budget: bool) -> Iterator[str]:
        unpriced = [site for site in sorted(sites) if np.isnan(self.accounts.whole_investments[site])]
        if self.site_rules.budget is not None and unpriced and not is_over_budget:
            yield f"perhaps {self.describe(RuleRef('budget'), 0)} (no cost is known for {self._sites.names(unpriced)})"
        if self._caps[1]:
            yield f"perhaps {self.site_rules.cap_text()} (that column cannot be read)"
        for quota, column, unknown in self._uncounted:
            if opened := sites.intersection(unknown):
                yield f"perhaps {quota.describe()} (no {column} is known for {self._sites.names(sorted(opened))})"

    def reworded(self, conflict: RulesConflict, open_sites: int) -> RulesConflict:
        parts = self._by_kind(conflict.rules, open_sites, _MOST_LISTED)
        if len(parts) == 1:
            return RulesConflict(f"This rule cannot hold: {parts[0]}. Relax or remove it.", conflict.rules)
        return RulesConflict(f"These rules cannot all hold: {'; '.join(parts)}. Relax or remove one.", conflict.rules)

    def _by_kind(self, rules: Iterable[RuleRef], open_sites: int, most: int | None = None) -> list[str]:
        """Given `most`, long runs of one kind of rule are cut short, so that every kind is named."""
        by_kind: dict[str, dict[str, None]] = defaultdict(dict)  # a rule reads the same for each format of a site
        for rule in rules:
            by_kind[rule.kind][self.describe(rule, open_sites)] = None
        parts = []
        for kind, texts in by_kind.items():
            shown = len(texts) if most is None else _MOST_PAIRS if kind in ("conflict", "max_impact") else most
            parts += list(texts)[:shown]
            if len(texts) > shown:
                parts[-1] += f", and {len(texts) - shown:,} more like it"
        return parts

    @property
    def _sites(self) -> MarketSites:
        return self.nesting.market_sites


def _counted_groups(quota: SiteQuota, grouping: Grouping, sites: Layer) -> dict[str, tuple[int, ...]]:
    rule, groups = f'The rule "{quota.describe()}"', grouping.groups
    if quota.column is not None and not groups and sites.column_like(quota.column) is None:
        raise InputError(
            f"{rule} needs a column '{quota.column}', but the candidate sites have "
            f"{listed(sites.own_columns, 20) or 'none'}. Change or remove the rule."
        )
    if not groups or (quota.group is not None and quota.group not in groups):
        choices = f"Choose from {listed(groups, 20)}, or" if groups else "Put the sites in groups, or"
        raise InputError(f"{rule} applies to no candidate site. {choices} remove the rule.")
    return groups if quota.group is None else {quota.group: groups[quota.group]}


def _too_close(facilities: Facilities, site_rules: SiteRules) -> Iterable[tuple[int, int]]:
    if site_rules.min_distance is None:
        return
    candidates = len(facilities.sites)
    places = facilities.places[: facilities.n_ours if site_rules.distance_from_existing else candidates]
    for rows in customer_chunks(candidates, len(places.lon)):
        # A millimetre of grace, for sites laid out at exactly the minimum distance.
        close = np.argwhere(places[rows].km_to(places) < site_rules.min_distance - 1e-6) + np.array([rows.start, 0])
        yield from close[close[:, 0] < close[:, 1]].tolist()
