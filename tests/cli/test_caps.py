import pytest

OWN = "solve FILES TOWN --own brand=Little --set sites.format=small --set existing.limit=100% --open 2"


def test_a_cap_a_column_and_none(run):
    free = run(f"{OWN} --json")["sites"]
    capped = run(f"{OWN} --max-impact 20% --save capped.cnlplan --json")["sites"]
    assert capped != free and run(f"{OWN} --max-impact 0.2 --json")["sites"] == capped
    assert run("solve capped.cnlplan --json")["sites"] == capped
    assert run("solve capped.cnlplan --max-impact limit --json")["sites"] == free
    assert run("solve capped.cnlplan --max-impact none --json")["sites"] == free


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{OWN} --max-impact 10", "For a percentage write 10%"),
        (f"{OWN} --max-impact 120%", "from 0 to 1"),
        (f"{OWN} --max-impact 5% --max-impact 10%", "one percentage and one column"),
        (f"{OWN} --max-impact contract", "needs a column 'contract'"),
        (f"{OWN} --max-impact 1% --require B", "the cap of 1% on what own store 'Y' may lose"),
        ("solve FILES --open 2 --max-impact 10%", "there are none"),
    ],
)
def test_a_cap_that_cannot_be_used_says_why(run, line, cause):
    assert cause in " ".join(run(line, 2).split())
