"""How a trip from an origin to a destination is made through a site, and without one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.part import Part

LEGS = {"to_site": "to the site", "onward": "from the site onward", "direct": "going directly"}
Means = Literal["line", "roads", "table"]


@dataclass(frozen=True)
class Leg(Brief):
    """How one part of a trip is made: along the straight line at a speed, on the roads, or by a table of minutes."""

    by: Means = "line"
    speed: float = 30.0  # km/h along the straight line

    def __post_init__(self) -> None:
        if self.by not in ("line", "roads", "table"):
            raise InputError(f"A leg goes by 'line', 'roads' or 'table', not {self.by!r}.")
        vars(self).update(speed=values.number("The speed of a leg", self.speed, above=True))


def by_one_vehicle(to_site: Leg) -> dict[str, Leg]:
    """The legs of a stop on the way, which all go like the first. A table serves one leg only."""
    return {} if to_site.by == "table" else dict.fromkeys(LEGS, to_site)


@dataclass(frozen=True)
class Journeys(Part):
    """How trips are made, where the demand is trips.

    A site costs the minutes to it and onward, its wait, and its fee in minutes.
    """

    to_site: Leg = field(default_factory=Leg)
    onward: Leg = field(default_factory=Leg)
    direct: Leg = field(default_factory=Leg)
    may_go_directly: bool = True
    by_detour: bool = False  # every cost is less the direct trip's minutes
    wait_column: str = "wait"  # of the facilities; a header that starts with this word will do. "": none
    fee_column: str = "fee"
    wait: float = 0.0  # minutes, where no cell gives them
    fee: float = 0.0
    direct_wait: float = 0.0  # such as the search for parking
    direct_fee: float = 0.0
    hour_worth: float | None = None  # the money that a traveller would pay to save an hour
    # The three legs as they were under the other kind of stop. They cost nothing, so they stay out of every key.
    other_legs: tuple[Leg, ...] = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        for name in LEGS:
            if not isinstance(getattr(self, name), Leg):
                raise InputError(f"{name} must be a Leg, such as Leg('line', 25).")
        if len(self.other_legs) not in (0, len(LEGS)):
            raise InputError(f"The other kind of stop has {len(LEGS)} legs too, not {len(self.other_legs)}.")
        for name in ("wait", "fee", "direct_wait", "direct_fee"):
            vars(self)[name] = values.number(f"The {name.replace('_', ' ')}", getattr(self, name))
        vars(self).update(hour_worth=values.optional_number("The worth of an hour", self.hour_worth, above=True))

    @property
    def legs(self) -> dict[str, Leg]:
        """The legs that count, by name."""
        needs_direct = self.may_go_directly or self.by_detour
        return {name: getattr(self, name) for name in LEGS if name != "direct" or needs_direct}

    def going(self, by: Means, *names: str) -> Self:
        """With the named legs made by these means."""
        return replace(self, **{name: replace(getattr(self, name), by=by) for name in names})

    def of_kind(self, by_detour: bool) -> Self:
        """Park and ride, or a stop on the way. Each kind keeps its own legs for when it is chosen again."""
        if by_detour == self.by_detour:
            return self
        now = tuple(getattr(self, name) for name in LEGS)
        shared = by_one_vehicle(self.to_site) if by_detour else {}
        at_first = (leg if leg.by == "table" else shared.get(name, leg) for name, leg in zip(LEGS, now, strict=True))
        legs: dict[str, Any] = dict(zip(LEGS, self.other_legs or at_first, strict=True))
        return replace(self, by_detour=by_detour, other_legs=now, **legs)

    def on_the_roads(self) -> Self:
        """The legs by the traveller's own vehicle leave the straight lines, unless some leg is on the roads already."""
        return self._for_both_kinds(lambda journeys: journeys._driven())

    def leaving(self, by: Means) -> Self:
        """With straight lines for every leg that goes by these means."""
        return self._for_both_kinds(lambda one: one.going("line", *(n for n in LEGS if getattr(one, n).by == by)))

    def _for_both_kinds(self, change: Callable[[Self], Self]) -> Self:
        if not self.other_legs:
            return change(self)
        return change(change(self.of_kind(not self.by_detour)).of_kind(self.by_detour))

    def _driven(self) -> Self:
        if any(getattr(self, name).by == "roads" for name in LEGS):
            return self
        driven = LEGS if self.by_detour else ("to_site", "direct")
        return self.going("roads", *(name for name in driven if getattr(self, name).by == "line"))

    def fingerprint(self) -> str:
        return ""  # the market's covers it
