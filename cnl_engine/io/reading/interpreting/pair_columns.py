"""The interpretation of a table of pairs, long or wide."""

import re
from dataclasses import dataclass

from cnl_engine.errors import InputError
from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.headers import ColumnNeeded, chosen_columns, folded, usual_columns
from cnl_engine.io.reading.interpreting.amount_columns import AmountColumns
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice, Interpretation, Question, settled
from cnl_engine.io.reading.interpreting.pair_ends import End, choose_end, fit_the_shape, names_a_customer
from cnl_engine.io.reading.interpreting.pair_values import Conversion, choose_unit, choose_value, names_trips
from cnl_engine.io.reading.interpreting.role_columns import choose_role
from cnl_engine.io.reading.matching import Ids, counting_headers, sample_of
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.units import header_words

PAIR_MEANINGS = {
    "travel": ("origin", "destination", "value", "role"),
    "utilities": ("origin", "destination", "value", "role"),
    "visits": ("origin", "destination", "count", "role", "postcode", *PLACE_MEANINGS),
}
_MONEY = re.compile(
    r"\b(spen[dt]\w*|amount|sales|revenue|turnover|price|paid|value|basket|\w*umsatz|\w*betrag|\w*wert|montant|importe?"
    r"|gasto|omzet|bedrag|eur|euros?|usd|gbp|chf|dollars?)\b|[€$£]"
)


@dataclass(frozen=True, eq=False)
class PairInterpretation:
    """A wide table has only its column of ids, as "origin", whichever way round it is."""

    interpretation: Interpretation
    ids: dict[str, Ids]  # how each end names its places
    conversion: Conversion


def interpret_pairs(
    numbers: NumberReader, kind: str, options: ReadOptions, ends: tuple[End, End], beside: str, by_customer: bool
) -> PairInterpretation:
    """Raises Question at the first choice that the user must settle.

    `beside` is the unit of other layers' trips. `by_customer` says that the rows are known to be single customers'.
    """
    table = numbers.table
    chosen = chosen_columns(table, options.columns, PAIR_MEANINGS[kind])
    ids = {end.name: end.ids for end in ends}
    choices = _wide(table, chosen, ends) or _long(numbers, kind, options, chosen, ends, ids, by_customer)
    columns = Interpretation("", tuple(choices)).columns
    is_in_the_corner = "destination" not in columns and names_trips(columns["origin"])
    value = columns["origin"] if is_in_the_corner else columns.get("value")
    if kind == "travel" and folded(value) == "utility":
        raise InputError(f"{table.name} holds utilities and not travel costs. Load it as ready-made utilities.")
    conversion = choose_unit(table.name, value, options, beside) if kind == "travel" else Conversion(None)
    if conversion.choice:
        choices.append(settled(table.name, conversion.choice))
    return PairInterpretation(Interpretation(table.name, tuple(choices)), ids, conversion)


def _wide(table: Table, chosen: dict[str, str | None], ends: tuple[End, End]) -> list[Choice]:
    headers = list(table.cells.columns)
    if usual_columns(table, "origin") and usual_columns(table, "destination"):
        return []
    counted_down = _beside_positions(table, ends)
    if chosen.get("destination") and (chosen.get("origin") or chosen["destination"] != counted_down):
        return []
    if counted_down:
        why = CHOSEN if chosen.get("origin") or chosen.get("destination") else "the other headers are numbers"
        return [Choice("origin", Answer.column("origin", chosen.get("origin") or counted_down, why))]
    found = max((end.ids.find(headers) for end in reversed(ends)), key=lambda ids: sum(map(bool, ids)))
    others = [name for name, id_ in zip(headers, found, strict=True) if id_ is None]
    if len(others) == len(headers) or 2 * (len(headers) - len(others)) < len(headers) - 1:
        return []
    down = max(others[:50] or headers[:1], key=lambda name: max(end.ids.share(table.cells[name]) for end in ends))
    why = CHOSEN if chosen.get("origin") else "the other headers are ids"
    return [Choice("origin", Answer.column("origin", chosen.get("origin") or down, why))]


def _beside_positions(table: Table, ends: tuple[End, End]) -> str | None:
    """The column that names the rows, in a matrix whose other headers count its columns."""
    headers = list(table.cells.columns)
    if not (counting := set(counting_headers(headers))):
        return None
    others = [name for name in headers if name not in counting] or headers[:1]
    if len(others) > min(len(counting), 3):
        return None
    # A list without a header has such made-up names too.
    if not headers[-1].isdecimal() and not fit_the_shape(ends, len(table.cells), len(headers) - len(others)):
        return None
    shares = {name: max(end.ids.share(table.cells[name]) for end in ends) for name in others}
    repeating = [name for name in others if shares[name] > 0.5 and not table.cells[name].is_unique]
    return None if len(repeating) > 1 else max(shares, key=shares.__getitem__)


def _long(
    numbers: NumberReader,
    kind: str,
    options: ReadOptions,
    chosen: dict[str, str | None],
    ends: tuple[End, End],
    ids: dict[str, Ids],
    by_customer: bool,
) -> list[Choice]:
    table, amount = numbers.table, PAIR_MEANINGS[kind][2]
    choices: list[Choice] = []
    columns = dict(chosen)
    for end, other in zip(ends, reversed(ends), strict=True):
        found = choose_end(table, end, chosen.get(end.name), columns.get(other.name))
        if found is None or (end.name in chosen and not chosen[end.name]):
            examples = listed(list(ends[0].ids.spellings)[:2])
            raise ColumnNeeded.of(
                table,
                f"the ids of the demand points (such as {examples}) and of the facilities",
                "Name them origin and destination, or choose them (options: origin, destination)."
                + " A customer's coordinates or postcode serve too (options: lat, lon, postcode)."
                * (kind == "visits" and end.name == "origin"),
            )
        choices.append(settled(table.name, found[0]))
        ids[end.name] = found[1]
        columns |= found[0].taken.columns
    origin, destination = str(columns["origin"]), str(columns["destination"])
    if origin == destination:
        raise InputError(f"{table.name}: '{origin}' cannot be both ends of a trip (options: origin, destination).")
    if kind == "visits" and "origin" not in chosen:
        _check_homes(table, origin, destination, ends[0])
    taken = {
        *columns.values(),
        *(name for one in choices for other in one.runners_up for name in other.columns.values()),
    }
    role = _stated("role", chosen) or choose_role(table, "pairs", taken)
    taken |= set(role.taken.columns.values()) if role else set()
    if kind == "visits":
        value = _stated(amount, chosen) or _count(numbers, origin, destination, taken, by_customer)
    elif amount in chosen and not chosen[amount]:
        raise ColumnNeeded.of(table, f"the {amount}", f"Choose it (option: {amount}).")
    else:
        value = _stated(amount, chosen) or choose_value(table, numbers, kind, taken, options)
    return [*choices, *(settled(table.name, choice) for choice in (value, role) if choice)]


def _count(numbers: NumberReader, origin: str, destination: str, taken: set, by_customer: bool) -> Choice | None:
    table = numbers.table
    free = [
        name for name in table.cells.columns[:300] if name not in taken and name not in usual_columns(table, "count")
    ]
    customers = [name for name in free if names_a_customer(name)]
    money = [name for name in free if _MONEY.search(f"{' '.join(header_words(name))} {name}")]
    money = [name for name in money if numbers.holds_numbers(name) and not re.search("(?i)count|visit|anzahl", name)]
    counts = AmountColumns(table, numbers, "count")
    if not by_customer and not (customers and money):
        # A pair in several rows points to a survey, whose other numbers describe the visitor.
        is_tally = not table.cells[[origin, destination]].astype(str).duplicated().any()
        return counts.choose({*taken, *customers}, is_tally and not money)
    choice = counts.choose({*taken, *customers, *money})
    if not money or (choice and (choice.question or any(choice.taken.columns.values()))):
        return choice
    note = f"Each row is one visit. Money is no count, so it was passed over: {listed(money, 3)} (option: count)."
    passed = tuple(Answer.column("count", name, "money") for name in money)
    return Choice("count", Answer.column("count", None, "each row is one visit"), passed, note=note)


def _stated(meaning: str, chosen: dict[str, str | None]) -> Choice | None:
    return Choice(meaning, Answer.column(meaning, chosen[meaning], CHOSEN)) if meaning in chosen else None


def _check_homes(table: Table, origin: str, destination: str, homes: End) -> None:
    """A table of stores has the area that each lies in, and its ids are those of the demand points too."""
    stores = sample_of(table.cells[destination])
    if origin not in usual_columns(table, "origin") and 1 < len(stores) == len(set(stores)):
        raise InputError(
            f"{table.name} has one row for each store, so '{origin}' is more likely the store's own area than its "
            "visitors' home. Give a row for each pair of home area and store, or choose that column (option: origin)."
        )
    if names_a_customer(origin) and folded(origin) != folded(homes.layers[0].columns.id):
        raise Question(
            f"{table.name}: '{origin}' seems to number customers, and may match the ids of demand points by chance. "
            "Give each customer's area, postcode or coordinates.",
            "origin",
            (Answer.column("origin", origin, "it does hold the ids of demand points"),),
        )
