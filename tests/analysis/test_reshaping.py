"""Closures, formats and money in a scenario, against an evaluator of its tables."""

import csv
import io
import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError, RulesConflict, compare_models
from cnl_engine.analysis import Outcome, sweep, sweep_cases
from cnl_engine.analysis.explaining.substitutes import substitutes
from cnl_engine.analysis.how_sure.swept import plan_of
from cnl_engine.analysis.outcome.change_tables import change_tables
from cnl_engine.analysis.outcome.wording import gap_meaning, place_name, plan_text
from cnl_engine.io import EXPORT_FORMATS, Upload, export_plan, read_layer, read_scenario
from cnl_engine.io.export.tables import summary_table
from cnl_engine.scenario import Facility, Format, Layer, Money, Plan, SolvedPlan, TravelTable
from tests.chains import Chain
from tests.networks import FORMATS, MARGIN, YEARS, Network

MIXED = Plan(["S0", "S2"], {"S0": "Large", "S2": "Small"}, ["E1"], {"E0": "Large"})


def random_network(seed):
    rng = np.random.default_rng(seed + 500)

    def maybe(*values):
        return values[rng.integers(len(values))]

    return Network.random(
        seed,
        closing=maybe((0, None), (1, None), (0, 1), (2, 2)),
        only_moves=maybe(False, False, True),
        required=maybe((), (), ("S0",), ("S1",)),
        budget=maybe(None, 9e5, 14e5),
        apart=maybe(None, 1.2),
        most_large=maybe(None, 0, 1),
        for_profit=maybe(False, True, True),
    )


@pytest.fixture(scope="module")
def network():
    return Network.random(1, for_profit=True)


@pytest.fixture(scope="module")
def scenario(network):
    return network.scenario()


@pytest.mark.parametrize("seed", range(16))
def test_the_best_plan_equals_enumeration(seed):
    network = random_network(seed)
    scenario, ranking = network.scenario(), network.ranking()
    if not ranking:
        with pytest.raises(RulesConflict):
            scenario.solve()
        return
    result, (best, value) = scenario.solve(gap=1e-8), next(iter(ranking.items()))
    assert (scenario.site_ids(result.sites), result.value) == (best, pytest.approx(value, rel=1e-6))
    assert result.proven_best and result.captured == pytest.approx(network.captured(best), rel=1e-6)
    assert scenario.violations(best) == []


def test_a_plans_money_equals_the_books(network, scenario):
    earnings, today = Outcome.of(scenario, MIXED).earnings, Plan()
    added_revenue, investment = network.revenue(MIXED) - network.revenue(today), network.total("investment", MIXED)
    added_profit = network.profit(MIXED) - network.profit(today)
    assert list(earnings.record().values()) == pytest.approx(
        [
            network.revenue(MIXED),
            added_revenue,
            network.profit(MIXED),
            added_profit,
            investment,
            investment / (added_profit + investment / YEARS),
        ],
        rel=1e-5,
    )


def test_the_changes_add_up_to_the_plan(network, scenario):
    outcome = Outcome.of(scenario, MIXED)
    new, closed, enlarged = outcome.sites(), outcome.closed(), outcome.enlarged()
    won, lost = (
        new[["from_competitors", "new_demand"]].sum().sum(),
        closed[["to_competitors", "to_nowhere"]].sum().sum(),
    )
    overlap, gain = outcome.overlap(), network.captured(MIXED) - network.captured(Plan())
    larger = network.captured(Plan(enlarged=MIXED.enlarged)) - network.captured(Plan())
    assert won - lost + larger == pytest.approx(gain)
    added = sum(one["added_demand"].sum() for one in (new, closed, enlarged))
    assert added + overlap["added_demand"] == pytest.approx(gain)
    for column in ("added_revenue", "added_profit", "investment"):
        assert sum(table[column].sum() for table in (new, closed, enlarged)) == pytest.approx(
            getattr(outcome.earnings, column) - overlap.get(column, 0)
        )
    demand = network.chain.tables["demand"]["population"].to_numpy() @ network.everything.probabilities(
        network.open_rows(MIXED)
    )
    assert [*new["captured_demand"], *enlarged["captured_demand"]] == pytest.approx(
        demand[["S0 Large", "S2 Small", "E0 Large"]].tolist(), rel=1e-5
    )
    assert outcome.losses().set_index("id").loc["E0", "after"] == pytest.approx(enlarged["captured_demand"][0])
    shown = change_tables(outcome)["Opens"]
    assert shown[["From competitors", "From own stores", "New demand"]].sum(axis=1).tolist() == pytest.approx(
        shown["Demand"].tolist()
    )
    assert closed["added_profit"][0] == pytest.approx(MARGIN * closed["added_revenue"][0] + 4e5)


def test_a_closed_stores_customers_go_where_they_would_in_a_simulation():
    """Under plain logit each customer's tastes can be drawn, and followed from today's choice to the plan's."""
    chain = Chain.random(3, (6, 3, 3, 4), sigmas={}, buy_nothing=3)
    plan, rng = Plan(["S0", "S1"], closed=["E1"]), np.random.default_rng(0)
    chances = chain.probabilities(plan).assign(nothing=lambda table: 1 - table.sum(axis=1))
    tastes = np.log(chances.to_numpy()) + rng.gumbel(size=(40_000, *chances.shape))
    names = chances.columns.to_numpy(str)
    before, after = (
        names[np.where(np.isin(names, gone), -np.inf, tastes).argmax(axis=2)] for gone in (plan, plan.closed)
    )
    people = chain.tables["demand"]["population"].to_numpy()

    def flow(*kinds):
        return ((before == "E1") & np.isin(after.astype("U1"), kinds)).mean(axis=0) @ people

    closed = Outcome.of(chain.scenario(), plan).closed().iloc[0]
    expected = {"to_own_stores": flow("S", "E"), "to_competitors": flow("C"), "to_nowhere": flow("n")}
    assert closed[list(expected)].to_dict() == pytest.approx(expected, rel=0.05)
    assert closed["demand_today"] == pytest.approx(sum(expected.values()), rel=0.02) and min(expected.values()) > 20


def test_two_closed_stores_share_what_is_lost_by_their_use_once_the_new_sites_are_open(network, scenario):
    plan, people = Plan(["S0"], {"S0": "Small"}, ["E0", "E1"]), network.chain.tables["demand"]["population"].to_numpy()
    before, after = (
        network.everything.probabilities(network.open_rows(one)) for one in (plan.replace(closed=()), plan)
    )
    lost, use = (after - before).filter(like="C").sum(axis=1), before[["E0", "E1"]]
    expected = people * lost / use.sum(axis=1) @ use
    assert Outcome.of(scenario, plan).closed()["to_competitors"].tolist() == pytest.approx(expected.tolist(), rel=1e-5)


def test_an_enlarged_store_costs_no_less_than_today(scenario):
    outcome = Outcome.of(scenario.offer_enlargement("E1", "Large"), Plan(enlarged={"E0": "Large", "E1": "Large"}))
    assert outcome.enlarged()["added_yearly_cost"].tolist() == [2e5 - 1e5, 0]


def test_models_are_compared_by_profit_under_the_rules(network, scenario):
    comparison = compare_models(scenario.market(), 2, gap=1e-8, rules=scenario.rules(), objective=scenario.objective())
    plain = replace(network, chain=replace(network.chain, sigmas={}))
    best, simple = (next(iter(one.ranking())) for one in (network, plain))
    lost = network.profit(best) - network.profit(simple)
    assert scenario.site_ids(comparison.mnl.result.sites) == simple and lost > 0
    assert comparison.mnl.lost_profit == pytest.approx(lost, rel=1e-4)
    assert comparison.mnl.loss_percent == pytest.approx(
        100 * lost / (network.profit(best) - network.profit(Plan())), rel=1e-4
    )


def test_a_sweep_values_the_whole_plan_and_resumes_only_with_the_same_money(network, scenario, tmp_path):
    cases, out = sweep_cases([1], [2], [1]), tmp_path / "sweep.jsonl"
    steeper = replace(network, chain=replace(network.chain, decay=1.6, by_car=0.6))
    (best, top), done = next(iter(steeper.ranking().items())), sweep(scenario, cases, MIXED, out=out)
    (record,) = done.records
    loss = 100 * (top - steeper.profit(MIXED)) / (top - steeper.profit(Plan()))
    assert (plan_of(record), record["plan_loss_percent"]) == (best, pytest.approx(loss, rel=1e-4))
    assert record["plan_earnings"]["profit"] == pytest.approx(steeper.profit(MIXED), rel=1e-5)
    assert done.closing_frequency() == dict.fromkeys(best.closed, 1.0)
    assert sweep(scenario, cases, MIXED, out=out).records == done.records and len(out.read_text().splitlines()) == 1
    for spending in (100, 200):
        plain = scenario.with_money(maximise_profit=False, spending=spending)
        (record,) = sweep(plain, cases, MIXED, out=out).records
        assert record["earnings"]["revenue"] == pytest.approx(spending * record["captured"])


def test_exports_speak_of_places_and_formats(scenario):
    outcome = Outcome.of(scenario, MIXED)
    features = json.loads(export_plan(outcome))["features"]
    assert [(one["id"], one["properties"]["action"], one["properties"]["planned_format"]) for one in features] == [
        ("S0", "open", "Large"),
        ("S2", "open", "Small"),
        ("E1", "close", None),
        ("E0", "enlarge", "Large"),
    ]
    assert [one["properties"]["planned_size"] for one in features][2:] == [None, 3000]
    assert features[2]["geometry"]["coordinates"] == [scenario.existing.lon[1], scenario.existing.lat[1]]
    rows = list(csv.DictReader(io.StringIO(export_plan(outcome, ".csv").decode("utf-8-sig"))))
    summary = dict(summary_table(outcome).to_numpy())
    added = sum(float(row["added_profit"]) for row in rows) + summary["Overlap in added profit (€)"]
    assert added == pytest.approx(outcome.earnings.added_profit)
    assert (summary["Added profit (€)"], summary["Closed stores"]) == (outcome.earnings.added_profit, 1)
    assert "size 3,000" in summary["Format Large"] and summary["Maximised"] == "Profit"


@pytest.mark.parametrize("suffix", EXPORT_FORMATS)
def test_closures_need_no_candidates_and_export_in_every_format(suffix):
    chain = Chain.random(2)
    scenario = chain.scenario().replace(sites=Layer.empty())
    assert [problem.blocking for problem in scenario.problems()] == [True]
    with pytest.raises(InputError, match="no candidate sites"):
        scenario.solve()
    scenario = scenario.with_closures(at_least=1)
    outcome, stores = Outcome.of(scenario, scenario.solve()), chain.tables["existing"]
    left = {id_: chain.with_tables(existing=stores[stores["id"] != id_]).captured() for id_ in stores["id"]}
    assert outcome.plan == Plan(closed=[max(left, key=left.get)]) and not scenario.problems()
    assert outcome.net_gain == pytest.approx(max(left.values()) - chain.captured(), rel=1e-5)
    assert gap_meaning(outcome.result, Money()).startswith(f"It loses {-outcome.net_gain:,.0f} of today's demand")
    assert export_plan(outcome, suffix)


def test_a_site_and_a_store_may_share_an_id(town):
    scenario = town.replace(existing=town.sites.subset(np.array([0])))
    features = json.loads(export_plan(Outcome.of(scenario, Plan(["A"], closed=["A"]))))["features"]
    assert [(one["id"], one["properties"]["id"]) for one in features] == [("A", "A"), ("store A", "A")]


def test_without_money_nothing_speaks_of_it(town):
    outcome = Outcome.of(town, town.solve())
    assert outcome.earnings is None and "revenue" not in outcome.sites()
    priced = Outcome.of(town.with_money(spending=10), outcome.ids)
    assert (priced.earnings.revenue, priced.earnings.profit) == (pytest.approx(10 * outcome.captured), None)
    assert priced.scenario.fingerprint == town.fingerprint


def test_a_plan_follows_edits_and_names_what_it_breaks(scenario):
    kept = scenario.with_plan("Mine", MIXED).replace(solved=SolvedPlan(MIXED))
    assert pickle.loads(pickle.dumps(kept)).plans["Mine"] == MIXED != tuple(MIXED)
    renamed = kept.with_formats([replace(FORMATS["Small"], name="Tiny"), FORMATS["Large"]], {"Small": "Tiny"})
    assert plan_text(None, renamed.solved.ids) == "S0 (Large), S2 (Tiny); closing E1; enlarging E0 (Large)"
    assert renamed.formats.limits == {"S1": ("Tiny",)} and renamed.plans["Mine"] == renamed.solved.ids
    for edited in (
        kept.limit_formats("S0", "Small"),
        kept.offer_enlargement("E0", ()),
        kept.with_formats(()),
        kept.remove_facilities([Facility("existing", "E1")]),
    ):
        assert (edited.plans, edited.solved.ids) == ({}, None)
    assert kept.update_nest("full", name="big").formats.named("Large").nests == ("big",)
    assert kept.violations(Plan(closed=["E2"])) == ["own store 'E2' must stay open"]


def test_substitutes_and_catchments_use_the_plans_formats(network, scenario):
    chances = network.everything.probabilities(network.open_rows(MIXED))
    for facility, name in ((Facility("existing", "E0"), "E0 Large"), (Facility("competitors", "C3"), "C3")):
        assert Outcome.of(scenario, MIXED).catchment(facility) == pytest.approx(chances[name].to_numpy(), rel=1e-4)
    table = substitutes(scenario, Facility("sites", "S0"), MIXED)
    assert sorted(table["id"][table["role"] != "competitors"]) == ["", "E0", "E2", "S2"]
    assert table["cnl"].sum() == pytest.approx(1)


def test_stores_of_one_name_are_told_apart(town, tables):
    stores = read_layer(tables["sites"].assign(name=["Lidl", "Lidl", "Lidl", "Other"]), "existing")
    demand = read_layer(tables["demand"].assign(name=["Süd", "Mitte", "Mitte", "Ost"]), "demand")
    scenario = town.replace(existing=stores, demand=demand)
    names = [place_name(scenario, Facility("existing", id_)) for id_ in "ABCD"]
    assert names == ["Lidl Süd", "Lidl Mitte (1)", "Lidl Mitte (2)", "Other"]


@pytest.mark.parametrize(
    ("cells", "spending"),
    [
        (["1.234,5", "2.000", "3", "4"], 1234.5),
        (["€ 1,234.5", "2", "3", "4"], 1234.5),
        (["1 234", "2", "3", "4"], 1234),
    ],
)
def test_a_column_of_money_is_read_as_it_was_written(town, tables, cells, spending):
    file = Upload("demand.csv", tables["demand"].assign(purse=cells).to_csv(index=False).encode())
    scenario = town.replace(demand=read_layer(file, "demand")).with_money(
        spending="Purse", margin=1, maximise_profit=True
    )
    assert scenario.objective().spending[0] == spending


def with_purse(scenario, cells):
    layer = scenario.demand
    return scenario.replace(demand=replace(layer, table=layer.table.assign(odd=pd.Series(cells * 15)))).with_money(
        spending="odd"
    )


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda s: s.with_closures(at_least=5, closable=None), "No plan can close 5 of 3 own stores"),
        (lambda s: s.with_closures(at_least=3), "close 3 of 2 own stores that may close"),
        (lambda s: s.with_closures(at_least=2, at_most=1), "Lower the first limit"),
        (lambda s: s.with_closures(closable=["S0"]), "no own store has that id"),
        (lambda s: s.replace(existing=Layer.empty()).with_closures(at_least=1), "no own stores to close"),
        (
            lambda s: s.with_closures(at_least=2, only_moves=True).solve(1),
            "at most 1 new site; close at least 2 .*as many",
        ),
        (lambda s: s.with_status("S0", "required").with_rules(budget=1).solve(), "of 1.00 €; 'S0' is required"),
        (lambda s: s.with_formats([Format("Kiosk")]), "'Kiosk' has no size"),
        (lambda s: s.with_formats([Format("Small", 0)]), "size of the format 'Small' must be a number above 0"),
        (lambda s: s.with_formats([Format("Small", 1, nests="hyper")]), "names 'hyper', which is not a nest"),
        (lambda s: s.with_formats([FORMATS["Small"]] * 2), "already a format named"),
        (lambda s: s.with_formats([FORMATS["Large"]]), "no format for the site 'S1'"),
        (lambda s: s.limit_formats("S0", "Huge"), "no format 'Huge'"),
        (lambda s: s.offer_enlargement("E0", "Small"), "would enlarge none"),
        (lambda s: s.with_plan("P", Plan(["S1"], {"S1": "Large"})), "not offered for 'S1'"),
        (lambda s: s.with_money(margin=25), "at most 100%"),
        (lambda s: s.with_money(margin=None), "needs the spending .* and a margin"),
        (lambda s: s.with_money(spending="income"), "needs a column 'income'"),
        (lambda s: s.with_money(yearly_cost_column="lease"), "needs a column 'lease'"),
        (lambda s: s.with_money(yearly_cost=None).solve(), "yearly cost .* none for the own store 'E2'"),
        (lambda s: with_purse(s, ["1.234", "5"]), "'D0' is '1.234'. That may have decimals or thousands"),
        (lambda s: with_purse(s, ["12", "high"]), "'D1' is 'high'"),
        (lambda s: with_purse(s, [12, None]), "no spending for the demand point 'D1'"),
        (lambda s: with_purse(s, [12, -1]), "0 or more"),
        (
            lambda s: s.replace(travel=TravelTable.from_pairs(["D0"], ["S0"], [1], kind="utility")).solve(),
            "whatever the size",
        ),
    ],
)
def test_a_request_that_cannot_hold_is_refused_with_its_cause(scenario, edit, cause):
    with pytest.raises(InputError, match=cause):
        edit(scenario)


def test_formats_need_sizes_to_be_compared_with_and_giving_one_changes_no_share(tables):
    sizeless = read_scenario(**{name: table.drop(columns="size", errors="ignore") for name, table in tables.items()})
    scenario = sizeless.with_utility(buy_nothing=-1)
    with pytest.raises(InputError, match="No store has a size"):
        scenario.with_formats([Format("Usual", 900)])
    sized = scenario.with_usual_size(900).with_formats([Format("Usual", 900)])
    assert Outcome.of(sized, ["A"]).captured == pytest.approx(Outcome.of(scenario, ["A"]).captured)


def test_missing_costs_hide_money_but_block_only_the_search_for_profit(scenario):
    unpriced = scenario.with_money(yearly_cost=None, maximise_profit=False)
    assert [problem.blocking for problem in unpriced.problems() if "yearly cost" in problem.message] == [False]
    assert Outcome.of(unpriced, unpriced.solve()).earnings is None
