"""What the model implies that the competitors sell, against the plain evaluator."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import CompetitorSales, absurd_competitors
from cnl_engine.analysis.fitting.competitor_doubts import floor_areas
from cnl_engine.io import read_layer
from cnl_engine.scenario import Format
from cnl_engine.scenario.fitted import StoreSales
from tests.chains import LAYERS, Chain
from tests.sales import SPENDING, true_sales

CHAIN = Chain.random(0, (80, 2, 10, 20), exponent=1.0, factor=1.0)


def with_money(chain):
    return chain.scenario().with_money(spending=SPENDING)


def with_village(chain=CHAIN, people=4000, **cells):
    """One small shop has a village to itself."""
    place = {"lat": [52.7], "lon": 13.4}
    shop = pd.DataFrame({"id": "Shop", **place, "size": 250.0, "district": "East", "format": "full"} | cells)
    village = pd.DataFrame({"id": "Village", **place, "population": people, "segment": "foot"})
    return chain.with_tables(
        demand=pd.concat([chain.tables["demand"], village], ignore_index=True),
        competitors=pd.concat([chain.tables["competitors"], shop], ignore_index=True),
    )


def with_columns(chain, change):
    return chain.with_tables(**{role: change(chain.tables[role]) for role in LAYERS})


def without_sizes(chain):
    return with_columns(chain, lambda table: table.drop(columns="size"))


@pytest.mark.parametrize("chain", [CHAIN, replace(CHAIN, buy_nothing=5.0, own_brand=1.5)])
def test_the_figures_are_those_of_todays_market(chain):
    scenario = with_money(chain).with_formats([Format("Small", 600), Format("Large", 3000)])
    found, rivals = CompetitorSales().run(scenario), chain.tables["competitors"]
    table, expected = found.table().set_index("id").loc[rivals["id"]], true_sales(chain, "competitors")
    assert list(table["sales"]) == pytest.approx(expected)
    assert list(table["sales_for_size"]) == pytest.approx(list(expected / rivals["size"]))
    assert f"The largest is '{rivals['id'][expected.argmax()]}'" in found.summary()
    assert found.typical_own == pytest.approx(np.median(true_sales(chain))) and not absurd_competitors(scenario)


def test_without_a_spending_it_lists_demand():
    table = CompetitorSales().run(CHAIN.scenario()).table()
    assert table["demand"].sum() == pytest.approx(true_sales(CHAIN, "competitors").sum() / SPENDING)


def test_a_small_shop_with_huge_sales_is_named():
    scenario = with_money(with_columns(with_village(), lambda table: table.rename(columns={"size": "sales area m2"})))
    (warning,) = absurd_competitors(scenario)
    assert (
        "1 competitor sells over 3 times as much for each m² " in warning and "'Shop' sells 3.60M on 250 m²" in warning
    )
    assert "let people buy elsewhere" in warning
    found = CompetitorSales().run(scenario)
    assert found.caveats() == [warning] and [row["Doubt"] for row in found.rows()[:2]] == ["too high", ""]
    assert found.rows()[0]["For each m²"] == pytest.approx(3.6e6 / 250)


@pytest.mark.parametrize("cells", [{"size": 2000.0}, {"closed": "2020-01-01"}, {"size": 5.0, "people": 100}])
def test_a_large_store_a_closed_one_and_a_kiosk_are_not(cells):
    assert not absurd_competitors(with_money(with_village(**cells)))


def test_stores_far_from_the_demand_are_not_judged():
    rivals = CHAIN.tables["competitors"]
    abroad = [rivals.assign(id=rivals["id"] + mark, lat=rivals["lat"] + shift) for mark, shift in (("a", 3), ("b", 4))]
    scenario = with_money(CHAIN.with_tables(competitors=pd.concat([rivals, *abroad], ignore_index=True)))
    assert not absurd_competitors(scenario) and CompetitorSales().run(scenario).table()["is_judged"].sum() == 20


def test_the_own_stores_real_sales_are_the_measure_after_a_fit():
    scenario, ids = with_money(with_village()), CHAIN.tables["existing"]["id"]
    stores = tuple(StoreSales(id_, id_, 3 * sales, 1, 1, 1) for id_, sales in zip(ids, true_sales(CHAIN), strict=True))
    assert absurd_competitors(scenario)
    assert not absurd_competitors(scenario.replace(fitted=replace(scenario.fitted, stores=stores)))


def test_sizes_in_classes_are_no_floor_areas():
    chain = with_columns(CHAIN, lambda table: table.assign(size=table["size"] // 500))
    assert "size" not in CompetitorSales().run(with_money(chain)).table()


@pytest.mark.parametrize(("people", "is_named"), [(20_000, False), (70_000, True)])
def test_without_sizes_it_must_stand_out_from_the_best_own_store_and_its_like(people, is_named):
    warnings = absurd_competitors(with_money(without_sizes(with_village(people=people))))
    assert ["'Shop' sells 63.00M" in warning for warning in warnings] == [True] * is_named


def test_a_format_of_giants_is_no_absurdity():
    rivals = CHAIN.tables["competitors"]
    chain = CHAIN.with_tables(competitors=rivals.assign(format=["giant"] * 3 + ["discounter"] * 17))
    scenario = with_money(without_sizes(replace(chain, sigmas={}, decay=0.1, attributes={("format", "giant"): 20})))
    assert CompetitorSales().run(scenario).table()["sales"][0] > 10 * CompetitorSales().run(scenario).typical_own
    assert not absurd_competitors(scenario)


@pytest.mark.parametrize("change", [lambda chain: chain, without_sizes])
@pytest.mark.parametrize(
    ("brand", "words"), [(48, "Your brand's factor of 48 is probably too high"), (0.02, "times what")]
)
def test_an_absurd_brand_factor_shows_in_all_competitors(change, brand, words):
    warnings = absurd_competitors(with_money(change(replace(CHAIN, own_brand=brand))))
    assert words in warnings[0] and len(warnings) <= 2


def test_it_needs_competitors():
    scenario = CHAIN.scenario().with_utility(buy_nothing=0.0)
    alone = scenario.remove_facilities(one for one in scenario.facilities if one.role == "competitors")
    assert absurd_competitors(alone) == []
    with pytest.raises(InputError, match="no competitors"):
        CompetitorSales().run(alone)


def test_floor_areas_are_compared_in_the_competitors_unit():
    own, rivals = (
        read_layer(CHAIN.tables[role].rename(columns={"size": f"sales area {unit}"}), role)
        for role, unit in (("existing", "sq ft"), ("competitors", "m2"))
    )
    ours, _, unit = floor_areas(own, rivals)
    assert (unit, list(ours)) == ("m²", pytest.approx(list(0.3048**2 * CHAIN.tables["existing"]["size"])))
