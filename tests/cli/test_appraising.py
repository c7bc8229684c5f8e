import pandas as pd
import pytest

from cnl_engine.io import open_scenario

MARKET = "--demand demand.csv --competitors competitors.csv --own brand=Big"
MONEY = "--spending 100 --margin 20% --discount 8% --years 10"


def test_each_plot_has_the_figures_of_a_plan_that_opens_it_alone(run, tmp_path):
    found = run(f"appraise {MARKET} --plots sites.csv {MONEY} --together A,B --out p.html --save p.cnlplan --json")
    for plot in found["plots"][:2]:
        plan = run(f"solve {MARKET} --sites sites.csv {MONEY} --open 1 --require {plot['id']} --json")
        assert [plot[name] for name in ("net_gain", "npv", "irr")] == pytest.approx(
            [plan[x] for x in ("net_gain", "npv", "irr")]
        )
    both = run(f"solve {MARKET} --sites sites.csv {MONEY} --open 2 --require A --require B --json")
    assert [(one["ids"], one["npv"]) for one in found["built_together"]] == [(["A", "B"], pytest.approx(both["npv"]))]
    page = (tmp_path / "p.html").read_text("utf-8")
    assert page.count("<article") == 5 and page.index("4 plots side by side</h1>") < page.index("<h1>Mühle")
    assert run("appraise p.cnlplan --json")["plots"] == found["plots"] and not len(open_scenario("p.cnlplan").sites)


def test_coordinates_alone_and_no_money(run):
    (plot,) = run(f"appraise {MARKET} --at 52.51,13.41 --rings 1,2 --rival little --json")["plots"]
    assert (plot["npv"], plot["irr"], plot["rival"]["brand"], len(plot["people"])) == (None, None, "Little", 2)
    assert f"for a net gain of {plot['net_gain']:,.0f}" in run(f"appraise {MARKET} --at 52.51,13.41")


def test_the_plots_own_columns_and_reading_flags(run, tmp_path):
    cells = {"id": ["A"], "a": [52.51], "b": [13.41], "rent": [900], "note": ["<script>x</script>"]}
    pd.DataFrame(cells).to_csv("plots.csv", index=False)
    flags = "--column plots.lat=a --column plots.lon=b --column plots.name=note --yearly-cost rent --out p.html"
    (plot,) = run(f"appraise {MARKET} --plots plots.csv {flags} --spending 100 --margin 20% --json")["plots"]
    assert plot["added_profit"] == pytest.approx(20 * plot["net_gain"] - 900)
    assert "<script" not in (text := (tmp_path / "p.html").read_text("utf-8")) and "<h1>&lt;script&gt;x" in text


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("", "Give the plots"),
        ("--at 13.41,52.51", "look swapped"),
        ("--plots sites.csv --out page.pdf", "must end in .html"),
        ("--plots sites.csv --save sites.csv", "overwrite an input file"),
        ("--plots sites.csv --together A", "at least two"),
    ],
)
def test_refusals(run, flags, reason):
    assert reason in run(f"appraise {MARKET} {flags}", 2)
