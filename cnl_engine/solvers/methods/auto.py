"""The default method: a polynomial algorithm where one applies, else cutting planes and then the tree."""

from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.methods import bisection, branch_and_cut, cutting_plane, sorting
from cnl_engine.solvers.search.state import Search

# A limit on work and not on time, so that a slow machine takes the same steps. There are no integer rounds, whose
# bound would rest on the solver's word alone.
_LP_ROUNDS = 3


def check(search: Search) -> None:
    cutting_plane.check(search)


def run(search: Search, gains: Gains) -> None:
    for method in (sorting, bisection):
        if method.objection(search) is None:
            method.run(search, gains)
            return
    if search.options.solver is not None and not search.resume_point.frontier:
        cutting_plane.at_the_root(search, gains, _LP_ROUNDS)
    if not search.proven:
        branch_and_cut.run(search, gains, root_stage="cutting-plane")
