"""Linear programmes on CBC or another PuLP solver. The only module that knows PuLP."""

import inspect
import math
import re
import shutil
import subprocess
import tempfile
import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pulp

from cnl_engine.errors import InputError, SolverError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.programmes.cbc_check import NO_WINDOW, note_on_cbc
from cnl_engine.solvers.search.state import Search

SCALE = 1e4  # objectives are scaled to about this, far above the solvers' absolute tolerances
_TOLERANCE = 1e-6 * SCALE  # added to every bound that a solver reports
_DEFAULT_GAP = 1e-4 * SCALE  # added as well for a solver whose own stopping gap cannot be set
_GRACE = 0.4  # seconds in which a solver may notice its time limit and report a bound
# CBC's own scaling can stretch tiny coefficients until it calls a wrong answer optimal.
_CBC_OPTIONS = "-scaling off -cuts off -heuristicsOnOff off -preprocess off -presolve off -increment 1e-6"


class Row(NamedTuple):
    """coefficients · variables[columns] ≤ most"""

    columns: Ints
    coefficients: Floats
    most: float


@dataclass
class Programme:
    """Maximise objective · variables. The first `n_sites` variables are the sites."""

    n_sites: int
    objective: Floats
    lower: Floats
    upper: Floats
    rows: list[Row] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    values: Floats | None  # None when the solver found no solution
    bound: float  # on the objective, tolerances included; inf if unknown
    duals: Floats | None = None


def installed_solvers() -> list[str]:
    """The names that `solve(solver=…)` takes on this machine."""
    return ["CBC", *(name for name in pulp.listSolvers(onlyAvailable=True) if name != "PULP_CBC_CMD")]


def check_solver(name: str | None) -> None:
    if not _is_cbc(name) and _spelling(name) is None:
        raise InputError(f"No PuLP solver named {name!r} is installed. Choose from: {', '.join(installed_solvers())}.")


def solve_relaxed(programme: Programme, search: Search) -> Answer:
    return _solve(programme, search, integer=False)


def solve_integer(programme: Programme, search: Search, enough: float) -> Answer:
    """The best plan. CBC may stop once it has shown that the objective cannot pass `enough`."""
    return _solve(programme, search, True, enough - 1.001 * _TOLERANCE)


def _solve(programme: Programme, search: Search, integer: bool, cutoff: float = -math.inf) -> Answer:
    search.checkpoint()
    problem, variables, rows = _in_pulp(programme, integer)
    name, slack, log = search.options.solver, _TOLERANCE, ""
    if _is_cbc(name) and (note := note_on_cbc(pulp.PULP_CBC_CMD.pulp_cbc_path)):
        name, search.note = "HiGHS", note
    with tempfile.TemporaryDirectory(prefix="cnl-planner-", ignore_cleanup_errors=True) as folder:
        if binary := _cbc_binary(name):
            log = _run_cbc(binary, problem, Path(folder), search, integer, cutoff)
        else:
            cutoff, slack = -math.inf, slack + _run_other(problem, folder, search, str(_spelling(name)))
    # After a time-out PuLP may say "optimal" or "infeasible" of a search that was cut short.
    in_time = search.seconds_left > 0
    if problem.status == pulp.LpStatusInfeasible and in_time:
        return Answer(None, cutoff + slack)
    solved = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    values = np.array([variable.value() or 0.0 for variable in variables]) if solved else None
    if values is not None and problem.sol_status == pulp.LpSolutionOptimal and in_time:
        duals = None if integer or rows[0].pi is None else np.abs([row.pi or 0.0 for row in rows])
        return Answer(values, max(float(programme.objective @ values), cutoff) + slack, duals)
    if in_time and "Stopped on time" not in log:
        raise SolverError(f"{name or 'CBC'} ended with the status '{pulp.LpStatus[problem.status]}'.")
    reported = re.search(r"Result - Stopped on.*?Lower bound:\s+(-?[\d.]+)\s", log, re.DOTALL)
    return Answer(values, max(-float(reported[1]), cutoff) + slack if reported else math.inf)


def _in_pulp(
    programme: Programme, integer: bool
) -> tuple[pulp.LpProblem, list[pulp.LpVariable], list[pulp.LpConstraint]]:
    problem = pulp.LpProblem("master", pulp.LpMinimize)  # CBC's log and cut-off have plain signs when minimising
    variables = [
        problem.add_variable(
            f"v{column:07}",
            low if low > -math.inf else None,
            high if high < math.inf else None,
            pulp.LpInteger if integer and column < programme.n_sites else pulp.LpContinuous,
        )
        for column, (low, high) in enumerate(zip(programme.lower.tolist(), programme.upper.tolist(), strict=True))
    ]
    problem += pulp.LpAffineExpression(zip(variables, (-programme.objective).tolist(), strict=True))
    rows = []
    for columns, coefficients, most in programme.rows:
        terms = zip(map(variables.__getitem__, columns.tolist()), coefficients.tolist(), strict=True)
        rows.append(pulp.LpConstraint(pulp.LpAffineExpression(terms), pulp.LpConstraintLE, rhs=float(most)))
        problem += rows[-1]
    return problem, variables, rows


def _run_cbc(binary: str, problem: pulp.LpProblem, folder: Path, search: Search, integer: bool, cutoff: float) -> str:
    """Started here because PuLP can neither stop CBC nor use a temporary folder with a space in its path."""
    variables, variable_names, row_names, _ = problem.writeMPS(str(folder / "master.mps"), rename=True)
    limits = {"-sec": max(search.seconds_left, 0.01), "-cutoff": -cutoff}
    command = [binary, "master.mps", *_CBC_OPTIONS.split(), "-timeMode", "elapsed"]
    command += [text for flag, limit in limits.items() if limit < math.inf for text in (flag, f"{limit:.15g}")]
    command += ["-solve" if integer else "-initialSolve", "-printingOptions", "all", "-solution", "master.sol"]
    try:
        cbc = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            creationflags=NO_WINDOW,
        )
    except OSError as error:
        raise SolverError(f"CBC could not be started ({error}). Choose the solver HiGHS in its place.") from error
    with cbc:
        try:
            while (log := _output_if_ended(cbc)) is None:
                search.checkpoint(_GRACE)
        finally:
            cbc.kill()
    if cbc.returncode or not (folder / "master.sol").exists():
        search.checkpoint()  # Ctrl+C reaches CBC too
        raise SolverError(f"CBC failed with the exit code {cbc.returncode}: {log[-200:].strip()}")
    status, values, _, duals, _, solution_status = pulp.COIN_CMD(path=binary).readsol_MPS(
        str(folder / "master.sol"), problem, variables, variable_names, row_names
    )
    problem.assignVarsVals(values)
    problem.assignConsPi(duals)
    problem.assignStatus(status, solution_status)
    return log


def _output_if_ended(process: "subprocess.Popen[bytes]") -> str | None:
    try:
        return process.communicate(timeout=0.05)[0].decode(errors="replace")
    except subprocess.TimeoutExpired:
        return None


def _run_other(problem: pulp.LpProblem, folder: str, search: Search, name: str) -> float:
    """Returns what the solver's own stopping gap may hide. Only HiGHS can be interrupted; others end their round."""
    known = inspect.signature(type(pulp.getSolver(name)).__init__).parameters
    seconds = None if math.isinf(search.seconds_left) else max(math.ceil(search.seconds_left), 1)
    given_up = threading.Event()
    wanted = {"msg": False, "gapRel": 0.0, "timeLimit": seconds}
    wanted |= _interrupting(given_up, problem.isMIP()) if name == "HiGHS" else {}
    solver = pulp.getSolver(name, **{option: value for option, value in wanted.items() if option in known})
    solver.tmpDir = folder
    outcome: Future[None] = Future()

    def work() -> None:
        try:
            problem.solve(solver)
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(SolverError(f"{name} failed: {error}"))

    # Not a daemon: Python ends those at exit by unwinding their stack, on which C++ code aborts the process.
    threading.Thread(target=work, daemon=False).start()
    try:
        while not wait([outcome], timeout=0.05).done:
            search.checkpoint(_GRACE)
    finally:
        given_up.set()
    outcome.result()
    # PuLP reports "unbounded or infeasible" as infeasible, which would count as a proof.
    if name == "HiGHS" and problem.solverModel.getModelStatus().name == "kUnboundedOrInfeasible":
        raise SolverError("HiGHS could not tell whether a better plan exists. Choose the method branch-and-cut.")
    return 0.0 if "gapRel" in known else _DEFAULT_GAP


def _interrupting(given_up: threading.Event, integer: bool) -> dict[str, Any]:
    """PuLP's options that make HiGHS stop once the event is set."""
    import highspy

    def poll(_kind: Any, _message: str, _state: Any, reply: Any, _own: Any) -> None:
        reply.user_interrupt = given_up.is_set()

    kinds = highspy.cb.HighsCallbackType
    kind = kinds.kCallbackMipInterrupt if integer else kinds.kCallbackSimplexInterrupt
    return {"callbackTuple": (poll, None), "callbacksToActivate": [kind]}


def _cbc_binary(name: str | None) -> str | None:
    """The bundled CBC, whatever is on PATH, unless COIN_CMD asks for that one."""
    if _is_cbc(name):
        return pulp.PULP_CBC_CMD.pulp_cbc_path
    found = shutil.which(pulp.COIN_CMD().path) if _spelling(name) == "COIN_CMD" else None
    return found and str(Path(found).absolute())


def _is_cbc(name: str | None) -> bool:
    return name is None or str(name).upper() in ("CBC", "PULP_CBC_CMD")


def _spelling(name: str | None) -> str | None:
    matches = [known for known in pulp.listSolvers() if known.casefold() == str(name).casefold()]
    return matches[0] if matches and pulp.getSolver(matches[0], msg=False).available() else None
