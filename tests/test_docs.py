import ast
import os
import re
import shlex
import shutil
from collections import Counter
from pathlib import Path

import pytest

from cnl_engine.cli.main import main
from docs import generate_reference as reference

ROOT = Path(__file__).parents[1]
INDEX = ROOT / "docs" / "README.md"
PAGES = [ROOT / "README.md", ROOT / "sample_data" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# A `text` block holds a part of what the example before it prints. Signatures are in `py` blocks, which do not run.
EXAMPLE = re.compile(r"```(sh|python|text)\n(.*?)```", re.DOTALL)
CODE = re.compile(r"```.*?```|`[^`\n]*`", re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 1)  # or each sweep and curve waits for its processes to start
    names, printed = {}, ""
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "text":
            assert " ".join(code.split()) in " ".join(printed.split())
            continue
        if language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", "").splitlines():
                with pytest.raises(SystemExit) as ending:
                    main(shlex.split(line)[1:])
                assert ending.value.code == 0, line
        printed = capsys.readouterr().out


def links_of(page):
    """Pairs of a file and an anchor, which may be ""."""
    links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", CODE.sub("", page.read_text("utf-8")))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in links]


def anchors_of(page):
    """As GitHub makes them, which numbers a heading that comes again."""
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", page.read_text("utf-8")))
    counts = Counter(re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings)
    return {f"{anchor}-{again}" if again else anchor for anchor, count in counts.items() for again in range(count)}


def test_the_links_lead_somewhere():
    anchors = {page.resolve(): anchors_of(page) for page in PAGES}
    broken = [
        (name_of(page), linked.name, anchor)
        for page in PAGES
        for linked, anchor in links_of(page)
        if not linked.exists() or (anchor and anchor not in anchors[linked.resolve()])
    ]
    assert not broken


def test_the_index_lists_every_page():
    listed = {linked for linked, _ in links_of(INDEX)}
    assert [name_of(page) for page in PAGES if page.resolve() not in listed] == ["README.md", name_of(INDEX)]


@pytest.mark.parametrize("page", reference.PAGES, ids=name_of)
def test_the_generated_pages_are_current(page):
    is_current = page.read_text("utf-8") == reference.PAGES[page]()
    assert is_current, f"{name_of(page)} is out of date. Renew it with: {reference.COMMAND}"


def test_every_public_class_and_function_has_a_docstring_of_its_own():
    """Read from the source, since `__doc__` may be inherited, or made up by a dataclass."""
    defined = {
        f"{package}.{name}": reference.definition(package, name)
        for package in reference.PACKAGES
        for name in reference.public_names(package)
    }
    documentable = {name: one for name, one in defined.items() if isinstance(one.node, ast.ClassDef | ast.FunctionDef)}
    assert {"cnl_engine.Scenario", "cnl_engine.io.read_scenario"} <= documentable.keys()
    assert [name for name, one in documentable.items() if not one.docstring] == []


def test_the_library_page_has_inherited_members_and_old_names_only_in_their_table():
    current, old = reference.library_page().split("## Old names")
    scenario = current.split("### Scenario\n")[1].split("\n### ")[0]
    for member in ("solve(open_sites: int | None = None", "with_attribute(column: str", "demand: Layer"):
        assert f"\n- `{member}" in scenario
    for name in ("Trait", "scouting_for", "Scenario.with_trait"):
        assert f"| `{name}` |" in old
        assert not re.search(rf"(### |- `){name.rpartition('.')[2]}\b", current)


def test_the_commands_page_has_a_shared_flag_once_and_a_commands_own_flag_under_it():
    page = reference.commands_page()
    assert page.count("| `--budget` |") == 1
    assert "| `--why-not` |" in page.split("## explain\n")[1].split("\n## ")[0]
