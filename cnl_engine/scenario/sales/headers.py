"""What the header of a column of sales says: of what, for which period, and in which multiple of the currency."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from cnl_engine.errors import InputError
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
)
from cnl_engine.scenario.units import header_words

SCALE_NAMES = {1e3: "thousands", 1e4: "万", 1e5: "lakh", 1e6: "millions", 1e7: "crore", 1e8: "亿", 1e9: "billions"}
CURRENCIES = (
    "eur|euros?|usd|dollars?|gbp|pounds?|chf|sek|nok|dkk|kr|pln|zl|zł|czk|kc|huf|ron|brl|reais|mxn|pesos|cad|aud|nzd"
    "|inr|rs|jpy|yen|cny|rmb|rub|руб|zar"
)
_SALES = re.compile(
    r"\b((net|gross|total|annual)?sales|revenues?|turnover|takings|\w*(umsatz|umsaetze|erlos|erloes|omzet)\w*|ventas?"
    r"|ventes?|^ca(?! (n[or]|num|code|name))"
    r"|chiffre d affaires?|vendite|fatturato|ricavi|vendas|faturamento|facturacion|ingresos|receita"
    r"|sprzedaz|obrot|przychody|omsa?ttning|oms(æ|e)tning|forsaljning|trzby|myynti|ciro|выручка|продажи)\b|売上|销售|매출"
)
_OF_ANOTHER_THING = re.compile(
    r"\b(area|floor|space|sqm|sqft|sq|m 2|qm|ft|surface|superficie|sala|flache|rep|manager|region|tax|rank|growth|share"
    r"|change|index|staff|date|id|channel|district|territory|office|person|type|category|code|currency)\b|%"
)
_NOT_REAL = re.compile(r"\b(budget|plan(ned)?|target|forecast|soll|prognose|ly|py|previous|prior|vorjahr|last year)\b")
_TO_DATE = re.compile(r"\b(ytd|year to date|cum(ulative)?|kum(uliert)?)\b")
_MONEY = rf"(?:¤|{CURRENCIES})"
# The larger first, since 1 000 000 holds 1 000.
_SCALES = {
    1e9: r"billions?|bn|mrd|mld|milliard(s|en)?|miliardi|млрд|十億",
    1e8: r"\w*[亿億]\w*",
    1e7: r"crores?|\w*千万\w*",
    1e6: rf"million(s|en|er)?|millones|milhoes|milion[iy]?|miljoen(en)?|miljoner|mio|mll?n|mill|mn|mm|млн"
    rf"|\w*(百万|백만)\w*|(x )?(1 ?)?000 ?000( s)?|m ?{_MONEY}|{_MONEY} ?m|m$",
    1e5: r"lakhs?|lacs?",
    1e4: r"\w*万\w*",
    1e3: r"thousands?|thous|ths|thsd|tausend(e|en)?|tsd|milliers?|(?<!\d )miles|milhares|migliaia|mila"
    r"|duizend(en|tallen)?|dzd"
    rf"|tys|tysiacach|tis|tusen(tal)?|tusinde?|тыс|\w*[千천]\w*|(x )?(1 ?)?000( s)?|[kt] ?{_MONEY}|{_MONEY} ?k"
    r"|(?<!circle )k(?= \d|$)|r ¤ mil|mil (reais|euros|pesos)",
}
_RATES = {
    MONTH: r"monthly|monatlich\w*|monats\w+|mensuel(le)?s?|mensual(es)?|mensil[ei]|mensa(l|is)|maand\w+",
    WEEK: r"weekly|wochentlich\w*|wochen\w+|hebdo\w*|semanal(es)?|settimanal[ei]|week(omzet)",
    QUARTER: r"quarterly|quartals\w+|trimestr(al|iel|ielle|ale)",
    365: r"daily|tages\w+|(per|pro|par|por|a) (day|tag|jour|dia)",
}
_A_WHOLE_YEAR = re.compile(
    r"\b(annual\w*|yearly|jahres\w+|annuel\w*|anual\w*|ye|fye|year end\w*|ltm|ttm|mat|rolling|[lrt] 12( m)?"
    r"|12 (m|months?|monate|mois|meses)|5[23] (w|wks?|weeks?))\b"
)
_FILLERS = re.compile(rf"{_MONEY}|in|of|en|em|de|di|x|w|us|r|for|ending|ended|to|sum|summe|von|fy|cy|#")


@dataclass(frozen=True)
class SalesColumn:
    name: str
    measure: str  # the header without its period and its unit: the same for all columns of one history
    scale: float = 1
    period: Period | None = None
    rate: int = YEAR  # for an average such as "weekly sales": how many of those make a year

    @property
    def kind(self) -> int:
        return self.period.kind if self.period else self.rate

    @property
    def is_to_date(self) -> bool:
        return bool(_TO_DATE.search(self.measure))


def names_sales(header: str) -> bool:
    words = " ".join(header_words(header))
    return bool(_SALES.search(words)) and not _OF_ANOTHER_THING.search(words)


def is_real(header: str) -> bool:
    """Whether it is no budget, no running total, and no comparison with an earlier year."""
    words = " ".join(header_words(header))
    return not _NOT_REAL.search(words) and not _TO_DATE.search(words)


def scale_in(text: str) -> float:
    """What a title or a line of units multiplies the figures by. "Top 1000 stores" names no unit."""
    for part in re.split(r"(?i)[()\[\]:;]|, |\b(?:in|en|em)\b|(?=[$€£¥]|\b(?:[kmt](?:eur|usd|chf)|tsd|mio)\b)", text):
        words = _words(part).split()
        for count in range(min(len(words), 4), 0, -1):
            scale, rest = _without_scale(" ".join(words[:count]))
            is_clear = count == len(words) or re.search(rf"\b[kmt]?{_MONEY}|¤|\b(of|de)$", " ".join(words[:count]))
            if scale != 1 and is_clear and all(map(_FILLERS.fullmatch, rest.split())):
                return scale
    return 1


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
            columns[header] = replace(columns[header], period=period) if period else _read(header, False)[0]
    return columns


def histories(columns: Iterable[SalesColumn]) -> dict[str, list[SalesColumn]]:
    """By measure, the columns that hold it for several periods, the earliest first."""
    found = defaultdict(list)
    for column in columns:
        if column.period and not column.is_to_date:
            found[column.measure].append(column)
    return {measure: sorted(own, key=_order) for measure, own in found.items() if len(own) > 1}


def _order(column: SalesColumn) -> tuple[int, int, int]:
    assert column.period
    # Months without a year stay in the file's order, which may start in April.
    return column.period.kind, column.period.year, column.period.number if column.period.year else 0


def _words(text: str) -> str:
    return " ¤ ".join(" ".join(header_words(part)) for part in re.split(r"[$€£¥₹]", text)).strip()


def _read(header: str, has_period: bool = True) -> tuple[SalesColumn, Mention | None]:
    text = " ".join(_words(re.sub(r" #\d+$", "", header)).split())
    is_a_year = bool(_A_WHOLE_YEAR.search(text))
    text = _A_WHOLE_YEAR.sub(lambda found: found[0].replace(" ", "_"), text)
    scale, text = _without_scale(text)
    mention, words = mention_in(text.split()) if has_period else (None, text.split())
    if mention and (is_a_year or _TO_DATE.search(text)) and mention.kind != YEAR:  # "year ending March 2025"
        year = mention.year or max((day.year for day in mention.days), default=0)
        mention = Mention(YEAR, year) if year else None
    if scale == 1:  # "Sales (m) 2025" ends in its unit only now
        scale, text = _without_scale(" ".join(words))
        words = text.split()
    rate = YEAR if is_a_year else _rate(" ".join(words))
    measure = " ".join(
        word for word in words if not _FILLERS.fullmatch(word) and not (mention and word in KIND_OF_WORD)
    )
    return SalesColumn(header, measure, scale, None, rate), mention


def _without_scale(text: str) -> tuple[float, str]:
    for scale, pattern in _SCALES.items():
        if found := re.search(rf"(?<!\w)(?:{pattern})(?!\w)", text):
            # Chinese and Japanese put no space between the measure and its unit.
            left = re.sub(r"[十百千万亿億천백만].*", "", found[0]) if not found[0].isascii() else ""
            return scale, f"{text[: found.start()]}{left if _SALES.search(left) else ''}{text[found.end() :]}".strip()
    return 1, text


def _rate(text: str) -> int:
    per = re.search(r"\b(?:per|pro|par|por|je|a|al) (\w{3,})\b", text)
    named = (rate for rate, pattern in _RATES.items() if re.search(rf"\b({pattern})\b", text))
    return next(named, KIND_OF_WORD.get(per[1], YEAR) if per else YEAR) or YEAR
