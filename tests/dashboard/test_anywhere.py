from cnl_engine.analysis import BestPlanAnywhere, with_candidates
from cnl_engine.scenario import Layer, SiteQuota
from tests.analysis.test_anywhere import WEST, bare, chain, looking
from tests.analysis.test_every_analysis import FEATURES


def test_one_solve_finds_places_and_another_question_searches_again(app):
    app.open("Results", bare()).see("Solve searches the whole area").run("Solve", "that a search picked")
    first = app.see("Proven best").saved()
    assert app.metric("Net gain") == f"{BestPlanAnywhere().run(bare()).net_gain:,.0f}" and len(first.solved.plan) == 3
    assert app.run("Solve", "Proven best").saved().sites.ids == first.sites.ids
    app.fill("Sites to open", 4).see("Out of date", "Solve searches the whole area again").run("Solve", "was screened")
    second = app.see("Proven best").saved()
    assert len(second.solved.plan) == 4 and not set(first.sites.ids) & set(second.sites.ids)
    undone = app.click("Undo").saved()
    assert (undone.sites.ids, undone.solved) == (first.sites.ids, first.solved) and not app.has("Proven best")
    app.goto("What if").goto("Results").click("Undo").click("Undo").see("There is no plan yet")
    assert not len(app.saved().sites) and app.click("Redo").saved().solved == first.solved


def test_where_to_look_searches_beside_a_list_and_can_keep_to_the_places(app):
    app.open("Results", chain().scenario()).run("Solve", "among the 3 candidate sites that you gave. No other")
    app.goto("Where to look").see("Study area", "3 other candidate sites")
    app.run("Solve anywhere", "that you gave and the")
    app.goto("How many").fill("Up to how many sites", 1).run("Draw the curve", "that the last Solve kept")
    places = app.goto("Where to look").click("Keep to the places found").saved().sites.ids
    assert app.goto("Results").fill("Sites to open", 2).run("Solve", "Proven best").saved().sites.ids == places


def test_an_edit_during_the_search_is_not_undone_by_it(app):
    app.open("Results", bare()).click("Solve").fill("Sites to open", 1).finish()
    saved = app.saved()
    assert saved.open_sites == 1 and app.see("Solve searches")
    assert len(app.run("Solve", "Proven best").saved().solved.plan) == 1


def test_a_search_that_is_cut_short_goes_on(app):
    app.open("Results", bare().with_settings(time_limit=0)).run("Solve", "cut short")
    app.click("Settings").fill("Time limit (seconds)", 60).run("Keep searching", "was screened").see("Proven best")


def test_a_rule_that_the_last_places_cannot_keep_does_not_bar_a_new_search(app):
    in_the_west = with_candidates(looking(bare(), WEST.buffer(-0.02)), "anywhere")
    ruled = looking(in_the_west, area="").with_rules(quotas=[SiteQuota("district", "East", 2)])
    app.open("Results", ruled).see("applies to no candidate site").run("Solve", "Proven best")


def test_a_newcomer_solves_on_the_front_page_by_road_and_searches_again(app, streets):
    scenario = FEATURES["roads"](streets).replace(sites=Layer.empty(), existing=Layer.empty(), visits=None)
    app.open("Overview", scenario).run("Solve", "that a search picked")
    app.fill("Sites to open", 1).run("Solve", "was screened").goto("Report")
    assert "that a search picked" in app.download("Report").read_text("utf-8") and len(app.saved().solved.plan) == 1
