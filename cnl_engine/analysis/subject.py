"""What an analysis is about: a market with its rules, or a scenario, which brings its own."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from cnl_engine.errors import InputError
from cnl_engine.model import Market, checks
from cnl_engine.scenario import Scenario
from cnl_engine.solvers import Profit, Rules
from cnl_engine.solvers.rules.declared import network_of
from cnl_engine.solvers.rules.feasibility import fewest_allowed
from cnl_engine.solvers.rules.impact import as_the_true_one
from cnl_engine.solvers.rules.standing import standing_rules


@dataclass(frozen=True)
class Subject:
    market: Market
    rules: Rules
    objective: Profit | None
    scenario: Scenario | None = None

    @classmethod
    def of(cls, given: Market | Scenario, rules: Rules | None, objective: Profit | None = None) -> "Subject":
        """Rules or an objective that are given go before a scenario's, whose own stores stay open all the same."""
        if rules is not None and not isinstance(rules, Rules):
            raise InputError(f"rules must be a Rules, not a {type(rules).__name__}.")
        if isinstance(given, Scenario):
            objective = objective or given.objective()
            if rules is not None:
                standing = standing_rules(given.market())
                existing, variants = rules.existing or standing.existing, rules.variants or standing.variants
                rules = replace(rules, existing=existing, variants=variants)
            subject = cls(given.market(), rules or given.rules(), objective, None if rules else given)
        elif isinstance(given, Market):
            subject = cls(given, rules or standing_rules(given), objective)
        else:
            raise InputError(f"market must be a Market or a Scenario, not a {type(given).__name__}.")
        # A cap is a promise about real losses, whichever version of the market an analysis goes on to solve.
        return replace(subject, market=as_the_true_one(subject.market)) if subject.rules.max_impact else subject

    def fewest_allowed(self, up_to: int) -> int:
        """The fewest new sites with which the rules can hold. Raises RulesConflict if `up_to` are too few."""
        with self.explaining_conflicts(up_to):
            return fewest_allowed(self.rules, self.market, up_to)

    def allowed_start(self, start: Iterable[int] | None) -> tuple[tuple[int, ...] | None, int]:
        """The plan if it keeps the rules, and its number of new sites."""
        if start is None:
            return None, 0
        sites = tuple(checks.checked_indices("start", start, self.market.n_sites))
        if self.rules.violations(sites, market=self.market):
            return None, 0
        return sites, len(network_of(self.rules).changes(sites).opened)

    @contextmanager
    def explaining_conflicts(self, open_sites: int) -> Iterator[None]:
        """In the analyst's names, where the rules are a scenario's."""
        with self.scenario.explaining_conflicts(open_sites) if self.scenario else nullcontext():
            yield


def sites_to_open(given: Market | Scenario, open_sites: int | None) -> int:
    if open_sites is not None:
        return open_sites
    if not isinstance(given, Scenario):
        raise InputError("Say how many sites to open with open_sites, or give a Scenario in place of its market.")
    return given.open_sites


def with_any_count(scenario: Scenario) -> Scenario:
    return scenario.replace(open_sites=len(scenario.sites))
