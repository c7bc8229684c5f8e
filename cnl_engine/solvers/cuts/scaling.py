"""Customers' nests before any candidate opens, scaled so that Σ B^σ = 1 with B the nests' totals."""

from dataclasses import dataclass

import numpy as np

from cnl_engine.model.pairs import finite_or_zero, log_nest_sums
from cnl_engine.model.sides import sigma_at
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.model.view import View

LOG_ZERO = -1e30  # stands for -inf, whose differences would be NaN
# A site that outweighs all else by 1e30 has won the customer but for 1e-30 of what was left. Holding it at that
# ratio avoids overflow, and the bound's rounding allowance is 1e20 times what it can cost.
_LOG_DOMINANT = float(np.log(1e30))


@dataclass(frozen=True, eq=False)
class ScaledNests:
    """A row for each customer, and a column for each nest with a competitor, a fixed site or a candidate near them."""

    nests: Ints
    sigma: Floats
    log_competitors: Floats  # log U
    log_base: Floats  # log B
    log_scale: Floats  # (customers,): log Σ B^σ before scaling; -inf for one who reaches nothing so far

    @classmethod
    def of(cls, view: View, customers: Ints, fixed: Ints, candidates: Ints) -> "ScaledNests":
        rivals, pairs = view.rivals.sums(customers), view.sites.pairs
        pulls = view.near_pulls(view.sites, customers, fixed)
        nests = np.unique(np.concatenate([[0], rivals.nests, pulls.nest, pairs.nest[pairs.among(candidates)]]))
        sigma, log_base = sigma_at(view.sigma, customers, nests), rivals.in_nests(nests)
        log_competitors = log_base
        if pulls.nest.size:
            log_fixed = log_nest_sums(pulls.log_pull, np.searchsorted(nests, pulls.nest), len(nests))
            log_base = np.logaddexp(log_competitors, log_fixed)
        level = sigma * log_base
        peak = finite_or_zero(level.max(axis=1))
        with np.errstate(divide="ignore"):
            log_scale = peak + np.log(np.exp(level - peak[:, None]).sum(axis=1))
        shift = finite_or_zero(log_scale)[:, None] / sigma
        return cls(nests, sigma, log_competitors - shift, log_base - shift, log_scale)

    def of_the_rest(self, is_rest: np.ndarray) -> tuple[Floats, Floats]:
        """log U and log B of one nest with σ = 1 that stands for those marked, since no candidate changes them.

        Whoever reaches nothing so far gets a stand-in rival here, which any reachable site dominates.
        """
        log_weight = self.sigma * self.log_base
        log_lost = log_weight + self.log_competitors - finite_or_zero(self.log_base)
        stranded = np.isneginf(self.log_scale)
        with np.errstate(divide="ignore"):
            lost, weight = (np.log((np.exp(logs) * is_rest).sum(axis=1) + stranded) for logs in (log_lost, log_weight))
        return lost, weight


def scaled_pull(log_pull: Floats, sigma: Floats, log_scale: Floats) -> Floats:
    """log a on the scale of `ScaledNests`."""
    scaled = log_pull - np.maximum(log_scale, LOG_ZERO) / sigma
    return np.maximum(np.minimum(scaled, _LOG_DOMINANT / sigma, out=scaled), LOG_ZERO, out=scaled)
