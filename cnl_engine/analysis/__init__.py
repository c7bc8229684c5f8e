"""Questions about a plan or a market that take more than one solve."""

from cnl_engine.analysis.alternatives import next_best_plans
from cnl_engine.analysis.calibration import Calibration, calibrate
from cnl_engine.analysis.compare import Comparison, ModelLoss, compare_models
from cnl_engine.analysis.curve import CurvePoint, share_curve
from cnl_engine.analysis.earnings import Earnings
from cnl_engine.analysis.executors import open_executor
from cnl_engine.analysis.outcome import Outcome
from cnl_engine.analysis.scouting import WhiteSpace, scouting_for, white_space, with_candidate_at, with_candidates
from cnl_engine.analysis.sweep import Sweep, SweepCase, sweep, sweep_cases
from cnl_engine.analysis.target import TargetAnswer, fewest_sites
from cnl_engine.analysis.time_areas import time_areas
from cnl_engine.analysis.trip_flows import trip_flows

__all__ = [
    "Calibration",
    "Comparison",
    "CurvePoint",
    "Earnings",
    "ModelLoss",
    "Outcome",
    "Sweep",
    "SweepCase",
    "TargetAnswer",
    "WhiteSpace",
    "calibrate",
    "compare_models",
    "fewest_sites",
    "next_best_plans",
    "open_executor",
    "scouting_for",
    "share_curve",
    "sweep",
    "sweep_cases",
    "time_areas",
    "trip_flows",
    "white_space",
    "with_candidate_at",
    "with_candidates",
]
