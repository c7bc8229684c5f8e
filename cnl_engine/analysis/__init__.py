"""Questions about a plan or a market that take more than one solve."""

from cnl_engine.analysis.explaining.rule_costs import RuleCost, rule_costs
from cnl_engine.analysis.explaining.sites import Replacement, SiteExplanation, explain_sites
from cnl_engine.analysis.explaining.time_areas import time_areas
from cnl_engine.analysis.explaining.why_not import WhyNot, why_not
from cnl_engine.analysis.fitting.draws import fit_cases
from cnl_engine.analysis.fitting.sales import fit_sales
from cnl_engine.analysis.fitting.sales_fit import SalesFit
from cnl_engine.analysis.fitting.visits import Calibration, calibrate
from cnl_engine.analysis.how_many.curve import CurvePoint, share_curve
from cnl_engine.analysis.how_many.target import TargetAnswer, fewest_sites
from cnl_engine.analysis.how_sure.compare import Comparison, ModelLoss, compare_models
from cnl_engine.analysis.how_sure.next_best import next_best_plans
from cnl_engine.analysis.how_sure.sweep import Sweep, SweepCase, sweep, sweep_cases
from cnl_engine.analysis.outcome.change import Change
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.trip_flows import trip_flows
from cnl_engine.analysis.where_to_look.white_space import (
    WhiteSpace,
    white_space,
    with_candidate_at,
    with_candidates,
    with_white_space_settings,
)
from cnl_engine.parallel.executors import open_executor
from cnl_engine.released import keep_released_names
from cnl_engine.scenario.money.earnings import Earnings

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
    "share_curve",
    "sweep",
    "sweep_cases",
    "time_areas",
    "trip_flows",
    "white_space",
    "why_not",
    "with_candidate_at",
    "with_candidates",
    "with_white_space_settings",
]

keep_released_names(__name__)
