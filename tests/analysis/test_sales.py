from concurrent.futures import CancelledError
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import Outcome, SalesFit, calibrate, fit_cases, fit_sales, sweep
from cnl_engine.analysis.fitting import reach
from cnl_engine.analysis.fitting.local_factor import Patches
from cnl_engine.analysis.fitting.sales import HOLDABLE
from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.analysis.fitting.wording import fit_notes
from cnl_engine.scenario import Facility, Segment, SpendingPatch, TravelTable
from cnl_engine.scenario.parameters.declared import CHOSEN, with_values
from tests.chains import Chain
from tests.sales import SPENDING, far_from, large_chain, noisy, true_sales, with_sales
from tests.scenario.test_trips import Commute

SMALL = (60, 8, 24, 20)


def values(fit):
    return {one.names if one.parameter in ("sigma", "trait") else one.parameter: one.value for one in fit.estimates}


def with_parking(chain, **changes):
    random = np.random.default_rng(5)
    layers = {name: table for name, table in chain.tables.items() if name != "demand"}
    tables = {name: table.assign(parking=random.integers(0, 200, len(table))) for name, table in layers.items()}
    return replace(chain.with_tables(**tables), **changes)


@cache
def fitted():
    chain = with_sales(large_chain(3, SMALL), 0.08)
    scenario = chain.scenario()
    return chain, scenario, fit_sales(scenario, "sales")


def models():
    chain = with_parking(
        Chain.random(0, own_brand=1.3, buy_nothing=3), attributes={("parking", None): 1.5, ("format", "full"): 0.8}
    )
    scenario = chain.scenario().with_utility(segments=(Segment("car", 0.3, {"West": 0.9}),))
    yield scenario
    yield scenario.replace(convention="paper", separate_competitors=True).with_utility(form="power", cutoff=4)
    yield Commute(0).scenario().with_utility(buy_nothing=1)
    pairs = [(point, store.id) for point in scenario.demand.ids for store in scenario.facilities]
    given = np.random.default_rng(0).normal(size=len(pairs))
    yield scenario.replace(travel=TravelTable.from_pairs(*zip(*pairs, strict=True), given, kind="utility"))
    yield chain.richer().scenario()


@pytest.mark.parametrize("further", [(), CHOSEN], ids=["plain", "chosen"])
@pytest.mark.parametrize("place", range(5), ids=["segments", "power", "trips", "utilities", "richer"])
def test_the_quick_model_has_the_markets_sales_and_their_slopes(place, further):
    scenario = list(models())[place]
    patches = Patches.of(scenario, 1.0) if place == 4 else None
    model = SalesModel(scenario, further, patches)
    parameters = model.vector.parameters
    state = np.append(model.assumed, np.linspace(-0.3, 0.4, len(patches.km)) if patches else [])

    def in_the_market(at):
        moved = with_values(scenario, dict(zip(parameters, model.vector.values(model.vector_of(at)), strict=True)))
        if patches:
            each = zip(patches.centres.lon, patches.centres.lat, patches.km, np.exp(at[len(parameters) :]), strict=True)
            moved = moved.with_spending_pattern(
                patches=[*moved.spending_pattern.patches, *(SpendingPatch(*x) for x in each)]
            )
        stores = list(scenario.site_indices(()))
        return at[0] + np.log(moved.market().facility_demand(stores)[stores])

    log_sales, slopes = model.evaluated(state)
    assert log_sales == pytest.approx(in_the_market(state), abs=1e-9)
    steps = 1e-6 * np.eye(len(state))
    by_differences = np.transpose([in_the_market(state + step) - in_the_market(state - step) for step in steps]) / 2e-6
    assert slopes() == pytest.approx(by_differences, abs=1e-5)


@pytest.mark.parametrize("is_large", [False, True])
def test_exact_sales_give_back_every_parameter_from_a_start_far_off(is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(reach, "_HELD_PAIRS", 0)
        monkeypatch.setattr(reach, "_FEWEST_A_POINT", 56)
    truth = with_sales(
        with_parking(large_chain(0, (80, 2, 40, 30), own_brand=1.4, buy_nothing=1), attributes={("parking", None): 1.5})
    )
    start = far_from(replace(truth, buy_nothing=None)).with_attribute("parking", per=100)
    start = start.with_size_exponent(0.7).with_utility(buy_nothing=1).with_size_exponent(2)
    fit = fit_sales(start, "Sales")
    known = {"spending": SPENDING, "decay": 1.5, "attractiveness_exponent": 0.7, "own_brand": 1.4, ("parking",): 1.5}
    assert values(fit) == pytest.approx(known | {("East", "West"): 0.6, ("discounter", "full"): 0.3}, rel=0.01)
    assert fit.error < 0.005 < 0.2 < fit.naive_error
    applied = fit.applied(start)
    assert applied.utility.buy_nothing == pytest.approx(1, abs=0.03)
    assert Outcome.of(applied, ()).earnings.revenue == pytest.approx(true_sales(truth).sum(), rel=1e-5)
    assert Outcome.of(applied, "S0").earnings.added_revenue == pytest.approx(SPENDING * truth.gain(["S0"]), rel=0.01)


def test_nests_get_sigmas_of_their_own_where_the_sales_tell_them_apart():
    start = large_chain(1, (80, 2, 40, 30)).scenario()
    truth = Outcome.of(start.update_nest("full", sigma=0.8).with_money(spending=10), ()).own_stores()
    found = values(
        fit_sales(start.set_cells("existing", "sales", truth.set_index("id")["revenue_before"].to_dict()), "sales")
    )
    assert [found["discounter",], found["full",], found["East", "West"]] == pytest.approx([0.3, 0.8, 0.6], abs=0.01)


@pytest.mark.parametrize(("stores", "noise", "seeds"), [(44, 0.1, 14), (18, 0.15, 24)])
def test_with_noise_the_standard_errors_and_the_ranges_hold_as_often_as_they_claim(stores, noise, seeds):
    misses, inside = [], []
    for seed in range(seeds):
        truth = with_sales(large_chain(seed, (70, 16, stores, 25), own_brand=1.4), noise, seed)
        fit = fit_sales(start := far_from(truth), "sales")
        known = {"spending": SPENDING, "decay": 1.5, "attractiveness_exponent": 0.7, "own_brand": 1.4}
        known |= {"East": 0.6, "West": 0.6, "discounter": 0.3, "full": 0.3}
        estimates = (one for one in fit.estimates if one.identified)
        misses += [(one.value - known[(*one.names, one.parameter)[0]]) / one.standard_error for one in estimates]
        ids, applied = truth.tables["sites"]["id"], fit.applied(start)
        sales = noisy(np.array([true_sales(truth, "sites", [id_])[0] for id_ in ids]), noise, 100 + seed)
        ranges = np.array([fit.forecast_range(Outcome.of(applied, id_).additions()["revenue"][0]) for id_ in ids])
        inside += list((ranges[:, 0] <= sales) & (sales <= ranges[:, 1]))
    assert len(misses) > seeds * 3
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.35
    assert np.mean(np.abs(misses) < 2) > 0.89
    assert np.mean(inside) == pytest.approx(0.8, abs=0.07)


def test_the_errors_are_those_of_forecasts_that_did_not_see_the_store():
    chain, scenario, fit = fitted()
    table, stores = fit.stores().set_index("id"), chain.tables["existing"].set_index("id")
    fold = stores.sort_values("lon").index[::10]
    others = stores.drop(fold)
    assert fit.record.naive_rule == "the other stores' median sales for their size"
    assert table["naive"][fold].tolist() == pytest.approx(
        stores["size"][fold] * (others["sales"] / others["size"]).median()
    )
    assert fit.error == pytest.approx((table["held_out"] / stores["sales"] - 1).abs().mean())
    assert fit.naive_error == pytest.approx((table["naive"] / stores["sales"] - 1).abs().mean())
    assert fit.error > table["miss"].abs().mean()
    assert table["predicted"].sum() == pytest.approx(stores["sales"].sum())
    assert np.abs(np.log1p(table["miss"])).is_monotonic_decreasing
    # With the level alone free, leaving a fold out has a closed form.
    level = fit_sales(scenario, "sales", hold=["decay", "exponent", "own-brand", "sigmas"]).stores().set_index("id")
    model = stores.assign(true=true_sales(chain))["true"]
    assert level["held_out"][fold].tolist() == pytest.approx(
        model[fold] * others["sales"].sum() / model.drop(fold).sum()
    )
    doubled = scenario.set_cells("existing", "sales", {fold[0]: 2 * stores["sales"][fold[0]]})
    before, after = (
        fit_sales(one, "sales", hold=["own-brand", "sigmas"]).stores().set_index("id") for one in (scenario, doubled)
    )
    assert after["held_out"][fold].tolist() == pytest.approx(before["held_out"][fold].tolist(), rel=1e-9)
    assert after["predicted"][fold[0]] != before["predicted"][fold[0]]
    sizes = np.sort(np.abs(np.log(table["actual"] / table["held_out"])))
    assert fit.typical_error == pytest.approx(np.exp(np.mean([*sizes[:22], sizes[21], sizes[21]])) - 1)
    factor = np.exp(np.sort(np.abs(np.log(table["actual"] / table["held_out"])))[19])  # 80% of 24 + 1
    assert fit.forecast_range(50) == pytest.approx((50 / factor, 50 * factor))


def test_what_the_sales_say_nothing_or_next_to_nothing_about_is_named_and_left_as_it_was():
    chain = large_chain(2, (50, 2, 7, 20))
    chain = with_sales(
        chain.with_tables(**{n: t.assign(size=900) for n, t in chain.tables.items() if n != "demand"}), 0.6
    )
    scenario = chain.scenario().with_utility(attractiveness_exponent=0.123, own_brand=1.05)
    fit = fit_sales(scenario, "sales")
    notes = {one.parameter: one.note for one in fit.estimates if not one.identified}
    assert notes["attractiveness_exponent"] == "The sales say nothing about it."
    assert notes["sigma"] == "The sales cannot pin it down."
    applied = fit.applied(scenario)
    assert (applied.utility.attractiveness_exponent, applied.nests) == (0.123, scenario.nests)
    assert applied.utility.own_brand == 1.05
    chosen = fit_sales(scenario, "sales", choose_model=True).applied(scenario).utility
    assert 0.5 < chosen.own_brand < 2 and 0.5 < chosen.decay < 4.5  # the priors hold them


@pytest.mark.parametrize("factor", [1e-4, 30])
def test_one_odd_store_rules_neither_the_fit_nor_the_typical_error(factor):
    chain, scenario, fit = fitted()
    odd = fit_sales(
        scenario.set_cells("existing", "sales", {"E3": factor * chain.tables["existing"]["sales"][3]}), "sales"
    )
    assert odd.forecasts == pytest.approx(fit.forecasts, rel=0.06)
    assert odd.typical_error == pytest.approx(fit.typical_error, abs=0.025)
    assert odd.naive_typical_error == pytest.approx(fit.naive_typical_error, abs=0.15) and odd.beats_the_rule
    assert odd.error > 100 * fit.error or factor > 1
    assert "little weight in the fit: 'E3'." in odd.notes[0]


def test_an_absurd_brand_is_doubted():
    fit = fit_sales(far_from(with_sales(large_chain(0, (80, 2, 30, 60), own_brand=9), 0.01)), "sales")
    assert any("times the appeal of an equal competitor. So large a gap" in note for note in fit.notes)


def test_a_column_of_spending_gets_a_factor_and_a_known_spending_can_be_held():
    chain = large_chain(1, SMALL, own_brand=1.4)
    demand = chain.tables["demand"].assign(purse=np.random.default_rng(0).uniform(1, 3, SMALL[0]))
    spent = with_sales(chain.with_tables(demand=demand.assign(population=demand["population"] * demand["purse"])))
    scenario = far_from(spent.with_tables(demand=demand)).with_money(spending="purse")
    applied = fit_sales(scenario, "sales").applied(scenario)
    assert (applied.money.spending, applied.money.spending_factor) == ("purse", pytest.approx(SPENDING, rel=0.01))
    assert Outcome.of(applied, ()).earnings.revenue == pytest.approx(true_sales(spent).sum(), rel=1e-5)
    assert applied.with_money(spending=5).with_money(spending="purse").money.spending_factor == 1
    held = fit_sales(far_from(with_sales(chain)).with_money(spending=SPENDING), "sales", hold="spending")
    assert (held.estimates[0].identified, values(held)["spending"]) == (False, SPENDING)
    assert values(held)["own_brand"] == pytest.approx(1.4, rel=0.01)


def test_with_everything_held_the_fit_only_measures_the_error():
    chain, scenario, _ = fitted()
    fit = fit_sales(scenario.with_money(spending=SPENDING), "sales", hold=HOLDABLE)
    assert not any(one.identified for one in fit.estimates)
    assert fit.error == pytest.approx(np.abs(true_sales(chain) / chain.tables["existing"]["sales"] - 1).mean())


def test_odd_figures_are_named_and_the_order_of_rows_has_no_say():
    chain, scenario, fit = fitted()
    assert fit.notes == ()
    turned = fit_sales(chain.with_tables(existing=chain.tables["existing"][::-1]).scenario(), "sales")
    assert (values(turned), turned.error) == (pytest.approx(values(fit), rel=1e-3), pytest.approx(fit.error, rel=1e-3))
    low = chain.tables["existing"]["sales"][3] / 5
    odd = scenario.set_cells("existing", "sales", {"E0": None, "E1": 0, "E3": low}).with_money(spending=0.9)
    notes = " ".join((found := fit_sales(odd, "sales", leave_out="E2")).notes)
    for text in (
        "no sales figure ('E0')",
        "sales of 0 ('E1')",
        "you left out ('E2')",
        "little weight in the fit: 'E3'",
        "in thousands",
    ):
        assert text in notes
    assert (len(found.stores()), found.stores()["id"][0]) == (21, "E3")
    flat = fit_sales(scenario.set_column("existing", "sales", 7e5), "sales")
    assert "no better than the rule of thumb" in flat.notes[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s.with_role("existing", s.existing.ids, "competitors"), {}, "needs your own stores"),
        (lambda s: s, {"column": "turnover"}, "no column 'turnover'. Theirs are 'id'"),
        (lambda s: s.set_cells("existing", "sales", {"E4": "closed"}), {}, "'E4' is 'closed'"),
        (
            lambda s: s.set_column("existing", "sales", None, s.existing.ids[3:]),
            {},
            "at least 4 own stores.*those of 3",
        ),
        (lambda s: s.with_utility(cutoff=1e-4), {}, "No demand can reach"),
        (lambda s: s, {"hold": ["size"]}, "can hold 'spending'"),
        (lambda s: s, {"hold": ["spending"]}, "no spending to hold"),
        (lambda s: s, {"leave_out": ["X"]}, "no own store has that id"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(change, options, message):
    with pytest.raises(InputError, match=message):
        fit_sales(change(fitted()[1]), **{"column": "sales"} | options)


def test_a_fit_has_a_limit_and_can_be_stopped(monkeypatch):
    with pytest.raises(CancelledError):
        fit_sales(fitted()[1], "sales", cancel=lambda: True)
    monkeypatch.setattr(reach, "MOST_POINTS", 59)
    with pytest.raises(InputError, match="up to 59 demand points"):
        fit_sales(fitted()[1], "sales")


def test_a_fit_stays_in_force_until_the_model_changes():
    _, scenario, fit = fitted()
    applied = fit.applied(scenario)
    assert (SalesFit.of(scenario), SalesFit.of(applied).error) == (None, fit.error)
    kept = applied.add_site(13.35, 52.5).with_rules(min_distance=1).with_money(margin=0.1).update_nest("West", name="W")
    assert fit_notes(kept, SalesFit.of(kept).record) == []
    assert ("East", "W") in values(SalesFit.of(kept))
    rival = applied.add_facility("competitors", 13.35, 52.5)
    assert "edited since the fit" in fit_notes(rival, SalesFit.of(rival).record)[0]
    unsized = scenario.replace(competitors=scenario.competitors.with_columns(attractiveness=None))
    unsized = fit_sales(unsized, "sales").applied(unsized)
    notes = [len(fit_notes(one, one.fitted)) for one in (unsized, unsized.with_usual_size(90))]
    assert notes == [len(unsized.fitted.notes), len(unsized.fitted.notes) + 1]
    regrouped = applied.toggle_member("full", Facility("existing", "E0"))
    assert "edited since the fit" in fit_notes(regrouped, SalesFit.of(regrouped).record)[0]
    changes = (applied.with_halving(2), applied.with_money(spending=1), applied.update_nest("West", sigma=0.11))
    for changed in (*changes, applied.with_utility(own_brand=9), applied.with_attribute("format", "full", 2)):
        assert SalesFit.of(changed) is None
    with pytest.raises(InputError, match="changed since its fit"):
        fit_cases(changes[0])


def test_drawn_cases_have_the_fits_spread_and_still_fit_the_sales():
    chain, scenario, fit = fitted()
    applied, cases = fit.applied(scenario), fit_cases(fit.applied(scenario), 2000)
    decays = np.array([case.values[1][2] for case in cases])
    assert (np.median(decays), decays.std()) == pytest.approx(
        (fit.estimates[1].value, fit.estimates[1].standard_error), rel=0.08
    )
    today = [Outcome.of(case.applied(applied), ()).earnings.revenue for case in cases[:20]]
    assert np.std(today) / np.mean(today) < 0.04 < fit.estimates[0].standard_error / fit.estimates[0].value
    for record, case in zip(sweep(applied, cases[:3], ["S0"]).records, cases, strict=False):
        drawn = case.applied(applied)
        sigmas = {"district": drawn.nest("West").sigma, "format": drawn.nest("full").sigma}
        utility = drawn.utility
        other = replace(
            chain,
            decay=utility.decay,
            exponent=utility.attractiveness_exponent,
            own_brand=utility.own_brand,
            sigmas=sigmas,
        )
        assert utility.decay == case.values[1][2]
        assert record["plan_loss_percent"] == pytest.approx(100 * (1 - other.gain(["S0"]) / other.best()[1]), abs=0.02)


def test_visits_fit_further_columns_and_give_cases_too():
    truth = with_parking(Chain.random(0, own_brand=1.3), attributes={("parking", None): 1.5, ("format", "full"): 0.8})
    start = (
        replace(truth, decay=2, attributes=dict.fromkeys(truth.attributes, 1)).scenario().replace(visits=truth.visits())
    )
    calibration = calibrate(start)
    applied = calibration.applied(start)
    assert [applied.utility.decay, *(one.factor for one in applied.utility.attributes)] == pytest.approx(
        [0.8, 1.5, 0.8], abs=3e-3
    )
    drawn = np.array([[value for *_, value in case.values] for case in fit_cases(applied, 2000)])
    assert drawn.std(axis=0) == pytest.approx(
        [one.standard_error for one in calibration.fits["CNL"].estimates], rel=0.08
    )
    assert SalesFit.of(applied) is None
