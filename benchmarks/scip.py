"""The paper's convex reformulation as a mixed-integer nonlinear programme on SCIP. It shares no solver code."""

import numpy as np
from scipy.special import logsumexp

from benchmarks.harness import GAP, Record
from benchmarks.instances import Instance
from cnl_engine import solve


def solve_with_scip(instance: Instance, time_limit: float) -> Record:
    """To be fair to it, each W is scaled by its U, all variables have their true bounds, and greedy gives the start."""
    import pyscipopt as scip

    market, model = instance.market(), scip.Model()
    sigma = market.dissimilarity
    log_u = market.fold_competitors()
    with np.errstate(divide="ignore", over="ignore"):
        pull = np.exp(np.log(market.site_membership) + market.site_utility[..., None] / sigma[:, None] - log_u[:, None])
    record: Record = {"instance": instance.key, "refused": False}
    if pull.max() >= model.infinity():
        return record | {"proven": False, "refused": True, "seconds": time_limit}
    weight = np.exp(sigma * log_u - logsumexp(sigma * log_u, axis=1, keepdims=True))
    is_open = np.isin(np.arange(market.n_sites), solve(market, instance.open_sites, "greedy").sites)
    most, first = 1 + pull.sum(axis=1), 1 + pull[:, is_open].sum(axis=1)
    start = []

    def variable(low: float, high: float, value: float, kind: str = "C") -> scip.Variable:
        start.append((model.addVar(lb=low, ub=high, vtype=kind), value))
        return start[-1][0]

    x, lost = [variable(0, 1, float(value), "B") for value in is_open], []
    model.addCons(scip.quicksum(x) <= instance.open_sites)
    for t, demand in enumerate(market.demand):
        z_high, z_first = (np.log(weight[t] @ total[t] ** sigma[t]) for total in (most, first))
        z, powers = variable(0, z_high, z_first), []
        for n, (s, share) in enumerate(zip(sigma[t].tolist(), weight[t].tolist(), strict=True)):
            w, y_first = variable(1, most[t, n], first[t, n]), (s - 1) * np.log(first[t, n])
            y, theta = variable((s - 1) * np.log(most[t, n]), 0, y_first), variable(0, 1, np.exp(y_first - z_first))
            model.addCons(w <= 1 + scip.quicksum(a * site for a, site in zip(pull[t, :, n], x, strict=True) if a))
            model.addCons(y >= (s - 1) * scip.log(w))
            model.addCons(theta >= scip.exp(y - z))
            powers.append(share * w**s)
            lost.append(demand * share * theta)
        model.addCons(z <= scip.log(scip.quicksum(powers)))
    model.setObjective(market.total_demand - scip.quicksum(lost), "maximize")
    solution = model.createSol()
    for unknown, value in start:
        model.setSolVal(solution, unknown, value)
    model.addSol(solution)
    model.hideOutput()
    model.setParams({"limits/gap": GAP, "limits/time": time_limit})
    model.optimize()
    plan = [site for site, one in enumerate(x) if model.getNSols() and model.getVal(one) > 0.5]
    proven = model.getStatus() in ("optimal", "gaplimit")
    return record | {"captured": market.captured(plan), "proven": proven, "seconds": model.getSolvingTime()}
