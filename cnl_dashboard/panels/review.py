"""How an uploaded file was understood, and the questions that it raises. Nothing here changes the project."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import pandas as pd
import streamlit as st

from cnl_dashboard.panels.differences import show_differences
from cnl_dashboard.panels.read_options import chosen_options, in_dashboard_words
from cnl_dashboard.panels.uploads import Dataset, once, opened, table_of
from cnl_dashboard.text import markdown_text
from cnl_engine.errors import InputError
from cnl_engine.io import Answer, JoinReport, Loaded, Question, ReadOptions, load_customers, load_file
from cnl_engine.io.reading.headers import usual_columns
from cnl_engine.io.reading.homes.customers import is_a_lookup
from cnl_engine.io.reading.interpreting.layer_columns import LAYER_MEANINGS, STORE_KINDS
from cnl_engine.io.reading.joining import has_places
from cnl_engine.io.reading.joins.lookup import has_rows_without_place, looks_up
from cnl_engine.io.reading.loading import load_layers
from cnl_engine.io.reading.newer_file import question_of
from cnl_engine.io.reading.pairs import ends_of
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario import FACILITY_ROLES, ROLES, Layer, Role, Scenario

_Value = TypeVar("_Value")
_MOST_QUESTIONS = 12
_ADD, _JOIN = "Add their rows together", "Join them by id"
_LOOK_UP = "Look up the postcodes"


def review_all(scenario: Scenario, kind: str, datasets: Sequence[Dataset], add: bool = False) -> tuple[Scenario, bool]:
    """The scenario with those files in it that can be used, and whether all can."""
    pair = _visits_and_lookup(scenario, datasets) if kind == "visits" else _places_and_table(kind, datasets)
    if not pair and not add and len(datasets) > 1 and any(len(scenario.layer(role)) for role in _roles_of(kind)):
        return _review_as_one(scenario, kind, datasets)
    return _review_in_turn(scenario, kind, [pair] if pair else [(one, None) for one in datasets], add)


def _review_in_turn(
    scenario: Scenario, kind: str, files: Sequence[tuple[Dataset, Dataset | None]], add: bool
) -> tuple[Scenario, bool]:
    are_usable = True
    for place, (dataset, to_join) in enumerate(files):
        with st.container(border=True, key=f"review-{kind}-{place}", gap="xsmall"):
            loaded = _review(scenario, kind, dataset, to_join, f"{kind} {place}", add or place > 0)
        scenario, are_usable = loaded.scenario if loaded else scenario, are_usable and loaded is not None
    return scenario, are_usable


def _review_as_one(scenario: Scenario, kind: str, datasets: Sequence[Dataset]) -> tuple[Scenario, bool]:
    """Several files update a layer together. One by one, the first would remove the places of the others."""

    def emptied() -> Scenario:
        return Scenario(**{role: Layer.empty() if role in roles else scenario.layer(role) for role in ROLES})  # type: ignore[arg-type]

    def load(options: ReadOptions) -> Loaded:
        layers = {role: layer for role in roles if len(layer := together.layer(role))}
        notes = {role: together.notes[role] for role in roles if role in together.notes}
        loaded = _asking(load_layers(scenario, kind, layers, options))
        return replace(loaded, scenario=loaded.scenario.replace(notes={**loaded.scenario.notes, **notes}))

    roles, files = _roles_of(kind), [(one, None) for one in datasets]
    empty = once(f"{kind} emptied", (scenario,), emptied)
    assert isinstance(empty, Scenario)
    together, are_usable = _review_in_turn(empty, kind, files, add=False)
    if not are_usable or (loaded := answered(load, ReadOptions(), [], f"{kind} together", scenario, together)) is None:
        return scenario, False
    _show_changes(loaded)
    return loaded.scenario, True


def _roles_of(kind: str) -> tuple[Role, ...]:
    return FACILITY_ROLES if kind == "facilities" else tuple(role for role in ROLES if role == kind)


def _asking(loaded: Loaded) -> Loaded:
    """A command says that much of a layer goes, and goes on. Here the user is at hand."""
    if loaded.differences and loaded.differences.doubt:
        raise question_of(loaded.differences.doubt)
    return loaded


def review_customers(scenario: Scenario, name: str, datasets: Sequence[Dataset]) -> Scenario | None:
    """The scenario with a further kind of customer, from one file or from boundaries and their table."""
    pair = _places_and_table("demand", datasets)
    if pair is None and len(datasets) > 1:
        st.error(
            "Add one kind of customer at a time, from one file or from two that are joined.", icon=":material/error:"
        )
        return None
    with st.container(border=True, key="review-customers", gap="xsmall"):
        dataset, to_join = pair or (datasets[0], None)
        loaded = _review(scenario, "demand", dataset, to_join, "customers", False, name)
    return loaded.scenario if loaded else None


def answered(
    read: Callable[[ReadOptions], _Value], options: ReadOptions, tables: Sequence[Table], slot: str, *inputs: object
) -> _Value | None:
    """Read, and again after each answer. None, with the reason on the screen, while the file cannot be used."""
    for step in range(_MOST_QUESTIONS):
        result = once(f"{slot} {step}", (*tables, options, *inputs), partial(read, options))
        if not isinstance(result, InputError):
            return result
        if not isinstance(result, Question):
            break
        if (answer := _ask(result, tables, f"{slot} {step} {st.session_state.get('upload round', 0)}")) is None:
            return None
        options = answer.applied(options)
    st.error(in_dashboard_words(result), icon=":material/error:")
    return None


def _places_and_table(kind: str, datasets: Sequence[Dataset]) -> tuple[Dataset, Dataset] | None:
    """Two files of which one has no places are most likely boundaries and their figures."""
    if len(datasets) != 2 or kind not in LAYER_MEANINGS:
        return None
    tables = [table_of(kind, dataset) for dataset in datasets]
    files = [table if isinstance(table, Table) else None for table in tables]
    lacking = [bool(one and not has_places(one, ReadOptions(), other)) for one, other in (files, files[::-1])]
    for own, other in ((0, 1), (1, 0)):
        stores, lookup = files[own], files[other]
        if not stores or not lookup or lacking[other]:
            continue
        is_wanted = kind in STORE_KINDS and (lacking[own] or has_rows_without_place(stores))
        if is_wanted and once(f"{kind} lookup {own}", (stores, lookup), partial(looks_up, stores, lookup)) is True:
            return _to_join(datasets, [place == other for place in (0, 1)], _LOOK_UP)
    return _to_join(datasets, lacking, _JOIN)


def _visits_and_lookup(scenario: Scenario, datasets: Sequence[Dataset]) -> tuple[Dataset, Dataset] | None:
    """Of two files, one that names no store most likely says where the other's postcodes are."""
    if len(datasets) != 2:
        return None
    tables, ends = [table_of("visits", dataset) for dataset in datasets], ends_of("", scenario, "visits")
    return _to_join(datasets, [isinstance(table, Table) and is_a_lookup(table, ends) for table in tables], _LOOK_UP)


def _to_join(datasets: Sequence[Dataset], lacking: list[bool], join: str) -> tuple[Dataset, Dataset] | None:
    """The main file first, if the user wants the two joined. `lacking` marks one that cannot stand alone."""
    first, second = reversed(datasets) if lacking[0] and not lacking[1] else datasets
    label = markdown_text(f"{first.name} and {second.name}")
    wanted = st.radio(label, (_ADD, join), int(sum(lacking) == 1), key=f"two {first.key} {second.key}", horizontal=True)
    return (first, second) if wanted == join else None


def _review(
    scenario: Scenario,
    kind: str,
    dataset: Dataset,
    to_join: Dataset | None,
    slot: str,
    add: bool,
    who: str | None = None,
) -> Loaded | None:
    """`who` names a further kind of customer that the file holds."""

    def load(options: ReadOptions) -> Loaded:
        if who is not None:
            return load_customers(scenario, who, tables[0], options)
        if add and kind in ("onward", "direct"):
            raise InputError("Give one table for this leg.")
        if add and kind in ("travel", "utilities", "to_site") and options.role is None:
            raise InputError(f"With several tables, choose the layer of each. {dataset.name} has none (option: layer).")
        return _asking(load_file(scenario, kind, tables[0], options, add=add))

    message, details = st.container(gap="xsmall"), st.expander("Preview, columns and options")
    tables, errors, options = [], [], ReadOptions()
    with details:
        for one in filter(None, (dataset, to_join)):
            if to_join:
                st.markdown(f"**{markdown_text(one.name)}**")
            table, its_options = opened(kind, one, has_crs=one is dataset)
            options = its_options if one is dataset else options
            if isinstance(table, InputError):
                errors.append(table)
            else:
                tables.append(table)
                st.dataframe(_preview(table, table.cells.columns[:30]), row_height=28)
        if kind == "visits":
            hint = "Of the customers' coordinates, if they are not degrees."
            crs = st.text_input(
                "Coordinate system", key=f"homes' crs {dataset.key}", placeholder="EPSG:4326", help=hint
            )
            options = replace(options, crs=crs.strip() or None)
        if not errors:
            options = chosen_options(kind, dataset.key, tables[0], tables[1] if to_join else None, options)
    with message:
        for error in errors:
            st.error(in_dashboard_words(error), icon=":material/error:")
        if errors or (loaded := answered(load, options, tables, slot, scenario, add, who)) is None:
            return None
        _show_result(dataset.name, loaded)
    with details:
        st.dataframe(_choices(loaded), hide_index=True, row_height=28)
    return loaded


def _ask(question: Question, tables: Sequence[Table], key: str) -> Answer | None:
    """A best guess is preselected. Leaving rows out is not: that takes a click."""
    answers = question.answers
    st.warning(in_dashboard_words(question.problem), icon=":material/help:")
    left, right = st.columns([2, 3], gap="small")
    place = left.radio(
        question.subject.capitalize(),
        range(len(answers)),
        answers.index(question.best_guess) if question.best_guess else None,
        lambda place: markdown_text(answers[place].label),
        captions=[markdown_text(answer.evidence) for answer in answers],
        key=f"answer {key} {tables[0].name if tables else ''} {question.problem}",
        label_visibility="collapsed",
    )
    named = dict.fromkeys(name for answer in answers for name in answer.columns.values() if name)
    for table in tables:
        known_by = [*usual_columns(table, "id"), *usual_columns(table, "name")][:1]
        if (columns := [name for name in named if name in table.cells.columns]) or (
            question.rows and table is tables[0]
        ):
            rows = table.rows(table.cells.index.isin(question.rows)) if question.rows else table
            shown = table.cells.columns[:30] if question.rows else list(dict.fromkeys(known_by + columns))
            right.dataframe(_preview(rows, shown), row_height=28)
    return None if place is None else answers[place]


def _show_result(name: str, loaded: Loaded) -> None:
    summary = loaded.interpretation.summary("{} from “{}”")
    st.markdown(f":material/check: **{markdown_text(name)}**: {markdown_text(f'{loaded.totals}. {summary}')}")
    for note in loaded.notes:
        if note in loaded.interpretation.notes:
            st.caption(f":material/info: {in_dashboard_words(note.removeprefix(f'{name}: '))}")
        else:
            st.warning(in_dashboard_words(note), icon=":material/warning:")
    _show_changes(loaded)
    if loaded.join and (loaded.join.places_without_row or loaded.join.rows_without_place):
        with st.expander("What did not match"):
            _show_unmatched(loaded.join)


def _show_changes(loaded: Loaded) -> None:
    if loaded.differences:
        show_differences(loaded.differences)
    if loaded.consequences:
        points = [markdown_text(consequence) for consequence in loaded.consequences]
        st.warning("\n".join(f"- {one}" for one in points) if points[1:] else points[0], icon=":material/warning:")


def _show_unmatched(report: JoinReport) -> None:
    sides = {
        f"Only in {report.places}": report.places_without_row,
        f"Only in {report.table}": report.rows_without_place,
    }
    for column, (title, ids) in zip(st.columns(2), sides.items(), strict=False):
        column.caption(markdown_text(f"{title}: {len(ids):,}"))
        column.dataframe(pd.DataFrame({"Id": ids}, dtype=str), hide_index=True, row_height=28, height=200)


def _choices(loaded: Loaded) -> pd.DataFrame:
    rows = [
        (one.subject.capitalize(), one.taken.label, one.taken.evidence, ", ".join(map(str, one.runners_up)))
        for one in loaded.interpretation.choices
    ]
    return pd.DataFrame(rows, columns=["What", "Taken", "Why", "Passed over"])


def _preview(table: Table, columns: Sequence[str]) -> pd.DataFrame:
    cells = table.cells.head(5)[list(columns)].astype(object)
    return cells.where(cells.notna(), "").map(lambda cell: str(cell)[:200]).rename_axis("Row")
