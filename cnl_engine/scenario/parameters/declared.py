"""Every parameter of the model. A new one is a subclass here; they are listed and applied in this order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any, Self

import numpy as np

from cnl_engine.model.checks import SMALLEST_DISSIMILARITY
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.derived.attributes import attribute_gaps, attribute_levels
from cnl_engine.scenario.derived.sizes import typical_size, usual_size
from cnl_engine.scenario.edits.spending_wording import local_in_words, power_in_words
from cnl_engine.scenario.fitted import FittedValue
from cnl_engine.scenario.layer import counted, joined
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.parameters.base import Box, Fitting, Flag, Parameter, Swept
from cnl_engine.scenario.scenario import Scenario
from cnl_engine.scenario.spending_pattern import MOST_POWER, SpendingPatch
from cnl_engine.scenario.utility import Attribute

LOWEST_SIGMA = 0.05


class Spending(Parameter):
    """A factor where it comes from a column, and 1 where there is none. Other kinds of customer keep in proportion."""

    kind, stamp_part, words = "spending", "spending", "the spending"
    moves_visits = False
    fitting = Fitting("spending", "spending", "Spending", math.inf, math.inf, is_factor=True, by_visits=False)

    def value(self, scenario: Scenario) -> float:
        return scenario.money.spending_factor if self._is_column(scenario) else float(scenario.money.spending or 1)

    def changed(self, scenario: Scenario, value: float) -> Scenario:
        factor, field = value / self.value(scenario), "spending_factor" if self._is_column(scenario) else "spending"
        of_kinds = {kind: amount * factor for kind, amount in scenario.money.kind_spending.items()}
        return scenario.with_money(**{field: value}, kind_spending=of_kinds)

    def is_used(self, scenario: Scenario) -> bool:
        return scenario.money.spending is not None

    def title(self, scenario: Scenario) -> str:
        return "Factor on the spending column" if self._is_column(scenario) else "Spending for each unit of demand"

    def meaning(self, scenario: Scenario, value: float) -> str:
        return f"{value:.3g} times the column" if self._is_column(scenario) else f"{scenario.money.text(value)} a year"

    def stamped(self, scenario: Scenario) -> object:
        money = scenario.money
        return money.spending, money.spending_factor, *sorted(money.kind_spending.items())

    def tried(self, scenario: Scenario, usual_trip: float) -> tuple[float, float]:
        return self.fitting.limits

    def _is_column(self, scenario: Scenario) -> bool:
        return isinstance(scenario.money.spending, str)


class Decay(Parameter):
    kind, stamp_part, words = "decay", "decay", "the distance decay"
    heading, export_heading = "Distance (decay)", "Distance decay"
    has_number_in_meaning = False
    flag = Flag("--decay", "Distance decay, for each km, minute by road, or unit of the travel table.")
    box = Box(
        "Distance decay",
        "The same as a rate, for each {unit} if exponential. The higher, the more people stay near home.",
    )
    fitting = Fitting("trips", "decay", "Distance", tolerance=0.35, doubt=0.7, is_factor=True)
    swept = Swept("decay", "decay", "How appeal falls with distance (decay) ×", words)

    def meaning(self, scenario: Scenario, value: float) -> str:
        return decay_in_words(scenario.utility, scenario.cost_unit, value)

    def export_text(self, scenario: Scenario, value: float) -> str:
        if scenario.utility.decay_offset is None:
            return f"{value:g}, {scenario.utility.form}"
        kind = (
            "power of the distance plus an offset" if scenario.utility.form == "power" else "at first, with an offset"
        )
        return f"{value:g}, {kind}: {self.meaning(scenario, value)}"

    def stamped(self, scenario: Scenario) -> object:
        utility = scenario.utility
        return utility.form, utility.decay, utility.form == "power" and utility.distance_floor

    def start(self, usual_trip: float) -> float:
        """A typical trip then costs about one unit of utility, whatever the unit of distance."""
        return 1 / usual_trip

    def tried(self, scenario: Scenario, usual_trip: float) -> tuple[float, float]:
        usual = 2.0 if scenario.utility.form == "power" else 1 / usual_trip
        return usual / 100, usual * 30

    def scaled(self, scenario: Scenario, factor: float) -> Scenario:
        segments = tuple(replace(one, decay=one.decay and one.decay * factor) for one in scenario.utility.segments)
        return scenario.with_utility(decay=scenario.utility.decay * factor, segments=segments)

    def why_idle(self, scenario: Scenario) -> str:
        has_decay = scenario.utility.decay or any(segment.decay for segment in scenario.utility.segments)
        return super().why_idle(scenario) or ("" if has_decay else "the decay is 0")


class DecayOffset(Parameter):
    kind, stamp_part, words = "decay_offset", "offset", "the decay's offset"
    heading, export_heading = "Distance (offset)", "Decay offset"
    flag = Flag("--offset", "Let appeal fall as a power of the distance plus this. --tenth-at is easier.")
    box = Box("Offset ({unit})", "Appeal falls as a power of the distance plus this: slowly for long trips.", "None")
    fitting = Fitting("trips", "offset", "Offset of the distance", 0.5, 1.0, is_factor=True, is_chosen=True)

    def meaning(self, scenario: Scenario, value: float | None) -> str:
        return (
            ""
            if value is None
            else f"appeal falls ever more slowly beyond about {cost_text(value, scenario.cost_unit)}"
        )

    def start(self, usual_trip: float) -> float:
        return usual_trip

    def tried(self, scenario: Scenario, usual_trip: float) -> tuple[float, float]:
        return usual_trip / 100, usual_trip * 100


class SizeExponent(Parameter):
    kind, stamp_part, words = "attractiveness_exponent", "size", "the weight of size"
    heading, export_heading = "Weight of size (exponent)", "Attractiveness exponent"
    has_number_in_meaning = False
    flag = Flag("--exponent", "The attractiveness exponent.")
    box = Box("Weight of size (exponent)", "At 1, twice the size draws twice the visits; at 0 size does not matter.")
    fitting = Fitting("appeal", "exponent", "Size", tolerance=0.25, doubt=0.4)

    def changed(self, scenario: Scenario, value: float) -> Scenario:
        return scenario.with_size_exponent(value)

    def meaning(self, scenario: Scenario, value: float) -> str:
        return f"twice the size has {2**value:.2f} times the appeal"

    def export_text(self, scenario: Scenario, value: float) -> str:
        return f"{value:g}"

    def levels(self, scenario: Scenario) -> Floats:
        """Sizes count from the typical one, with which "buy nothing" moves."""
        typical, usual = (one(scenario.derived.travel_costs, scenario.utility) for one in (typical_size, usual_size))
        size = np.concatenate(
            [scenario.attractiveness("existing"), scenario.attractiveness("competitors"), [usual, typical]]
        )
        return np.log(np.where(size > 0, size / typical, 1.0))

    def tried(self, scenario: Scenario, usual_trip: float) -> tuple[float, float]:
        return 0.0, 3.0


class CompetitorDistance(Parameter):
    kind, stamp_part, words = "competitor_strength", "factor", "the competitors' distance factor"
    heading = export_heading = "Competitors' distance factor"
    flag = Flag("--competitor-distance --alpha", "Competitors feel this many times as far: above 1 is weaker.")
    box = Box(heading, "Competitors feel this many times as far away: above 1 they are weaker, below 1 stronger.")
    swept = Swept("strength", "competitor distance", "Competitor distance ×", "the distance to competitors")

    def meaning(self, scenario: Scenario, value: float) -> str:
        return "" if value == 1 else f"they feel {value:g} times as far as they are"

    def export_text(self, scenario: Scenario, value: float) -> str:
        return f"{value:g}"

    def why_idle(self, scenario: Scenario) -> str:
        has_rivals = len(scenario.competitors) or scenario.derived.travel_costs.may_go_directly
        return Decay().why_idle(scenario) or ("" if has_rivals else "there are no competitors")


class Cutoff(Parameter):
    kind, stamp_part, words = "cutoff", "cutoff", "the longest trip"
    heading = export_heading = "Longest trip"
    flag = Flag("--cutoff", "The longest trip.")
    box = Box("Longest trip ({unit})", "Nobody goes further than this.", "No limit")

    def meaning(self, scenario: Scenario, value: float | None) -> str:
        return "no limit" if value is None else f"{value:g} {scenario.cost_unit}"

    def export_text(self, scenario: Scenario, value: float | None) -> str:
        return "No limit" if value is None else self.meaning(scenario, value)


class UsualSize(Parameter):
    """A fit and the report count it among the data."""

    kind = "default_attractiveness"
    flag = Flag("--usual-size", "The size of facilities whose layer has none.")
    box = Box("Size where none is given", "For a layer without a size column.", "The median", is_amount=True)

    def changed(self, scenario: Scenario, value: float | None) -> Scenario:
        return scenario.with_usual_size(value)


class OwnBrand(Parameter):
    kind, stamp_part, words = "own_brand", "brand", "your brand's appeal"
    heading, export_heading = "Your brand", "Own-brand effect"
    flag = Flag("--own-brand", "A factor on the appeal of your stores and new sites.")
    box = Box(heading, "Of your stores and new sites, against an equal competitor.", panel="appeal")
    fitting = Fitting("appeal", "own-brand", heading, 0.25, 0.4, is_factor=True, by_visits=False)

    def meaning(self, scenario: Scenario, value: float) -> str:
        return f"{value:.2f} times the appeal of an equal competitor"

    def levels(self, scenario: Scenario) -> Floats:
        return np.repeat([1.0, 0.0], [len(scenario.existing), len(scenario.competitors) + 2])


class AttributeFactor(Parameter):
    kind, stamp_part, words = "trait", "traits", "the further columns"
    fitting = Fitting("appeal", "traits", "Further columns", tolerance=0.25, doubt=0.4, is_factor=True)

    @classmethod
    def each(cls, scenario: Scenario) -> list[Self]:
        return [cls(attribute.names) for attribute in scenario.utility.attributes]

    def value(self, scenario: Scenario) -> float | None:
        return next((one.factor for one in scenario.utility.attributes if one.names == self.names), None)

    def changed(self, scenario: Scenario, value: float) -> Scenario:
        held = scenario.utility.attributes
        attributes = tuple(replace(one, factor=value) if one.names == self.names else one for one in held)
        return scenario.with_utility(attributes=attributes)

    def title(self, scenario: Scenario) -> str:
        return f"Appeal: {' '.join(self.names) if self.value(scenario) is None else self._attribute(scenario).label}"

    def meaning(self, scenario: Scenario, value: float) -> str:
        return f"{value:.3g} times the appeal"

    def reported(self, scenario: Scenario) -> str:
        return self._with_gaps(scenario, super().reported(scenario))

    def exported(self, scenario: Scenario) -> tuple[str, str]:
        return f"Factor for {self._attribute(scenario).label}", self._with_gaps(scenario, f"{self.value(scenario):g}")

    def stamped(self, scenario: Scenario) -> object:
        return [(attribute.names, attribute.factor, attribute.per) for attribute in scenario.utility.attributes]

    def levels(self, scenario: Scenario) -> Floats:
        levels = attribute_levels(scenario.derived.facilities, self._attribute(scenario))
        return np.append(levels[len(scenario.sites) :], [0, 0])

    def usual_step(self, scenario: Scenario) -> float:
        return 1.0 if self._attribute(scenario).value else 2 * float(self.levels(scenario)[:-2].std()) or 1.0

    def _attribute(self, scenario: Scenario) -> Attribute:
        return next(one for one in scenario.utility.attributes if one.names == self.names)

    def _with_gaps(self, scenario: Scenario, text: str) -> str:
        gaps = attribute_gaps(scenario.derived.market_sites, self._attribute(scenario))
        return f"{text}; {gaps}" if gaps else text


class BuyNothing(Parameter):
    kind, stamp_part, words = "buy_nothing", "nothing", "buying elsewhere"
    heading, export_heading = "Buying elsewhere", "Buy nothing"
    moves_visits = False
    flag = Flag("--buy-nothing", "The utility of buying elsewhere. --elsewhere is easier.")
    box = Box("Appeal of buying elsewhere (utility)", "The same on the scale of a store's appeal.", panel="nothing")
    fitting = Fitting(
        "appeal",
        "elsewhere",
        "Buying elsewhere",
        1.0,
        1.5,
        by_visits=False,
        limits=(-math.inf, math.inf),
        is_chosen=True,
    )

    def is_used(self, scenario: Scenario) -> bool:
        return True

    def meaning(self, scenario: Scenario, value: float | None) -> str:
        if value is None:
            return "no spending goes elsewhere"
        if not scenario.derived.has_costs:
            return f"has a utility of {value:.3g}"
        part = scenario.derived.elsewhere.part(value)
        percent = "under 0.1%" if part < 0.001 else f"{part:.0%}" if 0.095 < part < 0.99 else f"{part:.1%}"
        return f"{percent} of spending goes elsewhere"

    def export_text(self, scenario: Scenario, value: float | None) -> str:
        return "Off" if value is None else f"Utility {value:g}"

    def levels(self, scenario: Scenario) -> Floats:
        return np.repeat([0.0, 1.0], [len(scenario.existing) + len(scenario.competitors) + 1, 1])


class SpendingPower(Parameter):
    kind, stamp_part, words = "spending_column", "spending_columns", "what spending rests on"
    has_number_in_meaning = moves_visits = False
    fitting = Fitting(
        "demand",
        "spending-columns",
        "What spending rests on",
        0.3,
        0.7,
        by_visits=False,
        limits=(-MOST_POWER, MOST_POWER),
        is_chosen=True,
    )

    @classmethod
    def each(cls, scenario: Scenario) -> list[Self]:
        return [cls((one.column,)) for one in scenario.spending_pattern.columns]

    def value(self, scenario: Scenario) -> float | None:
        column = scenario.spending_pattern.column_like(self.names[0])
        return None if column is None else column.power

    def changed(self, scenario: Scenario, value: float | None) -> Scenario:
        return scenario.with_spending_column(self.names[0], value)

    def is_default(self, scenario: Scenario) -> bool:
        return not scenario.spending_pattern.columns

    def is_used(self, scenario: Scenario) -> bool:
        return True

    def title(self, scenario: Scenario) -> str:
        return f"Spending: {self.names[0]} (power)"

    def meaning(self, scenario: Scenario, value: float) -> str:
        return power_in_words(self.names[0], value)

    def exported(self, scenario: Scenario) -> tuple[str, str]:
        return f"Power of {self.names[0]} in the spending", f"{self.value(scenario):g}"

    def stamped(self, scenario: Scenario) -> object:
        return [astuple(one) for one in scenario.spending_pattern.columns]


class LocalSpending(Parameter):
    """Its value is the patches."""

    kind, stamp_part, words = "local_spending", "local", "the local factor on spending"
    heading = export_heading = "Local factor on spending"
    moves_visits = False

    def value(self, scenario: Scenario) -> tuple[SpendingPatch, ...] | None:
        return scenario.spending_pattern.patches or None

    def changed(self, scenario: Scenario, value: Sequence[SpendingPatch] | None) -> Scenario:
        return scenario.with_spending_pattern(patches=value or ())

    def is_used(self, scenario: Scenario) -> bool:
        return bool(scenario.spending_pattern.patches)

    def meaning(self, scenario: Scenario, value: Sequence[SpendingPatch] | None) -> str:
        return local_in_words(scenario.demand, tuple(value or ()))

    def export_text(self, scenario: Scenario, value: Sequence[SpendingPatch] | None) -> str:
        return self.meaning(scenario, value)

    def stamped(self, scenario: Scenario) -> object:
        return [astuple(one) for one in scenario.spending_pattern.patches]


class Sigma(Parameter):
    kind, stamp_part, words = "sigma", "sigmas", "how alike the nests are"
    has_number_in_meaning = False
    fitting = Fitting("nests", "sigmas", words.capitalize(), 0.15, 0.3, limits=(LOWEST_SIGMA, 1.0))
    swept = Swept("sigma", "sigmas", "Difference within nests (sigma) ×", "the difference within nests (sigma)")

    @classmethod
    def each(cls, scenario: Scenario) -> list[Self]:
        return [cls((nest.name,)) for nest in scenario.nests]

    def value(self, scenario: Scenario) -> float | None:
        return next((nest.sigma for nest in scenario.nests if (nest.name,) == self.names[:1]), None)

    def changed(self, scenario: Scenario, value: float) -> Scenario:
        return with_values(scenario, {self: value})

    def is_used(self, scenario: Scenario) -> bool:
        return True

    def title(self, scenario: Scenario) -> str:
        return f"How alike: {_nests_title(scenario, self.names)} (sigma)"

    def meaning(self, scenario: Scenario, value: float) -> str:
        return likeness(value)

    def reported(self, scenario: Scenario) -> str:
        names = joined(self.names)
        return super().reported(scenario) + f": {names}" * (_nests_title(scenario, self.names) != names)

    def stamped(self, scenario: Scenario) -> object:
        return sorted({(nest.source, nest.sigma) for nest in open_nests(scenario)})

    def start(self, usual_trip: float) -> float:
        return 0.7

    def scaled(self, scenario: Scenario, factor: float) -> Scenario:
        """They stay at most 1."""

        def times(sigma: float) -> float:
            return min(max(sigma * factor, SMALLEST_DISSIMILARITY), 1.0)

        segments = tuple(
            replace(one, sigmas={nest: times(sigma) for nest, sigma in one.sigmas.items()})
            for one in scenario.utility.segments
        )
        nests = tuple(replace(nest, sigma=times(nest.sigma)) for nest in scenario.nests)
        return scenario.replace(nests=nests, utility=replace(scenario.utility, segments=segments))

    def why_idle(self, scenario: Scenario) -> str:
        return "" if any(len(nest.members) for nest in scenario.nests) else "there are no nests"


PARAMETERS = {kind.kind: kind for kind in Parameter.__subclasses__()}
FITTED = [kind for kind in PARAMETERS.values() if hasattr(kind, "fitting") and not kind.fitting.is_chosen]
CHOSEN = [kind for kind in PARAMETERS.values() if hasattr(kind, "fitting") and kind.fitting.is_chosen]
SWEPT = {kind.swept.name: kind() for kind in (Sigma, Decay, CompetitorDistance)}  # in the order of a sweep's case


def parameters_of(scenario: Scenario, kinds: Sequence[type[Parameter]] = FITTED) -> list[Parameter]:
    """Each nest and each attribute has its own."""
    return [one for kind in kinds for one in kind.each(scenario)]


def used_parameters(scenario: Scenario) -> list[Parameter]:
    """Fitted or not."""
    return [one for one in parameters_of(scenario, list(PARAMETERS.values())) if one.is_used(scenario)]


def parameter_of(estimate: FittedValue) -> Parameter:
    return PARAMETERS[estimate.parameter](estimate.names)


def with_values(scenario: Scenario, values: Mapping[Parameter, Any]) -> Scenario:
    """The sigmas are set in one edit, since there may be hundreds."""
    sigmas: dict[str, float] = {}
    for parameter, value in values.items():
        if isinstance(parameter, Sigma):
            sigmas |= dict.fromkeys(parameter.names, value)
        else:
            scenario = parameter.changed(scenario, value)
    nests = (replace(nest, sigma=sigmas.get(nest.name, nest.sigma)) for nest in scenario.nests)
    return scenario.replace(nests=tuple(nests)) if sigmas else scenario


def open_nests(scenario: Scenario) -> list[Nest]:
    """Those with an own store or a competitor, which alone a fit sees."""
    return [nest for nest in scenario.nests if any(one.role != "sites" for one in nest.members)]


def likeness(sigma: float) -> str:
    if sigma > 0.995:
        return "no more alike than others"
    return "nearly interchangeable" if sigma < 0.3 else "close substitutes" if sigma < 0.65 else "somewhat alike"


def _nests_title(scenario: Scenario, names: Sequence[str]) -> str:
    sources = {nest.source for nest in scenario.nests if nest.name in names}
    if len(names) > 2:
        return counted(len(names), "nest") + (f" by {source}" if len(sources) == 1 and (source := min(sources)) else "")
    return joined(names)
