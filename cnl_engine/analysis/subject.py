"""What an analysis is about: a market with its rules, or a scenario, which brings its own."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.scenario import Scenario
from cnl_engine.solvers import Profit, Rules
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
            return cls(given.market(), rules or given.rules(), objective, None if rules else given)
        if not isinstance(given, Market):
            raise InputError(f"market must be a Market or a Scenario, not a {type(given).__name__}.")
        return cls(given, rules or standing_rules(given), objective)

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
