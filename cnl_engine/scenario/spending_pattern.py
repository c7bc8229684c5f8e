"""Where people spend more than the average, and where less."""

import math
from dataclasses import dataclass

from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.layer import label_key
from cnl_engine.scenario.part import Part

MOST_COLUMNS, MOST_POWER, MOST_PATCHES = 10, 5.0, 5_000


@dataclass(frozen=True)
class SpendingColumn(Brief):
    """A column of the demand, such as income. A point's spending is multiplied by (its value / `typical`) ^ `power`.

    A value is first held between `low` and `high`, so that no odd one rules. An empty cell counts as `typical`.
    """

    column: str
    power: float
    typical: float
    low: float
    high: float

    def __post_init__(self) -> None:
        name = values.title("A column that spending rests on", self.column)
        typical = values.number(f"The typical value of '{name}'", self.typical, above=True)
        vars(self).update(
            column=name,
            power=values.number(f"The power of '{name}'", self.power, -MOST_POWER, MOST_POWER),
            typical=typical,
            low=values.number(f"The lowest value of '{name}'", self.low, 0, typical, above=True),
            high=values.number(f"The highest value of '{name}'", self.high, typical),
        )


@dataclass(frozen=True)
class SpendingPatch(Brief):
    """A place round which people spend `factor` times as much. That fades as a bell curve whose spread is `km`."""

    lon: float
    lat: float
    km: float
    factor: float

    def __post_init__(self) -> None:
        vars(self).update(
            lon=values.number("A patch's longitude", self.lon, -180, 180),
            lat=values.number("A patch's latitude", self.lat, -90, 90),
            km=values.number("A patch's width", self.km, above=True),
            factor=values.number("A patch's factor", self.factor, math.exp(-5), math.exp(5)),
        )


@dataclass(frozen=True)
class SpendingPattern(Part):
    """A factor on each point's demand, so that demand is counted in customers of average spending.

    The market has that demand. So shares are shares of spending, and the plan with the most demand sells the most.
    The `patches` together are the local factor. `with_spending_pattern` sets `scale`, so that the total stays.
    """

    columns: tuple[SpendingColumn, ...] = ()
    patches: tuple[SpendingPatch, ...] = ()
    scale: float = 1.0  # it is kept, so that an edit of some points changes no other's demand

    is_added = True

    def __post_init__(self) -> None:
        vars(self).update(columns=tuple(self.columns), patches=tuple(self.patches))
        vars(self).update(scale=values.number("The scale of the spending", self.scale, above=True))
        for kind, given, most in (
            (SpendingColumn, self.columns, MOST_COLUMNS),
            (SpendingPatch, self.patches, MOST_PATCHES),
        ):
            if not all(isinstance(one, kind) for one in given):
                raise InputError(f"Each of these must be a {kind.__name__}.")
            if len(given) > most:
                what = "columns" if kind is SpendingColumn else "patches"
                raise InputError(f"Spending can rest on up to {most:,} {what}, not {len(given):,}.")
        if len({label_key(one.column) for one in self.columns}) < len(self.columns):
            raise InputError("Spending rests on that column already. Give each once.")

    def __bool__(self) -> bool:
        return bool(self.columns or self.patches)

    def column_like(self, name: str) -> SpendingColumn | None:
        """The one of that name, in any letter case."""
        return next((one for one in self.columns if label_key(one.column) == label_key(name)), None)

    def fingerprint(self) -> str:
        return ""  # the market's covers it
