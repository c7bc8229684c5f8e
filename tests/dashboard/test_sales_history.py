"""A sales export on the Calibrate page: the period that is taken, and the history that stays."""

import numpy as np
import pandas as pd
import pytest

from tests.sales import SPENDING, far_from, large_chain, true_sales

TRUTH = large_chain(0, (60, 5, 20, 14))
SALES = true_sales(TRUTH)


def test_the_newest_year_is_preselected(app):
    stores = TRUTH.tables["existing"].assign(sales_2019=SALES / 2, sales_2025=SALES, sales_2022=SALES * 0.8)
    app.open("Calibrate", far_from(TRUTH.with_tables(existing=stores)))
    assert app.value("A year's sales") == "sales_2025"
    app.choose("A year's sales", "sales_2019").see("also have 'sales_2025'")


def test_monthly_rows_in_thousands_are_fitted_as_a_year_without_the_new_store(app, tmp_path):
    ids, months = TRUTH.tables["existing"]["id"], pd.period_range("2024-01", "2025-12", freq="M").astype(str)
    rows = pd.DataFrame({"Monat": np.tile(months, len(ids)), "Filiale": np.repeat(ids, 24).to_numpy()})
    rows["Umsatz (TEUR)"] = (np.outer(SALES, np.repeat([0.5, 1], 12)) / 12_000).ravel().round(2)
    rows[(rows["Filiale"] != "E3") | (rows["Monat"] > "2025-06")].to_csv(
        tmp_path / "sales.csv", index=False, sep=";", decimal=","
    )
    app.open("Calibrate", far_from(TRUTH)).upload("Sales of your stores", tmp_path / "sales.csv")
    app.see("Sales for 20 of 20 stores", "in thousands").click("Use these sales")
    assert app.value("A year's sales") == "Umsatz, latest 12 months"
    app.run("Fit to the sales", "The model misses by").see("'E3': 6 of 12 months", "Jan 2025")
    assert app.click("Apply this fit").saved().money.spending == pytest.approx(SPENDING, rel=0.05)
    app.refresh().see("This fit is applied")
    app.choose("A year's sales", "Umsatz, months of 2024").see("Not fitted with these choices yet", "Dec 2024")
    app.click("Undo").click("Undo")
    assert not any("Umsatz" in name for name in app.saved().existing.own_columns)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    "stores", ["name,zip\nA,10001\nB,10003\n", "name,zip,lat,lon\nA,10001,,\nB,10009,52.53,13.4\n"]
)
def test_stores_and_a_lookup_in_one_box(app, tmp_path, stores, way):
    (tmp_path / "stores.csv").write_text(stores)
    (tmp_path / "zips.csv").write_text("zip,lat,lon\n10001,52.51,13.4\n10002,52.52,13.4\n10003,52.53,13.4\n")
    app.open("Data", TRUTH.scenario()).upload("Competitors", [tmp_path / "stores.csv", tmp_path / "zips.csv"][::way])
    rivals = app.see("2 competitors").click("Use these files").saved().competitors
    assert dict(zip(rivals.names, rivals.lat, strict=True)) == {"A": 52.51, "B": 52.53}


def test_no_fit_starts_beside_a_file_that_is_waiting_and_its_sales_stay_chosen(app, tmp_path):
    stores = TRUTH.tables["existing"]
    stores[["id"]].assign(revenue=SALES).to_csv(tmp_path / "new.csv", index=False)
    app.open("Calibrate", far_from(TRUTH.with_tables(existing=stores.assign(sales=SALES / 2))))
    app.switch("Load the sales from a file").upload("Sales of your stores", tmp_path / "new.csv")
    assert app.see("first use the file").button("Fit to the sales").disabled
    app.click("Use these sales").run("Fit to the sales", "The model misses by")
    assert app.value("A year's sales") == "revenue"
