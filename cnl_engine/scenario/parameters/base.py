"""What a parameter says of itself, so that no fit, flag, form or report has to know it by name."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.fitted import FittedValue
from cnl_engine.scenario.scenario import Scenario
from cnl_engine.scenario.utility import Utility


class Flag(NamedTuple):
    """Its option on the command line."""

    names: str  # with spaces between them
    help: str


class Box(NamedTuple):
    """Its box on the Customers page. `{unit}` stands for that of the travel costs."""

    label: str
    hint: str
    placeholder: str = ""  # what an empty box means, where it may be empty
    is_amount: bool = False  # typed with separators of thousands
    panel: Literal["trips", "appeal", "nothing"] = "trips"


class Fitting(NamedTuple):
    """How it is fitted. A factor is fitted and drawn as its logarithm, which `tolerance` and `doubt` then refer to.

    One that acts on "trips" takes its slope from `Utility.of_trips`, and one on "appeal" from its `levels`.
    """

    acts_on: Literal["spending", "demand", "trips", "appeal", "nests"]
    hold: str  # its name among what a fit to sales can keep as it is
    hold_label: str
    tolerance: float  # the standard error beyond which a fit to sales calls it rough
    doubt: float  # the prior: how far off an assumed value may well be
    is_factor: bool = False
    by_visits: bool = True  # whether visits fit it too
    limits: tuple[float, float] = (0.0, math.inf)  # of any fit or draw
    is_chosen: bool = False  # fitted only where the model is chosen too


class Swept(NamedTuple):
    """Its factor in a sweep."""

    name: str
    words: str
    label: str  # of its slider, and of its column on the page
    reported: str  # within a sentence of the report


@dataclass(frozen=True)
class Parameter:
    """One value of the model. A subclass declares a kind of parameter, and `names` says which one of that kind.

    The methods here serve a number of `Utility`, whose field gives its default and the values that it may have.
    """

    names: tuple[str, ...] = ()  # the nests that share a sigma; or an attribute's column, and its value if it has one

    kind: ClassVar[str]  # its field, and its name in a saved fit
    words: ClassVar[str] = ""  # within a sentence
    heading: ClassVar[str] = ""  # in the tables of a fit and of the report
    export_heading: ClassVar[str] = ""  # in the data exports, where programs may rely on it
    has_number_in_meaning: ClassVar[bool] = True
    stamp_part: ClassVar[str] = ""  # its name in a fit's stamp; "" if a change leaves the fit in force
    moves_visits: ClassVar[bool] = True  # whether it changes the choice among the stores
    flag: ClassVar[Flag | None] = None
    box: ClassVar[Box | None] = None
    fitting: ClassVar[Fitting]  # only one that is fitted has it
    swept: ClassVar[Swept]  # likewise

    @classmethod
    def each(cls, scenario: Scenario) -> list[Self]:
        """Those of this kind that the scenario has."""
        return [cls()]

    def value(self, scenario: Scenario) -> Any:
        """None where it is switched off, or the scenario lacks its nest or column."""
        return getattr(scenario.utility, self.kind)

    def changed(self, scenario: Scenario, value: Any) -> Scenario:
        return scenario.with_utility(**{self.kind: value})

    def found(self, value: float, error: float | None, identified: bool, note: str = "") -> FittedValue:
        """Its entry in the record of a fit."""
        return FittedValue(self.kind, self.names, value, error, identified, note)

    def is_default(self, scenario: Scenario) -> bool:
        return self.value(scenario) == getattr(Utility, self.kind, None)

    def is_used(self, scenario: Scenario) -> bool:
        return not scenario.derived.travel_costs.are_utilities

    def title(self, scenario: Scenario) -> str:
        return self.heading

    def meaning(self, scenario: Scenario, value: Any) -> str:
        """Of a value, in the analyst's words. The report leaves out one without."""
        return ""

    def reported(self, scenario: Scenario) -> str:
        value = self.value(scenario)
        return self.meaning(scenario, value) + ("" if self.has_number_in_meaning else f" ({value:.3g})")

    def exported(self, scenario: Scenario) -> tuple[str, str] | None:
        """Its row among the assumptions of a data export."""
        text = self.export_heading and self.export_text(scenario, self.value(scenario))
        return (self.export_heading, text) if text else None

    def export_text(self, scenario: Scenario, value: Any) -> str:
        return "" if self.is_default(scenario) else f"{value:g}"

    def stamped(self, scenario: Scenario) -> object:
        """What a fit's stamp hashes of all of this kind. Saved files hold that hash, so it must stay as it is."""
        return self.value(scenario)

    def levels(self, scenario: Scenario) -> Floats:
        """What it multiplies in the utility of each own store and competitor, of going directly, and of nothing."""
        raise NotImplementedError

    def start(self, usual_trip: float) -> float:
        """Where a fit to visits starts, and tests whether they say anything of it. It must have an effect there."""
        return 1.0

    def tried(self, scenario: Scenario, usual_trip: float) -> tuple[float, float]:
        """The values among which a fit to sales searches."""
        return (1 / 50, 50.0) if self.fitting.is_factor else self.fitting.limits

    def usual_step(self, scenario: Scenario) -> float:
        """How far its levels usually differ. A fit to sales judges it by its effect over that much."""
        return 1.0

    def scaled(self, scenario: Scenario, factor: float) -> Scenario:
        """For a sweep: with all of this kind multiplied."""
        return self.changed(scenario, self.value(scenario) * factor)

    def why_idle(self, scenario: Scenario) -> str:
        """Why scaling it would change nothing; "" if it would."""
        return "" if self.is_used(scenario) else "ready-made utilities are used as given"
