"""Everything that the analyst edits: layers, utility, nests and rules."""

from cnl_engine.released import keep_released_names
from cnl_engine.scenario.appraising import PlotSettings
from cnl_engine.scenario.businesses import BUSINESSES
from cnl_engine.scenario.closures import Closures
from cnl_engine.scenario.derived.nesting import ALONE, NOTHING
from cnl_engine.scenario.derived.problems import Problem
from cnl_engine.scenario.distance import distances_km
from cnl_engine.scenario.formats import Format, Formats
from cnl_engine.scenario.journeys import Journeys, Leg
from cnl_engine.scenario.kinds import Kind, Kinds
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, ROLES, STATUSES, Columns, Facility, Layer, Role
from cnl_engine.scenario.money.terms import Money
from cnl_engine.scenario.nest_builders import (
    nest_columns,
    nests_by_proximity,
    nests_from_column,
    nests_from_polygons,
)
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.outlook import Outlook
from cnl_engine.scenario.palette import PALETTE
from cnl_engine.scenario.plan import Plan
from cnl_engine.scenario.roll_out import RollOut
from cnl_engine.scenario.scenario import Scenario, quota_groups
from cnl_engine.scenario.settings import Settings
from cnl_engine.scenario.site_rules import SiteQuota, SiteRules
from cnl_engine.scenario.solved import SolvedPlan
from cnl_engine.scenario.spending_pattern import SpendingColumn, SpendingPatch, SpendingPattern
from cnl_engine.scenario.spread import Spread
from cnl_engine.scenario.study_area import StudyArea
from cnl_engine.scenario.travel import TravelTable
from cnl_engine.scenario.utility import Attribute, Segment, Utility
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy
from cnl_engine.scenario.white_space import WhiteSpaceSettings

__all__ = [
    "ALONE",
    "BUSINESSES",
    "FACILITY_ROLES",
    "NOTHING",
    "PALETTE",
    "ROLES",
    "ROLE_NAMES",
    "STATUSES",
    "Attribute",
    "Closures",
    "Columns",
    "Facility",
    "Format",
    "Formats",
    "Journeys",
    "Kind",
    "Kinds",
    "Layer",
    "Leg",
    "MendableWarning",
    "Money",
    "Nest",
    "Outlook",
    "Plan",
    "PlotSettings",
    "Problem",
    "Remedy",
    "Role",
    "RollOut",
    "Scenario",
    "Segment",
    "Settings",
    "SiteQuota",
    "SiteRules",
    "SolvedPlan",
    "SpendingColumn",
    "SpendingPatch",
    "SpendingPattern",
    "Spread",
    "StudyArea",
    "TravelTable",
    "Utility",
    "WhiteSpaceSettings",
    "distances_km",
    "nest_columns",
    "nests_by_proximity",
    "nests_from_column",
    "nests_from_polygons",
    "quota_groups",
]

keep_released_names(__name__)
