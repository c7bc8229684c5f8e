"""The cross-nested logit market: who would go where, given a set of open sites."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.errors import InputError
from cnl_engine.model import checks
from cnl_engine.model.choice import Choice, by_area_near, firms_shares, sites_shares
from cnl_engine.model.pairs import Pairs, in_one_nest
from cnl_engine.model.rivals import Rivals
from cnl_engine.model.sides import Pulls, Side
from cnl_engine.model.utility import (
    Floats,
    Ints,
    LazyUtility,
    LocalUtility,
    customer_chunks,
    without_columns,
)
from cnl_engine.model.view import View

CONVENTIONS = ("paper", "biogeme")
_ALL = slice(None)


@dataclass(frozen=True)
class Origin:
    """The scenario that a market was built from. Results carry it on."""

    fingerprint: str = ""  # of the scenario's market; "" for one that was changed since, or built from arrays
    sites: tuple[tuple[str, str, str], ...] = ()  # the role, id and format of each
    years: tuple[int | None, ...] = ()  # under a roll-out, in which each would open


class Absence(NamedTuple):
    """The facilities that `periods.with_absent` has taken out of a market, and the utilities with them in."""

    absent: tuple[int, ...]
    sites: Floats | LazyUtility
    competitors: Floats | LazyUtility


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Market:
    """T customers choosing among m candidate sites and C competitors, grouped in N overlapping nests.

    Wherever sites and competitors are numbered together, the sites come first. Memberships are used as given:
    a facility pulls with α·exp(v/σ) in the paper's convention, and with (α·exp(v))^(1/σ) in Biogeme's.

    `tie_breaks` matters to `as_nl` alone. For each family of nests that NL could keep it gives every nest a rank, and
    a facility whose largest memberships tie goes to the nest of the lowest.
    """

    demand: Floats  # (T,)
    site_utility: Floats  # (T, m); -inf where unreachable
    competitor_utility: Floats | LazyUtility  # (T, C)
    site_membership: Floats  # (m, N) or (T, m, N)
    competitor_membership: Floats  # (C, N) or (T, C, N)
    dissimilarity: Floats  # scalar, (N,) or (T, N)
    convention: str

    def __init__(
        self,
        demand: ArrayLike,
        site_utility: ArrayLike | LocalUtility,
        competitor_utility: ArrayLike | LazyUtility,
        site_membership: ArrayLike,
        competitor_membership: ArrayLike,
        dissimilarity: ArrayLike,
        convention: str = "paper",
        *,
        tie_breaks: Mapping[str, Sequence[int]] | None = None,
    ) -> None:
        if convention not in CONVENTIONS:
            raise InputError(f"convention must be 'paper' or 'biogeme', not {convention!r}.")
        demand = checks.checked_demand(demand)
        customers = len(demand)
        sites: Floats | LocalUtility
        if isinstance(site_utility, LocalUtility):
            sites = vars(self)["_local_sites"] = site_utility
        else:
            sites = vars(self)["site_utility"] = checks.checked_utility("site_utility", site_utility, customers)
        if sites.shape[1] == 0:
            raise InputError("site_utility has no columns: a market needs at least one candidate site.")
        if not isinstance(competitor_utility, LazyUtility):
            competitor_utility = checks.checked_utility("competitor_utility", competitor_utility, customers)
        elif competitor_utility.shape[0] != customers:
            raise InputError(f"competitor_utility has {competitor_utility.shape[0]} rows for {customers} customers.")
        site_membership = checks.checked_membership("site_membership", site_membership, customers, sites.shape[1], None)
        nests = site_membership.shape[-1]
        if any(len(rank) != nests for rank in (tie_breaks or {}).values()):
            raise InputError(f"Each entry of tie_breaks must rank all {nests} nests.")
        vars(self).update(
            demand=demand,
            competitor_utility=competitor_utility,
            site_membership=site_membership,
            competitor_membership=checks.checked_membership(
                "competitor_membership", competitor_membership, customers, competitor_utility.shape[1], nests
            ),
            dissimilarity=checks.checked_dissimilarity(dissimilarity, customers, nests),
            convention=convention,
            _tie_breaks={family: tuple(rank) for family, rank in (tie_breaks or {}).items()},
        )

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A large scenario's `site_utility` is computed only if it is asked for. The engine never does."""
            if name != "site_utility" or "_local_sites" not in vars(self):
                raise AttributeError(f"'Market' object has no attribute {name!r}")
            table = np.empty((self.n_customers, self.n_sites))
            for customers in customer_chunks(*table.shape):
                table[customers] = self._site_table[customers]
            table.flags.writeable = False
            return vars(self).setdefault(name, table)

    def __repr__(self) -> str:
        return (
            f"Market({self.n_customers} customers, {self.n_sites} sites, "
            f"{self.n_competitors} competitors, {self.n_nests} nests)"
        )

    @property
    def n_customers(self) -> int:
        return len(self.demand)

    @property
    def n_sites(self) -> int:
        return self.site_membership.shape[-2]

    @property
    def n_competitors(self) -> int:
        return self.competitor_utility.shape[1]

    @property
    def n_nests(self) -> int:
        return self.site_membership.shape[-1]

    @property
    def tie_breaks(self) -> dict[str, tuple[int, ...]]:
        """No field, so that `dataclasses.replace` with other nests drops it."""
        return vars(self).get("_tie_breaks", {})

    @property
    def total_demand(self) -> float:
        return float(self.demand.sum())

    def captured(self, sites: Iterable[int]) -> float:
        """The expected demand that these open sites capture."""
        return float(self.demand @ self.customer_shares(sites))

    def customer_shares(self, sites: Iterable[int]) -> Floats:
        """(T,): each customer's probability of choosing one of these open sites."""
        opened, shares = self._checked_sites(sites), np.zeros(self.n_customers)
        for customers, _, in_area in by_area_near(self._view, opened, opened, firms_shares):
            shares[customers] = in_area
        return shares

    def probabilities(self, sites: Iterable[int], customers: slice = _ALL) -> Floats:
        """(T, m + C): the choice probabilities. Closed sites, and customers who reach nothing, get zeros."""
        opened, everyone = self._checked_sites(sites), np.arange(self.n_sites + self.n_competitors)
        first, stop, step = customers.indices(self.n_customers)
        if step != 1:
            raise InputError("customers must be a slice without a step.")
        table = np.empty((max(stop - first, 0), len(everyone)))
        for chunk in customer_chunks(len(table), len(everyone) + self.n_nests):
            choice = Choice.of(self._view, slice(first + chunk.start, first + chunk.stop), opened)
            table[chunk] = sum(choice.of_facilities(pulls, everyone) for pulls in self._all_pulls(choice))
        return table

    def facility_demand(self, sites: Iterable[int]) -> Floats:
        """(m + C,): the expected demand of every facility."""
        totals = np.zeros(self.n_sites + self.n_competitors)
        for choice in self._choices(sites):
            for pulls in self._all_pulls(choice):
                totals += choice.totals(pulls, self.demand[None], len(totals))[0]
        return totals

    def facility_shares(self, sites: Iterable[int], facility: int) -> Floats:
        """(T,): each customer's probability of choosing one facility, which is its catchment."""
        self._check_facility(facility)
        if facility < self.n_sites:
            return self.site_shares(sites, [facility])[:, 0]
        view, shares, rival = self._view, np.empty(self.n_customers), np.array([facility - self.n_sites])
        for choice in self._choices(sites):
            pulls = view.near_pulls(view.competitors, choice.customers, rival)
            shares[choice.customers] = choice.of_pairs(pulls).sum(axis=1)
        return shares

    def site_shares(self, sites: Iterable[int], only: Iterable[int] | None = None) -> Floats:
        """(T, open sites or `only` these, in rising order): their columns of `probabilities`, at less cost."""
        opened = self._checked_sites(sites)
        wanted = opened if only is None else self._checked_sites(only)
        shares, rows = np.zeros((self.n_customers, len(wanted))), np.arange(self.n_customers)
        for customers, near, in_area in by_area_near(self._view, opened, wanted, sites_shares):
            shares[np.ix_(rows[customers], np.searchsorted(wanted, near))] = in_area
        return shares

    def nest_shares(self, sites: Iterable[int]) -> Floats:
        """(T, N): each customer's probability of choosing each nest."""
        shares, rows = np.zeros((self.n_customers, self.n_nests)), np.arange(self.n_customers)
        for choice in self._choices(sites):
            shares[np.ix_(rows[choice.customers], choice.nests)] = choice.nest_probability
        return shares

    def nest_demand(self, sites: Iterable[int]) -> Floats:
        """(2, N): the demand that reaches the open sites (row 0) and the competitors (row 1) through each nest."""
        totals = np.zeros((2, self.n_nests))
        for choice in self._choices(sites):
            for total, log_part in zip(totals, (choice.log_sites, choice.log_competitors), strict=True):
                total[choice.nests] += self.demand[choice.customers] @ choice.through_nests(log_part)
        return totals

    def correlation(self, first: int, second: int) -> float:
        """The approximate correlation of two facilities' utilities: Σ √(α α') (1 − σ²), averaged over demand."""
        self._check_facility(second)
        return float(self.correlations(first)[second])

    def correlations(self, facility: int) -> Floats:
        """(m + C,): `correlation` of one facility with every facility; 1 with itself."""
        self._check_facility(facility)
        roots = [np.sqrt(membership) for membership in (self.site_membership, self.competitor_membership)]
        own = roots[0][..., facility, :] if facility < self.n_sites else roots[1][..., facility - self.n_sites, :]
        weight = self.demand if self.total_demand > 0 else np.ones(self.n_customers)
        factor = (weight / weight.sum())[:, None] * own * (1 - self._view.sigma**2)
        parts = [
            root @ factor.sum(axis=0) if root.ndim == 2 else np.einsum("tfn,tn->f", root, factor) for root in roots
        ]
        result = np.concatenate(parts)
        result[facility] = 1.0
        return result

    def as_mnl(self) -> "Market":
        """Plain logit on the same utilities: one nest with σ = 1."""
        sites, competitors = (
            np.where(membership.any(axis=-1, keepdims=True), 1.0, 0.0)
            for membership in (self.site_membership, self.competitor_membership)
        )
        return self._changed(site_membership=sites, competitor_membership=competitors, dissimilarity=np.ones(1))

    def as_nl(self, family: str | None = None) -> "Market":
        """Nested logit: each facility wholly in the nest of its largest membership.

        A tie goes to `family`, by default the first of `tie_breaks`. Without those it goes to the first nest.
        """
        if family is not None and family not in self.tie_breaks:
            raise InputError(f"There is no family {family!r} among the tie_breaks {list(self.tie_breaks)}.")
        rank = next(iter(self.tie_breaks.values()), None) if family is None else self.tie_breaks[family]
        sites, competitors = (in_one_nest(part, rank) for part in (self.site_membership, self.competitor_membership))
        return self._changed(site_membership=sites, competitor_membership=competitors)

    def separated(self) -> "Market":
        """Competitors moved to copies of the nests (N to 2N − 1), so that none shares a nest with a site."""
        sites, competitors = self.site_membership, self.competitor_membership
        return self._changed(
            site_membership=np.concatenate([sites, np.zeros_like(sites)], axis=-1),
            competitor_membership=np.concatenate([np.zeros_like(competitors), competitors], axis=-1),
            dissimilarity=np.tile(self.dissimilarity, 2) if self.dissimilarity.ndim else self.dissimilarity,
            tie_breaks={family: rank * 2 for family, rank in self.tie_breaks.items()},
        )

    def without_competitor(self, competitor: int) -> "Market":
        """The market after one competitor closes. It keeps its number and becomes unreachable."""
        checks.checked_indices("competitor", [competitor], self.n_competitors)
        utility = without_columns(self.competitor_utility, [competitor])
        changed = self._changed(competitor_utility=utility, tie_breaks=self.tie_breaks)
        if full := vars(changed).get("_absence"):
            vars(changed)["_absence"] = full._replace(competitors=without_columns(full.competitors, [competitor]))
        return changed

    def fold_competitors(self, progress: Callable[[float], None] | None = None) -> Floats:
        """(T, N): log U, all that the sites' share depends on. Computed once; `progress` gets the part done."""
        return self._view.rivals.table(progress)

    @property
    def _site_table(self) -> Floats | LocalUtility:
        return vars(self).get("_local_sites") or self.site_utility

    @cached_property
    def _view(self) -> View:
        sigma = np.broadcast_to(self.dissimilarity, (self.n_customers, self.n_nests))
        distinct = sigma if self.dissimilarity.ndim == 2 else sigma[:1]
        sites, competitors = (
            Pairs.of(membership, distinct, self.convention, self.n_customers)
            for membership in (self.site_membership, self.competitor_membership)
        )
        tables = (self._site_table, self.competitor_utility)
        order = next((table.order for table in tables if isinstance(table, LocalUtility)), None)
        rivals = Rivals(Side("competitor_utility", self.competitor_utility, competitors, sigma), order)
        return View(self.demand, Side("site_utility", self._site_table, sites, sigma), rivals)

    def _changed(self, **changes: Any) -> "Market":
        """As `dataclasses.replace`, which would compute all of `site_utility`."""
        kept = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "site_utility"}
        changed = type(self)(site_utility=self._site_table, **kept | changes)
        vars(changed)["_absence"] = vars(self).get("_absence")
        return with_origin(with_studied(changed, studied_of(self)), sites_named_in(self))

    def _check_facility(self, facility: int) -> None:
        checks.checked_indices("facility", [facility], self.n_sites + self.n_competitors)

    def _checked_sites(self, sites: Iterable[int]) -> Ints:
        return np.array(checks.checked_indices("sites", sites, self.n_sites), dtype=np.intp)

    def _choices(self, sites: Iterable[int]) -> Iterator[Choice]:
        return choices_of(self, self._checked_sites(sites))

    def _all_pulls(self, choice: Choice) -> tuple[Pulls, Pulls]:
        """Of the open sites and of the competitors, numbered together."""
        view = self._view
        rivals = view.near_pulls(view.competitors, choice.customers, view.competitors.everyone)
        return choice.sites, rivals._replace(facility=rivals.facility + self.n_sites)


def view_of(market: Market) -> View:
    """All that the solvers know of a market."""
    return market._view


def with_rivals(market: Market, rivals: Rivals) -> Market:
    """For a market that has just been made, whose competitors' sums are known."""
    vars(market)["_view"] = View(market.demand, market._view.sites, rivals)
    return market


def origin_of(market: Market) -> Origin:
    """No field, so that `dataclasses.replace` drops it."""
    return vars(market).get("_origin", Origin())


def sites_named_in(market: Market) -> Origin:
    """The origin of a market that is made from this one."""
    return replace(origin_of(market), fingerprint="")


def with_origin(market: Market, origin: Origin) -> Market:
    """For a market that has just been made."""
    vars(market)["_origin"] = origin
    return market


def studied_of(market: Market) -> Floats | None:
    """Each customer's demand, and 0 outside the study area that shares are given for. None if they are for all."""
    return vars(market).get("_studied")


def with_studied(market: Market, studied: Floats | None) -> Market:
    """For a market that has just been made."""
    vars(market)["_studied"] = studied
    return market


def share_of(market: Market, sites: Iterable[int], captured: float) -> float:
    """The share of open sites that capture so much in all."""
    if (studied := studied_of(market)) is None:
        return captured / (market.total_demand or 1.0)
    return float(studied @ market.customer_shares(sites) / studied.sum())


def choices_of(market: Market, opened: Ints) -> Iterator[Choice]:
    """The customers' choices, area by area. The sites are sorted and are not checked."""
    view = market._view
    return (Choice.of(view, customers, opened) for customers in view.areas(view.width))


def choices_near(market: Market, opened: Ints, wanted: Ints | None = None) -> Iterator[Choice]:
    """`choices_of`, less the areas where nobody may choose one of the `wanted` sites, by default the open ones."""
    view = market._view
    return (Choice.of(view, area, opened) for area in view.areas_near(opened if wanted is None else wanted, view.width))


def reweighted(market: Market, demand: Floats) -> Market:
    """The market with other demand. It shares the competitors' sums, which do not depend on that."""
    other = copy.copy(market)
    vars(other).update(demand=checks.checked_demand(demand))
    vars(other).update(_view=replace(market._view, demand=other.demand))
    return with_origin(other, sites_named_in(market))
