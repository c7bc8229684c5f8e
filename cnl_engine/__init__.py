"""Provably best sites against competitors, under the cross-nested logit model.

The public interface is what this package and its `scenario`, `io`, `analysis`, `roads` and `solvers` list in
`__all__`. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cnl_engine.errors import InputError, SolverError
from cnl_engine.model import Market
from cnl_engine.solvers import METHODS, Profit, Progress, Result, Rules, RulesConflict, Status, solve

if TYPE_CHECKING:
    from cnl_engine.analysis import best_plan, compare_models
    from cnl_engine.scenario import Scenario

__version__ = "0.1.0"

__all__ = [
    "METHODS",
    "InputError",
    "Market",
    "Profit",
    "Progress",
    "Result",
    "Rules",
    "RulesConflict",
    "Scenario",
    "SolverError",
    "Status",
    "best_plan",
    "compare_models",
    "solve",
]

# These bring in geopandas, which a program that only has arrays should not wait for.
_ON_DEMAND = {
    "Scenario": "cnl_engine.scenario",
    "best_plan": "cnl_engine.analysis",
    "compare_models": "cnl_engine.analysis",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'cnl_engine' has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_DEMAND[name]), name)
