"""The questions that an analyst asks of a scenario. Each gives a `Finding`, with `table()` and `summary()`."""

from typing import Any

from cnl_engine.analysis.appraising.appraisal import Appraisal, AppraisePlots, appraise
from cnl_engine.analysis.appraising.plots import with_plot_as_candidate, with_plot_at, with_plots, with_plots_together
from cnl_engine.analysis.contract import Analysis, Controls, Finding, Step, option
from cnl_engine.analysis.explaining.rule_costs import LiftRules, RuleCost, RuleCosts, rule_costs
from cnl_engine.analysis.explaining.sites import ExplainSites, Explanations, Replacement, SiteExplanation, explain_sites
from cnl_engine.analysis.explaining.time_areas import time_areas
from cnl_engine.analysis.explaining.why_not import WhyNot, WhyNotSite, why_not
from cnl_engine.analysis.fitting.competitor_sales import CompetitorSales, ImpliedSales, absurd_competitors
from cnl_engine.analysis.fitting.draws import fit_cases
from cnl_engine.analysis.fitting.openings import Openings, PastOpenings
from cnl_engine.analysis.fitting.sales import FitSales, fit_sales
from cnl_engine.analysis.fitting.sales_fit import SalesFit
from cnl_engine.analysis.fitting.visits import Calibration, FitVisits, calibrate
from cnl_engine.analysis.how_many.curve import Curve, CurvePoint, ShareCurve, share_curve
from cnl_engine.analysis.how_many.target import FewestSites, TargetAnswer, fewest_sites
from cnl_engine.analysis.how_sure.cases import SweepCase, sweep_cases
from cnl_engine.analysis.how_sure.compare import CompareModels, compare_models
from cnl_engine.analysis.how_sure.comparison import Comparison, ModelLoss
from cnl_engine.analysis.how_sure.next_best import NextBestPlans, Ranking, next_best_plans
from cnl_engine.analysis.how_sure.sweep import SweepAssumptions, sweep
from cnl_engine.analysis.how_sure.swept import Sweep
from cnl_engine.analysis.outcome.access import Access, MeasureAccess
from cnl_engine.analysis.outcome.best_plan import BestPlan, PlanAnalysis, PlanFinding, PlanWarning, best_plan
from cnl_engine.analysis.outcome.change import Change
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.trip_flows import trip_flows
from cnl_engine.analysis.where_to_look.anywhere import BestPlanAnywhere, best_plan_anywhere
from cnl_engine.analysis.where_to_look.white_space import (
    FindWhiteSpace,
    WhiteSpace,
    white_space,
    with_candidate_at,
    with_candidates,
    with_white_space_settings,
)
from cnl_engine.parallel.executors import open_executor
from cnl_engine.released import keep_released_names
from cnl_engine.scenario.money.cash_flow import CashFlow
from cnl_engine.scenario.money.earnings import Earnings

# The commands, the report and the tests go through this list.
ANALYSES: tuple[type[Analysis[Any]], ...] = (
    BestPlan,
    ExplainSites,
    WhyNotSite,
    LiftRules,
    FindWhiteSpace,
    AppraisePlots,
    FitSales,
    FitVisits,
    PastOpenings,
    CompetitorSales,
    SweepAssumptions,
    NextBestPlans,
    ShareCurve,
    FewestSites,
    CompareModels,
    MeasureAccess,
)

__all__ = [
    "ANALYSES",
    "Access",
    "Analysis",
    "Appraisal",
    "AppraisePlots",
    "BestPlan",
    "BestPlanAnywhere",
    "Calibration",
    "CashFlow",
    "Change",
    "CompareModels",
    "Comparison",
    "CompetitorSales",
    "Controls",
    "Curve",
    "CurvePoint",
    "Earnings",
    "ExplainSites",
    "Explanations",
    "FewestSites",
    "FindWhiteSpace",
    "Finding",
    "FitSales",
    "FitVisits",
    "ImpliedSales",
    "LiftRules",
    "MeasureAccess",
    "ModelLoss",
    "NextBestPlans",
    "Openings",
    "Outcome",
    "PastOpenings",
    "PlanAnalysis",
    "PlanFinding",
    "PlanWarning",
    "Ranking",
    "Replacement",
    "RuleCost",
    "RuleCosts",
    "SalesFit",
    "ShareCurve",
    "SiteExplanation",
    "Step",
    "Sweep",
    "SweepAssumptions",
    "SweepCase",
    "TargetAnswer",
    "WhiteSpace",
    "WhyNot",
    "WhyNotSite",
    "absurd_competitors",
    "appraise",
    "best_plan",
    "best_plan_anywhere",
    "calibrate",
    "compare_models",
    "explain_sites",
    "fewest_sites",
    "fit_cases",
    "fit_sales",
    "next_best_plans",
    "open_executor",
    "option",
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
    "with_plot_as_candidate",
    "with_plot_at",
    "with_plots",
    "with_plots_together",
    "with_white_space_settings",
]

keep_released_names(__name__)
