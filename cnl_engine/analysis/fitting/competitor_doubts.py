"""Which of the competitors' implied sales cannot be right, judged by the own stores, and why that may be."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.edits.size_units import size_unit
from cnl_engine.scenario.layer import Layer, counted, label_key
from cnl_engine.scenario.sales.date_columns import plain_header
from cnl_engine.scenario.utility import Utility

_AN_AREA = re.compile(r"area|space|floor|fla?e?che|vkf|\bgla\b|surface|superficie|footage")
_A_FORMAT = re.compile(r"((store|shop|outlet|branch) )?(formato?|type?|tipo|category|concept|shop|vertriebstyp)")
_LEAST_AREA = 50  # a plain "size" that is typically less is a class, or a count of tills or doctors
# In Iowa's real sales, the typical competitor sells from 0.1 to 3.2 times what a chain's typical store does, and one
# of the chain's own format from 0.2 to 1.8 times.
_TIMES_THE_LIKE, _TIMES_THE_UNLIKE = 10, 30
_TIMES_THE_BEST = 3
_WORTH_NAMING = 0.25  # of the typical own store's sales: a kiosk's may be dense, and still move no forecast
_FEWEST_ALIKE, _MOST_NAMED = 3, 3

Text = Callable[[float], str]  # such as "sells 14.00M"


@dataclass(frozen=True, eq=False)
class Sellers:
    names: np.ndarray
    sales: Floats
    areas: Floats  # NaN where there is no floor area
    formats: np.ndarray  # "" where there is none
    is_judged: np.ndarray

    @property
    def for_area(self) -> Floats:
        return self.sales / self.areas


class Doubt(NamedTuple):
    message: str
    rows: tuple[int, ...] = ()  # of the competitors that it is about; none if it is about them all


def floor_areas(own: Layer, competitors: Layer) -> tuple[Floats, Floats, str]:
    """Of both, in the competitors' unit; and its name, which is "" if their sizes are no floor areas."""
    ours, theirs = (_areas(layer) for layer in (own, competitors))
    own_unit, unit = size_unit(own), size_unit(competitors)
    if np.isnan(theirs).all():
        return ours, theirs, ""
    return ours * (own_unit.factor_to(unit) if own_unit and unit else 1), theirs, unit.name if unit else "unit of size"


def formats_of(layer: Layer) -> np.ndarray:
    column = next((name for name in layer.own_columns if _A_FORMAT.fullmatch(plain_header(name))), None)
    return np.array([label_key(text) for text in layer.texts(column)] if column else [""] * len(layer), dtype=object)


def doubts_of(own: Sellers, rivals: Sellers, unit: str, text: Text, utility: Utility) -> list[Doubt]:
    """One on the competitors as a whole, and one on single ones, at most."""
    if not own.is_judged.any() or not rivals.is_judged.any():
        return []
    has_areas = all(np.isfinite(one.areas[one.is_judged]).any() for one in (own, rivals))
    singles = _too_dense(own, rivals, unit, text, utility) if has_areas else _too_large(own, rivals, text, utility)
    return [*_on_the_level(own, rivals, unit if has_areas else "", utility), *singles]


def _areas(layer: Layer) -> Floats:
    sizes, header = layer.attractiveness, plain_header(layer.columns.attractiveness or "")
    if sizes is None or not sizes.any():
        return np.full(len(layer), np.nan)
    is_an_area = size_unit(layer) or _AN_AREA.search(header) or ("size" in header and np.median(sizes) >= _LEAST_AREA)
    return np.where(bool(is_an_area) & (sizes > 0), sizes, np.nan)


def _on_the_level(own: Sellers, rivals: Sellers, unit: str, utility: Utility) -> Iterator[Doubt]:
    usual = Counter(own.formats[own.is_judged]).most_common(1)[0][0]
    is_alike = rivals.is_judged & (rivals.formats == usual)
    if unit:
        ours, theirs = own.for_area[own.is_judged], rivals.for_area[rivals.is_judged]
        who, limit = f"for each {unit}, the typical competitor", _TIMES_THE_LIKE
    elif usual and is_alike.sum() >= _FEWEST_ALIKE:
        ours, theirs = own.sales[own.is_judged & (own.formats == usual)], rivals.sales[is_alike]
        who, limit = f"the typical competitor of your format ('{usual}')", _TIMES_THE_LIKE
    else:
        ours, theirs = own.sales[own.is_judged], rivals.sales[rivals.is_judged]
        who, limit = "the typical competitor", _TIMES_THE_UNLIKE
    ratio = float(np.nanmedian(theirs) / np.nanmedian(ours))
    if ratio * limit < 1:
        part = f"{ratio:.1%}" if ratio >= 0.001 else "under 0.1%"
        cause = f"Your brand's factor of {utility.own_brand:.3g}" if utility.own_brand > 2 else "Your stores' appeal"
        yield Doubt(
            f"The model implies that {who} sells only {part} of what your typical store does. A new store would then "
            f"take too much from your own stores. {cause} is probably too high, and the spending too low. If you know "
            "the spending, give it and keep it as it is in the fit."
        )
    elif ratio > limit:
        yield Doubt(
            f"The model implies that {who} sells {ratio:,.0f} times what your typical store does. A new store would "
            "then take too little from your own stores. The spending is probably too high, or competitors are missing. "
            "If you know the spending, give it and keep it as it is in the fit."
        )


def _too_dense(own: Sellers, rivals: Sellers, unit: str, text: Text, utility: Utility) -> Iterator[Doubt]:
    best = float(np.nanquantile(own.for_area[own.is_judged], 0.9))
    is_large = rivals.sales > _WORTH_NAMING * np.median(own.sales[own.is_judged])
    rows = _worst_first(rivals.is_judged & is_large & (rivals.for_area > _TIMES_THE_BEST * best), rivals.for_area)
    if len(rows):
        area = "on {:,.6g} " + unit if "²" in unit else "at a size of {:,.6g}"
        named = [f"{_sells(rivals, row, text)} {area.format(rivals.areas[row])}" for row in rows[:_MOST_NAMED]]
        measure = f"over {_TIMES_THE_BEST} times as much for each {unit} as your better stores"
        remedy = "Check their sizes, and add any stores that are missing near them."
        remedy += " Size may also count for too little in the model." * (utility.attractiveness_exponent < 0.8)
        yield _on_singles(rows, measure, named, remedy, utility)


def _too_large(own: Sellers, rivals: Sellers, text: Text, utility: Utility) -> Iterator[Doubt]:
    """Another format may really sell far more than any own store, so a competitor must stand out among its like."""
    judged = pd.DataFrame({"sales": rivals.sales, "format": rivals.formats})[rivals.is_judged]
    judged["format"] = judged["format"].where(judged.groupby("format").transform("size") >= _FEWEST_ALIKE, "")
    like = judged.groupby("format")["sales"].transform("median").reindex(range(len(rivals.sales))).to_numpy()
    is_large = rivals.sales > _TIMES_THE_BEST * own.sales[own.is_judged].max()
    if len(rows := _worst_first(is_large & (rivals.sales > _TIMES_THE_LIKE * like), rivals.sales)):
        named = [_sells(rivals, row, text) for row in rows[:_MOST_NAMED]]
        measure = f"over {_TIMES_THE_BEST} times as much as your best store, and {_TIMES_THE_LIKE} times as much as"
        remedy = "Add any stores that are missing near them, and give the stores their floor areas."
        yield _on_singles(rows, f"{measure} like competitors", named, remedy, utility)


def _sells(rivals: Sellers, row: int, text: Text) -> str:
    return f"'{rivals.names[row]}' {text(rivals.sales[row])}"


def _worst_first(is_absurd: np.ndarray, figures: Floats) -> Ints:
    rows = np.flatnonzero(is_absurd)
    return rows[np.argsort(-figures[rows], kind="stable")]


def _on_singles(rows: Ints, measure: str, named: list[str], remedy: str, utility: Utility) -> Doubt:
    elsewhere = " Everyone has to buy at one of the stores, however far: let people buy elsewhere too."
    return Doubt(
        f"The model implies that {counted(len(rows), 'competitor')} {'sells' if len(rows) == 1 else 'sell'} {measure}: "
        f"{'; '.join(named)}. A new store near them would be forecast too high. {remedy}"
        + elsewhere
        * (utility.buy_nothing is None),
        tuple(rows.tolist()),
    )
