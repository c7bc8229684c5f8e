"""Names that an earlier release had, so that programs written for it keep working. Nothing in the project uses them."""

import functools
import importlib
import sys
from collections.abc import Callable
from operator import attrgetter
from types import ModuleType
from typing import Any

RENAMED = {
    "Scouting": "WhiteSpaceSettings",
    "scouting_for": "with_white_space_settings",
    "Trait": "Attribute",
    "Trap": "MendableWarning",
}
# Fields and methods, by their class in `cnl_engine.scenario`. Then the methods that take fields as keywords.
_MEMBERS = {
    "Scenario": {"scouting": "white_space", "traps": "mendable_warnings", "with_trait": "with_attribute"},
    "Utility": {"traits": "attributes", "trait_like": "attribute_like", "traits_with": "attributes_with"},
}
_TAKING_FIELDS = {"Scenario": ("__init__", "replace", "with_utility"), "Utility": ("__init__",)}
# By package: modules that moved, and where their contents are now. Only the public names among those are promised.
MOVED = {
    "analysis": {
        "alternatives": "analysis.how_sure.next_best",
        "calibration": "analysis.fitting.visits",
        "change_tables": "analysis.outcome.change_tables",
        "compare": "analysis.how_sure.compare analysis.how_sure.comparison",
        "curve": "analysis.how_many.curve",
        "earnings": "scenario.money.earnings",
        "executors": "parallel.executors",
        "explanation": "analysis.explaining.sites",
        "fit_cases": "analysis.fitting.draws",
        "journal": "parallel.journal",
        "lattice": "analysis.where_to_look.lattice",
        "outcome": "analysis.outcome.outcome",
        "sales": "analysis",
        "sales.fit": "analysis.fitting.sales",
        "sales.result": "analysis.fitting.sales_fit",
        "scouting": "analysis.where_to_look.white_space",
        "substitution": "analysis.explaining.substitutes",
        "sweep": "analysis.how_sure.sweep analysis.how_sure.swept analysis.how_sure.cases",
        "tables": "analysis.outcome.wording",
        "target": "analysis.how_many.target",
        "time_areas": "analysis.explaining.time_areas",
        "trip_flows": "analysis.outcome.trip_flows",
        "what_it_costs": "analysis.explaining.rule_costs analysis.explaining.why_not",
        "wording": "analysis.explaining.wording analysis.fitting.wording analysis.how_sure.comparison",
    },
    "scenario": {
        "money": "scenario.money.terms",
        "scouting": "scenario.white_space",
        "traps": "scenario.warnings",
        "traps.trap": "scenario.warnings.mendable",
        "utility": "scenario.utility",
    },
    "io": {"export.report": "report", "export.report.assembly": "io"},
}


def keep_released_names(name: str) -> None:
    """The last line of a public package."""
    package, short = sys.modules[name], name.removeprefix("cnl_engine.")
    for old, new in RENAMED.items():
        if new in package.__all__:
            setattr(package, old, getattr(package, new))
            package.__all__.append(old)
    for old, new in MOVED[short].items():
        module = sys.modules.setdefault(f"{name}.{old}", ModuleType(f"{name}.{old}"))
        vars(module)["__getattr__"] = functools.partial(_found_in, module.__name__, new.split())
        vars(package).setdefault(old, module)  # `sweep` stays the function
    if short == "scenario":
        for kind, members in _MEMBERS.items():
            _keep_members(getattr(package, kind), members)


def _found_in(old_module: str, modules: list[str], name: str) -> Any:
    for module in [] if name.startswith("__") else modules:
        if (new := RENAMED.get(name, name)) in (found := vars(importlib.import_module(f"cnl_engine.{module}"))):
            return found[new]
    raise AttributeError(f"module {old_module!r} has no attribute {name!r}")


def _keep_members(kind: type, members: dict[str, str]) -> None:
    for old, new in members.items():
        method = getattr(kind, new, None)
        setattr(kind, old, method if callable(method) else property(attrgetter(new)))
    for method in _TAKING_FIELDS[kind.__name__]:
        setattr(kind, method, _taking_old_keywords(getattr(kind, method)))


def _taking_old_keywords(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for old, new in (("scouting", "white_space"), ("traits", "attributes")):
            if old in keywords:  # it wins, since `dataclasses.replace` passes the new one too
                keywords[new] = keywords.pop(old)
        return method(*arguments, **keywords)

    return call
