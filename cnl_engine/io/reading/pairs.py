"""Tables about pairs of a demand point and a facility: travel costs, utilities and observed visits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading import reshaping
from cnl_engine.io.reading.headers import chosen_column
from cnl_engine.io.reading.homes.customers import with_homes
from cnl_engine.io.reading.interpreting.choices import Choice, Interpretation
from cnl_engine.io.reading.interpreting.pair_columns import PAIR_MEANINGS, PairInterpretation, interpret_pairs
from cnl_engine.io.reading.interpreting.pair_ends import End
from cnl_engine.io.reading.interpreting.role_columns import no_role, roles_in
from cnl_engine.io.reading.matching import Labels
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.pair_tables import matrices
from cnl_engine.io.reading.pair_tables.departures import one_for_each_trip
from cnl_engine.io.reading.pair_tables.pair_amounts import converted, usable, values_of
from cnl_engine.io.reading.pair_tables.positions import Sample, by_position
from cnl_engine.io.reading.source import MOST_PAIR_ROWS, Source, Table
from cnl_engine.io.reading.tables import read_table
from cnl_engine.model.utility import Ints
from cnl_engine.scenario import Scenario, TravelTable
from cnl_engine.scenario.edits.kind_rows import residents_of
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Role, listed
from cnl_engine.scenario.travel import TravelKind

_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class PairReading:
    """The pairs whose ids the scenario knows."""

    name: str
    pairs: pd.DataFrame  # origin, destination, value, role; the index is the row in the file
    unit: str
    interpretation: Interpretation
    notes: list[str]


def read_pairs(
    source: Source | Table,
    scenario: Scenario,
    kind: str,
    options: ReadOptions,
    ends: tuple[End, End] | None = None,
) -> PairReading:
    """`ends` are the layers at both ends, if not the scenario's demand points and facilities."""
    table = read_table(source, options.sheet, options.encoding, MOST_PAIR_ROWS)
    if options.join is not None and kind != "visits":
        raise InputError(f"{table.name}: only a layer of places, or visits, can have a table joined to it.")
    ends = ends or ends_of(table.name, scenario, kind, options.role)
    if not all(end.ids.spellings for end in ends):
        raise InputError(f"{table.name} is matched to demand points and facilities by id. Load those first.")
    table, options = _reshaped(table, kind, ends, options)
    homes = with_homes(table, ends, options) if kind == "visits" else None
    if homes:
        table, options = homes.table, homes.options
    table = matrices.with_labels(table, ends)
    numbers = NumberReader(replace(table, cells=table.cells.set_axis(_distinct(table.cells.index))), options.decimal)
    beside = _unit_beside(scenario.travel, options.role)
    understood = interpret_pairs(numbers, kind, options, ends, beside, bool(homes and homes.by_customer))
    columns, amount = understood.interpretation.columns, PAIR_MEANINGS[kind][2]
    if "destination" in columns:
        pairs, positions = _listed(table, numbers, understood, ends, kind, options)
        used = set(columns.values())
    else:
        pairs, positions, used = _unfolded(numbers, columns["origin"], ends, kind, options)
    pairs = usable(numbers, _known(table, ends, pairs, kind), kind, columns.get(amount), options)
    if kind != "visits":
        pairs = one_for_each_trip(table, pairs, used, kind == "travel")
    pairs["value"] = converted(pairs["value"], understood.conversion.factor)
    choices = [*understood.interpretation.choices, *filter(None, [positions])]
    if homes:
        pairs, choices = homes.shared(pairs), [*homes.choices, *(one for one in choices if one.subject != "origin")]
    interpretation = Interpretation(table.name, tuple(choices))
    unit = (options.unit or "") if kind == "utilities" else understood.conversion.unit
    return PairReading(table.name, pairs, unit, interpretation, [*interpretation.notes, *table.named_notes])


def ends_of(name: str, scenario: Scenario, kind: str, only: str | None = None) -> tuple[End, End]:
    roles: tuple[Role, ...] = ("existing", "competitors") if kind == "visits" else FACILITY_ROLES
    if only is not None:
        if only not in roles:
            raise InputError(f"{name}: the layer must be one of {listed(roles)}, not {only!r}.")
        roles = tuple(role for role in roles if role == only)
    facilities = [scenario.layer(role) for role in roles]
    origins = residents_of(scenario.demand) if kind == "visits" else scenario.demand  # visits start at home
    return End("origin", [origins], ["demand"]), End("destination", facilities, roles)


def travel_table(reading: PairReading, kind: TravelKind) -> TravelTable:
    pairs = reading.pairs[np.isfinite(reading.pairs["value"])]
    if pairs.empty:
        raise InputError(
            f"{reading.name} has no value for any trip. The routing that made it failed: check that the places lie on "
            "its network, and that both are in one coordinate system."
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


def _listed(
    table: Table,
    numbers: NumberReader,
    understood: PairInterpretation,
    ends: tuple[End, End],
    kind: str,
    options: ReadOptions,
) -> tuple[pd.DataFrame, Choice | None]:
    columns, amount = understood.interpretation.columns, PAIR_MEANINGS[kind][2]
    labels = [Labels.of(table.cells[columns[end]], known) for end, known in understood.ids.items()]
    if "role" in columns:
        if ((stated := roles_in(table, columns["role"])) == "").any():
            cells = table.cells[columns["role"]][stated == ""]
            raise InputError(f"{table.where(cells.index, columns['role'])}: {no_role(cells)}")
        labels[1] = labels[1].with_roles(stated)
    values, faults = values_of(numbers, [columns[amount]], options) if amount in columns else (1.0, False)
    origin, destination = (one.codes for one in labels)

    def sample() -> Sample:
        rows = np.random.default_rng(0).choice(len(origin), min(len(origin), _SAMPLE), replace=False)
        return Sample(origin[rows], destination[rows], np.asarray(values)[rows])

    labels, choice = by_position(table.name, ends, labels, options.count_from, sample if kind == "travel" else None)
    cells = {**_places(table, ends[1], labels, origin, destination), "value": values, "fault": faults}
    return pd.DataFrame(cells, table.cells.index), choice


def _unfolded(
    numbers: NumberReader, id_column: str, ends: tuple[End, End], kind: str, options: ReadOptions
) -> tuple[pd.DataFrame, Choice | None, set[str]]:
    """Then the columns that it came from."""
    table, told = numbers.table, [meaning for meaning, name in options.columns.items() if name]
    down, across, is_turned = matrices.matrix_labels(numbers, id_column, ends, told, kind == "travel")

    def sample() -> Sample:
        return matrices.sample_of_matrix(numbers, down, across, is_turned)

    labels = [across, down] if is_turned else [down, across]
    labels, choice = by_position(table.name, ends, labels, options.count_from, sample if kind == "travel" else None)
    is_known = np.array(list(map(bool, labels[not is_turned].ids)))
    headers = table.cells.columns.drop(id_column)
    if not is_known.all():
        table.notes.append(f"Left out, as no id of the scenario: the columns {listed(headers[~is_known])}.")
    if not is_known.any():
        raise InputError(f"{table.name}: none of its headers, such as {listed(headers[:3])}, is the id of a place.")
    rows, columns = np.indices((len(down.codes), is_known.sum()), dtype=np.int32).reshape(2, -1)
    codes = down.codes.astype(np.int32)[rows], np.flatnonzero(is_known).astype(np.int32)[columns]
    values, faults = values_of(numbers, list(headers[is_known]), options)
    cells = {
        **_places(table, ends[1], labels, codes[is_turned], codes[not is_turned]),
        "value": values,
        "fault": faults,
    }
    return pd.DataFrame(cells, table.cells.index[rows]), choice, {id_column, *headers[is_known]}


def _places(
    table: Table, facilities: End, labels: list[Labels], origin: Ints, destination: Ints
) -> dict[str, pd.Categorical]:
    """Each pair's ids, and the layer of its facility: "" if it has none."""
    table.notes.extend(note for one in labels for note in one.notes)
    layers, roles = list(zip(facilities.roles, facilities.layers, strict=True)), []
    for id_, stated in zip(labels[1].ids, labels[1].roles, strict=True):
        holders = [role for role, layer in layers if stated in ("", role) and id_ in layer.position]
        if len(holders) > 1:
            raise InputError(
                f"{table.name}: the id '{id_}' belongs to more than one layer of facilities. Use distinct ids, "
                "add a column 'role', or give one table for each layer (option: layer)."
            )
        roles.append(holders[0] if holders else "")
    return {
        "origin": labels[0].named()[origin],
        "destination": labels[1].named()[destination],
        "role": pd.Categorical(roles, ["", *facilities.roles])[destination],
    }


def _known(table: Table, ends: tuple[End, End], pairs: pd.DataFrame, kind: str) -> pd.DataFrame:
    known = pairs["origin"].isin(list(ends[0].ids.spellings)), pairs["role"] != ""
    for end, is_known in zip(ends, known, strict=True):
        what = end.noun or " or ".join(ROLE_NAMES[role] for role in end.roles)
        strangers = [text.strip() for text in pairs[end.name][~is_known].unique()]
        if not is_known.any():
            examples = [id_ for layer in end.layers for id_ in layer.ids[:2]]
            raise InputError(
                f"{table.name}: no {end.name} is the id of a {what}. The file has {listed(strangers, 3)}, and the "
                f"scenario {listed(examples, 3)}. Check the column (option: {end.name}), and that no digits were lost."
            )
        if strangers:
            lost = f" They have {pairs['value'][~is_known].sum():,.10g} visits." if kind == "visits" else ""
            table.notes.append(f"Left out, as no id of a {what}: {listed(strangers)}.{lost}")
    return pairs[known[0] & known[1]]
