"""What the header of a column of sales says: of what, for which period, and in which multiple of the currency."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from cnl_engine.errors import InputError
from cnl_engine.scenario.sales.multiples import MONEY, money_words, scale_in, without_scale
from cnl_engine.scenario.sales.periods import (
    KIND_OF_WORD,
    MONTH,
    QUARTER,
    WEEK,
    YEAR,
    Mention,
    Period,
    mention_in,
    periods_of,
    span_in,
)
from cnl_engine.scenario.units import header_words

_SALES = re.compile(
    r"\b((net|gross|total|annual)?sales|revenues?|turnover|takings|\w*(umsatz|umsaetze|erlos|erloes|omzet)\w*|ventas?"
    r"|ventes?|^ca(?! (n[or]|num|code|name))"
    r"|chiffre d affaires?|vendite|fatturato|ricavi|vendas|faturamento|facturacion|ingresos|receita"
    r"|sprzedaz|obrot|przychody|omsa?ttning|oms(æ|e)tning|forsaljning|trzby|myynti|ciro"
    r"|arbevetel|vanzari|penjualan|doanh thu|выручка|виручка|продажи|πωλησεισ|المبيعات)\b"
    rf"|売上|销售|{money_words('매출')}"
)
_OF_ANOTHER_THING = re.compile(
    r"\b(area|floor|space|sqm|sqft|sq|m 2|qm|ft|surface|superficie|sala|flache|rep|manager|region|tax|rank|growth|share"
    r"|change|index|staff|date|id|channel|district|territory|office|person|type|category|code|currency)\b|%"
)
_NOT_REAL = re.compile(r"\b(budget|plan(ned)?|target|forecast|soll|prognose|ly|py|previous|prior|vorjahr|last year)\b")
_TO_DATE = re.compile(r"\b(ytd|year to date|a?[ck]um(ul\w*)?|thru|through|until|bis)\b")
_ANNUALISED = re.compile(r"\b(annuali[sz]\w+|anualizad\w+|hochgerechnet|run ?rate|pro ?forma)\b")
# What a title may say is in thousands.
_FIGURES = re.compile(
    rf"{_SALES.pattern}|(?<!\w){MONEY}(?!\w)|\b(figures|amounts|values|numbers|data|angaben|werte|betrage|zahlen|montants|chiffres"
    r"|cifras|importes|valori|valores|bedragen)\b"
)
_RATES = {
    MONTH: r"monthly|monatlich\w*|monats\w+|mensuel(le)?s?|mensual(es)?|mensil[ei]|mensa(l|is)|maand\w+",
    WEEK: r"weekly|wochentlich\w*|wochen\w+|hebdo\w*|semanal(es)?|settimanal[ei]|week(omzet)",
    QUARTER: r"quarterly|quartals\w+|trimestr(al|iel|ielle|ale)",
    365: r"daily|tages\w+|(per|pro|par|por|a) (day|tag|jour|dia)",
}
_A_WHOLE_YEAR = re.compile(
    r"\b(annual\w*|yearly|jahres\w+|annuel\w*|anual\w*|ye|fye|year end\w*|ltm|ttm|mat|rolling|[lrt] 12( m)?"
    r"|12 (m|months?|monate|mois|meses)|5[23] (w|wks?|weeks?)|as (of|at)|stand|fy(?= [a-z]{3,9} \d))\b"
)
_FILLERS = re.compile(rf"{MONEY}|in|of|en|em|de|di|x|w|us|r|for|ending|ended|to|sum|summe|von|fy|cy|#")
_AFTER_WEEK = ("e", "c", "we", "wc", "commencing")  # W/E 4 Jan


@dataclass(frozen=True)
class SalesColumn:
    name: str
    measure: str  # the header without its period and its unit: the same for all columns of one history
    scale: float = 1
    period: Period | None = None
    # How many such figures make a year, where that is not the period's own count: 52 for an average week.
    rate: float | None = None

    @property
    def kind(self) -> int:
        """How many columns a year takes. A rolling or a running total stands alone."""
        return self.period.kind if self.period and self.rate != 1 and not self.is_to_date else YEAR

    @property
    def in_a_year(self) -> float:
        return self.rate or self.kind

    @property
    def is_to_date(self) -> bool:
        return bool(_TO_DATE.search(self.measure))

    @property
    def is_fiscal(self) -> bool:
        """Whether its year may start in any month."""
        return self.kind == YEAR and bool(
            re.search(r"(?i)(?<![a-z])(fy|gj)(?![a-z])|fiscal|20\d\d/(20)?\d\d", self.name)
        )

    @property
    def is_annualised(self) -> bool:
        return bool(_ANNUALISED.search(self.measure))


def names_sales(header: str) -> bool:
    words = " ".join(header_words(header))
    return bool(_SALES.search(words)) and not _OF_ANOTHER_THING.search(words)


def is_real(header: str) -> bool:
    """Whether it is no budget, no running total, and no comparison with an earlier year."""
    words = " ".join(header_words(header))
    return not _NOT_REAL.search(words) and not _TO_DATE.search(words)


def scale_of_sales(text: str) -> float:
    """What a title, a footnote or a line of units multiplies sales by."""
    return scale_in(text, _FIGURES)


def check_scale(column: SalesColumn) -> None:
    if "mil" in column.measure.split():
        raise InputError(
            f"In '{column.name}', 'mil' may mean thousands or millions. Write one of those words in the header."
        )


@lru_cache(maxsize=16)
def sales_columns(headers: tuple[str, ...]) -> dict[str, SalesColumn]:
    """Every header, read as if it were one of sales."""
    columns, series = {}, defaultdict(list)
    for header in headers:
        column, mention = _read(header)
        columns[header] = column
        if mention:
            series[column.measure].append((header, mention))
    for members in series.values():
        for (header, _), period in zip(members, periods_of([mention for _, mention in members]), strict=True):
            columns[header] = _in_period(columns[header], period) if period else _read(header, False)[0]
    return columns


def histories(columns: Iterable[SalesColumn]) -> dict[str, list[SalesColumn]]:
    """By measure, the columns that hold it for several periods, the earliest first."""
    found = defaultdict(list)
    for column in columns:
        if column.period:
            found[column.measure].append(column)
    return {measure: sorted(own, key=_order) for measure, own in found.items() if len(own) > 1}


def _order(column: SalesColumn) -> tuple[int, int, int]:
    assert column.period
    # Months without a year stay in the file's order, which may start in April.
    return column.period.kind, column.period.year, column.period.number if column.period.year else 0


def _in_period(column: SalesColumn, period: Period) -> SalesColumn:
    """A running total is taken to start with the calendar year."""
    rate = period.kind / max(period.number, 1) if column.is_to_date and column.rate is None else column.rate
    return replace(column, period=period, rate=None if rate == period.kind and not column.is_to_date else rate)


def _read(header: str, has_period: bool = True) -> tuple[SalesColumn, Mention | None]:
    plain = re.sub(r" #\d+$", "", header)
    outside = re.sub(r"[(\[].*?[)\]]", "", plain)
    if re.fullmatch(r"(?i)(store|shop|branch|filiale|site)\W*", outside) and names_sales(plain):
        plain = outside  # "Store (sales in kEUR)" heads the ids
    text = money_words(plain)
    is_a_year = bool(_A_WHOLE_YEAR.search(text))
    text = _A_WHOLE_YEAR.sub(lambda found: found[0].replace(" ", "_"), text)
    scale, text = without_scale(text)
    span, words = span_in(text.split())
    mention, words = mention_in(words) if has_period else (None, words)
    if scale == 1:  # "Sales (m) 2025" ends in its unit only now
        scale, text = without_scale(" ".join(words))
        words = text.split()
    rate = _rate(" ".join(words)) or span or (1 if is_a_year else None)
    words = [word for word in words if not (mention and (word in KIND_OF_WORD or word in _AFTER_WEEK))]
    measure = " ".join(word for word in words if not _FILLERS.fullmatch(word))
    return SalesColumn(header, measure, scale, None, rate), mention


def _rate(text: str) -> int | None:
    per = re.search(r"\b(?:per|pro|par|por|je|a|al) (\w{3,})\b", text)
    named = (rate for rate, pattern in _RATES.items() if re.search(rf"\b({pattern})\b", text))
    return next(named, KIND_OF_WORD.get(per[1]) if per else None) or None
