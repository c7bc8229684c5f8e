"""The whole of an analyst's question. Its fields are in `inputs`, and its edits in `editing`."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cnl_engine.brief import shortened
from cnl_engine.digest import digest
from cnl_engine.errors import InputError, SolverError
from cnl_engine.model import Market
from cnl_engine.model.market import CONVENTIONS, view_of
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import values
from cnl_engine.scenario.derived import sizes, utilities
from cnl_engine.scenario.derived.grouping import site_groups
from cnl_engine.scenario.derived.market import market_fingerprint, market_of
from cnl_engine.scenario.derived.problems import Problem
from cnl_engine.scenario.derived.road_times import measured
from cnl_engine.scenario.editing import Editable
from cnl_engine.scenario.journeys import LEGS
from cnl_engine.scenario.layer import ROLE_NAMES, ROLES, Facility, Layer, Role, listed
from cnl_engine.scenario.nests import check_nests, coloured
from cnl_engine.scenario.part import check_plan
from cnl_engine.scenario.plan import Plan
from cnl_engine.scenario.spread import Spread
from cnl_engine.scenario.spreading.making import with_parts
from cnl_engine.scenario.warnings.mendable import MendableWarning
from cnl_engine.solvers import Profit, Result, Rules, RulesConflict, solve
from cnl_engine.solvers.question import note_usual_count, terms_of

_ALL = slice(None)
_NOT_GIVEN: Any = object()


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Editable):
    """The whole question: the layers, how customers choose, the nests and the rules.

    It never changes: each edit returns a new one that shares the layers.
    """

    def __post_init__(self) -> None:
        vars(self).update(
            nests=coloured(self.nests),
            separate_competitors=bool(self.separate_competitors),
            open_sites=values.count("The number of sites to open", self.open_sites),
            plans={values.title("A plan", name): Plan.of(ids) for name, ids in self.plans.items()},
            notes=dict(self.notes),
            leg_tables=dict(self.leg_tables),
        )
        for role in ROLES:
            if not isinstance(layer := self.layer(role), Layer):
                raise InputError(f"{role} must be a Layer, not a {type(layer).__name__}. read_layer makes one.")
        if self.convention not in CONVENTIONS:
            raise InputError(f"The convention must be 'paper' or 'biogeme', not {self.convention!r}.")
        check_nests(self.nests, self.derived.facilities)
        for part in self._parts:
            part.check(self.derived.facilities, {nest.name for nest in self.nests})
        for name, ids in self.plans.items():
            check_plan(f"The plan '{name}'", Plan.of(ids), self.derived.facilities)
        for plan in self._all_plans:
            if plan.formats or plan.enlarged or plan.schedule:
                self.derived.market_sites.indices(plan)  # refuses a format or a year that the place cannot take
        if self.travel is not None and (self.roads is not None or self.demand.are_trips):
            raise InputError("A travel table cannot be used together with roads, or with trips, which take one a leg.")
        if unknown := listed(self.leg_tables.keys() - LEGS.keys()):
            raise InputError(f"There is no leg {unknown}. The legs are {listed(LEGS)}.")
        if self.spread is not None:
            if not isinstance(self.spread, Spread):
                raise InputError(f"spread must be a Spread, not {self.spread!r}. with_spread makes one.")
            spread = with_parts(self.spread, self.demand, self.travel, self.roads)
            vars(self)["spread"] = vars(self.derived)["spread"] = spread
        if self.roads is not None:
            customers = self.derived.customers.layer
            roads = measured(self.roads, customers, self.derived.facilities, self.journeys, self.utility.cutoff)
            vars(self)["roads"] = vars(self.derived)["roads"] = roads

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(self.layer(role))} {ROLE_NAMES[role]}s" for role in ROLES)
        return f"Scenario({shortened(repr(self.name))}: {counts}, {len(self.nests)} nests)"

    @property
    def facilities(self) -> tuple[Facility, ...]:
        """Sites, own stores, competitors: the market's order, in which further formats precede the competitors."""
        return self.derived.facilities.everyone

    def index(self, facility: Facility) -> int:
        """A facility's place in `facilities`."""
        return self.derived.facilities.index(facility)

    def label(self, facility: Facility) -> str:
        """What to call a facility: its name, or else its id."""
        return self.derived.facilities.label(facility)

    def site_indices(self, ids: Iterable[str]) -> tuple[int, ...]:
        """The market's open sites under these candidates, or this Plan. The own stores that stay are among them."""
        return self.derived.market_sites.indices(Plan.of(ids))

    def site_ids(self, indices: Iterable[int]) -> Plan:
        """The ids of the new sites in a result, with their formats and the own stores that close or are enlarged."""
        return self.derived.market_sites.plan(indices, self.derived.closable)

    @property
    def memberships(self) -> Floats:
        """How far each facility belongs to each nest, as (facilities, nests). A row sums to 1, or to 0 for none."""
        return self.derived.nesting.memberships

    @property
    def pull_factors(self) -> Floats:
        """How much its split over nests multiplies each facility's pull: Σ α^σ, or 1 in Biogeme's convention."""
        return self.derived.nesting.pull_factors

    @property
    def market_nests(self) -> tuple[int, ...]:
        """For each nest of the market, its place in `nests`, or ALONE, or NOTHING."""
        return self.derived.nesting.market_nests

    @property
    def statuses(self) -> tuple[str, ...]:
        """Whether each candidate site is a "candidate", "required" or "forbidden"."""
        return self.derived.statuses

    @cached_property
    def costs(self) -> Floats:
        """Each candidate's cost; NaN where unknown."""
        return self.site_rules.costs(self.sites)

    def attractiveness(self, role: Role) -> Floats:
        """The size that each facility of a layer counts with, also where none is given."""
        return sizes.sizes(self.derived.travel_costs, self.utility, role)

    @property
    def cost_unit(self) -> str:
        """The unit of the travel costs, such as "km" or "min"."""
        return self.derived.travel_costs.unit

    def travel_costs(self, role: Role, customers: slice | Ints = _ALL) -> Floats:
        """The cost of each trip as (customers, facilities of this role), in `cost_unit`; NaN where there is none.

        Of an area that is spread, it is the mean over its people.
        """
        return self.derived.travel_costs.costs_to(role).cells(
            customers, np.arange(len(self.derived.facilities.layer(role)))
        )

    def utility_at(self, cost: float) -> float:
        """The utility of a store of median size this far away, as a yardstick for `buy_nothing`."""
        return sizes.utility_at(self.derived.travel_costs, self.utility, values.number("The distance", cost))

    @property
    def elsewhere(self) -> float:
        """The part of today's spending that goes elsewhere; of the study area's, if there is one."""
        return 0.0 if self.utility.buy_nothing is None else self.derived.elsewhere.part(self.utility.buy_nothing)

    def unserved(self) -> NDArray[np.bool_]:
        """Which demand points can reach no facility, even with every site open."""
        return utilities.unserved(self.derived.travel_costs, self.utility)

    # Solving

    @cached_property
    def market_fingerprint(self) -> str:
        """A hash of all that changes the market. Names and colours do not."""
        derived = self.derived
        demand = derived.market_demand if self.spending_pattern or derived.has_grown else None
        return market_fingerprint(
            derived.travel_costs, self.utility, derived.nesting, demand, self._studied, derived.absent
        )

    @property
    def _studied(self) -> Floats | None:
        return self.derived.studied if self.study_area else None

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that changes the best plan: the market, the rules, the objective and the number of sites."""
        try:
            terms = terms_of(self.rules(), self.objective())
        except InputError as error:
            terms = str(error)
        parts = (part.fingerprint() for part in self._parts if not part.is_added)
        added = (part.fingerprint() for part in self._parts if part.is_added)
        return digest(self.market_fingerprint, terms, self.open_sites, *parts, *filter(None, added))

    def problems(self) -> list[Problem]:
        """Why the scenario cannot be solved yet (`blocking`), and warnings."""
        return [*self._cap_problems, *self.derived.problems]

    @cached_property
    def _cap_problems(self) -> list[Problem]:
        """Unlike the other rules, the cap needs the market. Where it is too hard to tell, the solve says so."""
        if self.site_rules.has_cap and not any(one.blocking for one in self.derived.problems):
            try:
                with suppress(SolverError):
                    self.check_rules()
            except InputError as error:
                return [Problem(str(error), True)]
        return []

    def mendable_warnings(self) -> list[MendableWarning]:
        """The warnings that an edit can mend, each with its remedies."""
        return list(self.derived.mendable_warnings)

    def market(self, progress: utilities.BuildProgress | None = None) -> Market:
        """The choice model. Given `progress(stage, fraction)`, the competitors are summed up at once.

        Where the demand is spread, its customers are `spread.parts`.
        """
        if self.derived.blockers:
            raise InputError(" ".join(self.derived.blockers))
        market = market_of(
            self.derived.travel_costs.of_customers,
            self.utility,
            self.derived.nesting,
            self.derived.market_demand,
            self.market_fingerprint,
            progress,
            self._studied,
            self.derived.absent,
        )
        if progress and not self.study_area:  # then most are out of reach, and are never summed
            view_of(market).rivals.sum_up(partial(progress, "Summing up the competitors"))
        return market

    def rules(self) -> Rules:
        """The rules in site indices, as `cnl_engine.solve` takes them."""
        return self.derived.rulebook.rules

    def objective(self) -> Profit | None:
        """What `solve` maximises; None for captured demand."""
        return self.derived.accounts.objective

    def solve(
        self,
        open_sites: int | None = None,
        method: str = _NOT_GIVEN,
        gap: float = _NOT_GIVEN,
        time_limit: float | None = _NOT_GIVEN,
        *,
        building: utilities.BuildProgress | None = None,
        **options: Any,
    ) -> Result:
        """Find the best plan, as `cnl_engine.solve` does. `site_ids(result.sites)` gives it in your ids."""
        given = {"method": method, "gap": gap, "time_limit": time_limit}
        options |= {name: value for name, value in given.items() if value is not _NOT_GIVEN}
        if not _is_called_by_the_planner():
            self.settings.warn_of_unused(options)
        open_sites = self.open_sites if open_sites is None else open_sites
        if self.derived.has_nothing_to_decide:
            raise InputError(" ".join(dict.fromkeys([*self.derived.blockers, self.derived.no_candidates])))
        rules, options = self.rules(), options if "objective" in options else options | {"objective": self.objective()}
        with self.explaining_conflicts(open_sites):
            result = solve(self.market(building), open_sites, rules=rules, **options)
        return note_usual_count(result, self.open_sites)

    def check_rules(self) -> None:
        """Raise RulesConflict, naming the rules, if no plan can meet them all."""
        self.derived.rulebook.check(self.open_sites, None if self.derived.blockers else self.market)

    def violations(self, ids: Iterable[str]) -> list[str]:
        """The rules that opening these sites, or this Plan, would break, in words."""
        market = None if self.site_rules.has_cap and self.derived.blockers else self.market
        return self.derived.rulebook.violations(Plan.of(ids), self.open_sites, market)

    def store_caps(self) -> dict[str, float]:
        """By id, the part of its demand that an own store may lose. A store without a cap is left out."""
        return self.derived.rulebook.store_caps()

    def over_their_caps(self, ids: Iterable[str]) -> dict[str, float]:
        """By id, the own stores that would lose more than their cap to these sites or this Plan, with the part lost."""
        if not self.store_caps():
            return {}
        found = self.derived.rulebook.over_their_caps(self.site_indices(ids), self.market())
        return {self.facilities[store].id: loss for store, loss in found.items()}

    @contextmanager
    def explaining_conflicts(self, open_sites: int | None = None) -> Iterator[None]:
        """Reword a RulesConflict raised inside, from site indices to the analyst's own names."""
        try:
            yield
        except RulesConflict as conflict:
            count = self.open_sites if open_sites is None else open_sites
            raise self.derived.rulebook.reworded(conflict, count) from None


def _is_called_by_the_planner() -> bool:
    """Its analyses, commands and pages choose their methods on purpose, so a warning would only puzzle."""
    caller = sys._getframe(2).f_globals.get("__name__", "")
    return bool(caller.startswith(("cnl_engine.", "cnl_dashboard.")))


def quota_groups(scenario: Scenario, column: str | None) -> dict[str, tuple[int, ...]]:
    """The groups that a quota can count in: market indices for each value of a column, or for each nest if None."""
    return site_groups(scenario.derived.nesting, column)
