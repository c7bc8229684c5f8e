"""How distance and size make a facility appealing."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from cnl_engine.brief import Brief
from cnl_engine.digest import ADDED
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import values
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import label_key, listed
from cnl_engine.scenario.part import Part

DecayForm = Literal["exponential", "power"]
DECAY_FORMS: tuple[DecayForm, ...] = ("exponential", "power")
MOST_ATTRIBUTES = 40


@dataclass(frozen=True)
class Segment(Brief):
    """The demand points whose segment column says `name`. What is not set here follows the scenario."""

    name: str
    decay: float | None = None
    sigmas: Mapping[str, float] = field(default_factory=dict)  # by the nest's name

    def __post_init__(self) -> None:
        vars(self).update(
            name=values.title("A segment", self.name),
            decay=values.optional_number(f"The decay of the segment '{self.name}'", self.decay),
            sigmas={nest: values.sigma(nest, sigma) for nest, sigma in self.sigmas.items()},
        )


@dataclass(frozen=True)
class Attribute(Brief):
    """A column of the facilities that multiplies their appeal by `factor`.

    With a `value`, as a brand, that holds for those which have it. Without, it holds for each `per` of a number.
    """

    column: str
    factor: float = 1.0
    value: str | None = None
    per: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(
            column=values.title("An attribute's column", self.column),
            value=None if self.value is None else values.title("An attribute's value", self.value),
            per=values.number(f"The step of '{self.column}'", self.per, above=True),
        )
        vars(self).update(factor=values.number(f"The factor for '{self.label}'", self.factor, above=True))

    @property
    def names(self) -> tuple[str, ...]:
        return (self.column,) if self.value is None else (self.column, self.value)

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(map(label_key, self.names))

    @property
    def label(self) -> str:
        return f"{self.column}, each {self.per:,.12g} more" if self.value is None else f"{self.column} {self.value}"


def _number(default: float | None, what: str, low: float = 0, *, above: bool = False, is_added: bool = False) -> Any:
    """A field with the values that it may have. What else is known of a parameter is in `parameters/declared.py`."""
    check = values.optional_number if default is None else values.number
    return field(default=default, metadata={"check": partial(check, what, low=low, above=above), ADDED: is_added})


@dataclass(frozen=True)
class Utility(Part):
    """How customers weigh distance, size and what else a store offers.

    v = exponent · ln(attractiveness) − decay · d, or − decay · ln(d) in the power form (Huff's model).

    d is in km, or in the unit of the travel table. `competitor_strength` is the competitors' distance factor (the
    paper's alpha): they feel that many times as far as they are, so a value above 1 makes them weaker.
    With a `decay_offset` d₀, appeal falls as −β · ln(d + d₀): quickly near home, and ever more slowly further off. In
    the power form β is the decay. In the exponential form the decay stays the rate at the door, so β = decay · d₀.
    The logarithms of `own_brand` and of the attributes' factors are added to v.
    """

    form: DecayForm = "exponential"
    decay: float = _number(1.0, "The distance decay")
    attractiveness_exponent: float = _number(1.0, "The attractiveness exponent")
    competitor_strength: float = _number(1.0, "The competitors' distance factor", above=True)
    buy_nothing: float | None = _number(None, "The utility of buying nothing", -math.inf)  # None if everyone buys
    cutoff: float | None = _number(None, "The cut-off", above=True)  # longer trips are not made
    # In the power form, shorter trips count as this long.
    distance_floor: float = _number(0.05, "The distance floor", above=True)
    # For a layer without any; None takes the other layers' median.
    default_attractiveness: float | None = _number(None, "The default attractiveness", above=True)
    segments: tuple[Segment, ...] = ()
    own_brand: float = _number(1.0, "The own-brand effect", above=True)  # on the appeal of own stores and new sites
    attributes: tuple[Attribute, ...] = ()
    decay_offset: float | None = _number(None, "The decay's offset", above=True, is_added=True)

    def __post_init__(self) -> None:
        if self.form not in DECAY_FORMS:
            raise InputError(f"The form of decay must be 'exponential' or 'power', not {self.form!r}.")
        vars(self).update({name: check(getattr(self, name)) for name, check in NUMBERS.items()})
        vars(self).update(segments=tuple(self.segments), attributes=tuple(self.attributes))
        if not all(isinstance(attribute, Attribute) for attribute in self.attributes):
            raise InputError("Each attribute must be an Attribute, as Attribute('brand', 1.2, 'Aldi').")
        if len({attribute.key for attribute in self.attributes}) < len(self.attributes):
            raise InputError("That column, or that value of it, counts already. Give each once.")
        if len(self.attributes) > MOST_ATTRIBUTES:
            raise InputError(
                f"Appeal can rest on up to {MOST_ATTRIBUTES} columns and values, not {len(self.attributes):,}."
            )
        if len({segment.name for segment in self.segments}) < len(self.segments):
            raise InputError("Two segments have the same name. Give each segment once.")

    def check(self, facilities: Facilities, nests: Collection[str]) -> None:
        for segment in self.segments:
            if unknown := listed(name for name in segment.sigmas if name not in nests):
                raise InputError(f"The segment '{segment.name}' sets a sigma for {unknown}, which is not a nest.")

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        segments = (
            replace(one, sigmas={new: sigma for old, sigma in one.sigmas.items() if (new := renamed.get(old, old))})
            for one in self.segments
        )
        return replace(self, segments=tuple(segments))

    def fingerprint(self) -> str:
        return ""  # the market's covers it, without the names of nests

    def attribute_like(self, attribute: Attribute) -> Attribute | None:
        """The one on the same column and value."""
        return next((one for one in self.attributes if one.key == attribute.key), None)

    def attributes_with(self, attribute: Attribute) -> tuple[Attribute, ...]:
        """It takes the place of one on the same column and value."""
        return tuple({one.key: one for one in (*self.attributes, attribute)}.values())

    def appeal(self, attractiveness: Floats) -> Floats:
        """The part of utility that comes from size. Nobody chooses a facility of size 0."""
        if self.attractiveness_exponent == 0:
            return np.zeros_like(attractiveness)
        with np.errstate(divide="ignore"):
            return self.attractiveness_exponent * np.log(attractiveness)

    def of_going_directly(self, costs: Floats, decay: float | Floats) -> Floats:
        """It is a competitor to which the cut-off does not apply."""
        return replace(self, cutoff=None).of_trips(costs, decay, competitors=True)

    def of_trips(self, costs: Floats, decay: float | Floats, competitors: bool | np.ndarray = False) -> Floats:
        """The part of utility that comes from travel; -inf where the cost is unknown or past the cut-off."""
        strength = np.where(competitors, self.competitor_strength, 1.0)
        with np.errstate(invalid="ignore"):
            if offset := self.decay_offset:  # 0 at the door, so that "buy nothing" keeps its scale
                utility = np.log1p(costs * (strength / offset)) * (-decay * (1 if self.form == "power" else offset))
            elif self.form == "power":
                utility = np.log(np.maximum(costs, self.distance_floor) * strength) * -decay
            else:
                utility = costs * (-decay * strength)
        longest = np.finfo(np.float64).max if self.cutoff is None else self.cutoff
        if not costs.max(initial=0.0) <= longest:
            np.copyto(utility, -np.inf, where=~(costs <= longest))
        return utility


NUMBERS = {one.name: one.metadata["check"] for one in fields(Utility) if one.metadata}
