"""The default method."""

from cnl_engine.solvers.methods.branch_and_cut import check, run

__all__ = ["check", "run"]
