"""Choosing the best sites of a Market."""

from cnl_engine.solvers.cuts.loading import warm_up
from cnl_engine.solvers.objective import Profit
from cnl_engine.solvers.result import Progress, Result, Status
from cnl_engine.solvers.rules import RuleRef, Rules, RulesConflict
from cnl_engine.solvers.solving import METHODS, solve

__all__ = ["METHODS", "Profit", "Progress", "Result", "RuleRef", "Rules", "RulesConflict", "Status", "solve", "warm_up"]
