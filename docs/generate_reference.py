"""Write the generated pages of docs/reference from the source. Run `python -m docs.generate_reference`.

Signatures are taken from the source's text, so the pages do not depend on the versions of Python or of any package.
"""

import ast
import dataclasses
import importlib
import inspect
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

import typer

from cnl_engine import released
from cnl_engine.cli import main

COMMAND = "python -m docs.generate_reference"
FOLDER = Path(__file__).parent / "reference"
PACKAGES = ("cnl_engine", *(f"cnl_engine.{name}" for name in ("scenario", "io", "analysis", "roads", "solvers")))
_INTERNAL_MEMBERS = {"Scenario": {"derived", "fitted"}, "SalesFit": {"record"}}
_ONLY_PUBLIC_MEMBERS = {"RoadNetwork": {"source", "mode", "notes", "minutes"}}
_CONSTRUCTORS = ("__init__", "__new__")
_WITHOUT_A_SCENARIO = ("app", "places")
_LINE_WIDTH = 100

_LIBRARY_OPENING = """\
# Library reference

Look up a class or function of the Python library here. For a first example, read
[Use the planner from Python](../how-to/use-python.md). The [glossary](../glossary.md) explains the terms.

This page lists the names in each package's `__all__`. They keep working in later releases. So do `source`, `mode`,
`notes`, `speed_factor` and `farthest` of `Scenario.roads`. Everything else may change, including `Scenario.fitted`,
`SalesFit.record` and all of `cnl_dashboard`."""

_COMMANDS_OPENING = """\
# Commands and flags

Look up a command of `cnl-planner`, or one of its flags. [The command line](command-line.md) explains input, output and
exit codes. The [glossary](../glossary.md) explains the terms.

Each command lists its own flags here. Most also take the
[flags that describe the scenario](#flags-that-describe-the-scenario)."""


class Definition(NamedTuple):
    """A statement that defines a name, and the module that holds it."""

    node: ast.stmt
    module: str
    overridden: "Definition | None" = None

    @property
    def description(self) -> str:
        """A method without a docstring takes that of the one it overrides."""
        return self.docstring or (self.overridden.description if self.overridden else self.comment)

    @property
    def docstring(self) -> str:
        if isinstance(self.node, ast.ClassDef | ast.FunctionDef):
            return ast.get_docstring(self.node) or ""
        return ""

    @property
    def comment(self) -> str:
        """The one at the end of its last line."""
        line = _source(self.module).split("\n")[(self.node.end_lineno or 0) - 1]
        after_code = line.encode()[self.node.end_col_offset :].decode()  # the offset counts bytes
        remarks = (remark.strip() for remark in after_code.split("# "))
        return " ".join(remark for remark in remarks if not remark.startswith(("type:", "noqa"))).strip()


@cache
def _source(module: str) -> str:
    return inspect.getsource(importlib.import_module(module))


@cache
def _syntax(module: str) -> ast.Module:
    return ast.parse(_source(module))


def _defined_names(node: ast.stmt) -> list[str]:
    match node:
        case ast.ClassDef(name=name) | ast.FunctionDef(name=name):
            return [name]
        case ast.AnnAssign(target=target) | ast.Assign(targets=[target]):
            return [one.id for one in ast.walk(target) if isinstance(one, ast.Name)]
    return []


def definition(module: str, name: str) -> Definition:
    """Follows imports to the module that defines the name."""
    for node in reversed(_syntax(module).body):  # the last of several overloads has the docstring
        if name in _defined_names(node):
            return Definition(node, module)
    for imported in ast.walk(_syntax(module)):
        if isinstance(imported, ast.ImportFrom) and name in [alias.name for alias in imported.names]:
            return definition(imported.module or "", name)
    raise LookupError(f"{module} neither defines nor imports {name}.")


def public_names(package: str) -> list[str]:
    return sorted(set(importlib.import_module(package).__all__) - set(released.RENAMED), key=_alphabetical)


def _alphabetical(name: str) -> tuple[str, str]:
    return name.lower(), name


def _members(kind: type) -> dict[str, Definition]:
    """Its constructor and its public fields, properties and methods, with those that it inherits in this project."""
    found: dict[str, Definition] = {}
    for base in (base for base in reversed(kind.__mro__) if base.__module__.startswith("cnl_engine")):
        owner = definition(base.__module__, base.__name__)
        assert isinstance(owner.node, ast.ClassDef)
        for node in owner.node.body:
            found |= {name: Definition(node, owner.module, found.get(name)) for name in _defined_names(node)}
    public = {name for name in found if name in _CONSTRUCTORS or not name.startswith("_")}
    public = _ONLY_PUBLIC_MEMBERS.get(kind.__name__, public) - _INTERNAL_MEMBERS.get(kind.__name__, set())
    return {name: member for name, member in found.items() if name in public}


def _parameter(argument: ast.arg, default: ast.expr | None = None) -> str:
    annotation = f": {ast.unparse(argument.annotation)}" if argument.annotation else ""
    return argument.arg + annotation + _default(default)


def _is_option(value: ast.expr | None) -> TypeGuard[ast.Call]:
    """An analysis declares a field as `option(default, meaning)`."""
    return isinstance(value, ast.Call) and ast.unparse(value.func) == "option"


def _default(value: ast.expr | None) -> str:
    """A private constant, or a field's declaration, tells the reader nothing."""
    if value is None:
        return ""
    if isinstance(value, ast.Call) and ast.unparse(value.func).endswith("field"):
        given = {keyword.arg: keyword.value for keyword in value.keywords}
        if factory := given.get("default_factory"):
            return _default(factory.body if isinstance(factory, ast.Lambda) else ast.Call(factory, [], []))
        return _default(given.get("default"))
    if _is_option(value):
        return _default(value.args[0])
    text = ast.unparse(value)
    return " = ..." if text.startswith("_") else f" = {text}"


def _parameters(arguments: ast.arguments) -> Iterator[str]:
    positional = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + [*arguments.defaults]
    for argument, default in zip(positional, defaults, strict=True):
        if argument.arg not in ("self", "cls"):
            yield _parameter(argument, default)
    if arguments.vararg or arguments.kwonlyargs:
        yield "*" + (_parameter(arguments.vararg) if arguments.vararg else "")
    yield from map(_parameter, arguments.kwonlyargs, arguments.kw_defaults)
    if arguments.kwarg:
        yield "**" + _parameter(arguments.kwarg)


def _signature(function: ast.FunctionDef, name: str, may_wrap: bool = False) -> str:
    parameters = list(_parameters(function.args))
    returned = f" -> {ast.unparse(function.returns)}" if function.returns and function.name not in _CONSTRUCTORS else ""
    line = f"{name}({', '.join(parameters)}){returned}"
    if may_wrap and len(line) > _LINE_WIDTH:
        return "\n".join([f"{name}(", *(f"    {parameter}," for parameter in parameters), f"){returned}"])
    return line


def _member_entry(owner: type, name: str, member: Definition) -> tuple[str, str]:
    """The heading that it goes under, and its item in that list."""
    text = member.description
    match node := member.node:
        case ast.FunctionDef(decorator_list=decorators, returns=returns):
            marks = " ".join(map(ast.unparse, decorators))
            if "property" in marks and returns:
                heading, code = "Properties", f"{name}: {ast.unparse(returns)}"
            elif name in _CONSTRUCTORS:
                heading, code = "Constructor", _signature(node, owner.__name__)
            else:
                is_on_class = "classmethod" in marks or "staticmethod" in marks
                heading, code = "Methods", _signature(node, f"{owner.__name__}.{name}" if is_on_class else name)
        case ast.AnnAssign(annotation=annotation, value=value):
            heading = "Constants" if ast.unparse(annotation).startswith("ClassVar") else "Fields"
            code = f"{name}: {ast.unparse(annotation)}{_default(value)}"
            if _is_option(value):
                text = next(field.metadata["help"] for field in dataclasses.fields(owner) if field.name == name)
        case _:
            heading, code = "Constants", ast.unparse(node)
    return heading, f"- `{code}`" + (f"<br>{' '.join(text.split())}" if text else "")


def _class_section(kind: type) -> Iterator[str]:
    if issubclass(kind, BaseException):
        yield f"A subclass of `{kind.__bases__[0].__name__}`."
    yield from (f"It is also a `{base.__name__}`." for base in (tuple, list) if issubclass(kind, base))
    entries = [_member_entry(kind, name, member) for name, member in _members(kind).items()]
    for heading in ("Constructor", "Fields", "Properties", "Methods", "Constants"):
        if items := [item for place, item in entries if place == heading]:
            yield f"**{heading}**"
            yield "\n".join(items if heading == "Fields" else sorted(items))


def _name_section(package: str, name: str) -> Iterator[str]:
    value, defined = getattr(importlib.import_module(package), name), definition(package, name)
    yield f"### {name}"
    if isinstance(defined.node, ast.FunctionDef):
        yield f"```py\n{_signature(defined.node, name, may_wrap=True)}\n```"
    elif isinstance(value, Mapping):
        yield f"A dictionary with the keys {', '.join(f'`{key}`' for key in value)}."
    elif isinstance(value, tuple):
        yield f"A tuple of {', '.join(f'`{one.__name__ if isinstance(one, type) else one}`' for one in value)}."
    elif isinstance(value, str | int):
        yield f"`{name} = {value!r}`"
    elif not isinstance(value, type):
        yield f"`{ast.unparse(defined.node)}`"
    if text := defined.description:
        yield text
    if isinstance(value, type):
        yield from _class_section(value)


def _old_names() -> Iterator[str]:
    renamed = dict(released.RENAMED)
    for kind, pairs in released._MEMBERS.items():
        renamed |= {f"{kind}.{old}": f"{kind}.{new}" for old, new in pairs.items()}
    yield "## Old names"
    yield "An earlier release had these names. They still work."
    yield _table(("Old", "New"), ((f"`{old}`", f"`{new}`") for old, new in sorted(renamed.items())))


def library_page() -> str:
    # A name that two packages offer is described under the later one, which is its home.
    home = {name: package for package in PACKAGES for name in public_names(package)}
    sections: list[str] = []
    anchors: dict[str, str] = {}
    for package in PACKAGES:
        sections.append(f"## {package}")
        for name in (name for name in public_names(package) if home[name] == package):
            earlier = sum(one.lower() == name.lower() for one in anchors)
            anchors[name] = name.lower() + (f"-{earlier}" if earlier else "")  # as GitHub numbers equal headings
            sections += _name_section(package, name)
    links = {package: [f"[{name}](#{anchors[name]})" for name in public_names(package)] for package in PACKAGES}
    contents = _table(("Import from", "Names"), ((f"`{package}`", ", ".join(links[package])) for package in PACKAGES))
    return _page(_LIBRARY_OPENING, contents, *sections, *_old_names())


def _flag_tables(parameters: Iterable[Any]) -> Iterator[str]:
    """One for each group that the command's help has."""
    groups = defaultdict(list)
    for one in parameters:
        flags = one.opts + one.secondary_opts if one.param_type_name == "option" else [one.name.upper()]
        is_default_telling = one.default is not None and not isinstance(one.default, bool) and one.show_default
        meaning = (one.help or "") + f" Default: `{one.default}`." * bool(is_default_telling)
        groups[one.rich_help_panel or ""].append((", ".join(f"`{flag}`" for flag in flags), meaning.strip()))
    for title, rows in groups.items():
        yield from [f"### {title}"] * bool(title)
        yield _table(("Flag", "Meaning"), rows)


def commands_page() -> str:
    group: Any = typer.main.get_command(main._commands("", all_flags=True))
    on_a_scenario = [command for name, command in group.commands.items() if name not in _WITHOUT_A_SCENARIO]
    shared = set.intersection(*({one.name for one in command.params} for command in on_a_scenario))
    sections = []
    for name, command in group.commands.items():
        own = [one for one in command.params if name in _WITHOUT_A_SCENARIO or one.name not in shared]
        example = [f"    {command.epilog.removeprefix('Example: ')}"] if command.epilog else []
        sections += [f"## {name}", inspect.cleandoc(command.help), *example, *_flag_tables(own)]
    exceptions = " and ".join(f"`{name}`" for name in _WITHOUT_A_SCENARIO)
    sections += ["## Flags that describe the scenario", f"Every command but {exceptions} takes these."]
    sections += _flag_tables(one for one in group.commands["solve"].params if one.name in shared)
    return _page(_COMMANDS_OPENING, *sections)


def command_summaries() -> str:
    group: Any = typer.main.get_command(main._commands(""))
    summaries = {name: command.help.partition("\n\n")[0] for name, command in group.commands.items() if name != "app"}
    return json.dumps(summaries, indent=2, ensure_ascii=False) + "\n"


def _table(headers: tuple[str, str], rows: Iterable[tuple[str, str]]) -> str:
    lines = (" | ".join(cell.replace("|", "\\|") for cell in row) for row in (headers, ("---", "---"), *rows))
    return "\n".join(f"| {line} |" for line in lines)


def _page(*paragraphs: str) -> str:
    return "\n\n".join([f"<!-- Do not edit this page. `{COMMAND}` writes it from the source. -->", *paragraphs]) + "\n"


PAGES = {FOLDER / "library.md": library_page, FOLDER / "commands.md": commands_page, main.SUMMARIES: command_summaries}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8", newline="\n")
