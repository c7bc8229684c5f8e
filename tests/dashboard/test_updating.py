"""Next quarter's file on the Data page: the comparison first, then one button, and one step to undo."""

from cnl_dashboard.losses import with_rest_of_plans
from cnl_engine.analysis import fit_sales
from cnl_engine.io import Upload
from cnl_engine.scenario import Plan
from tests.quarters import first_quarter, market, project, second_quarter, with_sales

Q1 = first_quarter()
Q2 = second_quarter(Q1)


def chain():
    return with_sales(project(Upload("q1.csv", Q1.to_csv(index=False).encode())))


def written(table, path):
    table.to_csv(path, index=False)
    return path


def test_the_comparison_comes_first_and_one_undo_takes_all_back(app, tmp_path):
    before = chain().with_closures().with_plan("Cut", Plan(["C1"], closed=["G3"]))
    app.open("Data", before).upload("Competitors", written(Q2.replace("Street 50", "*New*"), tmp_path / "q2.csv"))
    app.see("Own stores: 20 as before; 1 new, 1 gone", "The plan 'Cut' loses 'Street 3'")
    rows = app.frame().set_index(["Change", "Name"])
    assert (rows.loc[("moved", "Street 4"), "Moved (km)"], rows.loc[("changed", "Street 5"), "To"]) == ("1.11", "2500")
    assert ("new", "*New*") in rows.index and app.saved().existing.ids == before.existing.ids
    after = app.click("Use these files").saved()
    assert (set(after.existing.ids), len(after.competitors)) == (set(Q2["id"][Q2["brand"] == "Ours"]), 30)
    undone = app.click("Undo").saved()
    assert (undone.fingerprint, undone.plans) == (before.fingerprint, before.plans)


def test_a_part_of_a_layer_is_asked_about(app, tmp_path):
    app.open("Data", chain()).upload("Candidate sites", written(market()[1][:2].assign(size=5), tmp_path / "two.csv"))
    assert app.see("lacks 6 of the 8 candidate sites").button("Use these files").disabled
    sizes = app.switch("Keep them").click("Use these files").saved().sites.attractiveness
    assert sizes.tolist() == [5, 5, *[1000] * 6]


def test_two_files_update_a_layer_together(app, tmp_path):
    halves = [written(half, tmp_path / f"{at}.csv") for at, half in enumerate((Q2[::2], Q2[1::2]))]
    after = app.open("Data", chain()).upload("Competitors", halves).click("Use these files").saved()
    assert (len(after.existing), len(after.competitors), sum(map(bool, after.existing.texts("sales")))) == (20, 30, 18)


def test_newer_demand_goes_into_this_project_and_another_markets_does_not(app, tmp_path):
    demand, sites = market()[0], written(market()[1], tmp_path / "sites.csv")
    app.open("Data", chain()).upload("Demand points", written(demand.assign(population=7), tmp_path / "new.csv"))
    app.upload("Candidate sites", sites)
    assert app.see("40 as before; 40 changed").value("Load into").startswith("This project")
    app.refresh().upload("Demand points", written(demand.assign(id="X" + demand["id"]), tmp_path / "other.csv"))
    assert app.upload("Candidate sites", sites).value("Load into") == "A new project"


def test_the_rest_of_a_plan_keeps_its_years():
    before = chain().set_column("sites", "cost", 5).with_money(spending=10, margin=0.1, years=5, discount=0.08)
    before = before.with_roll_out({2030: 1, 2031: 1})
    before = before.with_plan("Years", Plan(["C1", "C2"], schedule={"C1": 2030, "C2": 2031}))
    after = with_rest_of_plans(before, before.remove_site("C1"))
    assert after.plans == {"Years (in part)": Plan(["C2"], schedule={"C2": 2031})}


def test_the_next_fit_takes_the_new_stores_and_still_leaves_out_the_one_that_was(app, tmp_path):
    before, ours = chain(), Q2[Q2["brand"] == "Ours"]
    app.open("Data", fit_sales(before, "sales", leave_out=["G8"]).applied(before))
    app.upload("Competitors", written(Q2, tmp_path / "q2.csv")).click("Use these files")
    sales = written(ours[["id"]].assign(sales=ours["size"] * 5000), tmp_path / "sales.csv")
    app.goto("Calibrate").see("since the fit").switch("Load the sales").upload("Sales of your stores", sales)
    assert app.click("Use these sales").value("Leave out") == ["Street 8"]
