"""One customer under plain logit: the best plan is the sites with the most pull."""

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.nest_totals import NestTotals
from cnl_engine.solvers.search import Search


def one_customer_objection(search: Search) -> str | None:
    if search.market.n_customers > 1:
        return f"it is for one customer, and this market has {search.market.n_customers:,}"
    if search.constraints.capacity.size:
        return "it cannot honour a budget, a conflict or a quota"
    return None


def objection(search: Search) -> str | None:
    # With a single nest, sigma only rescales the utilities.
    is_logit = search.market.n_nests == 1 or bool((search.market.dissimilarity == 1).all())
    return one_customer_objection(search) or (None if is_logit else "it needs plain logit, with every sigma 1")


def check(search: Search) -> None:
    if reason := objection(search):
        raise InputError(f"The method sorting does not apply: {reason}. Use auto.")


def run(search: Search, gains: Gains) -> None:
    search.begin("sorting")
    log_pull = np.logaddexp.reduceat(NestTotals(gains.tables).log_pull[0], gains.tables.first_pair[:-1])
    plan = np.argsort(-log_pull, kind="stable")[: search.constraints.limit].tolist()
    search.offer(plan, gains.value(plan))
    search.tighten(search.gain)
