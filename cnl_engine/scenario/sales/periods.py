"""Years, quarters, months and weeks, as headers and cells name them.

One text seldom says what it is: 2025-03 may be a month or a week, and 01/02/2025 two days. So texts are first read as
mentions, and the mentions of one series then settle each other.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from itertools import pairwise
from statistics import median

YEAR, HALF, QUARTER, MONTH, FOUR_WEEKS, WEEK = 1, 2, 4, 12, 13, 52  # how many make a year
NOUNS = {YEAR: "year", HALF: "half-year", QUARTER: "quarter", MONTH: "month", FOUR_WEEKS: "period", WEEK: "week"}
_LETTERS = {HALF: "H{}", QUARTER: "Q{}", FOUR_WEEKS: "P{:02}", WEEK: "W{:02}"}
_WORDS = {
    YEAR: "year yr fy cy jahr gj geschaftsjahr annee an exercice ano anno ejercicio jaar boekjaar rok ar год 年",
    HALF: "h hy half halbjahr hj semester semestre",
    QUARTER: "q qtr quarter quartal t trim trimestre kwartaal kwartal kvartal квартал 季度",
    MONTH: "m mo mth month monat mois mes mese maand miesiac manad maned месяц 月",
    WEEK: "w wk week kw cw woche kalenderwoche s sem semaine semana settimana tydzien vecka uge uke неделя 周",
    0: "p period periode periodo",
}
KIND_OF_WORD = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro styczen ocak январь",
    "february februar fevrier febrero febbraio februari fevereiro luty subat февраль",
    "march marz maerz mrz mars marzo maart mrt marco marzec marts март",
    "april avril abril aprile kwiecien nisan апрель",
    "may mai mayo maggio mei maio maj mayis маи",
    "june juni juin junio giugno junho czerwiec haziran июнь",
    "july juli juillet julio luglio julho lipiec temmuz июль",
    "august aout agosto augustus augusti sierpien agustos август",
    "september septembre septiembre settembre setembro wrzesien eylul сентябрь",
    "october oktober octobre octubre ottobre outubro pazdziernik ekim октябрь",
    "november novembre noviembre novembro listopad kasim ноябрь",
    "december dezember decembre diciembre dicembre dezembro desember grudzien aralik декабрь",
)
_SHORT_MONTHS = [names[:3].title() for names in _MONTHS]
_A_YEAR = r"(?:19|20)\d\d"
_MARK = "|".join(word for word, kind in KIND_OF_WORD.items() if kind != YEAR)
_CLOCK = r"(?: t)?(?: \d\d? \d\d(?: \d+)*(?: [ap]m| z| utc)?)?"
_LEAST_DAYS = {YEAR: 300, HALF: 150, QUARTER: 80, MONTH: 29, FOUR_WEEKS: 28, WEEK: 7}  # between two of a kind


@dataclass(frozen=True, order=True)
class Period:
    kind: int
    year: int  # 0 if it is not known
    number: int = 1  # within the year

    def __str__(self) -> str:
        if self.kind == YEAR:
            return str(self.year)
        part = _SHORT_MONTHS[self.number - 1] if self.kind == MONTH else _LETTERS[self.kind].format(self.number)
        return f"{part} {self.year or ''}".strip()

    @property
    def end(self) -> float:
        """In years: 2026.0 for December 2025."""
        return self.year + min(self.number / self.kind, 1)

    def years_later(self, years: int) -> "Period":
        return replace(self, year=self.year + years)


@dataclass(frozen=True)
class Mention:
    """What one text says of a time."""

    kind: int = 0  # 0 if it does not say
    year: int = 0
    number: int | None = None
    days: tuple[date, ...] = ()  # a date, read with the day first and with the month first
    is_sure: bool = True  # "Sales out" is October only beside the other Portuguese months


def span_in(words: Sequence[str]) -> tuple[float | None, list[str]]:
    """How many make a year of a span such as Jan-Jun, Q1-Q3 or 9M, and the other words.

    A span that is a quarter or a half of the calendar year becomes that period instead.
    """
    text = " ".join(f"@{month}" if (month := _month(word)) else word for word in words)
    to = "(?: to| bis| a)?"
    if found := re.search(rf"@(\d+)(?: ({_A_YEAR}))?{to} @(\d+)", text):
        kind, first, count = MONTH, int(found[1]), (int(found[3]) - int(found[1])) % 12 + 1
    elif found := re.search(rf"\b({_MARK}) (0?1){to} (?:\1 (\d\d?)|(5[23]))\b", text):
        first, count = 0, int(found[3] or found[4])
        kind = KIND_OF_WORD[found[1]] or max(count, MONTH)
    elif found := re.search(r"(?<!\d )\b(\d\d?) (m(?= \d|$)|months|monate|mois|meses|weeks|wks|wochen)\b", text):
        kind, first, count = WEEK if found[2].startswith("w") else MONTH, 0, int(found[1])
    if not found or not count:
        return None, list(words)
    before, inside = len(text[: found.start()].split()), len(found[0].split())
    is_aligned = count in (3, 6) and first % count == 1
    period = ["q" if count == 3 else "h", str(first // count + 1)] * is_aligned
    return None if is_aligned else kind / min(count, kind), [*words[:before], *period, *words[before + inside :]]


def mention_in(words: Sequence[str], kind: int = 0) -> tuple[Mention | None, list[str]]:
    """The time that some words name, and the other words. `kind` is what their column's header calls them."""
    named = [(place, month) for place, word in enumerate(words) if (month := _month(word))]
    if len(named) > 1:
        return None, list(words)
    text = " ".join(f"@{named[0][1]}" if named and place == named[0][0] else word for place, word in enumerate(words))
    mention, rest = _date_in(text)
    if mention is None:
        mention, rest = _period_in(text, kind)
    if mention and named and not mention.year and not mention.days:
        word, month = words[named[0][0]], named[0][1]
        mention = replace(mention, is_sure=word in (*_MONTHS[month - 1].split(), _MONTHS[month - 1][:3], "sept"))
    return (mention, rest.split()) if mention else (None, list(words))


def periods_of(mentions: Sequence[Mention]) -> list[Period | None]:
    """For the mentions of one series. Days become their months."""
    dated = iter(_of_days([one.days for one in mentions if one.days]))
    unnamed = [one for one in mentions if not one.kind and one.number is not None]
    kind = _kind_of_numbers(unnamed)
    if len(mentions) == 1 and not mentions[0].is_sure:
        return [None]
    return [next(dated) if one.days else _period(one, one.kind or kind) for one in mentions]


def days_of(readings: Sequence[tuple[date, ...]]) -> list[date]:
    """All with the day first, or all with the month first: whichever is possible, and spaces them more evenly."""

    def spacing(days: list[date]) -> tuple[float, float]:
        gaps = _gaps(days)
        return -max(gaps, default=1) / min(gaps, default=1) // 1.2, median(gaps or [0])

    ways = [[both[way] for both in readings] for way in (0, 1) if all(both[way] != date.min for both in readings)]
    return max(ways, key=spacing) if ways else [max(both) for both in readings]


def are_days(days: Sequence[date]) -> bool:
    """Whether they lie too close to stand for a week or more each."""
    return median(_gaps(days) or [365]) < _LEAST_DAYS[WEEK]


def _gaps(days: Sequence[date]) -> list[int]:
    return [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]


def _of_days(readings: Sequence[tuple[date, ...]]) -> list[Period]:
    days = days_of(readings)
    gap = median(_gaps(days) or [365])
    if 28 <= gap <= 35 and set(_gaps(days)) != {28}:
        return _in_months(days)
    kind = next((kind for kind, least in _LEAST_DAYS.items() if gap >= least), MONTH)
    if kind == WEEK:
        return [Period(WEEK, *day.isocalendar()[:2]) for day in days]
    if kind == FOUR_WEEKS:
        return [Period(kind, day.year, min((day.timetuple().tm_yday - 1) // 28 + 1, kind)) for day in days]
    return [Period(kind, day.year, (day.month - 1) * kind // 12 + 1) for day in days]


def _in_months(days: list[date]) -> list[Period]:
    """A retail calendar's months end on a weekday near the month's end, which may fall in the next one."""
    spill = 7 if len({day.weekday() for day in days}) == 1 else 0
    moved = (date.fromordinal(day.toordinal() - spill) for day in days)
    return [Period(MONTH, day.year, day.month) for day in moved]


def _kind_of_numbers(mentions: Sequence[Mention]) -> int:
    """Of those such as 2025-03, P3 or a bare 3. 0 if they are no periods."""
    numbers = {one.number or 0 for one in mentions}
    if not numbers:
        return 0
    if all(one.year and one.number in ((one.year + 1) % 100, one.year + 1) for one in mentions):
        return YEAR  # 2024/25
    if not any(one.year for one in mentions):
        if min(numbers) > 13 and max(numbers) < 40 and len(numbers) > 1:
            return YEAR  # sales_24, sales_25
        if min(numbers) != 1 or max(numbers) not in (12, 13, 52, 53):
            return 0
    if len(numbers) == 1 and max(numbers) > 12:
        return 0
    if max(numbers) == 4 and len({one.year for one in mentions if one.number == 4}) > 1:
        return QUARTER
    return WEEK if max(numbers) > 13 else FOUR_WEEKS if max(numbers) == 13 else MONTH


def _period(mention: Mention, kind: int) -> Period | None:
    if mention.number is None or kind == YEAR:
        year = mention.year or (mention.number and _full_year(mention.number))
        return Period(YEAR, year) if year else None
    is_possible = mention.number <= 53 if kind == WEEK else 1 <= mention.number <= kind
    return Period(kind, mention.year, mention.number) if is_possible else None


def _date_in(text: str) -> tuple[Mention | None, str]:
    for form in (
        rf"(?P<year>{_A_YEAR})(?: | 年 )(?P<month>@?\d\d?)(?: | 月 )(?P<day>\d\d?)",
        rf"(?P<year>{_A_YEAR})(?P<month>[01]\d)(?P<day>[0-3]\d)",
        rf"(?P<first>@?\d\d?) (?P<second>@?\d\d?) (?P<year>{_A_YEAR}|\d\d)",
    ):
        if found := re.search(rf"(?<![\w@]){form}{_CLOCK}\b", text):
            parts = found.groupdict()
            first, second = parts.get("first") or parts["day"], parts.get("second") or parts["month"]
            first, second = (second, first) if first.startswith("@") else (first, second)
            is_clear = "day" in parts or second.startswith("@")
            year, day, month = _full_year(int(parts["year"])), int(first), int(second.lstrip("@"))
            days = _day(year, month, day), _day(year, month, day) if is_clear else _day(year, day, month)
            if max(days) != date.min:
                return Mention(days=days), text.replace(found[0], " ", 1)
    return None, text


def _period_in(text: str, kind: int) -> tuple[Mention | None, str]:
    def take(pattern: str) -> re.Match[str] | None:
        nonlocal text
        if found := re.search(rf"(?<![\w@])(?:{pattern})\b", text):
            text = text[: found.start()] + text[found.end() :]
        return found

    year, number = 0, None
    if found := take(rf"({_A_YEAR})([0-5]\d)"):
        year, number = int(found[1]), int(found[2])
    elif found := take(rf"(?:(?:fy|cy|gj) )?({_A_YEAR})(?: 年)?|(?:fy|cy|gj) (\d\d)"):
        year = _full_year(int(found[1] or found[2]))
        take(str(year + 1))
    if found := take(r"([1-4]) ([qth]) (\d\d)"):  # 1Q25
        kind, number, year = KIND_OF_WORD[found[2]], int(found[1]), _full_year(int(found[3]))
    elif found := take(r"@(\d+)"):
        kind, number = MONTH, int(found[1])
    elif found := take(rf"({_MARK}) (\d\d?)(?! {_MARK}\b)" if kind else rf"({_MARK}) (\d\d?)"):
        kind, number = KIND_OF_WORD[found[1]] or kind, int(found[2])
    elif found := take(r"(\d\d?) (?:(?:st|nd|rd|th|er|e|o) )?(q|qtr|quarter|quartal|t|trimestre|h|halbjahr|kw|月)"):
        kind, number = KIND_OF_WORD[found[2]], int(found[1])
    elif number is None and (found := take(r"0?\d\d?")):
        number = int(found[0])
    if number is not None and not year and (found := take(r"\d\d")):
        is_year_first = not kind and number > 12 >= int(found[0])
        year, number = (_full_year(number), int(found[0])) if is_year_first else (_full_year(int(found[0])), number)
    return (Mention(kind if number is not None else YEAR, year, number) if year or number is not None else None), text


def _day(year: int, month: int, day: int) -> date:
    try:
        return date(year, month, day)
    except ValueError:
        return date.min


def _full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 60 else 1900)


@cache
def _months_by_word() -> dict[str, int]:
    starts = [
        (name[:length], month)
        for month, names in enumerate(_MONTHS, start=1)
        for name in names.split()
        for length in (3, 4, len(name))
    ]
    return {word: month for word, month in starts if all(month == other for same, other in starts if same == word)}


def _month(word: str) -> int | None:
    return _months_by_word().get(word)
