"""Tables about pairs of a demand point and a facility: travel costs, utilities and observed visits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading import reshaping
from cnl_engine.io.reading.amounts import coded_cells
from cnl_engine.io.reading.headers import chosen_column, folded
from cnl_engine.io.reading.interpreting.choices import Answer, Interpretation, Question
from cnl_engine.io.reading.interpreting.pair_columns import PAIR_MEANINGS, interpret_pairs
from cnl_engine.io.reading.interpreting.pair_ends import End
from cnl_engine.io.reading.interpreting.role_columns import no_role, roles_in
from cnl_engine.io.reading.matching import Ids
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import MOST_PAIR_ROWS, Source, Table, rows_text
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario import Scenario, TravelTable
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Role, cell_texts, counted, listed
from cnl_engine.scenario.travel import TravelKind

_ROUNDING = 0.05  # of a typical trip: routers give so much below 0 for two places on one road


@dataclass(frozen=True, eq=False)
class PairReading:
    """The pairs whose ids the scenario knows."""

    name: str
    pairs: pd.DataFrame  # origin, destination, value, role; the index is the row in the file
    unit: str
    interpretation: Interpretation
    notes: list[str]


def read_pairs(
    source: Source | Table, scenario: Scenario, kind: str, options: ReadOptions, nouns: tuple[str, ...] = ()
) -> PairReading:
    """`nouns` are what to call the origins and the destinations, if not demand points and facilities."""
    table = read_table(source, options.sheet, options.encoding, MOST_PAIR_ROWS)
    if options.join is not None:
        raise InputError(f"{table.name}: only a layer of places can have a table joined to it.")
    roles: tuple[Role, ...] = ("existing", "competitors") if kind == "visits" else FACILITY_ROLES
    if options.role is not None:
        if options.role not in roles:
            raise InputError(f"{table.name}: the layer must be one of {listed(roles)}, not {options.role!r}.")
        roles = tuple(role for role in roles if role == options.role)
    ends = End("origin", [scenario.demand]), End("destination", [scenario.layer(role) for role in roles])
    if not all(end.ids.spellings for end in ends):
        raise InputError(f"{table.name} is matched to demand points and facilities by id. Load those first.")
    table, options = _reshaped(table, kind, ends, options)
    rows = table.cells.index  # unfolding repeats them
    numbers = NumberReader(replace(table, cells=table.cells.set_axis(_distinct(rows))), options.decimal)
    understood = interpret_pairs(numbers, kind, options, ends, _unit_beside(scenario.travel, options.role))
    columns, amount = understood.interpretation.columns, PAIR_MEANINGS[kind][2]
    if "destination" in columns:
        pairs = pd.DataFrame({end: _ids(table, table.cells[columns[end]], ids) for end, ids in understood.ids.items()})
        pairs["value"], pairs["fault"] = (
            _values(numbers, [columns[amount]], options) if amount in columns else (1.0, False)
        )
        pairs = pairs.set_axis(rows)
    else:
        pairs = _unfolded(numbers, columns["origin"], understood.ids["origin"], understood.ids["destination"], options)
    stated = roles_in(table, columns["role"]) if "role" in columns and "destination" in columns else None
    if stated is not None and (stated == "").any():
        cells = table.cells[columns["role"]][stated == ""]
        raise InputError(f"{table.where(cells.index, columns['role'])}: {no_role(cells)}")
    pairs["role"] = _roles(table, scenario, roles, pairs["destination"], stated)
    pairs = _usable(numbers, _known(table, scenario, pairs, roles, kind, nouns), kind, columns.get(amount), options)
    pairs["value"] = _converted(pairs["value"], understood.conversion.factor)
    notes = [*understood.interpretation.notes, *table.named_notes]
    unit = (options.unit or "") if kind == "utilities" else understood.conversion.unit
    return PairReading(table.name, pairs, unit, understood.interpretation, notes)


def travel_table(reading: PairReading, kind: TravelKind) -> TravelTable:
    pairs = reading.pairs[np.isfinite(reading.pairs["value"])].drop_duplicates()
    if pairs.empty:
        raise InputError(
            f"{reading.name} has no value for any trip. The routing that made it failed: check that the places lie on "
            "its network, and that both are in one coordinate system."
        )
    if (repeats := pairs.duplicated(["origin", "destination", "role"])).any():
        first = pairs[repeats].iloc[0]
        raise InputError(
            f"{reading.name}, row {first.name}: the trip from '{first['origin']}' to '{first['destination']}' "
            "already has another value. Keep one."
        )
    if (
        kind == "cost"
        and min(pairs["origin"].nunique(), pairs["destination"].nunique()) > 1
        and not pairs["value"].any()
    ):
        raise InputError(
            f"{reading.name}: every trip is 0. A router gives that when all places fall on one point of its network: "
            "check that the network covers them, and that latitude and longitude were not swapped."
        )
    ends = pairs["origin"], pairs["destination"]
    return TravelTable.from_pairs(
        *ends, pairs["value"], pairs["role"], kind=kind, unit=reading.unit, source=reading.name
    )


def visit_table(reading: PairReading) -> pd.DataFrame:
    """origin, role, facility, count. Rows about the same pair are added up."""
    pairs = reading.pairs.rename(columns={"destination": "facility", "value": "count"})
    if np.isinf(pairs["count"]).any() or not pairs["count"].sum() > 0:
        raise InputError(f"{reading.name} has no usable counts of visits. Check the count column (option: count).")
    keys = ["origin", "role", "facility"]
    return pairs.astype(dict.fromkeys(keys, str)).groupby(keys, as_index=False, sort=False)["count"].sum()


def _reshaped(table: Table, kind: str, ends: tuple[End, End], options: ReadOptions) -> tuple[Table, ReadOptions]:
    table = reshaping.with_trip_names_split(table, ends[0])
    if kind != "visits":
        return reshaping.with_durations_in_minutes(table), options
    chosen = chosen_column(table, options.columns.get("origin") or options.columns.get("count"))
    if unfolded := reshaping.with_maps_unfolded(table, *ends, chosen):
        others = {meaning: name for meaning, name in options.columns.items() if meaning not in ("origin", "count")}
        return unfolded, replace(options, columns=others)
    return table if options.columns.get("count") else reshaping.with_only_the_chosen(table), options


def _unit_beside(travel: TravelTable | None, role: str | None) -> str:
    """That of the trips to other layers, which a table for this one is added to."""
    return travel.unit if role and travel and set(travel.roles) - {role} else ""


def _distinct(rows: pd.Index) -> pd.Index:
    return rows if rows.is_unique else pd.RangeIndex(1, len(rows) + 1)


def _converted(values: pd.Series, factor: float) -> pd.Series:
    """Dividing by 1,000 or 60 is exact where multiplying by the inverse is not."""
    return values / round(1 / factor) if factor < 1 and np.isclose(1 / factor, round(1 / factor)) else values * factor


def _ids(table: Table, cells: pd.Series, known: Ids) -> pd.Categorical:
    """The scenario's id where it knows the cell, and else the cell's text."""
    if cells.dtype == object:
        cells = pd.Series(cell_texts(cells))
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = cell_texts(pd.Series(distinct, dtype=object))
    found = known.find_and_note(texts, table.notes)
    if known.by != "id":
        table.notes.append(f"The places were matched by their '{known.by}', since the table does not hold their ids.")
        texts = tuple(f"{text} " for text in texts)  # or one that was not found might pass for an id
    return pd.Categorical([id_ or text for id_, text in zip(found, texts, strict=True)])[codes]


def _values(numbers: NumberReader, columns: list[str], options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """Row after row, with NaN for a blank or a code; and which cells are no number."""
    cells = numbers.table.cells
    values, faults = np.empty((len(cells), len(columns))), np.zeros((len(cells), len(columns)), dtype=bool)
    for place, column in enumerate(columns):
        found, unreadable = numbers.lenient(column)
        is_coded = coded_cells(cells[column], found, options.missing_codes or ())
        values[:, place] = np.where(is_coded, np.nan, found)
        if len(unreadable):
            faults[:, place] = cells.index.isin(unreadable.index) & ~is_coded
    return values.ravel(), faults.ravel()


def _usable(
    numbers: NumberReader, pairs: pd.DataFrame, kind: str, column: str | None, options: ReadOptions
) -> pd.DataFrame:
    table, values, is_text = numbers.table, pairs["value"], pairs.pop("fault")
    if kind == "travel" and (values < 0).any():
        is_rounding = (values < 0) & (values > max(-1, -_ROUNDING * values.median()))
        if is_rounding.any():
            trips, rows = counted(is_rounding.sum(), "trip"), rows_text(pairs.index[is_rounding].unique())
            table.notes.append(f"Counted as 0: {trips} just below 0, down to {values[is_rounding].min():g}; {rows}.")
            pairs["value"] = values = values.mask(is_rounding, 0.0)
    is_bad = is_text | ((values < 0) & (kind != "utilities"))
    if not is_bad.any():
        return pairs
    amount = f"{is_bad.sum():,} of {len(pairs):,} {'rows' if kind == 'visits' else 'trips'}"
    effect = "are not counted" if kind == "visits" else "count as unreachable"
    if options.skip_bad_rows and not is_bad.all():
        table.notes.append(f"{amount} have no usable value and {effect}: {rows_text(pairs.index[is_bad].unique())}.")
        return pairs[~is_bad]
    if is_text.any():
        whys = ((name, numbers.lenient(name)[1]) for name in ([column] if column else table.cells.columns[1:]))
        column, why = next(
            ((name, found.iloc[0]) for name, found in whys if len(found)), (column, "a cell is no number")
        )
        problem = f"{table.where(pairs.index[is_text].unique(), column)}: {why}."
    else:
        problem = (
            f"{table.where(pairs.index[is_bad].unique())}: the value {values[is_bad].iloc[0]:g} is negative. "
            "Correct it, or leave the cell empty."
        )
    if is_bad.all():
        raise InputError(problem)
    raise Question(
        problem, "bad rows", (Answer("Leave them out", f"{amount}, which {effect}", {"skip_bad_rows": True}),)
    )


def _unfolded(numbers: NumberReader, id_column: str, origins: Ids, places: Ids, options: ReadOptions) -> pd.DataFrame:
    table = numbers.table
    if table.repeated_headers:
        raise InputError(f"{table.name} has more than one column named {listed(table.repeated_headers)}. Keep one.")
    down, across = table.cells[id_column], pd.Series(table.cells.columns.drop(id_column))
    if across.empty:
        raise InputError(f"{table.name} has a column of ids and none of values.")
    upright, turned = origins.share(down) + places.share(across), places.share(down) + origins.share(across)
    # With ids 1, 2, 3 on both sides only the counts tell which way round the table is.
    is_turned = turned > upright or (turned == upright and len(across) == len(origins.spellings) != len(down))
    if turned == upright and len(across) == len(down):
        is_turned = folded(id_column).startswith(("dest", "site", "store", "facilit"))
        rows_are = "facilities" if is_turned else "demand points"
        if not folded(id_column).startswith(("origin", "dest")):
            table.notes.append(
                f"The ids fit both ways round, and the rows were read as {rows_are}. To say which they are, head the "
                "column of ids 'origin' or 'destination'."
            )
    of_rows, of_columns = (places, origins) if is_turned else (origins, places)
    found = dict(zip(across, of_columns.find(across.tolist()), strict=True))
    if unknown := [name for name, id_ in found.items() if id_ is None]:
        table.notes.append(f"Left out, as no id of the scenario: the columns {listed(unknown)}.")
    found = {name: id_ for name, id_ in found.items() if id_ is not None}
    rows, columns = np.indices((len(down), len(found)), dtype=np.int32).reshape(2, -1)
    ends = [_ids(table, down, of_rows)[rows], pd.Categorical(list(found.values()))[columns]]
    values, faults = _values(numbers, list(found), options)
    cells = {"origin": ends[is_turned], "destination": ends[not is_turned], "value": values, "fault": faults}
    return pd.DataFrame(cells, index=down.index[rows])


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


def _known(
    table: Table, scenario: Scenario, pairs: pd.DataFrame, roles: tuple[Role, ...], kind: str, nouns: tuple[str, ...]
) -> pd.DataFrame:
    known = {"origin": pairs["origin"].isin(scenario.demand.ids), "destination": pairs["role"] != ""}
    for end, is_known in known.items():
        layers: tuple[Role, ...] = ("demand",) if end == "origin" else roles
        what = nouns[end != "origin"] if nouns else " or ".join(ROLE_NAMES[role] for role in layers)
        strangers = [text.strip() for text in pairs[end][~is_known].unique()]
        if not is_known.any():
            examples = [id_ for role in layers for id_ in scenario.layer(role).ids[:2]]
            raise InputError(
                f"{table.name}: no {end} is the id of a {what}. The file has {listed(strangers, 3)}, and the scenario "
                f"{listed(examples, 3)}. Check the column (option: {end}), and that no digits were lost."
            )
        if strangers:
            lost = f" They have {pairs['value'][~is_known].sum():,.10g} visits." if kind == "visits" else ""
            table.notes.append(f"Left out, as no id of a {what}: {listed(strangers)}.{lost}")
    return pairs[known["origin"] & known["destination"]]
