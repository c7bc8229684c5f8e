import ast
from pathlib import Path

import pytest

from cnl_dashboard.typed_numbers import number_text, typed_number
from cnl_engine import InputError

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("text", "kind", "value", "is_remarked"),
    [
        ("4,5", "number", 4.5, False),
        ("4.5 %", "number", 4.5, False),
        ("0,125", "number", 0.125, False),
        ("−1,5", "number", -1.5, False),
        ("1.234", "number", 1.234, False),
        ("1,234", "number", 1.234, True),
        ("1e-5", "number", 1e-5, False),
        ("2.000.000", "amount", 2e6, False),
        ("2,000,000", "amount", 2e6, False),
        ("2 000 000 €", "amount", 2e6, False),
        ("2'000", "amount", 2000, False),
        ("1.234,56", "amount", 1234.56, False),
        ("$1,234.56", "amount", 1234.56, False),
        ("250,000", "amount", 250_000, False),
        ("250.000", "amount", 250_000, True),
        ("2.5000", "amount", 2.5, False),
        ("1.000", "count", 1000, False),
        (" ", "amount", None, False),
    ],
)
def test_a_number_is_read_however_it_is_typed(text, kind, value, is_remarked):
    typed = typed_number("Box", text, kind)
    assert (typed.value, bool(typed.remark)) == (value, is_remarked)


@pytest.mark.parametrize(
    ("text", "kind"), [("4,5,6", "number"), ("2m", "amount"), ("inf", "amount"), ("nan", "number"), ("2,5", "count")]
)
def test_anything_else_is_refused_by_name(text, kind):
    with pytest.raises(InputError, match=f"Budget: “{text}” is not a"):
        typed_number("Budget", text, kind)


@pytest.mark.parametrize("kind", ["number", "amount"])
@pytest.mark.parametrize("value", [1.234, 0.5, 2809.125, 2e6, 1e-7, 999.999])
def test_what_a_box_shows_reads_back_as_it_was(value, kind):
    assert typed_number("Box", number_text(value, kind=kind), kind) == (value, "")


def test_boxes_forms_and_tables_read_numbers_alike(app, town):
    app.open("Money", town).fill("Spending a year", "2.500").see("“2.500” was taken as 2500")
    app.fill("Margin (%)", "4,5").goto("Rules").fill("Budget", "2.000.000")
    app.switch("Status and cost").type_in_table(0, "Cost", "1.200,5")
    app.goto("Formats").type("New format", "Big").type("Its size", "1 200").type("Its cost", "1.500.000")
    saved = app.click("Add format").saved()
    assert (saved.money.spending, saved.money.margin, saved.site_rules.budget) == (2500, 0.045, 2e6)
    assert (saved.costs[0], saved.formats.listed[0].size, saved.formats.listed[0].cost) == (1200.5, 1200, 1.5e6)


def test_no_page_has_a_number_box_of_the_browser_or_a_callback_that_can_be_cut_short():
    """The number of sites keeps its plus and minus, and Stop has nothing to cut short."""
    found = set()
    for path in [ROOT / "app.py", *ROOT.glob("pages/*.py"), *ROOT.glob("cnl_dashboard/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and node.attr in ("number_input", "button", "form_submit_button"):
                found.add((path.name, node.attr))
    allowed = {("acts.py", "button"), ("acts.py", "form_submit_button"), ("panel.py", "button")}
    assert found == allowed | {("solving.py", "number_input")}
