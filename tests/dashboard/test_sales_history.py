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
