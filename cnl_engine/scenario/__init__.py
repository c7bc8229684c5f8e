"""Everything that the analyst edits: layers, utility, nests and rules."""

from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, ROLES, Columns, Facility, Layer, Role
from cnl_engine.scenario.travel import TravelTable

__all__ = ["FACILITY_ROLES", "ROLES", "ROLE_NAMES", "Columns", "Facility", "Layer", "Role", "TravelTable"]
