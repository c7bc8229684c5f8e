"""The project changes only when the user changes it, and then as they meant."""

import threading
from functools import cache

import pytest

from cnl_dashboard.inbox import Inbox
from cnl_dashboard.projects import Catalogue, Home, new_token
from cnl_engine.analysis import fit_sales
from cnl_engine.io import load_sample, read_layer
from cnl_engine.scenario import Facility, Layer, SiteQuota
from tests.chains import Chain
from tests.networks import Network
from tests.sales import large_chain, with_sales


def test_a_button_sees_the_value_that_was_typed_before_it(app, town):
    app.open("Rules", town).switch("Quotas by district or nest").choose("Group sites by", "district")
    assert app.type("At most", 1).click("Add quota").saved().site_rules.quotas == (SiteQuota("district", None, 0, 1),)
    app.goto("How many").type("Up to how many sites", 2).run("Draw the curve", "Gain of each further site")
    assert len(app.table()) == 2
    app.goto("Edit data").switch("Set a column").choose("Column", "cost").type("Value", 9)
    assert app.click("Set").saved().costs.tolist() == [9] * 4
    app.goto("Nests").switch("Build").switch("Proximity").type("Radius (km)", "0,75").click("Build nests")
    assert [nest.name for nest in app.saved().nests][4:] == ["Around Bahnhof"]


def test_as_many_candidates_are_generated_as_were_typed(app):
    app.open("Where to look", Chain.random(0).scenario().replace(sites=Layer.empty()))
    app.choose("Make candidates from", "The best peaks")
    assert len(app.type("At most", 2).click("Generate candidates").saved().sites) == 2


def test_a_button_does_nothing_with_a_value_that_is_refused(app, town):
    app.open("Rules", town).switch("Quotas by district or nest").fill("At least", 1)
    app.type("At most", "two").click("Add quota").see("“two” is not a number", "the button was not used")
    assert (app.saved().site_rules.quotas, app.value("At most")) == ((), "")
    assert len(app.click("Add quota").saved().site_rules.quotas) == 1


def test_two_boxes_that_change_together_both_count(app):
    app.open("Formats", Network.random(1).scenario())
    small = app.type("Name", "Tiny").fill("Size", 500).saved().formats.listed[0]
    assert (small.name, small.size) == ("Tiny", 500)
    app.goto("Edit data").click_marker("existing", "E1").switch("Coordinates")
    stores = app.type("Latitude", "52,5").fill("Longitude", "13,4").saved().existing
    assert (stores.lat[1], stores.lon[1]) == (52.5, 13.4)


def test_what_was_typed_comes_before_the_click_that_sent_it(app):
    app.open("Travel", load_sample("park-and-ride"))
    with app.at_once():
        app.switch("A stop on the way").type("Km/h to the site", 18)
    assert app.switch("Park and ride").saved().journeys.to_site.speed == 18


@cache
def fitted_network():
    scenario = with_sales(large_chain(0, (90, 9, 28, 20)), 0.02).scenario().with_money(margin=0.1)
    return fit_sales(scenario, "sales").applied(scenario)


@pytest.mark.parametrize(
    ("page", "label", "text"),
    [
        ("Customers", "Half as likely every (m)", 500),
        ("Customers", "Competitors' distance factor", 2),
        ("Customers", "Longest trip (km)", 0.1),
        ("Rules", "Budget", 1),
        ("Money", "Yearly cost of a store", 1),
        ("Where to look", "Size of the new store", 10),
    ],
)
def test_a_notice_moves_no_box_to_another_slot(app, page, label, text):
    """The browser would make that box anew, and drop what is being typed in it."""

    def slots():
        return [(one.label, one.path) for one in app.shown("text_input", "number_input")]

    app.open(page, fitted_network())
    before = slots()
    assert app.fill(label, text) and slots() == before


def test_a_broken_rule_leaves_the_name_of_a_plan_in_its_slot(app, town):
    before = app.open("What if", town.with_status("A", "forbidden")).find(("text_input",), "Name this plan").path
    assert app.click_marker("sites", "A").see("This plan breaks").find(("text_input",), "Name this plan").path == before


def test_a_box_starts_from_its_value_and_is_made_anew_when_that_changes_elsewhere(app, town):
    box = lambda: app.find(("text_input",), "Budget").proto  # noqa: E731
    app.open("Rules", town.with_rules(budget=6))
    first = box()
    assert (first.default, app.fill("Budget", 7) and box().id) == ("6", first.id)
    assert (app.click("Undo").value("Budget"), box().default, box().id == first.id) == ("6", "6", False)


def test_an_edit_that_changes_nothing_makes_no_version_and_no_undo_step(town, tables, tmp_path):
    project = Catalogue(Home(tmp_path), new_token()).create(town)
    for same in (
        town.replace(open_sites=2),
        town.with_utility(decay=1),
        town.update_nest("East", sigma=0.6),
        town.set_cells("sites", "name", {"A": "Mühle"}),
    ):
        project.edit(same, "Nothing")
    assert (len(project.versions()), project.next_undo) == (1, None)
    project.edit(town.replace(sites=read_layer(tables["sites"].assign(note="x"), "sites")), "A column")
    project.edit(project.scenario.move_facility(Facility("competitors", "X"), 13.406, 52.508), "A move")
    assert len(project.versions()) == 3


class Tab:
    """An inbox, driven as Streamlit would drive it."""

    def __init__(self):
        self.inbox, self.done = Inbox(), []
        self.inbox.open("Rules")

    def click(self, key):
        self.inbox.on_click(key, lambda: self.done.append(key), None)()

    def change(self, name):
        self.inbox._changes.append(lambda: self.done.append(name))


def test_a_click_outlives_a_run_that_is_cut_short_but_not_its_button():
    tab = Tab()
    tab.click("Remove")
    tab.inbox.open("Rules")
    tab.inbox.open("Rules")
    assert (tab.inbox.take_press("Remove").key, tab.inbox.take_press("Remove")) == ("Remove", None)
    tab.click("Remove")
    tab.inbox.open("Rules")
    later = threading.Thread(target=tab.inbox.open, args=("Rules",))
    later.start(), later.join()
    assert (tab.inbox.take_press("Remove"), tab.done) == (None, [])


@pytest.mark.parametrize(("page", "expected"), [("Rules", ["Delete", "select"]), ("Results", ["Delete"])])
def test_a_click_comes_before_what_follows_it(page, expected):
    tab = Tab()
    tab.click("Delete")
    tab.inbox.open("Rules")
    if page == "Rules":
        tab.change("select")
    tab.inbox.open(page)
    assert (tab.done, tab.inbox.take_press("Delete")) == (expected, None)


def test_the_lasso_adds_the_mark_that_the_map_shows(app):
    scenario = Network.random(1, closable=None).scenario()
    lon, lat = scenario.existing.lon[0], scenario.existing.lat[0]
    around = [(lon + x, lat + y) for x, y in ((-1e-4, -1e-4), (1e-4, -1e-4), (0, 1e-4))]
    app.open("Rules", scenario).lasso(around)
    assert (app.marker("existing", "E0")["label"], app.saved().closures.closable) == ("✓", ("E1", "E2"))
    assert app.lasso(around, adding=False).saved().closures.closable is None


def test_going_over_the_tabs_of_trips_saves_nothing(app):
    app.open("Travel", scenario := load_sample("park-and-ride"))
    assert app.switch("Waits and fees").switch("Roads").switch("Trips").saved().journeys == scenario.journeys
    assert app.button("Undo").disabled
