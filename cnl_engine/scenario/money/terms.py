"""What demand is worth and what stores cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.part import Part

_LONGEST_CURRENCY = 12


@dataclass(frozen=True)
class Money(Part):
    """What demand is worth and what stores cost.

    With `spending` every plan has a revenue, and with `margin` too a profit and a payback. All are for one year.
    A site's investment is its cost, the one that a budget limits. `yearly_cost` and `investment` are for the sites that
    have none from a column or a format.
    """

    spending: float | str | None = None  # for each unit of demand: one number, or a column of the demand points
    margin: float | None = None  # the part of revenue that is left before the sites' yearly costs
    yearly_cost: float | None = None
    yearly_cost_column: str | None = None  # of the candidates and the own stores
    investment: float | None = None
    years: float | None = None  # over which profit bears the investment; None: it does not
    currency: str = ""
    maximise_profit: bool = False
    spending_factor: float = 1.0  # on a column of spending
    # For each unit of the demand of those kinds of customer that have their own. `with_customers` sets it.
    kind_spending: Mapping[str, float] = field(default_factory=dict)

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
