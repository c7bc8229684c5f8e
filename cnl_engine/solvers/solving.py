"""`solve`: check the request, find a first plan, and hand it to a method."""

import importlib
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import suppress
from numbers import Real
from types import ModuleType

from cnl_engine.errors import InputError, SolverError
from cnl_engine.model import Market, checks
from cnl_engine.solvers.compiled.loading import start_loading
from cnl_engine.solvers.feasibility import feasible_start
from cnl_engine.solvers.heuristics import FIRST_PLAN_GRACE, first_plan, offer_rough_plan
from cnl_engine.solvers.result import Progress, Result, Status
from cnl_engine.solvers.rules import Rules
from cnl_engine.solvers.search import SMALLEST_GAP, Options, Search, Stopped

METHODS = {
    "auto": "The cutting plane, handing over to branch-and-cut when it is not closing. Exact.",
    "branch-and-cut": "One search tree on HiGHS with lifted cuts. Exact, and the fastest on hard markets.",
    "cutting-plane": "Rounds of lifted cuts on CBC or another PuLP solver. Exact.",
    "greedy": "Greedy choice, then swaps. Quick, with no proof.",
    "paper": "The published convex reformulation on CBC. Exact and slow; a baseline.",
    "direct-oa": "One tangent cut on the whole objective a round. Exact and slow; a baseline.",
    "sorting": "Exact for one customer under plain logit.",
    "bisection": "Exact for one customer under nested logit.",
}
ONE_CUSTOMER_METHODS = ("sorting", "bisection")
_FEWEST_GROUPS, _USUAL_GROUPS, _LARGE_MARKET_GROUPS = 4, 12, 48
_LARGE_MARKET = 1_000_000  # customers × sites, from which a pass over them is worth sharing among threads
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
    start: Iterable[int] | None = None,
    solver: str | None = None,
    submodular_cuts: bool = True,
    threads: int | None = None,
) -> Result:
    """The plan of at most `open_sites` sites that captures the most demand.

    `method` is a key of METHODS. The status is "optimal" only when no plan can be better by more than the fraction
    `gap`. After `time_limit` seconds, or once `cancel()` is true, the best plan so far is returned with a valid bound.
    `progress` is called from this thread. `start` is a plan to try first. `solver` names the PuLP solver that
    replaces CBC, and `submodular_cuts` switches SC1 and SC2 in the method "paper".
    """
    rules = Rules() if rules is None else rules
    _check_request(market, open_sites, method, gap, time_limit, rules, threads)
    wanted = None if start is None else set(checks.checked_indices("start", start, market.n_sites))
    threads = threads or min(os.cpu_count() or 1, _MOST_THREADS)
    options = Options(max(gap, SMALLEST_GAP), time_limit, progress, cancel, solver, submodular_cuts, threads)
    constraints, seed = feasible_start(rules, market.n_sites, open_sites)
    search = Search(market, rules, open_sites, constraints, seed, options)
    module = _module_of(method)
    module.check(search)
    hint = None if wanted is None else [place for place, site in enumerate(constraints.sites) if site in wanted]

    search.begin("greedy")
    try:
        if constraints.limit:
            with ThreadPoolExecutor(threads) as pool:
                _run(module, search, hint, pool)
    except Stopped as stop:
        if not search.proven or method == "greedy":
            return search.result(method, stop.status)
    if method != "greedy" and not search.proven:
        raise SolverError(f"The method {method} ended without proving its plan.")
    return search.result(method, Status.HEURISTIC if method == "greedy" else Status.OPTIMAL)


def methods_that_apply(market: Market, open_sites: int, rules: Rules) -> list[str]:
    """Those that do not refuse at once. Raises RulesConflict as `solve` does."""
    options = Options(SMALLEST_GAP, None, None, None, None, True, 1)
    search, found = Search(market, rules, open_sites, *feasible_start(rules, market.n_sites, open_sites), options), []
    for method in METHODS:
        with suppress(InputError):
            _module_of(method).check(search)
            found.append(method)
    return found


def _module_of(method: str) -> ModuleType:
    return importlib.import_module(f"cnl_engine.solvers.methods.{method.replace('-', '_')}")


def _run(method: ModuleType, search: Search, start: list[int] | None, pool: Executor) -> None:
    market, constraints, seed = search.market, search.constraints, search.plan
    large = market.n_customers * len(constraints.sites) > _LARGE_MARKET
    loading = start_loading()
    if large or not loading.done():
        offer_rough_plan(search)
    waited = search.seconds
    while not wait([loading], timeout=0.05).done:
        if search.seconds > waited + 2:
            search.announce("compiling (first run only)")
        search.checkpoint(FIRST_PLAN_GRACE)
    loading.result()
    search.announce("greedy")

    from cnl_engine.solvers.compiled.gains import Gains
    from cnl_engine.solvers.compiled.tables import build_tables

    def checkpoint() -> None:
        if large:
            search.checkpoint(FIRST_PLAN_GRACE)

    tables = build_tables(market, constraints.sites, constraints.fixed, _customer_groups(market, large), checkpoint)
    gains = Gains(tables, pool, search.options.threads if large else None)
    first_plan(gains, search, seed, start, checkpoint)
    if not search.proven:
        method.run(search, gains)


def _customer_groups(market: Market, large: bool) -> int:
    """More groups give a tighter bound and a slower LP, whose time matters less the more customers there are."""
    return _LARGE_MARKET_GROUPS if large else min(max(market.n_customers // 16, _FEWEST_GROUPS), _USUAL_GROUPS)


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
