"""Imports run one way. Type-only imports and those inside functions count too."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the bottom up. The values that an analyst edits are all other modules of the package.
SCENARIO_FLOORS = (
    "spreading",
    "derived",
    "edits",
    "warnings",
    "derivation",
    "editing",
    "scenario",
    "nest_builders",
    "parameters",
)


def import_graph(root, folders):
    paths = {path: path.relative_to(root).with_suffix("").parts for one in folders for path in root.glob(one)}
    names = {path: ".".join(parts).removesuffix(".__init__") for path, parts in paths.items()}
    graph = {name: set() for name in names.values()}
    for path, name in names.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names} & graph.keys()
            elif isinstance(node, ast.ImportFrom):
                package = paths[path][: -node.level] if node.level else ()
                module = ".".join([*package, *filter(None, [node.module])])
                targets = (f"{module}.{alias.name}" for alias in node.names)
                graph[name] |= {target if target in graph else module for target in targets} & graph.keys()
    return graph


@pytest.fixture(scope="module")
def source():
    return import_graph(ROOT, ("*.py", "pages/*.py", "cnl_*/**/*.py", "benchmarks/*.py", "sample_data/*.py"))


def test_the_source_has_no_import_cycle(source):
    order = list(TopologicalSorter(source).static_order())
    assert order.index("cnl_engine.model.market") < order.index("cnl_engine.scenario.scenario") < order.index("app")


@pytest.mark.parametrize("line", ["if TYPE_CHECKING:\n    from p.a import A", "def f():\n    from . import a"])
def test_a_hidden_cycle_is_found(tmp_path, line):
    (tmp_path / "p").mkdir()
    (tmp_path / "p" / "a.py").write_text("import p.b")
    (tmp_path / "p" / "b.py").write_text(line)
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(tmp_path, ["p/*.py"])).prepare()


def test_no_floor_of_the_scenario_imports_from_above(source):
    def floor(name):
        part = "derived" if ".money." in name and not name.endswith(".terms") else name.split(".")[2]
        return SCENARIO_FLOORS.index(part) if part in SCENARIO_FLOORS else -1

    inside = {name for name in source if name.startswith("cnl_engine.scenario.")}
    assert {floor(name) for name in inside} == set(range(-1, len(SCENARIO_FLOORS)))
    assert not [(name, other) for name in inside for other in source[name] & inside if floor(other) > floor(name)]


def test_the_engine_does_not_import_the_dashboard(source):
    used = {other for name, others in source.items() if name.startswith("cnl_engine") for other in others}
    assert {name.partition(".")[0] for name in used} == {"cnl_engine"}
