"""The rules: as the user declares them, as linear rows, and whether they can hold."""

from cnl_engine.solvers.rules.declared import Quota, RuleRef, Rules, RulesConflict

__all__ = ["Quota", "RuleRef", "Rules", "RulesConflict"]
