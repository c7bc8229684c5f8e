"""Seeded random markets and rules, small enough to enumerate and awkward on purpose."""

import numpy as np

from cnl_engine.model import Market
from cnl_engine.solvers.rules import Rules

KINDS = ("mild", "sharp", "extreme", "twins", "sparse", "outgunned", "unopposed", "logit")


def random_membership(rng, customers, count, nests):
    member = rng.random((count, nests)) < 0.35
    member[np.arange(count), rng.integers(nests, size=count)] = True
    weight = member * (0.05 + rng.random((customers, count, nests) if rng.random() < 0.5 else (count, nests)))
    return weight / weight.sum(axis=-1, keepdims=True)


def random_market(seed, kind=None, customers=None, sites=7):
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    customers = customers or int(rng.integers(2, 7))
    nests = int(rng.integers(1, 5))
    competitors = 0 if kind == "unopposed" and seed % 3 else int(rng.integers(1, 4))
    spread = {"sharp": 6.0, "extreme": 300.0, "outgunned": 2.0}.get(kind, 1.0)
    site_utility = rng.normal(size=(customers, sites)) * spread
    competitor_utility = rng.normal(size=(customers, competitors)) * spread
    site_membership = random_membership(rng, customers, sites, nests)
    sigma = rng.choice([0.05, 0.1, 0.3, 0.5, 0.8, 1.0], size=[(), (nests,), (customers, nests)][rng.integers(3)])
    if kind == "twins":
        site_utility[:, 1::2] = site_utility[:, : sites - 1 : 2]
        site_membership[..., 1::2, :] = site_membership[..., : sites - 1 : 2, :]
    if kind in ("sparse", "unopposed"):
        site_utility[rng.random(site_utility.shape) < 0.6] = -np.inf
        competitor_utility[rng.random(competitor_utility.shape) < 0.5] = -np.inf
    if kind == "outgunned":
        competitor_utility += 25
    return Market(
        demand=rng.integers(0, 100, customers) + (np.arange(customers) == 0),
        site_utility=site_utility,
        competitor_utility=competitor_utility,
        site_membership=site_membership,
        competitor_membership=random_membership(rng, customers, competitors, nests),
        dissimilarity=1.0 if kind == "logit" else sigma,
        convention="biogeme" if rng.random() < 0.2 else "paper",
    )


def random_rules(seed, sites=7):
    """Each kind of rule is present about half of the time, and some sets cannot hold."""
    rng = np.random.default_rng(seed + 10_000)

    def some(chance, most):
        return rng.choice(sites, rng.integers(1, most + 1), replace=False).tolist() if rng.random() < chance else []

    cost = rng.integers(0, 10, sites) / 10
    return Rules(
        required=some(0.3, 1),
        forbidden=some(0.3, 2),
        existing=some(0.3, 2),
        cost=cost,
        budget=rng.integers(5, 20) / 10 if rng.random() < 0.5 else None,
        conflicts=[rng.choice(sites, 2, replace=False) for _ in some(0.6, 5)],
        quotas=[(some(1, 5), int(rng.integers(3)), [None, 1, 2, 3][rng.integers(4)]) for _ in some(0.6, 2)],
    )


def branching_market(seed, customers=150, sites=14):
    """Each customer likes a few unrelated sites, which keeps the root's bound loose."""
    rng = np.random.default_rng(seed)
    return Market(
        demand=np.ones(customers),
        site_utility=rng.normal(size=(customers, sites)) * 4,
        competitor_utility=np.full((customers, 1), 2.0),
        site_membership=random_membership(rng, customers, sites, 4),
        competitor_membership=np.full((1, 4), 0.25),
        dissimilarity=0.4,
    )
