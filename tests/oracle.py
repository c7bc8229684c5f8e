"""Independent answers: the paper's formulas in 30-digit decimals, and full enumeration, without the engine."""

import itertools
from decimal import Context, Decimal, localcontext

import numpy as np

# A huge exponent range, so that exp(v / sigma) needs none of the engine's scaling.
WIDE = Context(prec=30, Emax=10**8, Emin=-(10**8))


class Oracle:
    def __init__(self, market):
        customers, self.n_sites = market.site_utility.shape
        utility = np.hstack([market.site_utility, market.competitor_utility[:]])
        parts = (market.site_membership, market.competitor_membership)
        membership = np.concatenate([np.broadcast_to(part, (customers, *part.shape[-2:])) for part in parts], axis=1)
        sigma = np.broadcast_to(market.dissimilarity, (customers, membership.shape[-1]))
        self.demand, self.width = market.demand, utility.shape[1]
        self.nests = [[] for _ in range(customers)]
        self._powers = {}
        with localcontext(WIDE):
            for t, n in np.ndindex(sigma.shape):
                s = Decimal(sigma[t, n])
                power = 1 / s if market.convention == "biogeme" else 1
                pull = {
                    i: Decimal(membership[t, i, n]) ** power * (Decimal(utility[t, i]) / s).exp()
                    for i in range(self.width)
                    if membership[t, i, n] > 0 and utility[t, i] > -np.inf
                }
                self.nests[t].append((s, pull))

    def _power(self, total, sigma):
        if (total, sigma) not in self._powers:
            self._powers[total, sigma] = total**sigma
        return self._powers[total, sigma]

    def probabilities(self, sites):
        available = {*sites, *range(self.n_sites, self.width)}
        result = np.zeros((len(self.nests), self.width))
        with localcontext(WIDE):
            for t, nests in enumerate(self.nests):
                live = [(s, {i: a for i, a in pull.items() if i in available}) for s, pull in nests]
                live = [(pull, sum(pull.values()), s) for s, pull in live if pull]
                everything = sum(self._power(total, s) for _, total, s in live)
                for pull, total, s in live:
                    for i, a in pull.items():
                        result[t, i] += float(self._power(total, s) / everything * a / total)
        return result

    def captured(self, sites):
        return float(self.demand @ self.probabilities(sites)[:, : self.n_sites].sum(axis=1))

    def plans(self, open_sites, rules=None):
        """Every allowed plan, existing stores included, with what it captures."""
        existing = set(rules.existing) if rules else set()
        candidates = [site for site in range(self.n_sites) if site not in existing]
        return {
            tuple(sorted({*new, *existing})): self.captured({*new, *existing})
            for size in range(min(open_sites, len(candidates)) + 1)
            for new in itertools.combinations(candidates, size)
            if rules is None or obeys(set(new), rules)
        }

    def best(self, open_sites, rules=None):
        """The most that an allowed plan captures, or None when there is no such plan."""
        return max(self.plans(open_sites, rules).values(), default=None)


def obeys(new, rules):
    everything = new | set(rules.existing)
    return (
        set(rules.required) <= everything
        and not set(rules.forbidden) & everything
        and (rules.budget is None or sum(rules.cost[site] for site in new) <= rules.budget + 1e-9)
        and not any({a, b} <= everything and {a, b} & new for a, b in rules.conflicts)
        and all(low <= len(new & set(sites)) <= (np.inf if high is None else high) for sites, low, high in rules.quotas)
    )


def subsets(items):
    return (list(part) for size in range(len(items) + 1) for part in itertools.combinations(items, size))
