"""Tables about pairs of a demand point and a facility: travel costs, utilities and observed visits."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.grid import rows_text
from cnl_engine.io.reading.headers import ColumnNeeded, chosen_columns, folded, usual_columns
from cnl_engine.io.reading.layers import ReadOptions, roles_in
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import MOST_CELLS, Source, Table
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario import Scenario, TravelTable
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Role, cell_texts, listed
from cnl_engine.scenario.travel import TravelKind

MOST_PAIR_ROWS = MOST_CELLS // 3
PAIR_MEANINGS = {
    "travel": ("origin", "destination", "value", "role"),
    "utilities": ("origin", "destination", "value", "role"),
    "visits": ("origin", "destination", "count", "role"),
}
_METRES = ("m", "metres", "meters")
_UNITS = {
    "min": ("min", "mins", "minutes"),
    "km": ("km", "kilometers", "kilometres"),
    "miles": ("miles",),
    "m": _METRES,
}


@dataclass(frozen=True, eq=False)
class PairReading:
    """The pairs whose ids the scenario knows."""

    name: str
    pairs: pd.DataFrame  # origin, destination, value, role; the index is the row in the file
    columns: dict[str, str]
    notes: list[str]


def read_pairs(source: Source | Table, scenario: Scenario, kind: str, options: ReadOptions) -> PairReading:
    table = read_table(source, options.sheet, options.encoding, MOST_PAIR_ROWS)
    table = replace(table, notes=list(table.notes))
    roles: tuple[Role, ...] = ("existing", "competitors") if kind == "visits" else FACILITY_ROLES
    if options.role is not None:
        if options.role not in roles:
            raise InputError(f"{table.name}: the layer must be one of {listed(roles)}, not {options.role!r}.")
        roles = tuple(role for role in roles if role == options.role)
    origins = scenario.demand.position
    places = {id_ for role in roles for id_ in scenario.layer(role).ids}
    if not origins or not places:
        raise InputError(f"{table.name} is matched to demand points and facilities by id. Load those first.")
    amount = PAIR_MEANINGS[kind][2]
    columns = _recognise(table, kind, options, origins, places)
    numbers = NumberReader(table, options.decimal)
    if "destination" in columns:
        pairs = pd.DataFrame({end: _ids(table.cells[columns[end]]) for end in ("origin", "destination")})
        pairs["value"] = numbers.read(columns[amount]) if amount in columns else 1.0
    else:
        pairs = _unfolded(table, columns["origin"], numbers, origins, places)
    stated = roles_in(table, columns["role"]) if "role" in columns and "destination" in columns else None
    pairs["role"] = _roles(table, scenario, roles, pairs["destination"], stated)
    pairs = _known(table, scenario, pairs, roles)
    if kind != "utilities" and (bad := pairs["value"] < 0).any():
        raise InputError(
            f"{table.name}, {rows_text(pairs.index[bad].unique())}: the value {pairs['value'][bad].iloc[0]:g} is "
            "negative. Correct it, or leave the cell empty."
        )
    return PairReading(table.name, pairs, columns, [f"{table.name}: {note}" for note in table.notes])


def travel_table(reading: PairReading, kind: TravelKind, unit: str | None) -> TravelTable:
    pairs = reading.pairs[np.isfinite(reading.pairs["value"])].drop_duplicates()
    if (repeats := pairs.duplicated(["origin", "destination", "role"])).any():
        first = pairs[repeats].iloc[0]
        raise InputError(
            f"{reading.name}, row {first.name}: the trip from '{first['origin']}' to '{first['destination']}' "
            "already has another value. Keep one."
        )
    words = "".join(letter if letter.isalpha() else " " for letter in reading.columns.get("value", "").lower()).split()
    if not unit:
        unit = next((name for name, spellings in _UNITS.items() if set(words) & set(spellings)), "")
        if unit == "m" and kind == "cost":
            reading.notes.append(f"{reading.name}: the values were taken as metres, and converted to km.")
    in_metres = kind == "cost" and unit.lower() in _METRES
    values = pairs["value"] / 1000 if in_metres else pairs["value"]
    ends = pairs["origin"], pairs["destination"]
    return TravelTable.from_pairs(
        *ends, values, pairs["role"], kind=kind, unit="km" if in_metres else unit, source=reading.name
    )


def visit_table(reading: PairReading) -> pd.DataFrame:
    """origin, role, facility, count. Rows about the same pair are added up."""
    pairs = reading.pairs.rename(columns={"destination": "facility", "value": "count"})
    if np.isinf(pairs["count"]).any() or not pairs["count"].sum() > 0:
        raise InputError(f"{reading.name} has no usable counts of visits. Check the count column (option: count).")
    keys = ["origin", "role", "facility"]
    return pairs.astype(dict.fromkeys(keys, str)).groupby(keys, as_index=False, sort=False)["count"].sum()


def _ids(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Categorical(cell_texts(pd.Series(distinct, dtype=object)))
    return pd.Series(texts[codes], index=cells.index)


def _share_known(cells: pd.Series, known: Collection[str]) -> float:
    return float(np.mean([text in known for text in cell_texts(cells.iloc[:: len(cells) // 2000 + 1])]))


def _header_ids(table: Table, known: Collection[str]) -> dict[str, str]:
    """The id that each header stands for. Its letter case may differ, where only one id fits."""
    spellings = Counter(id_.casefold() for id_ in known)
    loosely = {id_.casefold(): id_ for id_ in known if spellings[id_.casefold()] == 1}
    ids = {name: name if name in known else loosely.get(name.casefold()) for name in table.cells.columns}
    return {name: id_ for name, id_ in ids.items() if id_ is not None}


def _recognise(
    table: Table, kind: str, options: ReadOptions, origins: Collection[str], places: Collection[str]
) -> dict[str, str]:
    """A long table's columns, or for a wide table only the column of ids, as "origin"."""
    cells, amount = table.cells, PAIR_MEANINGS[kind][2]
    chosen = chosen_columns(table, options.columns, PAIR_MEANINGS[kind])
    usual = {meaning: usual_columns(table, meaning) for meaning in PAIR_MEANINGS[kind]}
    across = max((_header_ids(table, known) for known in (places, origins)), key=len)
    is_wide = across and 2 * len(across) >= len(cells.columns) - 1
    if is_wide and not chosen.get("destination") and not (usual["origin"] and usual["destination"]):
        others = [name for name in cells.columns if name not in across][:50] or [cells.columns[0]]
        ids = max(others, key=lambda name: max(_share_known(cells[name], known) for known in (origins, places)))
        return {"origin": chosen.get("origin") or ids}
    columns = {meaning: names[0] for meaning, names in usual.items() if names} | chosen
    for end, known, other in (("origin", origins, "destination"), ("destination", places, "origin")):
        named = columns.get(end)
        if end not in chosen and not (named and _share_known(cells[named], known)):
            matching = [name for name in cells.columns[:50] if _share_known(cells[name], known) > 0.5]
            matching = [name for name in matching if name != chosen.get(other)]
            columns[end] = matching[0] if len(matching) == 1 else named
    if not columns.get("origin") or not columns.get("destination") or columns["origin"] == columns["destination"]:
        raise ColumnNeeded.of(
            table,
            f"the ids of the demand points (such as {listed(list(origins)[:2])}) and of the facilities",
            "Name them origin and destination, or choose them (options: origin, destination).",
        )
    if amount not in chosen and len(usual[amount]) != 1:
        spare = usual[amount] or [name for name in cells.columns if name not in columns.values()]
        spare = [name for name in spare if NumberReader(table).holds_numbers(name)]
        if len(spare) > 1 or (not spare and kind != "visits"):
            raise ColumnNeeded.of(table, f"the {amount} beyond doubt", f"Choose it (option: {amount}).")
        columns[amount] = spare[0] if spare else None
    if kind == "travel" and folded(columns.get(amount)) == "utility":
        raise InputError(f"{table.name} holds utilities and not travel costs. Load it as ready-made utilities.")
    if kind != "visits" and not columns.get(amount):
        raise ColumnNeeded.of(table, f"the {amount}", f"Choose it (option: {amount}).")
    return {meaning: name for meaning, name in columns.items() if name}


def _unfolded(
    table: Table, id_column: str, numbers: NumberReader, origins: Collection[str], places: Collection[str]
) -> pd.DataFrame:
    if table.repeated_headers:
        raise InputError(f"{table.name} has more than one column named {listed(table.repeated_headers)}. Keep one.")
    down, across = _ids(table.cells[id_column]), pd.Series(table.cells.columns.drop(id_column))
    as_places, as_origins = _header_ids(table, places), _header_ids(table, origins)
    upright = _share_known(down, origins) + float(across.isin(as_places).mean())
    turned = _share_known(down, places) + float(across.isin(as_origins).mean())
    # With ids 1, 2, 3 on both sides only the counts tell which way round the table is.
    is_turned = turned > upright or (turned == upright and len(across) == len(origins) != len(down))
    known = as_origins if is_turned else as_places
    if unknown := [name for name in across if name not in known]:
        table.notes.append(f"Left out, as no id of the scenario: the columns {listed(unknown)}.")
    across = across[~across.isin(unknown)]
    rows, columns = np.indices((len(down), len(across)), dtype=np.int32).reshape(2, -1)
    ends = [down.array[rows], pd.Categorical(across.map(known))[columns]]
    values = np.column_stack([numbers.read(name) for name in across] or [np.zeros((len(down), 0))]).ravel()
    return pd.DataFrame(
        {"origin": ends[is_turned], "destination": ends[not is_turned], "value": values}, index=down.index[rows]
    )


def _roles(
    table: Table, scenario: Scenario, roles: tuple[Role, ...], destinations: pd.Series, stated: np.ndarray | None
) -> pd.Categorical:
    """The layer of each row's facility; "" if it has none."""
    ids = destinations.cat.categories
    holders = {role: ids.isin(scenario.layer(role).ids) for role in roles}
    codes = destinations.cat.codes.to_numpy()
    if stated is None and (shared := np.sum(list(holders.values()), axis=0) > 1).any():
        raise InputError(
            f"{table.name}: the id '{ids[shared][0]}' belongs to more than one layer of facilities. Use distinct ids, "
            "add a column 'role', or give one table for each layer (option: layer)."
        )
    result = np.zeros(len(codes), dtype=np.int8)
    for number, (role, holds) in enumerate(holders.items(), start=1):
        result[holds[codes] & (True if stated is None else stated == role)] = number
    return pd.Categorical.from_codes(result, ["", *roles])


def _known(table: Table, scenario: Scenario, pairs: pd.DataFrame, roles: tuple[Role, ...]) -> pd.DataFrame:
    known = {"origin": pairs["origin"].isin(scenario.demand.ids), "destination": pairs["role"] != ""}
    for end, is_known in known.items():
        layers: tuple[Role, ...] = ("demand",) if end == "origin" else roles
        what = " or ".join(ROLE_NAMES[role] for role in layers)
        strangers = pairs[end][~is_known].unique().tolist()
        if not is_known.any():
            examples = [id_ for role in layers for id_ in scenario.layer(role).ids[:2]]
            raise InputError(
                f"{table.name}: no {end} is the id of a {what}. The file has {listed(strangers, 3)}, and the scenario "
                f"{listed(examples, 3)}. Check the column, and that no leading zeros were lost."
            )
        if strangers:
            table.notes.append(f"Left out, as no id of a {what}: {listed(strangers)}.")
    return pairs[known["origin"] & known["destination"]]
