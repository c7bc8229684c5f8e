"""How the demand changes over the years: by a rate, and by housing that counts once it is there."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.layer import Layer, counted, listed
from cnl_engine.scenario.outlook import FASTEST_GROWTH, PLAINLY_A_FRACTION, Outlook
from cnl_engine.scenario.sales.date_columns import dates_in, plain_header, unread_in

_OF_HOUSING = re.compile(
    r"((year|date) (of )?)?(opens|opened|opening|complet(ed|es|ion)|move in|fertigstellung|bezug)"
    r"( (in|on|from|year|date))?"
)
_IN_PERCENT = re.compile(r"%|\b(pct|pc|percent(age)?|prozent)\b")
_A_RATE = r"^([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?) ?(%?)$"


@dataclass(frozen=True, eq=False)
class Housing:
    opens: Floats  # for each demand point, in years; -inf without a date
    column: str = ""
    notes: tuple[str, ...] = ()  # on the cells that were passed over


@once_a_layer
def housing_of(demand: Layer) -> Housing:
    """From 'opens', or else from the first synonym that holds dates. 'completed' may also count something."""
    opens = np.full(len(demand), -np.inf)
    named = [name for name in demand.own_columns if _OF_HOUSING.fullmatch(plain_header(name))]
    for column in sorted(
        set(named) - set(vars(demand.columns).values()), key=lambda one: (plain_header(one) != "opens", one)
    ):
        times = dates_in(texts := demand.texts(column), is_closing=False)
        unread = unread_in(texts, times)
        if plain_header(column) != "opens" and len(times) <= len(unread):
            continue
        opens[list(times)] = [(time.earliest + time.latest) / 2 for time in times.values()]
        notes = [
            f"In the demand's '{column}', {counted(len(unread), 'cell')} cannot be read as a date, such as "
            f"'{text[:40]}' for '{demand.names[row]}'. Those people count already. Write a year, or a date like "
            "2030-03-31."
            for row, text in list(unread.items())[:1]
        ]
        return Housing(opens, column, tuple(notes))
    return Housing(opens)


def yearly_rates(demand: Layer, outlook: Outlook) -> Floats:
    """For each demand point. Raises InputError for a column that is missing or unclear."""
    if not isinstance(outlook.growth, str) or not len(demand):
        return np.full(len(demand), outlook.growth if isinstance(outlook.growth, float) else 0.0)
    if (column := demand.column_like(outlook.growth)) is None:
        raise InputError(
            f"The growth needs a column '{outlook.growth}', but the demand points have "
            f"{listed(demand.own_columns, 20)}. Choose another, or no growth."
        )
    if isinstance(rates := _rates(demand, column), str):
        raise InputError(rates)
    return rates


@once_a_layer
def _rates(demand: Layer, column: str) -> Floats | str:
    """Or why they cannot be read. An empty cell does not grow."""
    texts = pd.Series(demand.texts(column), dtype=str)
    parts = texts.str.normalize("NFKC").str.lower().str.replace("−", "-").str.extract(_A_RATE)
    numbers = parts[0].str.replace(",", ".").astype(float).to_numpy()

    def refusal(is_bad: np.ndarray, cause: str) -> str:
        row = int(is_bad.argmax())
        return f"In the column '{column}', the growth of '{demand.names[row]}' is '{texts[row][:40]}'. {cause}"

    if (is_unread := np.isnan(numbers) & (texts != "").to_numpy()).any():
        return refusal(is_unread, "Write a rate for each year, as 2% or 0.02.")
    numbers = np.nan_to_num(numbers)
    is_bare = (parts[1] != "%").to_numpy(dtype=bool, na_value=True) & (numbers != 0)
    is_large, says_percent = is_bare & (np.abs(numbers) > PLAINLY_A_FRACTION), _IN_PERCENT.search(plain_header(column))
    # A spreadsheet saves 2% as 0.02, whatever the header says.
    if is_bare.any() and bool(says_percent) != is_large.any():
        return refusal(
            is_bare if says_percent else is_large,
            "That may be a percentage or a fraction. Write each with its sign, as 2%.",
        )
    rates = np.where(is_bare & (not says_percent), numbers, numbers / 100)
    if (is_absurd := np.abs(rates) > FASTEST_GROWTH).any():
        return refusal(
            is_absurd, "No demand changes so fast. Give the rate for one year, and new housing a row of its own."
        )
    return rates


def growth_factors(demand: Layer, outlook: Outlook, rates: Floats, when: float, this_year: int) -> Floats:
    """On each demand point's figure, at a time in years.

    The rate is a forecast, so it is not run back into the past. New housing has its own figure when it opens.
    """
    opens, counted_in = housing_of(demand).opens, outlook.counted_in or this_year
    year = max(int(when), min(counted_in, this_year))
    return np.where(opens <= when, (1 + rates) ** (year - np.maximum(counted_in, np.floor(opens).clip(max=year))), 0.0)
