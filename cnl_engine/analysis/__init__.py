"""Questions about a plan or a market that take more than one solve."""

from cnl_engine.analysis.alternatives import next_best_plans
from cnl_engine.analysis.calibration import Calibration, calibrate
from cnl_engine.analysis.compare import Comparison, ModelLoss, compare_models
from cnl_engine.analysis.curve import CurvePoint, share_curve
from cnl_engine.analysis.earnings import Earnings
from cnl_engine.analysis.executors import open_executor
from cnl_engine.analysis.explanation import Change, Replacement, SiteExplanation, explain_sites
from cnl_engine.analysis.fit_cases import fit_cases
from cnl_engine.analysis.outcome import Outcome
from cnl_engine.analysis.sales.fit import fit_sales
from cnl_engine.analysis.sales.result import SalesFit
from cnl_engine.analysis.scouting import WhiteSpace, scouting_for, white_space, with_candidate_at, with_candidates
from cnl_engine.analysis.sweep import Sweep, SweepCase, sweep, sweep_cases
from cnl_engine.analysis.target import TargetAnswer, fewest_sites
from cnl_engine.analysis.time_areas import time_areas
from cnl_engine.analysis.trip_flows import trip_flows
from cnl_engine.analysis.what_it_costs import RuleCost, WhyNot, rule_costs, why_not

__all__ = [
    "Calibration",
    "Change",
    "Comparison",
    "CurvePoint",
    "Earnings",
    "ModelLoss",
    "Outcome",
    "Replacement",
    "RuleCost",
    "SalesFit",
    "SiteExplanation",
    "Sweep",
    "SweepCase",
    "TargetAnswer",
    "WhiteSpace",
    "WhyNot",
    "calibrate",
    "compare_models",
    "explain_sites",
    "fewest_sites",
    "fit_cases",
    "fit_sales",
    "next_best_plans",
    "open_executor",
    "rule_costs",
    "scouting_for",
    "share_curve",
    "sweep",
    "sweep_cases",
    "time_areas",
    "trip_flows",
    "white_space",
    "why_not",
    "with_candidate_at",
    "with_candidates",
]
