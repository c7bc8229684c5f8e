"""`solve`: check the request, find a first plan, and hand it to a method."""

import importlib
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from types import ModuleType

from cnl_engine.errors import InputError, SolverError
from cnl_engine.model import Market, checks
from cnl_engine.model.market import origin_of
from cnl_engine.solvers.objective import Profit
from cnl_engine.solvers.preparing import prepare, seal_resume_point
from cnl_engine.solvers.question import Question
from cnl_engine.solvers.result import Progress, Result, Status
from cnl_engine.solvers.rules import Rules
from cnl_engine.solvers.rules.feasibility import feasible_start
from cnl_engine.solvers.rules.standing import standing_rules
from cnl_engine.solvers.search.reshaping import undo_idle_changes
from cnl_engine.solvers.search.state import SMALLEST_GAP, Options, Search, Stopped

METHODS = {
    "auto": "Cutting planes, then branch-and-cut where they do not close the gap. Exact.",
    "branch-and-cut": "One search tree on HiGHS with lifted cuts. Exact, and the fastest on hard markets.",
    "cutting-plane": "Rounds of lifted cuts on CBC or another PuLP solver. Exact.",
    "greedy": "Greedy choice, then swaps. Quick, with no proof.",
    "paper": "The published convex reformulation on CBC. Exact and slow; a baseline.",
    "direct-oa": "One tangent cut on the whole objective a round. Exact and slow; a baseline.",
    "sorting": "Exact for one customer under plain logit.",
    "bisection": "Exact for one customer under nested logit.",
}
ONE_CUSTOMER_METHODS = ("sorting", "bisection")
DEMAND_ONLY_METHODS = ("paper", "direct-oa", *ONE_CUSTOMER_METHODS)
_MOST_THREADS = 8


def solve(
    market: Market,
    open_sites: int,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    rules: Rules | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    cancel: Callable[[], bool] | None = None,
    start: Iterable[int] | Result | None = None,
    solver: str | None = None,
    submodular_cuts: bool = True,
    threads: int | None = None,
    objective: Profit | None = None,
) -> Result:
    """The plan of at most `open_sites` new sites that captures the most demand, or that is best by `objective`.

    `method` is a key of METHODS. The status is "optimal" only when no plan can be better by more than the fraction
    `gap`. After `time_limit` seconds, or once `cancel()` is true, the best plan so far is returned with a valid bound.
    `progress` is called from this thread. `start` is a plan to try first, or an earlier result: if that was stopped on
    the same question, the search goes on from there. `solver` names the PuLP solver that replaces CBC, and
    `submodular_cuts` switches SC1 and SC2 in the method "paper".
    """
    if rules is None:
        rules = standing_rules(market) if isinstance(market, Market) else Rules()
    _check_request(market, open_sites, method, gap, time_limit, rules, threads)
    if objective is not None and not isinstance(objective, Profit):
        raise InputError(f"objective must be a Profit, or None for captured demand, not {objective!r}.")
    earlier = None
    if isinstance(start, Result):
        earlier, start = vars(start).get("_resume_point"), [site for site in start.sites if site < market.n_sites]
    earlier = None if method == "greedy" else earlier
    wanted = None if start is None else set(checks.checked_indices("start", start, market.n_sites))
    threads = threads or min(os.cpu_count() or 1, _MOST_THREADS)
    options = Options(max(gap, SMALLEST_GAP), time_limit, progress, cancel, solver, submodular_cuts, threads, objective)
    constraints, seed = feasible_start(rules, market.n_sites, open_sites, market)
    search = Search(market, rules, open_sites, constraints, seed, options)
    module = _module_of(method)
    module.check(search)
    hint = None if wanted is None else [place for place, site in enumerate(constraints.sites) if site in wanted]

    search.begin("greedy")
    gains, status = None, Status.HEURISTIC if method == "greedy" else Status.OPTIMAL
    try:
        if constraints.limit:
            with ThreadPoolExecutor(threads) as pool:
                gains = prepare(search, hint, earlier, pool)
                if not search.proven:
                    module.run(search, gains)
                undo_idle_changes(gains, search)
    except Stopped as stop:
        if gains is None or not search.proven or method == "greedy":
            status = stop.status
            if gains is not None:
                seal_resume_point(search, gains)
    if status == Status.OPTIMAL and not search.proven:
        raise SolverError(f"The method {method} ended without proving its plan.")
    result = search.result(method, status)
    result = replace(result, question=Question.of(origin_of(market), rules, objective, open_sites, result.sites))
    # No field, so that it stays out of comparisons, `asdict` and `replace`.
    vars(result)["_resume_point"] = search.resume_point if search.resume_point.question or gains else earlier
    return result


def methods_that_apply(market: Market, open_sites: int, rules: Rules, objective: Profit | None = None) -> list[str]:
    """Those that do not refuse at once. Raises RulesConflict as `solve` does."""
    options = Options(SMALLEST_GAP, None, None, None, None, True, 1, objective)
    start = feasible_start(rules, market.n_sites, open_sites, market)
    search, found = Search(market, rules, open_sites, *start, options), []
    for method in METHODS:
        with suppress(InputError):
            _module_of(method).check(search)
            found.append(method)
    return found


def _module_of(method: str) -> ModuleType:
    return importlib.import_module(f"cnl_engine.solvers.methods.{method.replace('-', '_')}")


def _check_request(
    market: Market,
    open_sites: int,
    method: str,
    gap: float,
    time_limit: float | None,
    rules: Rules,
    threads: int | None,
) -> None:
    if not isinstance(market, Market):
        raise InputError(f"market must be a Market, not a {type(market).__name__}. A Scenario builds one: .market().")
    if not checks.is_whole(open_sites) or open_sites < 0:
        raise InputError(f"open_sites must be a whole number from 0, not {open_sites!r}.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from: {', '.join(METHODS)}.")
    if not isinstance(gap, Real) or not 0 <= gap < 1:
        raise InputError(f"gap must be a fraction from 0 to below 1 (0.01 is 1%), not {gap!r}.")
    if time_limit is not None and (not isinstance(time_limit, Real) or math.isnan(time_limit) or time_limit < 0):
        raise InputError(f"time_limit must be a number of seconds from 0, or None, not {time_limit!r}.")
    if threads is not None and (not checks.is_whole(threads) or threads < 1):
        raise InputError(f"threads must be a whole number from 1, or None, not {threads!r}.")
    if not isinstance(rules, Rules):
        raise InputError(f"rules must be a Rules, not a {type(rules).__name__}.")
    rules.check_against(market.n_sites)
