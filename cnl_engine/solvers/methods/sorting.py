"""One customer under plain logit: the best plan is the sites with the most pull."""

import numpy as np

from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.programmes.nest_totals import NestTotals, objection_to_totals, refuse
from cnl_engine.solvers.search.state import Search


def one_customer_objection(search: Search) -> str | None:
    if search.market.n_customers > 1:
        return f"it is for one customer, and this market has {search.market.n_customers:,}"
    if search.constraints.rows:
        return "it cannot honour a budget, a conflict or a quota, nor closures or formats"
    if search.constraints.caps:
        return "it cannot honour a cap on what own stores lose"
    return objection_to_totals(search)


def objection(search: Search) -> str | None:
    # With a single nest, sigma only rescales the utilities.
    is_logit = search.market.n_nests == 1 or bool((search.market.dissimilarity == 1).all())
    return one_customer_objection(search) or (None if is_logit else "it needs plain logit, with every sigma 1")


def check(search: Search) -> None:
    refuse("sorting", objection(search))


def run(search: Search, gains: Gains) -> None:
    search.begin("sorting")
    model = NestTotals(search)
    log_pull = np.logaddexp.reduceat(model.log_pull[0], model.first_pair[:-1])
    plan = np.argsort(-log_pull, kind="stable")[: search.constraints.limit].tolist()
    search.offer(plan, gains.value(plan))
    search.tighten(search.gain)
