"""Past openings against a plain evaluator, which values each day with the stores that traded then."""

import json
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import Controls, Openings, PastOpenings
from cnl_engine.analysis.fitting.openings_events import replay
from cnl_engine.analysis.fitting.openings_multiple import pooled_multiple
from cnl_engine.cli.main import main
from cnl_engine.scenario import Facility, Format
from cnl_engine.scenario.derived import utilities
from cnl_engine.scenario.sales.past import past_of
from tests.chains import Chain
from tests.past import YEARS, dated, in_years, randomly_dated, sales_at, with_history, yearly_sales
from tests.sales import SPENDING
from tests.scenario.test_trips import Commute

ASKED = PastOpenings("sales")


def plain(seed=0, **settings):
    return Chain.random(seed, (60, 2, 16, 14), **{"decay": 2.0, "by_car": 1.5} | settings)


@cache
def busy(seed=0):
    return with_history(randomly_dated(plain(seed), seed))


def modelled(scenario):
    return replay(scenario, past_of(scenario, "sales"), lambda _: None).sales


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("settings", [{}, {"buy_nothing": 2.0, "own_brand": 2.0}, {"sigmas": {}, "decay": 12.0}])
def test_each_year_is_the_mean_of_its_days(settings, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(utilities, "_MOST_HELD", 0)
    chain = randomly_dated(plain(1, **settings), 1)
    expected = yearly_sales(chain)
    np.testing.assert_allclose(SPENDING * modelled(with_history(chain, expected).scenario()), expected, 1e-5, 1)


@pytest.mark.parametrize("sigma", [0.01, 0.5])
@pytest.mark.parametrize("convention", ["paper", "biogeme"])
def test_it_agrees_with_the_market_of_each_years_stores(sigma, convention):
    days = {f"C{row}": f"{2017 + row % 4}-01-01" for row in range(12)} | {"E0": "2018-01-01", "E1": "2020-01-01"}
    chain = with_history(dated(plain(), days))
    scenario = replace(chain, decay=8.0, sigmas={"format": sigma, "district": 0.7}).scenario()
    scenario = scenario.replace(convention=convention).with_spread(1.5)
    for year, sales in zip(YEARS, modelled(scenario).T, strict=True):
        later = [id_ for id_, day in days.items() if in_years(day) > year]
        then = scenario.remove_facilities(Facility("existing" if "E" in id_ else "competitors", id_) for id_ in later)
        stores = list(then.site_indices(()))
        assert sales[sales > 0] == pytest.approx(then.market().facility_demand(stores)[stores], rel=1e-4)


def test_it_agrees_with_the_market_of_trips():
    scenario = Commute(0).scenario()
    new = scenario.competitors.ids[0]
    for year in (2019, 2020):
        scenario = scenario.set_column("existing", f"sales {year}", 1e6)
    sales = modelled(scenario.set_cells("competitors", "opened", {new: "2020-01-01"}))
    stores = list(scenario.site_indices(()))
    markets = scenario.market().without_competitor(0), scenario.market()
    np.testing.assert_allclose(sales.T, [market.facility_demand(stores)[stores] for market in markets], 1e-6)


def test_spending_that_differs_weighs_the_customers():
    chain, spends = busy(), np.random.default_rng(0).uniform(100, 2000, 60)
    demand = chain.tables["demand"]
    scenario = chain.with_tables(demand=demand.assign(spends=spends)).scenario().with_money(spending="spends")
    expected = yearly_sales(chain.with_tables(demand=demand.assign(population=demand["population"] * spends)))
    np.testing.assert_allclose(SPENDING * modelled(scenario), expected, 1e-5, 1)


def test_formats_and_closures_that_a_plan_may_choose_change_nothing():
    scenario = busy().scenario()
    richer = scenario.with_formats([Format("Large", 3000)]).offer_enlargement(["E0"], ["Large"])
    richer = richer.with_closures(at_least=1, closable=("E0", "E1"))
    pd.testing.assert_frame_equal(ASKED.run(richer).table(), ASKED.run(scenario).table())


def test_the_true_model_has_a_multiple_of_one_whatever_the_trend():
    found = ASKED.run(busy().scenario())
    assert found.multiple.value == pytest.approx(1, abs=1e-5) and found.years == tuple(YEARS[1:])
    assert list(found.table()["real_change"]) == pytest.approx(list(found.table()["forecast_change"]), rel=1e-4)
    assert list(found.changes["real"]) == pytest.approx(list(found.changes["forecast"]), abs=1e-5)


@pytest.mark.parametrize(("power", "verdict"), [(0.5, "overstates"), (2, "understates"), (1, "agrees")])
def test_changes_of_another_size_are_found_despite_noise_and_an_odd_store(power, verdict):
    chain = randomly_dated(plain(), 0)
    sales = yearly_sales(chain) ** power * np.random.default_rng(0).lognormal(0, 0.01, (16, 6))
    sales.loc[ASKED.run(busy().scenario()).changes.nsmallest(6, "forecast")["id"].iloc[-1], 2019:] *= 2
    found = ASKED.run(with_history(chain, sales).scenario())
    assert found.multiple.value == pytest.approx(power, abs=0.07) and verdict in found.summary()


@pytest.mark.parametrize(
    ("dates", "row"),
    [
        ({"opened": {"C3": "2018-05-01"}}, ["competitors", "C3", "opening", 2017, 2019]),
        ({"closed": {"E2": "2019-01-01"}}, ["existing", "E2", "closure", 2018, 2019]),
    ],
)
def test_one_event_has_what_its_neighbours_lost_or_gained(dates, row):
    chain = dated(plain(), **dates)
    before, after = (sales_at(chain, time).drop(row[1], errors="ignore") for time in (2016, 2022))
    is_near, sales = np.abs(np.log(after / before)) >= 0.01, yearly_sales(chain)
    sales.loc[is_near.index[is_near], row[-1] :] *= 0.9
    (event,) = ASKED.run(with_history(chain, sales).scenario()).table().to_dict("records")
    assert [event[name] for name in ("role", "id", "event", "year_before", "year_after")] == row
    assert (event["neighbours"], event["other_events"]) == (is_near.sum(), 0)
    ratio = after[is_near].sum() / before[is_near].sum()
    assert event["forecast_change"] / event["sales_before"] == pytest.approx(ratio - 1, rel=1e-5)
    assert event["real_change"] / event["sales_before"] == pytest.approx(0.9 * ratio - 1, rel=1e-5)


def test_two_events_share_a_stores_loss_and_do_not_both_claim_it():
    """Two competitors open beside a store in a town of its own, which loses half."""
    chain = plain()
    town = pd.DataFrame({"lat": [53.5], "lon": 13.4, "size": 1000.0, "district": "East", "format": "discounter"})
    chain = chain.with_tables(
        demand=pd.concat([chain.tables["demand"], town[["lat", "lon"]].assign(id="D", population=900, segment="foot")]),
        existing=pd.concat([chain.tables["existing"], town.assign(id="Ours")], ignore_index=True),
        competitors=pd.concat(
            [chain.tables["competitors"], town.assign(id="A", lat=53.501), town.assign(id="B", lat=53.499)],
            ignore_index=True,
        ),
    )
    chain = dated(chain, {"A": "2018-03-01", "B": "2018-09-01"})
    sales = yearly_sales(chain)
    sales.loc["Ours", 2019:] = sales.loc["Ours", 2017] / 2
    table = ASKED.run(with_history(chain, sales).scenario()).table()
    real, forecast = (np.log1p(table[name] / table["sales_before"]) for name in ("real_change", "forecast_change"))
    steps = np.diff(np.log([sales_at(chain, time)["Ours"] for time in (2018, 2018.5, 2019)]))
    assert (list(table["id"]), list(table["other_events"])) == (["A", "B"], [1, 1])
    assert list(forecast) == pytest.approx(steps) and list(real) == pytest.approx(np.log(0.5) * steps / steps.sum())


def test_a_takeover_is_no_event_unless_the_store_changes():
    def found(size):
        rivals = plain().tables["competitors"]
        heir = rivals.iloc[[3]].assign(id="Heir", size=size * rivals["size"][3])
        chain = plain().with_tables(competitors=pd.concat([rivals, heir], ignore_index=True))
        return ASKED.run(with_history(dated(chain, {"Heir": "2018-08-01"}, {"C3": "2018-05-01"})).scenario())

    with pytest.raises(InputError, match="nothing to compare"):
        found(1)
    assert found(3).table()[["id", "event"]].to_numpy().tolist() == [["C3", "takeover"]]


def test_the_years_can_be_chosen_and_it_says_which_were_fitted():
    scenario = busy().scenario()
    fitted = scenario.replace(fitted=replace(scenario.fitted, column="sales 2020", years=(2017, 2018, 2019)))
    later, earlier = PastOpenings("sales", 2020).run(fitted), PastOpenings(last_year=2018).run(fitted)
    assert (later.years, earlier.years, later.table()["year_before"].min()) == ((2020, 2021), (2017, 2018), 2019)
    assert "so this is a fair test" in later.summary() and "no independent test" in earlier.summary()
    assert "changes of 2017 to 2019, so only 2020 would be a fair test" in PastOpenings().run(fitted).summary()
    assert later.is_out_of_date(scenario)


def test_another_date_or_an_earlier_years_sales_make_it_out_of_date():
    found = ASKED.run(scenario := busy().scenario())
    assert found.is_out_of_date(scenario.set_cells("competitors", "closed", {"C0": "2021-11-11"}))
    assert found.is_out_of_date(scenario.set_cells("existing", "sales 2017", {found.changes["id"][0]: 5e5}))


def noisy_changes(seed, slope, events=25):
    """Each event touches three stores, and the model misjudges its size."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"id": np.tile(np.arange(60), 4), "year": np.repeat(np.arange(4), 60), "forecast": 0.0})
    table["real"], table["main_event"] = 0.03 * rng.standard_t(4, 240) + 0.1 * table["year"], None
    for event, rows in enumerate(rng.permutation(240).reshape(-1, 3)[:events]):
        table.loc[rows, "forecast"] = forecast = -rng.exponential(0.08, 3)
        table.loc[rows, "real"] += slope * forecast * rng.normal(1, 0.4)
        table.loc[rows, "main_event"] = f"{seed} {event}"
    return table


def test_the_standard_error_is_as_large_as_the_scatter():
    multiples = [pooled_multiple([noisy_changes(seed, 0.8)]) for seed in range(80)]
    values, errors, margins = np.array([(one.value, one.standard_error, one.margin) for one in multiples]).T
    assert values.mean() == pytest.approx(0.8, abs=0.03) and 0.8 < errors.mean() / values.std() < 1.25
    assert np.mean(np.abs(values - 0.8) < margins) > 0.88


def test_chains_are_pooled_with_a_trend_each():
    findings = [ASKED.run(busy(seed).scenario()) for seed in (0, 1)]
    findings[1].changes["real"] += 0.5
    assert Openings.pooled(findings).value == pytest.approx(1, abs=1e-4)


def test_one_event_gives_no_standard_error():
    found = ASKED.run(with_history(dated(plain(), {"C3": "2018-05-01"})).scenario())
    assert "may be chance" in found.summary() and found.as_json()["standard_error"] is None


@pytest.mark.parametrize(
    ("asked", "chain", "reason"),
    [
        (PastOpenings("sales 2016"), busy, "'sales 2016' belongs to no such history"),
        (PastOpenings("turnips"), busy, "no column 'turnips'"),
        (PastOpenings("sales", 2022), busy, "changes for 2017 to 2021"),
        (PastOpenings(), plain, "at least two whole years"),
        (ASKED, lambda: with_history(dated(plain())), "No store is known to have opened"),
        (ASKED, lambda: busy().with_tables(existing=busy().tables["existing"][:3]), "at least 4 own stores"),
    ],
)
def test_it_says_what_it_lacks(asked, chain, reason):
    with pytest.raises(InputError, match=reason):
        asked.run(chain().scenario())


def test_it_says_when_the_competitors_have_no_dates():
    found = ASKED.run(with_history(dated(plain(), {"E3": "2018-05-01"})).scenario())
    assert "competitors have no dates" in found.caveats()[0] and not ASKED.run(busy().scenario()).caveats()


def test_it_stops_within_the_replay():
    steps = []
    with pytest.raises(CancelledError):
        ASKED.run(busy().scenario(), Controls(progress=steps.append, cancel=lambda: bool(steps)))


def test_the_command_reads_a_history_with_a_row_for_each_year(tmp_path, capsys):
    tables = busy().tables
    stores = pd.concat([tables["existing"].assign(brand="Ours"), tables["competitors"].assign(brand="Theirs")])
    sales = stores.set_index("id").filter(like="sales ").rename(columns=lambda name: name[6:]).stack().dropna()
    sales.rename_axis(["id", "year"]).rename("sales").to_csv(tmp_path / "sales.csv")
    stores.drop(columns=stores.filter(like="sales ")).to_csv(tmp_path / "stores.csv", index=False)
    tables["demand"].to_csv(tmp_path / "demand.csv", index=False)
    files = [f"--demand={tmp_path}/demand.csv", f"--competitors={tmp_path}/stores.csv", "--own=brand=Ours"]
    with pytest.raises(SystemExit, match="0"):
        main(["past-openings", *files, f"--join=competitors={tmp_path}/sales.csv", "--first-year=2019", "--json"])
    answer = json.loads(capsys.readouterr().out)
    assert answer["years"] == [2019, 2020, 2021] and answer["multiple"] > 0 and answer["table"] and answer["changes"]


def test_an_event_touches_stores_only_in_the_years_that_feel_it():
    found = ASKED.run(with_history(dated(plain(), {"C3": "2018-05-01", "C4": "2021-01-01"})).scenario())
    touched = found.changes[found.changes["is_touched"]]
    events = {year: set(rows["main_event"]) for year, rows in touched.groupby("year")}
    first, second = {"opening: competitors C3"}, {"opening: competitors C4"}
    assert events == {2018: first, 2019: first, 2021: second}


def test_a_remote_village_goes_far_once_its_only_store_has_closed():
    chain = plain(sigmas={})
    rivals, demand = chain.tables["competitors"], chain.tables["demand"]
    chain = chain.with_tables(
        demand=pd.concat([demand, demand[:1].assign(id="Village", lat=52.9)], ignore_index=True),
        competitors=pd.concat([rivals, rivals[:1].assign(id="Shop", lat=52.9)], ignore_index=True),
    )
    expected = yearly_sales(chain := dated(chain, closed={"Shop": "2019-01-01"}))
    np.testing.assert_allclose(SPENDING * modelled(with_history(chain, expected).scenario()), expected, 1e-5)
