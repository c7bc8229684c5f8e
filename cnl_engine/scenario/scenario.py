"""The whole of an analyst's question. A thin front: `edits`, `derived` and `traps` do the work."""

import dataclasses
import hashlib
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.model.market import CONVENTIONS
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads import RoadNetwork
from cnl_engine.scenario import businesses, values
from cnl_engine.scenario.closures import Closures
from cnl_engine.scenario.derived import sizes, utilities
from cnl_engine.scenario.derived.accounts import Accounts, site_costs, site_statuses
from cnl_engine.scenario.derived.market import market_fingerprint, market_of
from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.derived.offers import Offers
from cnl_engine.scenario.derived.problems import NO_CANDIDATES, Problem, market_blockers, market_warnings, too_few_sites
from cnl_engine.scenario.derived.road_times import measured
from cnl_engine.scenario.derived.rules import Rulebook, site_groups
from cnl_engine.scenario.derived.traits import new_trait
from cnl_engine.scenario.derived.trips import Trips
from cnl_engine.scenario.edits import formats as format_edits
from cnl_engine.scenario.edits import matching, places, rebuilding, reloading, rows, travel_units
from cnl_engine.scenario.edits.following import ids_used_by, knock_on_changes
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.fitted import Fitted
from cnl_engine.scenario.formats import Format, Formats
from cnl_engine.scenario.journeys import LEGS, Journeys
from cnl_engine.scenario.layer import ROLE_NAMES, ROLES, Facility, Layer, Role, listed
from cnl_engine.scenario.money import Money
from cnl_engine.scenario.nests import Nest, check_nests, coloured, combined
from cnl_engine.scenario.part import Part, check_plan
from cnl_engine.scenario.plan import Plan, several
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.scouting import Scouting
from cnl_engine.scenario.settings import Settings
from cnl_engine.scenario.site_rules import SiteRules
from cnl_engine.scenario.solved import SolvedPlan
from cnl_engine.scenario.traps.closed import marked_closed
from cnl_engine.scenario.traps.convention import uneven_pull
from cnl_engine.scenario.traps.far_demand import far_demand
from cnl_engine.scenario.traps.far_facilities import far_facilities
from cnl_engine.scenario.traps.free_stops import free_stops
from cnl_engine.scenario.traps.listed_twice import own_among_competitors, twice_in_a_layer
from cnl_engine.scenario.traps.mixed_sizes import mixed_sizes
from cnl_engine.scenario.traps.off_road import off_road
from cnl_engine.scenario.traps.quota_commas import commas_in_quotas
from cnl_engine.scenario.traps.rule_gaps import rule_gaps
from cnl_engine.scenario.traps.shrinking import shrinking
from cnl_engine.scenario.traps.trap import Trap
from cnl_engine.scenario.traps.unnested import unnested
from cnl_engine.scenario.travel import TravelTable
from cnl_engine.scenario.used_ids import UsedIds
from cnl_engine.scenario.utility import Utility
from cnl_engine.solvers import Profit, Result, Rules, RulesConflict, solve
from cnl_engine.solvers.question import note_usual_count

_ALL = slice(None)
_NOT_GIVEN: Any = object()


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Layers, utility, nests and rules. It never changes: each edit returns a new one that shares the layers."""

    name: str = ""
    demand: Layer = field(default_factory=Layer.empty)
    sites: Layer = field(default_factory=Layer.empty)
    competitors: Layer = field(default_factory=Layer.empty)
    existing: Layer = field(default_factory=Layer.empty)  # the firm's own open stores
    utility: Utility = field(default_factory=Utility)
    nests: tuple[Nest, ...] = ()
    convention: str = "paper"
    separate_competitors: bool = False
    travel: TravelTable | None = None
    site_rules: SiteRules = field(default_factory=SiteRules)
    open_sites: int = 5
    plans: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each a Plan, by its name
    visits: pd.DataFrame | None = None  # observed trips, for calibration
    notes: Mapping[str, str] = field(default_factory=dict)  # a note under a layer's role goes when that layer does
    settings: Settings = field(default_factory=Settings)
    solved: SolvedPlan = field(default_factory=SolvedPlan)
    closures: Closures = field(default_factory=Closures)
    formats: Formats = field(default_factory=Formats)
    money: Money = field(default_factory=Money)
    scouting: Scouting = field(default_factory=Scouting)
    roads: Roads | None = None
    journeys: Journeys = field(default_factory=Journeys)  # these two count only where the demand is trips
    leg_tables: Mapping[str, TravelTable] = field(default_factory=dict)
    fitted: Fitted = field(default_factory=Fitted)
    used_ids: UsedIds = field(default_factory=UsedIds)
    zones: Layer | None = None  # of demand that is trips: all that a table of them may name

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
        check_nests(self.nests, self._facilities)
        for part in self._parts:
            part.check(self._facilities, {nest.name for nest in self.nests})
        for name, ids in self.plans.items():
            check_plan(f"The plan '{name}'", Plan.of(ids), self._facilities)
        for plan in self._all_plans:
            if plan.formats or plan.enlarged:
                self._offers.indices(plan)  # refuses a format that is not on offer
        if self.travel is not None and (self.roads is not None or self.demand.are_trips):
            raise InputError("A travel table cannot be used together with roads, or with trips, which take one a leg.")
        if unknown := listed(self.leg_tables.keys() - LEGS.keys()):
            raise InputError(f"There is no leg {unknown}. The legs are {listed(LEGS)}.")
        if self.roads is not None:
            vars(self).update(
                roads=measured(self.roads, self.demand, self._facilities, self.journeys, self.utility.cutoff)
            )

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(self.layer(role))} {ROLE_NAMES[role]}s" for role in ROLES)
        return f"Scenario({self.name!r}: {counts}, {len(self.nests)} nests)"

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}  # caches stay behind

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that an earlier version pickled gets the defaults of the fields added since."""
        added = (entry for entry in dataclasses.fields(self) if entry.name not in state)
        vars(self).update(
            state, **{entry.name: entry.default_factory() for entry in added if callable(entry.default_factory)}
        )
        vars(self).update(plans={name: Plan.of(ids) for name, ids in self.plans.items()})

    # Editing

    def replace(self, **changes: Any) -> "Scenario":
        """Change fields. Memberships, rules and plans that speak of a facility or nest that is gone go with it.

        Facilities are known by their ids alone: see `with_layer`.
        """
        scenario = dataclasses.replace(self, **knock_on_changes(self.__getstate__(), changes))
        if moved := matching.moved_in_plans(self._facilities, scenario._facilities, scenario._all_plans):
            warnings.warn(
                f"A plan holds {listed(moved, 3)}, which the new layer has at another place. If the same id now stands "
                "for another site, use with_layer, which tells them apart.",
                stacklevel=2,
            )
        return scenario

    def with_layer(self, role: Role, layer: Layer) -> "Scenario":
        """Facilities from a new file. A place that is still there keeps its plans, rules and nests under any id."""
        old = self._facilities.layer(role)
        if not len(old) or not len(layer):
            return self.replace(**{role: layer})
        new_ids = matching.same_places(old, layer, self._trips.are_by_id)
        return dataclasses.replace(
            self, **reloading.with_layer(self._network, self.__getstate__(), role, layer, new_ids)
        )

    def keeping_ids_of(self, later: "Scenario") -> "Scenario":
        """For going back to this one, as by undo: the ids that were made up since are not given again."""
        used = self.used_ids.joined(ids_used_by(later.__getstate__()))
        is_known = ids_used_by(self.__getstate__()).joined(used) == ids_used_by(self.__getstate__())
        return self if is_known else self.replace(used_ids=used)

    def with_utility(self, **changes: Any) -> "Scenario":
        return self.replace(utility=dataclasses.replace(self.utility, **changes))

    def with_size_exponent(self, exponent: float) -> "Scenario":
        """Unlike `with_utility`, this moves "buy nothing" along, so that the unit of size has no effect."""
        return self.replace(utility=sizes.with_exponent(self._trips, self.utility, exponent))

    def with_usual_size(self, size: float | None) -> "Scenario":
        """The size of facilities without one. Where none has any, "buy nothing" moves along and no share changes."""
        return self.replace(utility=sizes.with_default_size(self._trips, self.utility, size))

    def with_halving(self, cost: float) -> "Scenario":
        """Exponential decay by which a store is half as appealing for each `cost` further, in `cost_unit`."""
        return self.with_utility(form="exponential", decay=businesses.decay_for(cost))

    def with_business(self, kind: str) -> "Scenario":
        """Start from the assumed decay and size exponent of one of BUSINESSES."""
        business = businesses.business_named(kind)
        if self._trips.are_utilities or not (halving := businesses.halving_of(business, self.cost_unit, self.roads)):
            raise InputError("Starting values need travel costs in a known unit, such as minutes or km.")
        return self.with_halving(halving).with_size_exponent(business.exponent)

    def with_trait(
        self, column: str, value: str | None = None, factor: float | None = None, per: float | None = None
    ) -> "Scenario":
        """Let appeal rest on a further column of the facilities: on a number, or on having a value. See `Trait`.

        Without a `factor` it starts at 1, and one that counts already keeps its effect.
        """
        trait = new_trait(self._facilities, column, value, 1.0 if factor is None else factor, per)
        if factor is None and (held := self.utility.trait_like(trait)):
            steps = 1.0 if per is None or value is not None else trait.per / held.per
            trait = dataclasses.replace(held, factor=held.factor**steps, per=held.per if per is None else trait.per)
        return self.with_utility(traits=self.utility.traits_with(trait))

    def with_roads(
        self,
        network: RoadNetwork | None = None,
        *,
        speed_factor: float | None = None,
        farthest: float | None = None,
        carry_over: bool = True,
        progress: utilities.BuildProgress | None = None,
    ) -> "Scenario":
        """Costs become minutes on `load_roads(...)`, and the decay and cut-off are carried over from km.

        Without a network, this changes the settings of the roads in use. `farthest` is km from a place to its road.
        """
        if network is None:
            if self.roads is None:
                raise InputError("This scenario has no roads yet. Give it those of load_roads(extract).")
            return self.replace(roads=self.roads.with_settings(speed_factor, farthest))
        roads = travel_units.onto_roads(self._trips, network, speed_factor, farthest)
        utility = travel_units.in_minutes(self._trips, roads, self.utility) if carry_over else self.utility
        journeys = self.journeys.on_the_roads() if self.demand.are_trips else self.journeys
        return self.replace(**travel_units.with_roads(self._trips, roads, journeys, utility, progress))

    def without_roads(self) -> "Scenario":
        """Back to straight lines, with the decay and cut-off in km."""
        utility = travel_units.in_km(self._trips, self.utility) if self.roads else self.utility
        return self.replace(roads=None, utility=utility, journeys=self.journeys.leaving("roads"))

    def without_travel_table(self) -> "Scenario":
        """Back to straight lines, with the decay and cut-off in km."""
        if self.travel is None:
            return self
        return self.replace(travel=None, utility=travel_units.in_km(self._trips, self.utility))

    def with_journeys(self, **changes: Any) -> "Scenario":
        return self.replace(journeys=dataclasses.replace(self.journeys, **changes))

    def with_rules(self, **changes: Any) -> "Scenario":
        return self.replace(site_rules=dataclasses.replace(self.site_rules, **changes))

    def with_settings(self, **changes: Any) -> "Scenario":
        """The dashboard's. `solve` takes its own from its arguments, and warns if it leaves one of these unused."""
        return self.replace(settings=dataclasses.replace(self.settings, **changes))

    def with_closures(self, **changes: Any) -> "Scenario":
        """Change `Closures`. If none could close so far, any number now can, unless `at_most` is given."""
        opened: dict[str, Any] = {"at_most": None} if self.closures.at_most == 0 else {}
        closures = dataclasses.replace(self.closures, **opened | changes)
        closures.check_count(self.existing)
        return self.replace(closures=closures)

    def with_formats(self, formats: Iterable[Format], renamed: Mapping[str, str] | None = None) -> "Scenario":
        """Replace the list of formats. `renamed` gives new names by the old, for limits and plans to follow."""
        return self.replace(**format_edits.with_listed(self._network, self.__getstate__(), formats, renamed or {}))

    def limit_formats(self, ids: Iterable[str], names: Iterable[str]) -> "Scenario":
        """These candidates can take just these formats."""
        limits = {**self.formats.limits, **dict.fromkeys(several(ids), several(names))}
        return self.replace(formats=dataclasses.replace(self.formats, limits=limits))

    def offer_enlargement(self, ids: Iterable[str], names: Iterable[str]) -> "Scenario":
        """These own stores may become any of these formats that is larger. No names take the offer back."""
        return self.replace(formats=format_edits.with_enlargements(self._network, self.formats, ids, names))

    def with_money(self, **changes: Any) -> "Scenario":
        if changes.get("spending", self.money.spending) != self.money.spending:
            changes = {"spending_factor": 1.0, **changes}
        scenario = self.replace(money=dataclasses.replace(self.money, **changes))
        scenario._accounts.check_columns(changes.keys())
        return scenario

    def with_status(self, ids: Iterable[str], status: str) -> "Scenario":
        """Make these sites "required", "forbidden" or "candidate"."""
        return self.with_rules(status={**self.site_rules.status, **dict.fromkeys(several(ids), status)})

    def with_plan(self, name: str, ids: Iterable[str]) -> "Scenario":
        return self.replace(plans={**self.plans, name: Plan.of(ids)})

    def without_plan(self, name: str) -> "Scenario":
        return self.replace(plans={other: ids for other, ids in self.plans.items() if other != name})

    def add_site(
        self, lon: float, lat: float, name: str = "", attractiveness: float | None = None, cost: float | None = None
    ) -> "Scenario":
        """Append a candidate, of median size unless told. It joins nests by its place, or like the nearest one."""
        return self.replace(**places.with_site(self._network, lon, lat, name, attractiveness, cost).changes())

    def remove_site(self, id_: str) -> "Scenario":
        return self.remove_facilities([Facility("sites", id_)])

    def add_facility(self, role: Role, lon: float, lat: float, cells: Mapping[str, object] | None = None) -> "Scenario":
        """Append a facility, with `cells` by column. It joins nests by those, by its neighbour or by its layer."""
        scenario = self.replace(**places.with_facility(self._network, role, lon, lat).changes())
        for column, cell in (cells or {}).items():
            scenario = scenario.set_column(role, column, cell, scenario.layer(role).ids[-1:])
        return scenario

    def move_facility(self, facility: Facility, lon: float, lat: float) -> "Scenario":
        changes = places.moved(self._network, Facility(*facility), lon, lat).changes()
        return dataclasses.replace(self, **knock_on_changes(self.__getstate__(), changes))

    def remove_facilities(self, facilities: Iterable[Facility]) -> "Scenario":
        return self.replace(**places.without(self._facilities, facilities))

    def add_rows(self, role: Role, layer: Layer) -> "Scenario":
        """Append another layer's rows. An id that is taken gets a number, as in "7-2"."""
        if role == "demand":
            return self.replace(demand=rows.joined(self.demand, layer, 1.0))
        return self.replace(**places.with_rows(self._network, role, layer).changes())

    def with_role(self, source: Role, ids: Iterable[str], role: Role) -> "Scenario":
        """Move facilities to another layer, with their nests, trips and visits."""
        return self.replace(**places.with_role(self._network, self.visits, source, several(ids), role))

    def with_own_stores(self, column: str, values: Iterable[str]) -> "Scenario":
        """The competitors with one of these values in a column, such as a brand, become own stores."""
        ids = places.ids_where(self.competitors, "competitors", column, several(values))
        return self.with_role("competitors", ids, "existing")

    def set_column(self, role: Role, column: str, value: object, ids: Iterable[str] | None = None) -> "Scenario":
        """Give a layer's facilities, or some, a value. "size", "cost", "status" and "name" find their columns."""
        return self.set_cells(role, column, dict.fromkeys(self.layer(role).ids if ids is None else several(ids), value))

    def set_cells(self, role: Role, column: str, cells: Mapping[str, object]) -> "Scenario":
        """`set_column` with a value for each id. None empties a cell."""
        changes = places.with_cells(self._network, role, column, cells).changes()
        meaning = rows.column_for(self.layer(role), column)[1]
        if meaning == "attractiveness":
            changes["notes"] = places.with_current_size_note(self.notes, role, changes[role])
        return self.replace(**changes, site_rules=self.site_rules.without(meaning, cells if role == "sites" else ()))

    def fill_sizes(self, role: Role, by: str) -> "Scenario":
        """Give each facility without a size the median of those, in any layer, with its value in the column `by`."""
        column = rows.meaning_column(self.layer(role), "attractiveness")
        return self.set_cells(role, column, places.group_sizes(self._network, role, by))

    def add_nests(self, nests: Iterable[Nest]) -> "Scenario":
        """Each takes the place of the one that its source gave before, sigma and weights too. See `rebuild_nests`."""
        return self.replace(nests=combined(self.nests, nests))

    def rebuild_nests(self, nests: Iterable[Nest], sigma: float | None = None) -> "Scenario":
        """A builder's nests, in place of all that the same source gave before, such as another radius's circles.

        A nest that comes again keeps its name, its colour and the weights set by hand. It keeps its sigma too, and a
        further nest gets the usual one of the earlier build, unless `sigma` is given for them all.
        """
        return self.replace(nests=rebuilding.rebuilt(self._facilities, self.nests, nests, sigma))

    def update_nest(self, nest: str, /, **changes: Any) -> "Scenario":
        """Change a nest's name, sigma, colour or members. Quotas and segments follow a new name."""
        old = self.nest(nest)
        new = old.edited(**changes)
        nests = tuple(new if other is old else other for other in self.nests)
        return dataclasses.replace(
            self, **knock_on_changes(self.__getstate__(), {"nests": nests}, {old.name: new.name})
        )

    def remove_nest(self, name: str) -> "Scenario":
        gone = self.nest(name)
        return self.replace(nests=tuple(nest for nest in self.nests if nest is not gone))

    def set_members(self, nest: str, weights: Mapping[Facility, float]) -> "Scenario":
        """Set these facilities' weights in a nest, where 0 takes one out. The other members stay."""
        return self.update_nest(nest, members={**self.nest(nest).members, **weights})

    def toggle_member(self, nest: str, facility: Facility) -> "Scenario":
        return self.set_members(nest, {facility: 0.0 if facility in self.nest(nest).members else 1.0})

    # Looking things up

    def layer(self, role: Role) -> Layer:
        if role not in ROLES:
            raise InputError(f"The role must be one of {listed(ROLES)}, not {role!r}.")
        return getattr(self, role)

    def nest(self, name: str) -> Nest:
        for nest in self.nests:
            if nest.name == name:
                return nest
        others = f" The nests are {listed((nest.name for nest in self.nests), 20)}." if self.nests else ""
        raise InputError(f"There is no nest '{name}'.{others}")

    @property
    def facilities(self) -> tuple[Facility, ...]:
        """Sites, own stores, competitors: the market's order, in which further formats precede the competitors."""
        return self._facilities.everyone

    def index(self, facility: Facility) -> int:
        return self._facilities.index(facility)

    def label(self, facility: Facility) -> str:
        return self._facilities.label(facility)

    def site_indices(self, ids: Iterable[str]) -> tuple[int, ...]:
        """The market's open sites under these candidates, or this Plan. The own stores that stay are among them."""
        return self._offers.indices(Plan.of(ids))

    def site_ids(self, indices: Iterable[int]) -> Plan:
        """The ids of the new sites in a result, with their formats and the own stores that close or are enlarged."""
        return self._offers.plan(indices, self.closures.ids(self.existing))

    @property
    def memberships(self) -> Floats:
        """(facilities, nests). Each row sums to 1, or is all 0 for a facility that stands alone."""
        return self._nesting.memberships

    @property
    def pull_factors(self) -> Floats:
        """How much its split over nests multiplies each facility's pull: Σ α^σ, or 1 in Biogeme's convention."""
        return self._nesting.pull_factors

    @property
    def market_nests(self) -> tuple[int, ...]:
        """For each nest of the market, its place in `nests`, or ALONE, or NOTHING."""
        return self._nesting.market_nests

    @cached_property
    def statuses(self) -> tuple[str, ...]:
        return site_statuses(self.sites, self.site_rules)

    @cached_property
    def costs(self) -> Floats:
        """Each candidate's cost; NaN where unknown."""
        return site_costs(self.sites, self.site_rules)

    def attractiveness(self, role: Role) -> Floats:
        return sizes.sizes(self._trips, self.utility, role)

    @property
    def cost_unit(self) -> str:
        return self._trips.unit

    def travel_costs(self, role: Role, customers: slice | Ints = _ALL) -> Floats:
        """(customers, facilities of this role), in `cost_unit`; NaN where there is no trip."""
        return self._trips.costs_to(role).cells(customers, np.arange(len(self._facilities.layer(role))))

    def utility_at(self, cost: float) -> float:
        """The utility of a store of median size this far away, as a yardstick for "buy nothing"."""
        return sizes.utility_at(self._trips, self.utility, values.number("The distance", cost))

    def unserved(self) -> NDArray[np.bool_]:
        """Which demand points can reach no facility, even with every site open."""
        return utilities.unserved(self._trips, self.utility)

    # Solving

    @cached_property
    def market_fingerprint(self) -> str:
        """A hash of all that changes the market. Names and colours do not."""
        return market_fingerprint(self._trips, self.utility, self._nesting)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that changes the best plan: the market, the rules, the objective and the number of sites."""
        try:
            rules, goal = repr(self.rules()), self.objective()
            rules += "" if goal is None else repr((goal, goal.spending))
        except InputError as error:
            rules = str(error)
        parts = filter(None, (part.fingerprint() for part in self._parts))
        return hashlib.sha256(repr((self.market_fingerprint, rules, self.open_sites, *parts)).encode()).hexdigest()

    def problems(self) -> list[Problem]:
        """Why the scenario cannot be solved yet (`blocking`), and warnings."""
        return list(self._problems)

    def traps(self) -> list[Trap]:
        """Those warnings that an edit can mend, each with its remedies."""
        return list(self._traps)

    def market(self, progress: utilities.BuildProgress | None = None) -> Market:
        """The choice model. Given `progress(stage, fraction)`, the competitors are summed up at once."""
        if self._blockers:
            raise InputError(" ".join(self._blockers))
        market = market_of(self._trips, self.utility, self._nesting, self.market_fingerprint, progress)
        if progress:
            market.fold_competitors(partial(progress, "Summing up the competitors"))
        return market

    def rules(self) -> Rules:
        return self._rulebook.rules

    def objective(self) -> Profit | None:
        """What `solve` maximises; None for captured demand."""
        return self._accounts.objective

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
        """`cnl_engine.solve` with its defaults. `site_ids(result.sites)` gives the plan in your ids."""
        given = {"method": method, "gap": gap, "time_limit": time_limit}
        options |= {name: value for name, value in given.items() if value is not _NOT_GIVEN}
        if not _is_called_by_the_planner():
            self.settings.warn_of_unused(options)
        open_sites = self.open_sites if open_sites is None else open_sites
        if self._has_nothing_to_decide:
            raise InputError(" ".join(dict.fromkeys([*self._blockers, NO_CANDIDATES])))
        rules, options = self.rules(), options if "objective" in options else options | {"objective": self.objective()}
        with self.explaining_conflicts(open_sites):
            result = solve(self.market(building), open_sites, rules=rules, **options)
        return note_usual_count(result, self.open_sites)

    def check_rules(self) -> None:
        """Raise RulesConflict, naming the rules, if no plan can meet them all."""
        self._rulebook.check(self.open_sites)

    def violations(self, ids: Iterable[str]) -> list[str]:
        """The rules that opening these sites, or this Plan, would break, in words."""
        return self._rulebook.violations(Plan.of(ids), self.open_sites)

    @contextmanager
    def explaining_conflicts(self, open_sites: int | None = None) -> Iterator[None]:
        """Reword a RulesConflict raised inside, from site indices to the analyst's own names."""
        try:
            yield
        except RulesConflict as conflict:
            raise self._rulebook.reworded(conflict, self.open_sites if open_sites is None else open_sites) from None

    # The values, grouped as the floor below takes them

    @cached_property
    def _facilities(self) -> Facilities:
        return Facilities(self.sites, self.existing, self.competitors)

    @cached_property
    def _offers(self) -> Offers:
        return Offers(self._facilities, self.formats)

    @cached_property
    def _accounts(self) -> Accounts:
        return Accounts(self.money, self.demand, self._offers, self.site_rules)

    @cached_property
    def _trips(self) -> Trips:
        return Trips(self.demand, self._facilities, self.travel, self.roads, self.journeys, self.leg_tables)

    @cached_property
    def _nesting(self) -> Nesting:
        has_buy_nothing = self.utility.buy_nothing is not None or self._trips.may_go_directly
        return Nesting(
            self._facilities, self.nests, self.convention, self.separate_competitors, has_buy_nothing, self._offers
        )

    @property
    def _network(self) -> places.Network:
        return places.Network(self._trips, self.utility, self.nests, self.used_ids)

    @cached_property
    def _rulebook(self) -> Rulebook:
        not_larger = format_edits.not_larger(self._trips, self.utility, self.formats)
        return Rulebook(self.site_rules, self.closures, self._nesting, self._accounts, not_larger)

    @property
    def _all_plans(self) -> list[Plan]:
        return [self.solved.plan, *map(Plan.of, self.plans.values())]

    @property
    def _parts(self) -> list[Part]:
        return [value for value in self.__getstate__().values() if isinstance(value, Part)]

    @cached_property
    def _blockers(self) -> list[str]:
        return list(market_blockers(self._trips, self.utility, self._offers, len(self.market_nests)))

    @property
    def _has_nothing_to_decide(self) -> bool:
        return not (len(self.sites) or self.closures.ids(self.existing) or self.formats.enlargements)

    @cached_property
    def _traps(self) -> list[Trap]:
        statuses = zip(self.facilities, self.statuses, strict=False)
        return [
            *own_among_competitors(self._facilities, self.visits),
            *unnested(
                self._facilities, self.nests, {site for site, status in statuses if status == "forbidden"}, self.formats
            ),
            *uneven_pull(self._nesting),
            *commas_in_quotas(self.sites, self.site_rules),
            *rule_gaps(self._rulebook, self._network),
            *marked_closed(self._facilities),
            *twice_in_a_layer(self._facilities, self.visits),
            *mixed_sizes(self._facilities),
            *(() if self._blockers else far_demand(self._trips, self.utility, self.visits)),
            *(() if self._blockers else far_facilities(self._trips, self.utility)),
            *shrinking(self._trips, self.utility, self.formats),
            *free_stops(self._trips),
            *self._off_road,
        ]

    @cached_property
    def _off_road(self) -> list[Trap]:
        return list(off_road(self._trips, self.utility, self.visits)) if self.roads and has_costs(self) else []

    @cached_property
    def _problems(self) -> list[Problem]:
        if blockers := dict.fromkeys([*self._blockers, *[NO_CANDIDATES] * self._has_nothing_to_decide]):
            traps = self._off_road if self._blockers else self._traps
            return [*(Problem(message, True) for message in blockers), *(Problem(trap.message) for trap in traps)]
        problems = [Problem(trouble, self.money.maximise_profit)] if (trouble := self._accounts.trouble) else []
        try:
            self.check_rules()
        except InputError as error:
            problems.append(Problem(str(error), True))
        warnings = [*(trap.message for trap in self._traps), *too_few_sites(self.statuses, self.open_sites)]
        warnings += market_warnings(self._trips, self.utility, bool(self.formats.listed))
        return [*problems, *map(Problem, warnings)]


def _is_called_by_the_planner() -> bool:
    """Its analyses, commands and pages choose their methods on purpose, so a warning would only puzzle."""
    caller = sys._getframe(2).f_globals.get("__name__", "")
    return bool(caller.startswith(("cnl_engine.", "cnl_dashboard.")))


def quota_groups(scenario: Scenario, column: str | None) -> dict[str, tuple[int, ...]]:
    """The candidates' market indices for each value of a column, or for each nest that has any when it is None."""
    return site_groups(scenario._nesting, column)


# For the rest of this project, and no part of the public interface.


def trips_of(scenario: Scenario) -> Trips:
    return scenario._trips


def nesting_of(scenario: Scenario) -> Nesting:
    return scenario._nesting


def offers_of(scenario: Scenario) -> Offers:
    return scenario._offers


def accounts_of(scenario: Scenario) -> Accounts:
    return scenario._accounts


def rulebook_of(scenario: Scenario) -> Rulebook:
    return scenario._rulebook


def network_to_edit(scenario: Scenario) -> places.Network:
    return scenario._network


def has_costs(scenario: Scenario) -> bool:
    """Whether the trips can be worked out, as they can before there is any candidate."""
    return set(scenario._blockers) <= {NO_CANDIDATES}


def strays_of(scenario: Scenario) -> list[str]:
    """The warnings about places that the roads do not serve."""
    traps = off_road(scenario._trips, scenario.utility, scenario.visits)
    return [*(trap.message for trap in traps), *(scenario.roads.notes if scenario.roads else ())]


def shows_openstreetmap(scenario: Scenario) -> bool:
    """Whether a map of it owes that credit."""
    ids = (one.id for one in scenario.facilities)
    return scenario.roads is not None or any(id_.startswith(("node/", "way/", "relation/")) for id_ in ids)


def lacks_market(scenario: Scenario) -> bool:
    """Whether data is missing or unusable, whatever the rules say."""
    return bool(scenario._blockers)
