"""The pages say what matters, in plain words."""

import re

import pytest

from cnl_dashboard.navigation import PAGES
from cnl_dashboard.progress import converted
from cnl_engine.analysis import with_candidates
from cnl_engine.io import SAMPLES, load_sample, read_layer, read_scenario
from cnl_engine.scenario import Facility, Segment, SiteQuota, SolvedPlan
from tests.networks import Network

FAULTS = re.compile(r"(?<![\d.,])1 (new |own |candidate |demand )?(site|store|nest|point|competitor|case|plan)s\b"
    r"|in place of nothing|(?<!\w)--[a-z]|cnl-planner |\(options?: ")  # fmt: skip
# Each term of art, and the plain words that count as its meaning.
MEANINGS = {
    r"sigmas?|σ": "how different|difference within|interchangeable",
    r"gaps?": "tolerance|no plan can",
    r"conventions?|Biogeme": "several nests|more than one nest",
    r"utility|utilities": "appeal|stay at home",
    r"decays?": "as likely|falls with|stay near home|how far",
    r"exponents?": "weight of",
    r"MNL": "no nests",
    r"NL": "one (nest )?for each store|only by|one nest each",
    r"CNL(?!.Planner)": "your model|your nests|all nests",
    r"logit": "no nests|one (nest )?for each store|keep only one",
    r"AIC|likelihood": "fits best|better fit",
    r"PuLP|submodular": "$^",  # only under Advanced
}
RUNS = ("Solve", "Compare", "Draw the curve", "Run the sweep", "Fit")


def unexplained(app):
    """The texts with a term whose meaning is neither in their element, with its hint, nor in a sentence next to it."""
    drawn, found = [one for one in app.drawn(but_under="Advanced") if one.all_words], set()
    for place, one in enumerate(drawn):
        sentences = [near for near in drawn[max(place - 1, 0) : place + 2] if near.kind in ("markdown", "alert")]
        beside = " ".join(text for near in (one, *sentences) for text in near.all_words)
        for term, meaning in MEANINGS.items():
            if not re.search(meaning, beside, re.IGNORECASE):
                found |= {text for text in one.all_words if re.search(rf"\b({term})\b", text, re.IGNORECASE)}
    return found


def unexplained_in_all_parts(app, runs=()):
    """Opens every tab and expander of the page, and does the long work that it offers."""
    found, seen = unexplained(app), set()
    while parts := [one for one in app.shown("tab", "expandable", "button") if (one.kind, one.label) not in seen]:
        part = min(parts, key=lambda one: one.kind == "tab")  # finish this tab first
        seen.add((part.kind, part.label))
        if part.kind != "button":
            found |= unexplained(app.switch(part.label))
        elif part.label.startswith(runs) and not part.disabled:
            found |= unexplained(app.click(part.label).finish())
    return found


def assert_all_explained(app, runs):
    found = {f"{page}: {text}" for page in PAGES for text in unexplained_in_all_parts(app.goto(page), runs)}
    assert not found, "\n".join(sorted(found))


@pytest.mark.parametrize("name", SAMPLES)
def test_terms_of_art_stand_only_beside_their_meaning_or_under_advanced(app, name):
    app.open("Overview", load_sample(name).replace(open_sites=2))
    assert_all_explained(app, RUNS if name in ("haslach", "chain") else ("Solve",))


def test_terms_of_art_are_explained_with_the_rarer_settings_too(app, town):
    scenario = town.replace(demand=town.demand.with_columns(segment="id"), convention="paper")
    scenario = scenario.with_utility(segments=(Segment("003", 2.0, {"West": 0.2}),), buy_nothing=-1.0, form="power")
    app.open("Nests", scenario.with_settings(method="paper").toggle_member("West", Facility("sites", "C")))
    assert not unexplained(app.switch("Substitutes").click_marker("sites", "A"))
    assert_all_explained(app, ("Solve", "Compare"))


def test_a_term_of_art_is_noticed_in_a_map_and_a_table(app, town):
    app.open("Nests", town.update_nest("East", name="AIC").set_column("competitors", "name", "PuLP"))
    assert unexplained(app.switch("Substitutes").click_marker("sites", "A")) >= {"AIC", "PuLP X"}


def ticked(app):
    styles = " ".join(one.proto.body for one in app.shown("html"))
    return set(re.findall(r'href\*="(\w+)\?"\]::after \{ content: "✓"', styles))


def test_no_page_of_a_market_with_one_of_everything_speaks_in_plurals_or_flags(app, tables):
    one = {name: table[:1] for name, table in tables.items()}
    one["sites"], stores = one["sites"].assign(size=None), tables["competitors"][1:]
    scenario = read_scenario(**one, existing=stores).replace(open_sites=1)
    app.open("Results", scenario.with_money(spending=100, margin=0.2)).run("Solve", "Proven best")
    for page in PAGES:
        assert not FAULTS.findall(app.goto(page).words), app.text(FAULTS)


def test_the_budget_is_shown_with_what_the_plan_spends(app, town):
    app.open("Results", town.with_rules(budget=8)).see("spend at most 8").run("Solve", "Proven best")
    spent = sum(dict(zip("ABCD", (3, 4, 5, 2), strict=True))[id_] for id_ in app.saved().solved.ids)
    app.see(f"The plan spends {spent}.00 of the budget of 8.00.").goto("What if").see(
        f"spends {spent}.00 of the budget"
    )


def test_the_rules_are_named_beside_a_plan_with_fewer_sites_than_were_allowed(app, town):
    ruled = (
        town.replace(open_sites=3).with_rules(quotas=(SiteQuota("district", at_most=1),)).with_status("A", "required")
    )
    app.open("Results", ruled).see("at most 1 new site in each district; 1 required site")
    app.run("Solve", "It opens 2 of the 3 sites that you allow")


def test_segments_that_are_set_are_listed(app, town):
    scenario = town.replace(demand=town.demand.with_columns(segment="id"))
    app.open("Customers", scenario.with_utility(segments=(Segment("003", 2.0, {"West": 0.2}),)))
    ((name, points, distance, sigmas),) = app.table()
    assert (name, points, distance[:7], sigmas) == ("003", "1", "Decay 2", "West 0.2")


def test_substitutes_of_one_name_are_told_apart(app, town):
    app.open("Nests", town.set_column("competitors", "name", "Aldi")).switch("Substitutes").click_marker("sites", "A")
    assert sorted(row[0] for row in app.table()) == ["Aldi X", "Aldi Y"]


def test_a_samples_own_steps_are_not_ticked(app):
    assert ticked(app.open().see("In the sample: ")) == set()
    assert ticked(app.goto("Customers").fill("Distance decay", 0.7).refresh()) == {"Customers"}


@pytest.mark.parametrize(
    ("change", "page"),
    [
        (lambda s: converted(s, s.with_utility(decay=0.4)), "Customers"),
        (lambda s: s.replace(sites=s.sites.subset([]), solved=SolvedPlan()).with_closures(at_most=1), "Where_to_look"),
    ],
)
def test_a_step_is_not_ticked_for_what_another_did(app, change, page):
    scenario = Network.random(1).scenario().with_utility(decay=1)
    steps = ticked(app.open("Rules", change(scenario)))
    assert "Data" in steps and page not in steps


def test_sites_and_stores_from_files_tick_no_step_but_generated_and_picked_ones_do(app, town, tables, tmp_path):
    tables["competitors"][:1].assign(id="Own", lon=13.412).to_csv(tmp_path / "own.csv", index=False)
    app.open("Overview", town.replace(existing=read_layer(tmp_path / "own.csv", "existing")))
    assert ticked(app.see("From your file: 4 candidate sites")) == {"Data", "Nests"}
    app.open("Overview", with_candidates(town.with_own_stores("brand", "Big"), "peaks", 1))
    assert ticked(app) == {"Data", "Nests", "Edit_data", "Where_to_look"}


def test_roads_and_back_choose_no_decay_but_typing_one_does(app):
    on_foot = load_sample("helsinki")
    assert "decay" not in converted(on_foot, on_foot.without_roads()).notes
    marked = converted(on_foot.with_utility(decay=1), on_foot)
    assert ("decay" in marked.notes, "decay" in marked.with_utility(decay=0.2).notes) == (True, False)


def test_the_downloads_come_before_the_list_of_sites(app, town):
    kinds = [one.kind for one in app.open("Results", town).run("Solve", "Proven best").shown() if one.path[0] == 0]
    assert kinds.index("download_button") < kinds.index("dataframe")


def test_a_site_added_on_what_if_does_not_tick_where_to_look(app, town):
    assert "Where_to_look" not in ticked(app.open("What if", town.add_site(town.sites.lon[0], town.sites.lat[0])))
