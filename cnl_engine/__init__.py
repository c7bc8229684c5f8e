"""Provably best sites against competitors, under the cross-nested logit model.

The public interface is what this package and its `scenario`, `io`, `analysis`, `roads` and `solvers` list in
`__all__`. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cnl_engine.errors import InputError, SolverError

if TYPE_CHECKING:
    from cnl_engine.analysis import best_plan, compare_models
    from cnl_engine.model import Market
    from cnl_engine.scenario import Scenario
    from cnl_engine.solvers import METHODS, Profit, Progress, Result, Rules, RulesConflict, Status, solve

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

# A program that only has arrays should not wait for geopandas, nor `cnl-planner --help` for numpy.
_ON_DEMAND = {
    "model": ("Market",),
    "solvers": ("METHODS", "Profit", "Progress", "Result", "Rules", "RulesConflict", "Status", "solve"),
    "scenario": ("Scenario",),
    "analysis": ("best_plan", "compare_models"),
}


def __getattr__(name: str) -> Any:
    for package, names in _ON_DEMAND.items():
        if name == package or name in names:
            module = importlib.import_module(f"cnl_engine.{package}")
            return module if name == package else getattr(module, name)
    raise AttributeError(f"module 'cnl_engine' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
