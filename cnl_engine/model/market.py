"""The cross-nested logit market: who would go where, given a set of open sites."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.errors import InputError
from cnl_engine.model import checks
from cnl_engine.model.pairs import Pairs, finite_or_zero, in_one_nest, log_nest_sums, nest_probabilities
from cnl_engine.model.utility import Floats, Ints, LazyUtility, customer_chunks

CONVENTIONS = ("paper", "biogeme")
_ALL = slice(None)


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
        site_utility: ArrayLike,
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
        sites = checks.checked_utility("site_utility", site_utility, customers)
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
            site_utility=sites,
            competitor_utility=competitor_utility,
            site_membership=site_membership,
            competitor_membership=checks.checked_membership(
                "competitor_membership", competitor_membership, customers, competitor_utility.shape[1], nests
            ),
            dissimilarity=checks.checked_dissimilarity(dissimilarity, customers, nests),
            convention=convention,
            _tie_breaks={family: tuple(rank) for family, rank in (tie_breaks or {}).items()},
        )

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
        return self.site_utility.shape[1]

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
        return np.concatenate([choice.through_nests(choice.log_sites).sum(axis=1) for choice in self._choices(sites)])

    def probabilities(self, sites: Iterable[int], customers: slice = _ALL) -> Floats:
        """(T, m + C): the choice probabilities. Closed sites, and customers who reach nothing, get zeros."""
        empty = np.zeros((0, self.n_sites + self.n_competitors))
        return np.concatenate([empty, *(self._facility_choice(choice) for choice in self._choices(sites, customers))])

    def facility_demand(self, sites: Iterable[int]) -> Floats:
        """(m + C,): the expected demand of every facility."""
        parts = (self.demand[choice.customers] @ self._facility_choice(choice) for choice in self._choices(sites))
        return sum(parts, np.zeros(self.n_sites + self.n_competitors))

    def facility_shares(self, sites: Iterable[int], facility: int) -> Floats:
        """(T,): each customer's probability of choosing one facility, which is its catchment."""
        self._check_facility(facility)
        among_sites_only = facility < self.n_sites
        return np.concatenate(
            [self._facility_choice(choice, among_sites_only)[:, facility].copy() for choice in self._choices(sites)]
        )

    def site_shares(self, sites: Iterable[int]) -> Floats:
        """(T, open sites in rising order): their columns of `probabilities`, without the cost of the competitors'."""
        sites = checks.checked_indices("sites", sites, self.n_sites)
        parts = []
        for choice in self._choices(sites):
            owner = self._site_pairs.facility[choice.pairs][:, None] == np.array(sites, dtype=np.intp)
            parts.append(choice.through_nests(choice.site_pull, self._site_pairs.nest[choice.pairs]) @ owner)
        return np.concatenate(parts)

    def nest_shares(self, sites: Iterable[int]) -> Floats:
        """(T, N): each customer's probability of choosing each nest."""
        return np.concatenate([choice.nests for choice in self._choices(sites)])

    def nest_demand(self, sites: Iterable[int]) -> Floats:
        """(2, N): the demand that reaches the open sites (row 0) and the competitors (row 1) through each nest."""
        totals = np.zeros((2, self.n_nests))
        for choice in self._choices(sites):
            for total, log_part in zip(totals, (choice.log_sites, choice.log_competitors), strict=True):
                total += self.demand[choice.customers] @ choice.through_nests(log_part)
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
        factor = (weight / weight.sum())[:, None] * own * (1 - self._sigma**2)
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
        return replace(self, site_membership=sites, competitor_membership=competitors, dissimilarity=np.ones(1))

    def as_nl(self, family: str | None = None) -> "Market":
        """Nested logit: each facility wholly in the nest of its largest membership.

        A tie goes to `family`, by default the first of `tie_breaks`. Without those it goes to the first nest.
        """
        if family is not None and family not in self.tie_breaks:
            raise InputError(f"There is no family {family!r} among the tie_breaks {list(self.tie_breaks)}.")
        rank = next(iter(self.tie_breaks.values()), None) if family is None else self.tie_breaks[family]
        sites, competitors = (in_one_nest(part, rank) for part in (self.site_membership, self.competitor_membership))
        return replace(self, site_membership=sites, competitor_membership=competitors)

    def separated(self) -> "Market":
        """Competitors moved to copies of the nests (N to 2N − 1), so that none shares a nest with a site."""
        sites, competitors = self.site_membership, self.competitor_membership
        return replace(
            self,
            site_membership=np.concatenate([sites, np.zeros_like(sites)], axis=-1),
            competitor_membership=np.concatenate([np.zeros_like(competitors), competitors], axis=-1),
            dissimilarity=np.tile(self.dissimilarity, 2) if self.dissimilarity.ndim else self.dissimilarity,
            tie_breaks={family: rank * 2 for family, rank in self.tie_breaks.items()},  # type: ignore[call-arg]
        )

    def without_competitor(self, competitor: int) -> "Market":
        """The market after one competitor closes. It keeps its number and becomes unreachable."""
        checks.checked_indices("competitor", [competitor], self.n_competitors)
        rows = partial(_without_column, self.competitor_utility, competitor)
        utility = LazyUtility((self.n_customers, self.n_competitors), rows)
        return replace(self, competitor_utility=utility, tie_breaks=self.tie_breaks)  # type: ignore[call-arg]

    def fold_competitors(self, progress: Callable[[float], None] | None = None) -> Floats:
        """(T, N): log U, all that the sites' share depends on. Computed once; `progress` gets the part done."""
        if "_log_competitors" not in vars(self):
            folded = np.empty((self.n_customers, self.n_nests))
            pairs = self._competitor_pairs
            for customers in customer_chunks(self.n_customers, len(pairs.nest)):
                folded[customers] = log_nest_sums(self._competitor_pull(customers), pairs.nest, self.n_nests)
                if progress:
                    progress(customers.stop / self.n_customers)
            folded.flags.writeable = False
            vars(self)["_log_competitors"] = folded
        return vars(self)["_log_competitors"]

    @cached_property
    def _sigma(self) -> Floats:
        return np.broadcast_to(self.dissimilarity, (self.n_customers, self.n_nests))

    @cached_property
    def _site_pairs(self) -> Pairs:
        return self._pairs(self.site_membership)

    @cached_property
    def _competitor_pairs(self) -> Pairs:
        return self._pairs(self.competitor_membership)

    def _pairs(self, membership: Floats) -> Pairs:
        sigma = self._sigma if self.dissimilarity.ndim == 2 else self._sigma[:1]
        return Pairs.of(membership, sigma, self.convention, self.n_customers)

    def _site_pull(self, customers: slice | Ints, kept: slice | Ints = _ALL) -> Floats:
        return self._site_pairs.log_pull(self.site_utility[customers], self._sigma[customers], customers, kept)

    def _competitor_pull(self, customers: slice) -> Floats:
        utility = np.asarray(self.competitor_utility[customers], dtype=np.float64)
        if not (utility < np.inf).all():
            raise InputError("competitor_utility holds NaN or +inf; a utility must be a number, or -inf.")
        return self._competitor_pairs.log_pull(utility, self._sigma[customers], customers, _ALL)

    def _check_facility(self, facility: int) -> None:
        checks.checked_indices("facility", [facility], self.n_sites + self.n_competitors)

    def _choices(self, sites: Iterable[int], customers: slice = _ALL) -> Iterator["_NestChoice"]:
        kept = self._site_pairs.among(checks.checked_indices("sites", sites, self.n_sites))
        first, stop, step = customers.indices(self.n_customers)
        if step != 1:
            raise InputError("customers must be a slice without a step.")
        folded = self.fold_competitors()
        for chunk in customer_chunks(stop - first, self.n_sites + self.n_competitors + self.n_nests):
            rows = slice(first + chunk.start, first + chunk.stop)
            site_pull = self._site_pull(rows, kept)
            log_sites = log_nest_sums(site_pull, self._site_pairs.nest[kept], self.n_nests)
            log_total = np.logaddexp(log_sites, folded[rows])
            nests = nest_probabilities(log_total, self._sigma[rows])
            yield _NestChoice(rows, kept, site_pull, log_sites, folded[rows], finite_or_zero(log_total), nests)

    def _facility_choice(self, choice: "_NestChoice", among_sites_only: bool = False) -> Floats:
        sites, competitors = self._site_pairs, self._competitor_pairs
        parts = [(sites.facility[choice.pairs], sites.nest[choice.pairs], choice.site_pull)]
        if not among_sites_only:
            parts.append(
                (competitors.facility + self.n_sites, competitors.nest, self._competitor_pull(choice.customers))
            )
        rows, width = len(choice.nests), self.n_sites + self.n_competitors
        result = np.zeros(rows * width)
        for facility, nest, pull in parts:
            cell = np.arange(rows)[:, None] * width + facility
            result += np.bincount(cell.ravel(), choice.through_nests(pull, nest).ravel(), rows * width)
        return result.reshape(rows, width)


@dataclass(frozen=True, eq=False)
class _NestChoice:
    """The first stage of choice, for a chunk of customers."""

    customers: slice
    pairs: Ints  # the open sites' pairs
    site_pull: Floats
    log_sites: Floats
    log_competitors: Floats
    log_total: Floats
    nests: Floats

    def through_nests(self, log_part: Floats, nest: slice | Ints = _ALL) -> Floats:
        """P(nest) · part / W."""
        return self.nests[:, nest] * np.exp(log_part - self.log_total[:, nest])


def _without_column(utility: Floats | LazyUtility, column: int, customers: slice) -> Floats:
    rows = np.array(utility[customers], dtype=np.float64)
    rows[:, column] = -np.inf
    return rows
