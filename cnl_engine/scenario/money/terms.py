"""What demand is worth and what stores cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import values
from cnl_engine.scenario.part import Part

_LONGEST_CURRENCY = 12
MOST_YEARS = 50
UNDISCOUNTED: Mapping[str, object] = {"discount": None, "ramp_up": (), "closing_cost": None, "end_value": None}


@dataclass(frozen=True)
class Money(Part):
    """What demand is worth and what stores cost.

    With `spending` every plan has a revenue, and with `margin` too a profit and a payback. All are for one year.
    A site's investment is its cost, the one that a budget limits. `yearly_cost` and `investment` are for the sites that
    have none from a column or a format.

    With a `discount` rate a plan has a net present value over `years`, and that is what `maximise_profit` maximises.
    """

    spending: float | str | None = None  # for each unit of demand: one number, or a column of the demand points
    margin: float | None = None  # the part of revenue that is left before the sites' yearly costs
    yearly_cost: float | None = None
    yearly_cost_column: str | None = None  # of the candidates and the own stores
    investment: float | None = None
    years: float | None = None  # over which profit bears the investment, or with a discount rate repays it
    currency: str = ""
    maximise_profit: bool = False
    spending_factor: float = 1.0  # on a column of spending
    # For each unit of the demand of those kinds of customer that have their own. `with_customers` sets it.
    kind_spending: Mapping[str, float] = field(default_factory=dict)
    discount: float | None = None  # a year, as 0.08 for 8%. The next three need it
    ramp_up: tuple[float, ...] = ()  # the part of its sales that a new store makes in its first year, second, …
    closing_cost: float | None = None  # for each store that a plan closes
    end_value: float | None = None  # the part of an investment that it is still worth after the last year

    def __post_init__(self) -> None:
        if not isinstance(self.spending, str):
            vars(self).update(spending=values.optional_number("The spending", self.spending, above=True))
        vars(self).update(
            margin=values.optional_number("The margin", self.margin, above=True),
            yearly_cost=values.optional_number("The yearly cost", self.yearly_cost),
            investment=values.optional_number("The investment", self.investment),
            years=values.optional_number("The number of years", self.years, above=True),
            maximise_profit=bool(self.maximise_profit),
            spending_factor=values.number("The factor on the spending", self.spending_factor, above=True),
            kind_spending={
                kind: values.number(f"The spending of the {kind}", amount, above=True)
                for kind, amount in self.kind_spending.items()
            },
        )
        if self.margin is not None and self.margin > 1:
            raise InputError(f"The margin is a part of revenue, so it is at most 100%, not {100 * self.margin:g}%.")
        if not isinstance(self.currency, str) or len(self.currency.strip()) > _LONGEST_CURRENCY:
            raise InputError(f"The currency must be a sign or a code of up to {_LONGEST_CURRENCY} characters, as EUR.")
        vars(self).update(currency=self.currency.strip())
        if self.maximise_profit and (self.spending is None or self.margin is None):
            raise InputError("Maximising profit needs the spending for each unit of demand, and a margin.")
        self._check_discounting()

    def _check_discounting(self) -> None:
        vars(self).update(
            discount=_part("The discount rate", self.discount),
            ramp_up=tuple(_part("Each year of the ramp-up", part) or 0.0 for part in self.ramp_up),
            closing_cost=values.optional_number("The cost of closing a store", self.closing_cost),
            end_value=_part("The value at the end", self.end_value),
        )
        if list(self.ramp_up) != sorted(self.ramp_up):
            raise InputError("A ramp-up cannot fall from one year to the next. Give rising parts, as 60% and 85%.")
        if self.discount is None:
            needing = {
                "A ramp-up": self.ramp_up,
                "A cost of closing": self.closing_cost,
                "A value at the end": self.end_value,
            }
            if given := [what for what, value in needing.items() if value]:
                raise InputError(
                    f"{given[0]} counts in the net present value, so it needs a discount rate. That may be 0%."
                )
        elif self.years is None:
            raise InputError("A discount rate needs the number of years over which the profit counts, such as 10.")
        elif not self.years.is_integer() or self.years > MOST_YEARS:
            raise InputError(f"With a discount rate, count 1 to {MOST_YEARS} whole years, not {self.years:g}.")

    @property
    def has_npv(self) -> bool:
        """Whether a plan has a net present value."""
        return None not in (self.spending, self.margin, self.discount)

    @property
    def maximises_npv(self) -> bool:
        """Whether profit is maximised, as the net present value."""
        return self.maximise_profit and self.has_npv

    @property
    def spread_years(self) -> float | None:
        """Those over which each year's profit bears the investment. A net present value takes the place of that."""
        return self.years if self.discount is None else None

    @property
    def discounting(self) -> dict[str, object]:
        """The fields that only a net present value has."""
        return {name: getattr(self, name) for name in UNDISCOUNTED}

    @property
    def discount_factors(self) -> Floats:
        """What 1 is worth if it comes at the start, and at the end of each year."""
        return (1 + (self.discount or 0.0)) ** -np.arange((self.years or 0) + 1.0)

    @property
    def spending_varies(self) -> bool:
        """Whether one unit of demand may be worth more than another."""
        return isinstance(self.spending, str) or bool(self.kind_spending)

    def text(self, amount: float, signed: bool = False) -> str:
        """An amount, short enough for a headline: 12.3M €."""
        size, suffix = next(((size, s) for size, s in ((1e9, "bn"), (1e6, "M")) if abs(amount) >= size), (1, ""))
        digits = 2 if suffix or 0 < abs(amount) < 100 else 0
        return f"{amount / size + 0.0:{'+' * signed},.{digits}f}{suffix} {self.currency}".strip()

    def header(self, title: str) -> str:
        """A title with the currency."""
        return f"{title} ({self.currency})" if self.currency else title

    def fingerprint(self) -> str:
        return ""  # the objective and the rules cover it


def _part(what: str, value: float | None) -> float | None:
    if (part := values.optional_number(what, value)) is not None and part > 1:
        raise InputError(f"{what} is at most 100%, not {100 * part:g}%.")
    return part
