"""The fields of a scenario: all that the analyst has given."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.scenario.appraising import PlotSettings
from cnl_engine.scenario.closures import Closures
from cnl_engine.scenario.fitted import Fitted
from cnl_engine.scenario.formats import Formats
from cnl_engine.scenario.journeys import Journeys
from cnl_engine.scenario.kinds import Kinds
from cnl_engine.scenario.layer import ROLES, Layer, Role, listed
from cnl_engine.scenario.money.terms import Money
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.outlook import Outlook
from cnl_engine.scenario.part import Part
from cnl_engine.scenario.plan import Plan
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.roll_out import RollOut
from cnl_engine.scenario.settings import Settings
from cnl_engine.scenario.site_rules import SiteRules
from cnl_engine.scenario.solved import SolvedPlan
from cnl_engine.scenario.spending_pattern import SpendingPattern
from cnl_engine.scenario.spread import Spread
from cnl_engine.scenario.study_area import StudyArea
from cnl_engine.scenario.travel import TravelTable
from cnl_engine.scenario.used_ids import UsedIds
from cnl_engine.scenario.utility import Utility
from cnl_engine.scenario.white_space import WhiteSpaceSettings


@dataclass(frozen=True, eq=False, repr=False)
class Inputs:
    name: str = ""
    demand: Layer = field(default_factory=Layer.empty)
    sites: Layer = field(default_factory=Layer.empty)
    competitors: Layer = field(default_factory=Layer.empty)
    existing: Layer = field(default_factory=Layer.empty)  # the firm's own open stores
    utility: Utility = field(default_factory=Utility)
    nests: tuple[Nest, ...] = ()
    convention: str = "paper"
    separate_competitors: bool = False
    travel: TravelTable | None = None
    site_rules: SiteRules = field(default_factory=SiteRules)
    open_sites: int = 5
    plans: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each a Plan, by its name
    visits: pd.DataFrame | None = None  # observed trips, for calibration
    notes: Mapping[str, str] = field(default_factory=dict)  # a note under a layer's role goes when that layer does
    settings: Settings = field(default_factory=Settings)
    solved: SolvedPlan = field(default_factory=SolvedPlan)
    closures: Closures = field(default_factory=Closures)
    formats: Formats = field(default_factory=Formats)
    money: Money = field(default_factory=Money)
    white_space: WhiteSpaceSettings = field(default_factory=WhiteSpaceSettings)
    roads: Roads | None = None
    journeys: Journeys = field(default_factory=Journeys)  # these two count only where the demand is trips
    leg_tables: Mapping[str, TravelTable] = field(default_factory=dict)
    fitted: Fitted = field(default_factory=Fitted)
    used_ids: UsedIds = field(default_factory=UsedIds)
    zones: Layer | None = None  # of demand that is trips: all that a table of them may name
    spread: Spread | None = None  # None: each area is one point
    study_area: StudyArea = field(default_factory=StudyArea)
    kinds: Kinds = field(default_factory=Kinds)  # of customer, beside the residents
    spending_pattern: SpendingPattern = field(default_factory=SpendingPattern)
    outlook: Outlook = field(default_factory=Outlook)
    roll_out: RollOut = field(default_factory=RollOut)
    plots: Layer | None = None  # on offer, to be appraised. They are no part of the market, or of any plan
    plot_settings: PlotSettings = field(default_factory=PlotSettings)

    def __getstate__(self) -> dict[str, Any]:
        """The fields by name. Caches stay behind."""
        return {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}

    def layer(self, role: Role) -> Layer:
        """The layer of "demand", "sites", "existing" (own stores) or "competitors"."""
        if role not in ROLES:
            raise InputError(f"The role must be one of {listed(ROLES)}, not {role!r}.")
        return getattr(self, role)

    def nest(self, name: str) -> Nest:
        """The nest of this name."""
        for nest in self.nests:
            if nest.name == name:
                return nest
        others = f" The nests are {listed((nest.name for nest in self.nests), 20)}." if self.nests else ""
        raise InputError(f"There is no nest '{name}'.{others}")

    @property
    def _all_plans(self) -> list[Plan]:
        return [self.solved.plan, *map(Plan.of, self.plans.values())]

    @property
    def _parts(self) -> list[Part]:
        return [value for value in self.__getstate__().values() if isinstance(value, Part)]
