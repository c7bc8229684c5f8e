"""The files that the command line names, and a reader's questions as the flags that answer them."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from cnl_engine.cli.display import Display
from cnl_engine.cli.more_demand import REMOVE, more_demand
from cnl_engine.cli.options import MarketOptions, file_of, number
from cnl_engine.errors import OPTION_HINT, InputError
from cnl_engine.io import Answer, Loaded, Question, ReadOptions, load_customers, load_file
from cnl_engine.io.reading.finer_layer import read_finer_layer
from cnl_engine.io.reading.interpreting.layer_columns import LAYER_MEANINGS
from cnl_engine.io.reading.layers import read_layers
from cnl_engine.io.reading.loading import KINDS, loading_order
from cnl_engine.io.reading.source import Table
from cnl_engine.io.reading.tables import open_table, read_table
from cnl_engine.scenario import FACILITY_ROLES, Layer, Scenario
from cnl_engine.scenario.journeys import LEGS

_JOIN = "join"  # stands for the joined table in --sheet and --encoding
_FINER = "spread_by"
_OTHER_FILES = (_JOIN, _FINER, "within", "study_area")
# How to give, here, each option that a reader's message may ask for.
_FLAGS = {
    "layer": "--{kind} sites=FILE --{kind} competitors=FILE",
    "join": "--join {kind}=FILE",
    "from_unit": "--from-unit {kind}=…",
    "cell_size": "--cell-size {kind}=…",
    "around": "--around …",
    "count_from": "--count-from {kind}=…",
    **{name: f"--{name} {{kind}}=…" for name in ("crs", "sheet", "encoding", "missing", "gone")},
}


def with_files(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    joins = _joins(options, has_own_stores=bool(len(scenario.existing)))
    for text in options.column or ():
        found = re.fullmatch(r"([\w -]+)\.\w+=.*", text)
        if not found or not (found[1] in (*_further_files(options), *joins) or getattr(options, found[1], None)):
            raise InputError(f"--column {text} must name a file that is given, like demand.lat=Breite.")
    demand = _opened_demand(options, display)
    for one in more_demand(options):
        scenario = scenario.without_customers(one.name) if one.path == REMOVE else scenario
    for kind in loading_order(demand):
        if kind == "travel":  # after the stores, which a raster is cut to, and before the tables that go by id
            scenario = _with_further_files(scenario, options, joins, display)
        given = file_of(options, kind)
        for entry in given if isinstance(given, list) else [str(given)] * (given is not None):
            layer, _, rest = str(entry).partition("=")
            role, path = (layer, rest) if layer in FACILITY_ROLES and rest else (None, entry)
            if isinstance(given, list) and len(given) > 1 and role is None:
                raise InputError(f"With several tables, name the layer of each: --{kind} sites={entry}.")
            display.step(f"Reading {path}")
            join = _joined_table(joins[kind], options) if kind in joins else None
            with errors_with_flags(kind):
                source = demand if kind == "demand" and demand else path
                loaded = load_file(scenario, kind, source, replace(read_options(options, kind), role=role, join=join))
            scenario = _with_flags_in_notes(loaded.scenario, kind)
            summary = loaded.interpretation.summary()
            display.say(f"Read {kind} from {path}: {f'{summary}. ' if summary else ''}That is {loaded.totals}.")
            _say_what_changed(loaded, kind, display)
    if "existing" in joins and not options.existing:
        scenario = _with_sales(scenario, joins["existing"], options, display)
    return scenario


def _say_what_changed(loaded: Loaded, kind: str, display: Display) -> None:
    if compared := loaded.differences:
        for line in (compared.summary(), *(f"  {line}" for line in compared.lines())):
            display.say(line)
        if compared.doubt:
            remedy = f"They are removed. If the file covers only a part, add --gone {kind}=keep."
            display.say(f"Warning: {compared.doubt} {remedy}")
    for consequence in loaded.consequences:
        display.say(consequence)


def _with_sales(scenario: Scenario, path: str, options: MarketOptions, display: Display) -> Scenario:
    """For the own stores that a saved scenario has."""
    display.step(f"Reading {path}")
    table = _joined_table(path, options)
    with errors_with_flags("existing"):
        loaded = load_file(scenario, "sales", table, read_options(options, "existing"))
    display.say(f"Read the sales from {path}, as '{loaded.columns['sales']}'.")
    for line in (*loaded.notes, *loaded.consequences):
        display.say(with_flags(line, "existing"))
    return loaded.scenario


def _further_files(options: MarketOptions) -> dict[str, str]:
    """Those of `--more-demand`, by the name that the reading flags know each by."""
    files = {one.name: one.path for one in more_demand(options) if one.path not in ("", REMOVE)}
    if taken := files.keys() & {*KINDS, *_OTHER_FILES}:
        raise InputError(f"--more-demand needs a name of its own, such as workers, and not '{min(taken)}'.")
    return files


def _with_further_files(
    scenario: Scenario, options: MarketOptions, joins: dict[str, str], display: Display
) -> Scenario:
    for name, path in _further_files(options).items():
        display.step(f"Reading {path}")
        join = _joined_table(joins[name], options) if name in joins else None
        with errors_with_flags(name):
            loaded = load_customers(scenario, name, path, replace(read_options(options, name), join=join))
        scenario = _with_flags_in_notes(loaded.scenario, name)
        display.say(f"Read {name} from {path}: {loaded.interpretation.summary() or 'its places'}.")
        for consequence in loaded.consequences:
            display.say(consequence)
    return scenario


def _with_flags_in_notes(scenario: Scenario, kind: str) -> Scenario:
    return replace(scenario, notes={part: with_flags(note, kind) for part, note in scenario.notes.items()})


def _opened_demand(options: MarketOptions, display: Display) -> Table | None:
    """Before the other files, whose order depends on what it is."""
    if options.demand is None:
        return None
    display.step(f"Reading {options.demand}")
    with errors_with_flags("demand"):
        return open_table(
            options.demand, _setting(options, options.sheet, "demand"), _setting(options, options.encoding, "demand")
        )


def read_areas(path: Path, options: MarketOptions, flag: str) -> Layer:
    with errors_with_flags(flag):
        return read_layers(path, "areas", read_options(options, flag)).layers["demand"]


def read_finer(path: Path, demand: Layer, options: MarketOptions, display: Display) -> Layer:
    display.step(f"Reading {path}")
    with errors_with_flags(_FINER):
        reading = read_finer_layer(path, demand, read_options(options, _FINER))
    display.say(f"Read the finer layer from {path}: {reading.interpretation.summary() or 'its places'}.")
    for note in reading.notes:
        display.say(f"Note: {with_flags(note, _FINER)}")
    return reading.layers["demand"]


def _joins(options: MarketOptions, has_own_stores: bool) -> dict[str, str]:
    joins, further = {}, _further_files(options)
    for text in options.join or ():
        kind, _, path = text.partition("=")
        kind, path = (kind, path) if kind in (*KINDS, *further) and path else ("demand", text)
        is_given = kind in further or (kind in (*LAYER_MEANINGS, "visits") and getattr(options, kind))
        if not (is_given or (kind == "existing" and has_own_stores)) or kind in joins:
            raise InputError(f"--join {text} must name a layer that is given, and only once, like demand=people.csv.")
        joins[kind] = path
    return joins


def _joined_table(path: str, options: MarketOptions) -> Table:
    with errors_with_flags(_JOIN):
        return read_table(path, _setting(options, options.sheet, _JOIN), _setting(options, options.encoding, _JOIN))


@contextmanager
def errors_with_flags(kind: str) -> Iterator[None]:
    try:
        yield
    except Question as question:
        lines = (
            f"\n  {_flags_of(answer, kind)}    {answer}{', the best guess' * (answer is question.best_guess)}"
            for answer in question.answers
        )
        lead = "Or add" if question.subject == "bad rows" else "Add"
        which = "this" if len(question.answers) == 1 else "one of these"
        raise InputError(f"{with_flags(question.problem, kind)} {lead} {which}:{''.join(lines)}") from None
    except InputError as error:
        raise InputError(with_flags(str(error), kind)) from None


def _flags_of(answer: Answer, kind: str) -> str:
    words = []
    for name, value in answer.options.items():
        if name == "columns":
            words += [word for one, column in value.items() for word in ("--column", f"{kind}.{one}={column or ''}")]
        elif name == "missing_codes":
            words += [word for code in value or [""] for word in ("--missing-code", f"{kind}={code}")]
        else:
            flag = f"--{name.replace('_', '-')}"
            words += [flag] if value is True else [flag, value if name == "unit" else f"{kind}={value}"]
    # Double quotes work in every shell, as long as nothing in them is expanded.
    return " ".join(
        f'"{word}"' if re.fullmatch(r"[^\"$`\\!%]* [^\"$`\\!%]*", word) else shlex.quote(word) for word in words
    )


def with_flags(message: str, kind: str) -> str:
    def flags(found: re.Match[str]) -> str:
        forms = (_FLAGS.get(name, f"--column {{kind}}.{name}=…") for name in found[1].split(", "))
        return f"({' '.join(form.format(kind=kind) for form in forms)})"

    return OPTION_HINT.sub(flags, message)


def _settings(options: MarketOptions, texts: list[str] | None, kind: str) -> list[str]:
    """Bare VALUEs, which are for every file, and then those given as KIND=VALUE."""
    texts = [re.sub(r"^(study|spread)-(?=(area|by)=)", r"\1_", text) for text in texts or ()]
    own = [text.partition("=")[2] for text in texts if text.startswith(f"{kind}=")]
    files = (*KINDS, *_OTHER_FILES, *_further_files(options))
    general = [text for text in texts if text.partition("=")[0] not in files or "=" not in text]
    return general + own


def _setting(options: MarketOptions, texts: list[str] | None, kind: str) -> str | None:
    return next(reversed(_settings(options, texts, kind)), None)


def read_options(options: MarketOptions, kind: str) -> ReadOptions:
    pairs = (
        text.removeprefix(f"{kind}.").split("=", 1) for text in options.column or () if text.startswith(f"{kind}.")
    )
    missing, codes = _setting(options, options.missing, kind), _settings(options, options.missing_code, kind)
    # A bare unit is the travel table's: no other file could share it.
    units = [text for text in options.from_unit or () if "=" in text or kind in ("travel", *LEGS)]
    if (first := _setting(options, options.count_from, kind)) not in (None, "0", "1"):
        raise InputError(f"--count-from must be 0 or 1, not '{first}'.")
    cell_size = _setting(options, [text for text in options.cell_size or () if "=" in text or kind == "demand"], kind)
    return ReadOptions(
        columns={meaning: column or None for meaning, column in pairs},
        crs=_setting(options, options.crs, kind),
        sheet=_setting(options, options.sheet, kind),
        encoding=_setting(options, options.encoding, kind),
        decimal=_setting(options, options.decimal, kind),
        missing=None if missing is None else number("--missing", missing),
        unit=options.unit,
        from_unit=_setting(options, units, kind),
        missing_codes=tuple(filter(None, codes)) if codes else None,
        skip_bad_rows=options.skip_bad_rows,
        count_from=None if first is None else int(first),
        cell_size=None if cell_size is None else number("--cell-size", cell_size),
        around=options.around,
        gone=_setting(options, options.gone, kind),
    )
