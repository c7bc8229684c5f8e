"""The default method: a polynomial algorithm where one applies, else the cutting plane for as long as it closes."""

from cnl_engine.errors import SolverError
from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.methods import bisection, branch_and_cut, cutting_plane, sorting
from cnl_engine.solvers.search import Search

# A limit on work and not on time, so that a slow machine takes the same steps. There are no integer rounds, whose
# bound would rest on CBC's word alone.
_LP_ROUNDS = 3


def check(search: Search) -> None:
    cutting_plane.check(search)


def run(search: Search, gains: Gains) -> None:
    for method in (sorting, bisection):
        if method.objection(search) is None:
            method.run(search, gains)
            return
    try:
        cutting_plane.at_the_root(search, gains, _LP_ROUNDS)
    except SolverError:
        if search.options.solver is not None:
            raise
        # The bundled CBC does not run on every machine. What was proven so far holds, and the tree needs no CBC.
    if not search.proven:
        branch_and_cut.run(search, gains)
