"""The year that a plan is for, and how the demand grows until then."""

from dataclasses import dataclass

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.part import Part

FASTEST_GROWTH = 0.5
PLAINLY_A_FRACTION = 0.2  # a larger rate without its sign, as 0.4, is likelier to be 0.4% than 40%


@dataclass(frozen=True)
class Outlook(Part):
    """The year that a plan is for, and how the demand grows.

    The stores' columns `opens` and `closes` say who trades in a year, and the demand's `opens` who lives there by then.
    """

    is_added = True

    year: int | None = None  # None: today
    growth: float | str | None = None  # each year, as 0.02 for 2%: one number, or a column of the demand points
    counted_in: int | None = None  # the year of the demand's own figures. `with_outlook` sets it with the growth

    def __post_init__(self) -> None:
        for name, what in (("year", "The plan's year"), ("counted_in", "The year of the demand's figures")):
            vars(self)[name] = None if getattr(self, name) is None else values.year(what, getattr(self, name))
        if not isinstance(self.growth, str | None):
            growth = values.number("The growth of the demand", self.growth, -float("inf"))
            if abs(growth) > FASTEST_GROWTH:
                raise InputError(f"The demand cannot change by {growth:.0%} each year. For 2%, give 0.02.")
            vars(self).update(growth=growth or None)

    def fingerprint(self) -> str:
        return ""  # the market and the objective cover it
