"""Chains whose sales come from known parameters, by the evaluator that owes nothing to the engine."""

from dataclasses import replace

import numpy as np

from tests.chains import Chain

SPENDING = 900


def large_chain(seed, counts=(150, 8, 80, 60), **settings):
    """Its own stores are of both formats."""
    chain = Chain.random(seed, counts, **{"decay": 1.5, "by_car": 0.6} | settings)
    formats = np.random.default_rng(seed).choice(["discounter", "full"], counts[2])
    return chain.with_tables(existing=chain.tables["existing"].assign(format=formats))


def true_sales(chain, role="existing", opened=()):
    people = chain.demand
    ids = list(opened) if role == "sites" else chain.tables[role]["id"]
    return SPENDING * people @ chain.probabilities(opened)[ids].to_numpy()


def noisy(amounts, noise, seed):
    """With the same mean."""
    return amounts * np.exp(noise * np.random.default_rng([seed, 1]).standard_normal(len(amounts)) - noise**2 / 2)


def with_sales(chain, noise=0.0, seed=0):
    return chain.with_tables(existing=chain.tables["existing"].assign(sales=noisy(true_sales(chain), noise, seed)))


def far_from(chain):
    return replace(
        chain, decay=0.1, exponent=2, own_brand=1, attributes={}, sigmas=dict.fromkeys(chain.sigmas, 1)
    ).scenario()
