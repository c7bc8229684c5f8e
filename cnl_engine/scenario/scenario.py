"""The whole of an analyst's question, from which a Market and its Rules are built."""

import dataclasses
import hashlib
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
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import building, edits, values
from cnl_engine.scenario.consistency import check_consistency
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, ROLES, Facility, Layer, Role, listed
from cnl_engine.scenario.nests import Nest, coloured, combined
from cnl_engine.scenario.problems import Problem, find_problems, market_blockers
from cnl_engine.scenario.rulebook import Rulebook
from cnl_engine.scenario.site_rules import SiteRules
from cnl_engine.scenario.travel import TravelTable
from cnl_engine.scenario.utility import Utility
from cnl_engine.solvers import Result, Rules, RulesConflict, solve
from cnl_engine.solvers.feasibility import feasible_start

_ALL = slice(None)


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
    plans: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # site ids by the plan's name
    visits: pd.DataFrame | None = None  # observed trips, for calibration
    notes: Mapping[str, str] = field(default_factory=dict)  # a note under a layer's role goes when that layer does

    def __post_init__(self) -> None:
        vars(self).update(
            nests=coloured(self.nests),
            separate_competitors=bool(self.separate_competitors),
            open_sites=values.count("The number of sites to open", self.open_sites),
            plans={values.title("A plan", name): tuple(dict.fromkeys(ids)) for name, ids in self.plans.items()},
            notes=dict(self.notes),
        )
        check_consistency(self)

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(self.layer(role))} {ROLE_NAMES[role]}s" for role in ROLES)
        return f"Scenario({self.name!r}: {counts}, {len(self.nests)} nests)"

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}  # caches stay behind

    # Editing

    def replace(self, **changes: Any) -> "Scenario":
        """Change fields. Memberships, rules and plans that speak of a facility or nest that is gone go with it."""
        return dataclasses.replace(self, **{**edits.knock_on_changes(self, changes), **changes})

    def with_utility(self, **changes: Any) -> "Scenario":
        return self.replace(utility=dataclasses.replace(self.utility, **changes))

    def with_rules(self, **changes: Any) -> "Scenario":
        return self.replace(site_rules=dataclasses.replace(self.site_rules, **changes))

    def with_status(self, ids: Iterable[str], status: str) -> "Scenario":
        """Make these sites "required", "forbidden" or "candidate"."""
        return self.with_rules(status={**self.site_rules.status, **dict.fromkeys(_several(ids), status)})

    def with_plan(self, name: str, ids: Iterable[str]) -> "Scenario":
        return self.replace(plans={**self.plans, name: _several(ids)})

    def without_plan(self, name: str) -> "Scenario":
        return self.replace(plans={other: ids for other, ids in self.plans.items() if other != name})

    def add_site(
        self, lon: float, lat: float, name: str = "", attractiveness: float | None = None, cost: float | None = None
    ) -> "Scenario":
        """Append a candidate, in the nests of the nearest one and of median size unless told."""
        return edits.with_new_site(self, lon, lat, name, attractiveness, cost)

    def remove_site(self, id_: str) -> "Scenario":
        kept = np.delete(np.arange(len(self.sites)), self.index(Facility("sites", id_)))
        return self.replace(sites=self.sites.subset(kept))

    def add_nests(self, nests: Iterable[Nest]) -> "Scenario":
        return self.replace(nests=combined(self.nests, nests))

    def update_nest(self, nest: str, /, **changes: Any) -> "Scenario":
        """Change a nest's name, sigma, colour or members. Quotas and segments follow a new name."""
        old = self.nest(nest)
        new = dataclasses.replace(old, **changes)
        nests = tuple(new if other is old else other for other in self.nests)
        return self.replace(nests=nests, **edits.renamed_nests(self, {old.name: new.name}))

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

    @cached_property
    def facilities(self) -> tuple[Facility, ...]:
        """In the market's order: sites, own stores, competitors. "Buy nothing" comes after these."""
        return tuple(Facility(role, id_) for role in FACILITY_ROLES for id_ in self.layer(role).ids)

    def index(self, facility: Facility) -> int:
        role, id_ = facility
        if role not in FACILITY_ROLES or id_ not in self.layer(role).position:
            raise InputError(f"There is no {ROLE_NAMES.get(role, 'facility')} with the id {id_!r}.")
        before = FACILITY_ROLES[: FACILITY_ROLES.index(role)]
        return sum(len(self.layer(other)) for other in before) + self.layer(role).position[id_]

    def label(self, facility: Facility) -> str:
        layer = self.layer(facility.role)
        return layer.names[layer.position[facility.id]]

    def site_indices(self, ids: Iterable[str]) -> tuple[int, ...]:
        """The market's open sites when these candidates open: the own stores are among them."""
        new = {self.index(Facility("sites", id_)) for id_ in _several(ids)}
        return (*sorted(new), *range(len(self.sites), len(self.sites) + len(self.existing)))

    def site_ids(self, indices: Iterable[int]) -> tuple[str, ...]:
        """The ids of the new sites in a result; own stores are left out."""
        return tuple(self.sites.ids[site] for site in indices if site < len(self.sites))

    @cached_property
    def memberships(self) -> Floats:
        """(facilities, nests). Each row sums to 1, or is all 0 for a facility that stands alone."""
        row = {facility: place for place, facility in enumerate(self.facilities)}
        weights = np.zeros((len(row), len(self.nests)))
        for column, nest in enumerate(self.nests):
            weights[[row[member] for member in nest.members], column] = list(nest.members.values())
        totals = weights.sum(axis=1, keepdims=True)
        weights /= np.where(totals > 0, totals, 1)
        weights.flags.writeable = False
        return weights

    @cached_property
    def pull_factors(self) -> Floats:
        """How much its split over nests multiplies each facility's pull: Σ α^σ, or 1 in Biogeme's convention."""
        if self.convention != "paper":
            return np.ones(len(self.facilities))
        factors = (self.memberships ** np.array([nest.sigma for nest in self.nests])).sum(axis=1)
        return np.where(factors > 0, factors, 1.0)

    @property
    def market_nests(self) -> tuple[int, ...]:
        """For each nest of the market, its place in `nests`, or ALONE, or NOTHING."""
        return building.market_nests(self)

    @cached_property
    def statuses(self) -> tuple[str, ...]:
        from_column = self.sites.status or ("candidate",) * len(self.sites)
        return tuple(map(self.site_rules.status.get, self.sites.ids, from_column))

    @cached_property
    def costs(self) -> Floats:
        """Each candidate's cost; NaN where unknown."""
        from_column = np.full(len(self.sites), np.nan) if self.sites.cost is None else self.sites.cost
        return np.array(list(map(self.site_rules.cost.get, self.sites.ids, from_column)), dtype=np.float64)

    def attractiveness(self, role: Role) -> Floats:
        layer = self.layer(role)
        if layer.attractiveness is not None:
            return layer.attractiveness
        return np.full(len(layer), self.utility.default_attractiveness or self._typical_size)

    @property
    def cost_unit(self) -> str:
        return "km" if self.travel is None else self.travel.unit or "units"

    def travel_costs(self, role: Role, customers: slice | Ints = _ALL) -> Floats:
        """(customers, facilities of this role), in `cost_unit`; NaN where the travel table has no trip."""
        return building.travel_costs(self, role)(customers)

    def utility_at(self, cost: float) -> float:
        """The utility of a store of median size this far away, as a yardstick for "buy nothing"."""
        utility = dataclasses.replace(self.utility, cutoff=None)
        trip = utility.of_trips(np.array([values.number("The distance", cost)]), utility.decay)
        return float((trip + utility.appeal(np.array([self._typical_size]))).item())

    def unserved(self) -> NDArray[np.bool_]:
        """Which demand points can reach no facility, even with every site open."""
        return self.demand.cached("unserved", building.utility_key(self), partial(building.unserved, self))

    @cached_property
    def _typical_size(self) -> float:
        sizes = np.concatenate(
            [[], *(s for role in FACILITY_ROLES if (s := self.layer(role).attractiveness) is not None)]
        )
        return float(np.median(sizes[sizes > 0])) if sizes.any() else self.utility.default_attractiveness or 1.0

    # Solving

    @cached_property
    def market_fingerprint(self) -> str:
        """A hash of all that changes the market. Names and colours do not."""
        segments = [
            (segment.name, [segment.sigmas.get(nest.name) for nest in self.nests]) for segment in self.utility.segments
        ]
        choice = (self.convention, self.separate_competitors, self.utility.buy_nothing, segments)
        text = repr((building.utility_key(self), choice, [nest.sigma for nest in self.nests]))
        return hashlib.sha256(text.encode() + self.memberships.tobytes()).hexdigest()

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that changes the best plan: the market, the rules and the number of sites."""
        try:
            rules = repr(self.rules())
        except InputError as error:
            rules = str(error)
        return hashlib.sha256(repr((self.market_fingerprint, rules, self.open_sites)).encode()).hexdigest()

    def problems(self) -> list[Problem]:
        """Why the scenario cannot be solved yet (`blocking`), and warnings."""
        return list(self._problems)

    def market(self, progress: building.BuildProgress | None = None) -> Market:
        """The choice model. Given `progress(stage, fraction)`, the competitors are summed up at once."""
        if blockers := list(market_blockers(self)):
            raise InputError(" ".join(blockers))
        market = self.demand.cached("market", self.market_fingerprint, partial(building.build_market, self, progress))
        if progress:
            market.fold_competitors(partial(progress, "Summing up the competitors"))
        return market

    def rules(self) -> Rules:
        return self._rulebook.rules

    def solve(
        self,
        open_sites: int | None = None,
        method: str = "auto",
        gap: float = 1e-4,
        time_limit: float | None = None,
        *,
        building: building.BuildProgress | None = None,
        **options: Any,
    ) -> Result:
        """`cnl_engine.solve` on this scenario. `site_ids(result.sites)` gives the chosen ids."""
        open_sites = self.open_sites if open_sites is None else open_sites
        rules = self.rules()
        with self.explaining_conflicts(open_sites):
            return solve(self.market(building), open_sites, method, gap, time_limit, rules, **options)

    def check_rules(self) -> None:
        """Raise RulesConflict, naming the rules, if no plan can meet them all."""
        with self.explaining_conflicts():
            feasible_start(self.rules(), len(self.sites) + len(self.existing), self.open_sites)

    def violations(self, ids: Iterable[str]) -> list[str]:
        """The rules that opening these sites would break, in words."""
        broken = self.rules().violations(self.site_indices(ids), self.open_sites)
        return [self._rulebook.describe(rule, self.open_sites) for rule in broken]

    @contextmanager
    def explaining_conflicts(self, open_sites: int | None = None) -> Iterator[None]:
        """Reword a RulesConflict raised inside, from site indices to the analyst's own names."""
        try:
            yield
        except RulesConflict as conflict:
            raise self._rulebook.reworded(conflict, self.open_sites if open_sites is None else open_sites) from None

    @cached_property
    def _rulebook(self) -> Rulebook:
        return Rulebook.of(self)

    @cached_property
    def _problems(self) -> list[Problem]:
        return find_problems(self)


def _several(ids: Iterable[str]) -> tuple[str, ...]:
    return (ids,) if isinstance(ids, str) else tuple(ids)
