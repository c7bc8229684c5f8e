import math
import re

import pandas as pd
import pytest

from cnl_engine.analysis import Outcome, sweep
from cnl_engine.analysis.how_sure.comparison import model_title
from cnl_engine.scenario import TravelTable
from tests.chains import Chain
from tests.oracle import Oracle


@pytest.fixture
def shares(town):
    """The share of every plan, by its ids."""
    return {"".join(town.site_ids(plan)): value / 4900 for plan, value in Oracle(town.market()).plans(4).items()}


def test_rules_from_the_map_and_the_form_and_their_conflict(app, town):
    app.open("Rules", town).click_marker("sites", "D").click_marker("sites", "C").click_marker("sites", "C")
    assert app.saved().statuses == ("candidate", "candidate", "forbidden", "required")
    app.fill("Budget", 1)
    app.see("'Dom' is required; the budget of 1")
    app.fill("Budget", 6)
    app.fill("Minimum distance (km)", 0.5)
    app.switch("Quotas by district or nest")
    app.choose("Group sites by", "district")
    app.fill("At most", 1)
    app.click("Add quota").see("At most 1 new site in each district")
    app.goto("Results").run("Solve", "Proven best")
    assert app.download_plan() == ["A", "D"]


def test_a_limit_can_be_cleared_again(app, town):
    app.open("Rules", town.with_rules(budget=6)).fill("Budget", "")
    app.choose("Cost column", "None")
    app.goto("Customers").fill("Longest trip (km)", 2)
    app.fill("Longest trip (km)", "")
    saved = app.saved()
    assert (saved.site_rules.budget, saved.sites.cost, saved.utility.cutoff) == (None, None, None)


def test_a_refused_value_is_explained_and_taken_back(app, town):
    app.open("Customers", town).fill("Distance decay", -1)
    app.see("must be a number of 0 or more")
    assert app.value("Distance decay") == "1"


def test_own_stores_show_the_net_gain_and_what_is_taken_from_them(app, town, tables, tmp_path):
    tables["competitors"].head(1).assign(id="Own", lon=13.412).to_csv(tmp_path / "own.csv", index=False)
    app.open("Data", town).switch("More: own stores")
    app.upload("Your own stores", tmp_path / "own.csv")
    app.click("Use these files").goto("Results").run("Solve", "Proven best")
    expected = Outcome.of(scenario := app.saved(), scenario.solve())
    assert app.metric("Net gain") == f"{expected.net_gain:,.0f}"
    ((_, before, after, _),) = app.table(1)
    assert float(before) - float(after) == pytest.approx(expected.sites()["captured_demand"].sum() - expected.net_gain)


def test_segments_and_buying_nothing(app, town):
    app.open("Customers", town).switch("Customers may buy elsewhere")
    app.choose("Segment column", "id")
    app.fill("How its appeal falls with distance (decay)", 3)
    app.fill("Its difference within West (sigma)", 0.2)
    utility = app.saved().utility
    assert utility.buy_nothing is not None
    assert vars(utility.segments[0]) == {"name": "001", "decay": 3, "sigmas": {"West": 0.2}}


def test_what_if_with_named_plans_and_a_new_candidate(app, town, shares):
    app.open("Results", town).run("Solve", "Proven best")
    app.goto("What if").click_marker("sites", "B").click_marker("sites", "D")
    assert app.metric("Captured share") == f"{shares['CD']:.2%}"
    app.see(f"{100 * (shares['CD'] - shares['BC']):+.2f} points")
    app.submit("Name this plan", "Cheap")
    app.switch("Compare plans")
    assert {row[0]: row[1] for row in app.table()}.items() >= {
        ("Solved plan", f"{shares['BC']:.2%}"),
        ("Cheap", f"{shares['CD']:.2%}"),
    }
    app.switch("Try a plan")
    app.switch("Click the ground to add a candidate")
    sites = app.click_ground(13.415, 52.503).saved().sites
    assert (sites.lon[-1], sites.lat[-1]) == pytest.approx((13.415, 52.503), abs=3e-4)
    assert app.metric("Open sites") == "3"
    assert app.click("Remove").saved().sites.ids == tuple("ABCD")
    assert app.metric("Captured share") == f"{shares['CD']:.2%}"


def test_the_curve_and_the_target(app, town, shares):
    best = [max(share for plan, share in shares.items() if len(plan) == size) for size in range(1, 5)]
    app.open("How many", town).run("Draw the curve", "Gain of each further site")
    assert [row[1] for row in app.table()] == [f"{share:.2%}" for share in best]
    app.switch("Reach a target")
    app.fill("Target share (%)", round(100 * best[1] + 0.1, 1))
    app.run("Find the fewest sites", "3 new sites reach")
    app.fill("Target share (%)", 99)
    app.run("Find the fewest sites", f"highest reachable share is {best[3]:.2%}")


def test_the_sweep_and_the_next_best_plans(app, town, shares):
    app.open("How sure", town).run("Run the sweep", "Over 27 cases")
    assert app.marker("sites", "B")["notes"] == [f"Chosen in {sweep(town).frequency()['B']:.0%} of the cases"]
    app.switch("Next-best plans")
    app.run("List the plans", "Keep these plans")
    ranked = sorted((share for plan, share in shares.items() if len(plan) <= 2), reverse=True)
    assert [row[1] for row in app.table()][:3] == [f"{share:.2%}" for share in ranked[:3]]
    assert len(app.click("Keep these plans").saved().plans) == 5


def test_calibration_from_an_uploaded_table_applies_with_one_click(app, sample, tmp_path):
    sample.visits.drop(columns="role").to_csv(tmp_path / "visits.csv", index=False)
    app.open("Calibrate", sample.replace(visits=None)).upload("Observed visits", tmp_path / "visits.csv")
    app.click("Use these visits").run("Fit the models", "All nests (CNL) fits best")
    assert "±" in app.table()[0][1]
    assert app.click("Apply the fit with all nests").saved().utility.decay == pytest.approx(0.6, abs=0.02)


def test_a_chain_sees_every_percentage_on_its_net_gain(app):
    chain = Chain.random(3)
    (best, top), (second, next_best), *_ = chain.ranking().items()
    scenario = chain.scenario().with_plan("Second", second).with_plan("Too many", ["S0", "S1", "S2"])
    app.open("Results", scenario).run("Solve", "to within 0.01% of the net gain")
    assert app.metric("Net gain") == f"{top:,.0f}"
    app.goto("Compare models").run("Compare", "can keep only one")
    for label, loss in chain.losses().items():
        app.see(re.compile(f"^{re.escape(model_title(label))} .*loses {loss:.2f}% of the net gain"))
    app.goto("What if").switch("Compare plans")
    assert [row[3] for row in app.table()] == ["0.00%", f"{1 - next_best / top:.2%}", "Breaks a rule"]
    app.goto("How many").fill("Up to how many sites", 2)
    app.run("Draw the curve", "Best net gain")
    assert app.table()[1][4:7] == [f"{loss:.2f}%" for loss in chain.losses().values()]
    worst = sweep(scenario, plan=best).table()["plan_loss_percent"].max()
    app.goto("How sure").run("Run the sweep", f"of the best net gain on average, and {worst:.2f}% at worst")
    app.choose("Plan to test", "Too many")
    app.see("This plan breaks a rule: open at most 2 new sites.")
    assert app.button("Run the sweep").disabled
    banned = app.saved().plans["Too many"][0]
    app.open("How sure", app.saved().with_status(banned, "forbidden"))
    app.see(re.compile(f"This plan breaks these rules: (?=.*at most 2 new sites)(?=.*{banned}.* is forbidden)"))


def test_each_trap_is_mended_by_its_button(app):
    chain = Chain.random(0, (40, 7, 5, 40))
    chain = chain.with_tables(sites=chain.tables["sites"].assign(format="discounter"))
    everyone = pd.concat([chain.tables["competitors"], chain.tables["existing"]])
    trapped = chain.with_tables(sites=chain.tables["sites"].drop(columns="format"), competitors=everyone)
    app.open("Results", trapped.scenario().replace(convention="paper")).click("Use Biogeme's convention")
    app.click("Remove them from the competitors").click("Put them in 'discounter', like your stores")
    assert not app.alerts("warning")
    assert app.run("Solve", "Proven best").metric("Net gain") == f"{chain.best()[1]:,.0f}"


def test_a_warning_stands_between_the_figures_and_their_downloads(app):
    chain = Chain.random(0, (40, 7, 5, 40), sigmas={"format": 0.3})
    app.open("Results", chain.with_tables(sites=chain.tables["sites"].drop(columns="format")).scenario())
    app.see("are in no nest").run("Solve", "Proven best")
    words = " ".join(word for one in app.shown("metric", "alert", "download_button") for word in one.words)
    assert words.index("Net gain") < words.index("are in no nest") < words.index("GeoJSON")


def test_after_an_edit_the_next_step_is_to_solve_again(app):
    app.open("Results", Chain.random(0, (40, 7, 5, 40)).scenario()).run("Solve", "Proven best")
    app.fill("Sites to open", 3)
    app.goto("Overview").see("Next: solve for the best sites")


def test_the_exponent_takes_buy_nothing_along_and_the_distance_factor_says_what_it_does(app, town):
    app.open("Customers", town.with_utility(buy_nothing=5)).fill("Weight of size (exponent)", 0.5)
    assert app.saved().utility.buy_nothing == pytest.approx(5 - 0.5 * math.log(950))
    app.fill("Competitors' distance factor", 2)
    app.see("which makes them weaker")


def test_visits_to_own_stores_alone_get_the_fit_that_suits_them(app):
    chain = Chain.random(1)
    app.open(
        "Calibrate", chain.scenario().with_utility(attractiveness_exponent=1).replace(visits=chain.visits(["existing"]))
    )
    app.see("The visits go to own stores only")
    app.run("Fit the choice among the own stores", "lowest AIC").click("Apply the fit with all nests")
    assert app.saved().utility.attractiveness_exponent == pytest.approx(0.7, abs=0.01)


def test_ready_made_utilities_offer_no_decay_to_sweep(app, town):
    table = TravelTable.from_pairs(["001", "001", "001"], ["A", "B", "X"], [0, 1, 1], kind="utility")
    app.open("How sure", town.replace(travel=table)).run("Run the sweep", "Over 3 cases")
    app.see("Decay: ready-made utilities are used as given")
    assert not [slider for slider in app.shown("slider") if "Decay" in slider.label]


def test_only_methods_that_apply_are_offered(app, sample):
    app.open("Results", sample.replace(open_sites=8).with_settings(method="sorting")).run("Solve", "Proven best")
    assert len(app.table()) == 8
    methods = app.click("Settings").options("Method")
    assert methods == ["auto", "branch-and-cut", "cutting-plane", "greedy", "paper", "direct-oa"]
    app.open("Results", sample.replace(demand=sample.demand.subset([0]), nests=()))
    assert app.click("Settings").options("Method")[-2:] == ["sorting", "bisection"]


def test_an_export_that_cannot_hold_the_data_says_so(app, town):
    app.open("What if", town.set_column("sites", "memo", "x" * 40_000).with_plan("Working plan", "A"))
    app.see("characters of an Excel cell")
    assert app.button("Excel").disabled
