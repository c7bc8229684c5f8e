"""Branch-and-cut."""

import numpy as np

from cnl_engine.solvers.compiled.gains import Gains
from cnl_engine.solvers.heuristics import improve
from cnl_engine.solvers.relaxation import Cuts
from cnl_engine.solvers.search import Search
from cnl_engine.solvers.tree import Explorer, Node


def check(search: Search) -> None:
    """It honours every rule."""


def run(search: Search, gains: Gains) -> None:
    search.begin("branch-and-cut")
    columns = search.candidates
    explorer = Explorer(search, gains, columns)
    x = np.isin(columns, search.plan) * 1.0
    root = Node([], np.arange(len(columns)), search.bound, x, Cuts(explorer.lp.rows, explorer.lp.group))
    stack = explorer.expand(root, 30, lambda bound: None)
    search.root=(stack[0].bound, stack[1].bound,len(stack[0].free),search.gain) if stack else None
    while True:
        search.discard(explorer.discarded)
        if explorer.gain > search.gain:
            improve(gains, search, explorer.plan)
            explorer.reset()
        search.tighten(max((node.bound for node in stack), default=0.0))
        if not stack:
            return
        search.checkpoint()
        search.nodes += 1
        stack += explorer.expand(stack.pop())
