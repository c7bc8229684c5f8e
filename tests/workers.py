"""A chain with workers beside its residents, for the evaluator that owes nothing to the engine."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.io import read_layer
from tests.chains import Chain

RESIDENT_SPENDS = 2000


@dataclass(frozen=True)
class WithWorkers:
    """The kinds do not affect each other, so each is evaluated as a chain of its own."""

    chain: Chain
    jobs: pd.DataFrame
    spending: float = 900
    halving: float = 0.4
    weight: float = 0.25

    @classmethod
    def around(cls, chain, seed=0, count=15, **terms):
        """Their ids are those of residents too."""
        random = np.random.default_rng([seed, 7])
        lon, lat = 13.34 + 0.05 * random.random(count), 52.47 + 0.03 * random.random(count)
        jobs = {"id": [f"D{row}" for row in range(count)], "lat": lat, "lon": lon}
        return cls(chain, pd.DataFrame(jobs).assign(jobs=random.integers(500, 9000, count)), **terms)

    @property
    def terms(self):
        return {"spending": self.spending, "halving": self.halving, "weight": self.weight}

    def added_to(self, scenario):
        return scenario.with_customers("Workers", read_layer(self.jobs, "demand"), **self.terms)

    def scenario(self):
        return self.added_to(self.chain.scenario().with_money(spending=RESIDENT_SPENDS))

    def heads(self, plan=()):
        """The people of each kind who choose each open facility."""
        at_work = self.chain.with_tables(demand=self.jobs.assign(population=self.jobs["jobs"], segment=""))
        kinds = {"Residents": self.chain, "Workers": replace(at_work, decay=math.log(2) / self.halving)}
        return pd.DataFrame(
            {
                kind: one.tables["demand"]["population"].to_numpy() @ one.probabilities(plan)
                for kind, one in kinds.items()
            }
        )

    def demand(self, plan=()):
        return self.heads(plan) * [1, self.weight]

    def sales(self, plan=()):
        return self.heads(plan) * [RESIDENT_SPENDS, self.spending]

    def ours(self, figures, plan=()):
        return figures(plan).loc[[*plan, *self.chain.tables["existing"]["id"]]].to_numpy().sum()
