"""Every form of one chain's books gives the year's sales that were added up by hand."""

import io
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cnl_engine import InputError, Scenario
from cnl_engine.analysis.fitting.sales import store_sales
from cnl_engine.io import ReadOptions, Upload, load_file, open_scenario, save_scenario
from cnl_engine.io.reading.sales import with_sales
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario.sales.choosing import sales_choices
from cnl_engine.scenario.sales.latest import usual_sales

IDS = [f"E{n}" for n in range(1, 7)]
STORES = pd.DataFrame({"id": IDS, "lat": np.linspace(52.51, 52.56, 6).round(4), "lon": 13.4125})
SEASONS = np.array([6, 6, 7, 8, 8, 9, 9, 8, 8, 9, 10, 12])
YEAR = np.array([1800, 2400, 1400, 1500, 1700, 2300]) * 1000
MONTHS = np.outer(YEAR, SEASONS) // 100
ENGLISH = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
FIRST_DAYS = pd.date_range("2025-01-01", periods=12, freq="MS")


def csv(table, name="stores.csv", title="", **options):
    return Upload(name, (title + table.to_csv(index=False, **options)).encode())


def loaded(stores=STORES, joined=None, **options):
    stores, joined = (csv(one) if isinstance(one, pd.DataFrame) else one for one in (stores, joined))
    return load_file(Scenario(), "existing", stores, ReadOptions(join=joined, **options))


def year(stores=STORES, joined=None, name="sales", **options):
    return store_sales(loaded(stores, joined, **options).scenario, name)


def wide(headers, figures=MONTHS):
    return pd.concat([STORES, pd.DataFrame(figures, columns=list(headers))], axis=1)


def long(figures=MONTHS, sales="sales", **times):
    rows = np.shape(figures)[1]
    columns = {name: np.tile(np.array(list(cells), dtype=object), len(IDS)) for name, cells in times.items()}
    return pd.DataFrame({**columns, "store": np.repeat(IDS, rows), sales: np.ravel(figures)})


def named(form, names=ENGLISH):
    return [form.format(name=name, n=n) for n, name in enumerate(names.split(), start=1)]


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        *((header, 1e3) for header in (
            "Sales (thousands)", "Sales $000", "Revenue £'000", "Sales ($000s)", "Umsatz in Tsd. €", "Umsatz TEUR",
            "Umsatz (T€)", "Umsatz in 1.000 EUR", "CA (k€)", "CA en milliers d'euros", "Ventas (miles de euros)",
            "sales_k", "Omzet x1000", "Fatturato (migliaia)", "Sprzedaż (tys. zł)", "Omsättning (tkr)", "sales kEUR",
            "Vendas (R$ mil)", "売上(千円)", "Выручка, тыс. руб", "Sales 2025 ('000)", "Sales, USD thousands",
        )),
        *((header, 1e6) for header in (
            "Sales (millions)", "Sales $M", "Sales £m", "Umsatz Mio. €", "CA (M€)", "Ventas (millones)", "sales_m",
            "Revenue MEUR", "Sales (EURm)", "Omzet (mln)", "Sales $MM",
            "Sales (m) 2025", "売上高(百万円)", "Sales FY25 £m",
        )),
        *((header, 1e3) for header in ("Árbevétel (eFt)", "Ciro (bin TL)", "매출액(천원)", "Sales (10^3 EUR)")),
        *((header, 1e6) for header in ("Myynti milj. €", "매출 (백만원)", "Doanh thu (triệu đồng)")),
        *((header, 4 / 3) for header in ("Sales 9M 2025", "Sales YTD Sep 2025", "Sales Q1-Q3", "Sales Jan-Sep")),
        *((header, 1) for header in (
            "YTD Dec 2025", "Umsatz kum. Dez 2025", "Sales FY Dec 2025", "Sales as of Dec 2025", "Sales Q1-Q4 2025",
            "Sales P1-P13", "Sales Wk 1-52", "Sales (rounded to nearest thousand)", "Circle K sales",
        )),
        ("Sales Jan-Jun 2025", 2), ("4Q25", 4), ("Sales (Rs. Cr)", 1e7),
        ("销售额(万元)", 1e4), ("Sales (lakh)", 1e5), ("Weekly sales", 52), ("Avg sales per month (k)", 12_000),
        *((header, 1) for header in (
            "sales", "Sales 2025", "Sales (EUR)", "Sales YE Mar 2025", "Sales 12m",
            "Sales Jan-Dec 2025", "Sales LTM Jun 25",
            "Sales 2024/25", "Sales 52 weeks", "Sales 31.12.2025", "Annual sales", "Sales out", "sales_2000", "Sales 1",
        )),
    ],
)  # fmt: skip
def test_a_header_gives_the_multiple(header, scale):
    found = year(STORES.assign(**{header: YEAR / scale}), name=header)
    assert found.amounts == pytest.approx(YEAR)
    assert bool(found.notes) == (scale != 1)


def test_a_title_or_a_second_header_gives_the_multiple():
    table = STORES.assign(sales=YEAR // 1000)
    units = pd.DataFrame([{"id": "", "lat": "degrees", "lon": "degrees", "sales": "TEUR"}])
    for upload in (csv(table, title="Store sales in thousands of euros\n\n"), csv(pd.concat([units, table]))):
        assert year(upload).amounts == pytest.approx(YEAR)
    for title in ("Sales 2025 (£'000)", "Umsatz 2025 TEUR", "Net sales $000s", "Ventas en miles de euros"):
        assert year(csv(table, title=f"{title}\n")).amounts == pytest.approx(YEAR)
    for title in (
        "Sales by store, 2025",
        "Top 1000 stores",
        "Circle K",
        "Stores in Thousand Oaks",
        "Stores within 5 miles",
    ):
        assert year(csv(table, title=f"{title}\n")).amounts == pytest.approx(YEAR / 1000)
    with pytest.raises(InputError, match="'mil' may mean thousands or millions"):
        year(STORES.assign(**{"Sales (mil)": 1.8}), name="Sales (mil)")


@pytest.mark.parametrize(
    "headers",
    [
        *map(named, (
            "Sales {name}", "{name}", "{name}-25", "{name} 2025", "2025-{n:02}", "sales_2025{n:02}", "{n:02}/2025",
            "Revenue {name} 25 (EUR)", "M{n}", "Sales P{n:02}", "sales_{n}",
            "2025M{n:02}", "01.{n:02}.2025", "{n}/1/2025",
            "2025-{n:02}-28 00:00:00", "2025年{n}月", "Month {n}", "{n:02}/25", "{name} sales",
        )),
        named("Umsatz {name}", "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"),
        named("{name} 25", "Jän Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez"),
        named("CA {name} 2025", "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."),
        named("Ventas {name}", "ene feb mar abr may jun jul ago sep oct nov dic"),
        named("{name}", "jan fev mar abr mai jun jul ago set out nov dez"),
        named("{name}", "Apr May Jun Jul Aug Sep Oct Nov Dec Jan Feb Mar"),
    ],
    ids=lambda headers: headers[2],
)  # fmt: skip
def test_months_in_columns_are_added_up(headers):
    found = year(wide(headers))
    assert found.amounts == pytest.approx(YEAR)
    assert "the sum of the 12 months" in found.notes[0]


@pytest.mark.parametrize(
    ("form", "count"),
    [
        ("Q{}", 4), ("Sales Q{} 2025", 4), ("2025Q{}", 4), ("{}. Quartal 2025", 4), ("CA T{}", 4), ("H{} 2025", 2),
        ("W{}", 52), ("2025-W{:02}", 52), ("KW {}", 53), ("Week {} 2025", 53), ("2025{:02}", 52), ("P{}", 13),
    ],
)  # fmt: skip
def test_other_periods_in_columns_and_in_rows(form, count):
    labels, figures = [form.format(n + 1) for n in range(count)], np.outer(YEAR, np.full(count, 1 / count))
    assert year(wide(labels, figures)).amounts == pytest.approx(YEAR)
    labels = [label.removeprefix("Sales ").removeprefix("CA ") for label in labels]
    assert year(joined=long(figures, period=labels)).amounts == pytest.approx(YEAR)


@pytest.mark.parametrize(
    "times",
    [
        {"month": named("2025-{n:02}")},
        {"month": range(1, 13)},
        {"Monat": named("{n:02}.2025")},
        {"when": named("{name} 2025")},
        {"year": [2025] * 12, "month": ENGLISH.split()},
        {"year": [2025] * 12, "quarter": np.repeat([1, 2, 3, 4], 3), "month": range(1, 13)},
        {"Jahr": [2024] * 6 + [2025] * 6, "Monat": [*range(7, 13), *range(1, 7)]},
        {"date": named("01/{n:02}/2025")},
        {"date": named("{n}/1/2025")},
        {"date": (FIRST_DAYS + pd.offsets.MonthEnd()).strftime("%d.%m.%Y")},
        {"date": FIRST_DAYS.strftime("%Y-%m-%dT00:00:00")},
        {"date": FIRST_DAYS.strftime("%d-%b-%y")},
        {"yyyymm": named("2025{n:02}")},
    ],
    ids=str,
)
def test_months_in_rows_are_added_up_however_they_come(times):
    rows = long(**times).assign(customers=range(100, 172)).sample(frac=1, random_state=0)
    in_one_file = STORES.merge(rows.rename(columns={"store": "id"}))
    uploaded = with_sales(loaded().scenario, read_table(csv(rows)), "sales", ReadOptions())
    for found in (year(joined=rows), year(in_one_file), store_sales(*uploaded[:2])):
        assert found.amounts == pytest.approx(YEAR)
        assert "the 12 months" in found.notes[0]


def test_a_workbook_has_dates_for_months():
    def book(table):
        table.to_excel(content := io.BytesIO(), index=False)
        return Upload("sales.xlsx", content.getvalue())

    assert year(book(wide(FIRST_DAYS))).amounts == pytest.approx(YEAR)
    assert year(joined=book(long(month=FIRST_DAYS))).amounts == pytest.approx(YEAR)
    assert year(joined=long(month=FIRST_DAYS).astype({"month": "datetime64[s]"})).amounts == pytest.approx(YEAR)


@pytest.mark.parametrize(("step", "form"), [(7, "%Y-%m-%d"), (7, "%m/%d/%Y"), (1, "%d/%m/%Y")])
def test_weeks_and_days_by_their_dates(step, form):
    days = pd.date_range("2025-01-05" if step == 7 else "2025-01-01", "2025-12-31", freq=f"{step}D")
    rows = long(np.outer(YEAR, np.full(len(days), 1 / len(days))), date=days.strftime(form))
    assert year(joined=rows).amounts == pytest.approx(YEAR)


def test_a_closure_within_months_shows_in_daily_sales_and_sundays_do_not():
    days = pd.date_range("2025-01-01", "2025-12-31")
    daily = np.outer(YEAR, np.full(365, 1 / 365))
    daily[2, (days.month <= 3) & (days.day <= 15)] = 0
    daily[4, days.day_of_week == 6] = 0
    found = year(joined=long(daily, date=days).query("sales > 0"))
    assert found.amounts == pytest.approx(np.where(np.arange(6) == 4, daily[4].sum(), YEAR))
    assert "'E3': its trading days are 320" in found.notes[1]


def test_a_month_that_the_days_cover_in_part_is_left_out():
    days = pd.date_range("2024-12-20", "2026-01-09")
    reading = loaded(joined=long(np.outer(YEAR, np.full(len(days), 1 / 365)), date=days))
    assert store_sales(reading.scenario, "sales").amounts == pytest.approx(YEAR)
    assert "only a part of it: 'Dec 2024', 'Jan 2026'" in " ".join(reading.notes)


def test_pivot_tables():
    both = np.hstack([MONTHS // 2, MONTHS])
    by_year = pd.DataFrame(both.reshape(12, 12), columns=ENGLISH.split())
    by_year = by_year.assign(store=[cell for id_ in IDS for cell in (id_, None)], year=[2024, 2025] * 6)
    across = pd.DataFrame(MONTHS.T, columns=IDS).assign(Total=MONTHS.sum(axis=0))
    across.insert(0, "Month", named("{name} 2025"))
    two_headers = csv(wide(ENGLISH.split() * 2, both), title=f",,,2024{',' * 12}2025{',' * 11}\n")
    with_totals = pd.concat([long(month=named("2025-{n:02}")), long(YEAR[:, None], month=["Total"])])
    for found in (year(joined=by_year), year(joined=across), year(two_headers), year(joined=with_totals)):
        assert found.amounts == pytest.approx(YEAR)
    with pytest.raises(InputError, match="'Jan', 'Jan #2' are for the same period"):
        year(wide(ENGLISH.split() * 2, both))


def test_rows_of_one_month_are_added_up_only_if_they_are_parts():
    half = long(MONTHS / 2, month=named("2025-{n:02}"))
    parts = pd.concat([half.assign(department="food"), half.assign(department="other")])
    assert year(joined=parts).amounts == pytest.approx(YEAR)
    total = long(month=named("2025-{n:02}")).assign(department="Total")
    assert year(joined=pd.concat([parts, total])).amounts == pytest.approx(YEAR)
    with pytest.raises(InputError, match=r"'E1' has several rows for Jan 2025. They differ in 'version'"):
        year(joined=parts.rename(columns={"department": "version"}))
    with pytest.raises(InputError, match=r"rows 2, 74: 'E1' has several rows for Jan 2025. Keep one"):
        year(joined=pd.concat([half, half]))
    with pytest.raises(InputError, match="row 5: 'soon' is no period"):
        year(joined=half.assign(month=half["month"].mask(half.index == 3, "soon")))


def test_the_latest_twelve_months_count_and_the_history_is_kept(tmp_path):
    months = pd.period_range("2023-01", "2025-06", freq="M")
    figures = np.hstack([MONTHS, MONTHS * 2, MONTHS[:, :6] * 3])
    save_scenario(loaded(joined=long(figures, month=months)).scenario, tmp_path / "chain.cnlplan")
    scenario = open_scenario(tmp_path / "chain.cnlplan")
    latest = store_sales(scenario, "sales")
    assert latest.amounts == pytest.approx(figures[:, -12:].sum(axis=1))
    assert "from 'sales Jul 2024' to 'sales Jun 2025'" in latest.notes[0]
    choices = sales_choices(tuple(scenario.existing.own_columns))
    assert choices[:3] == ["sales, latest 12 months", "sales, months of 2024", "sales, months of 2023"]
    for name, factor in (("sales 2023", 1), (choices[1], 2)):
        assert store_sales(scenario, name).amounts == pytest.approx(factor * YEAR)


def test_the_newest_year_that_is_over_is_taken():
    years = STORES.assign(sales_2019=YEAR // 2, sales_2025=YEAR, budget_sales_2027=YEAR * 2, sales_2024=YEAR - 5)
    running = years.assign(sales_2026=YEAR // 3)
    for table in (years, running):
        assert (usual_sales(table), year(table).name) == ("sales_2025", "sales_2025")
    assert "'sales_2026' was passed over" in year(running).notes[1]
    assert "unfinished" in year(running, name="sales_2026").notes[0]
    assert year(years, name="sales_2019").notes == ("The stores also have 'sales_2025', which was not used.",)
    rows = long(np.column_stack([YEAR - 5, YEAR, YEAR * 0.9]), year=[2024, 2025, 2026], months=[12, 12, 10])
    assert year(joined=rows).amounts == pytest.approx(YEAR)
    assert year(wide(["FY24", "FY25"], np.column_stack([YEAR - 5, YEAR]))).amounts == pytest.approx(YEAR)


def test_an_unfinished_month_and_those_to_come_are_passed_over():
    figures = np.hstack([MONTHS, MONTHS[:, :1] // 4, np.zeros((6, 11))])
    found = year(wide([*named("{name} 2025"), *named("{name} 2026")], figures))
    assert found.amounts == pytest.approx(YEAR)
    assert "'Jan 2026' was passed over" in found.notes[1]


def test_less_than_a_year_is_never_taken_for_a_whole_one():
    december, half = year(wide(named("Sales {name}")), name="Sales Dec"), year(wide(named("{name}")[:6], MONTHS[:, :6]))
    assert december.amounts == pytest.approx(12 * MONTHS[:, -1])
    assert half.amounts == pytest.approx(2 * MONTHS[:, :6].sum(axis=1))
    assert "ignores the seasons" in half.notes[1]
    assert "also have 'Sales, latest 12 months'" in december.notes[-1]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, -12_500) for cell in ("(12,500)", "($12,500.00)", "$(12,500)", "12,500-", "-£12,500", "−12,500")),
        *((cell, np.nan) for cell in ("n/a", "N/A", "#N/A", "n.a.", "k.A.", "-", "$ -", "#DIV/0!", "TBD", "NULL")),
        *((cell, 1_800_000) for cell in ("EUR 1,800,000", "1 800 000 zł", "1.8M", "$1,800k", "CHF 1'800'000.-")),
    ],
)
def test_cells_as_accountants_write_them(cell, value):
    cells = [cell, *(f"{amount:,}" for amount in YEAR[1:])]
    typed = loaded().scenario.set_cells("existing", "sales", dict(zip(IDS, cells, strict=True)))
    for found in (year(STORES.assign(sales=cells)), store_sales(typed, "sales")):
        assert found.amounts == pytest.approx([value, *YEAR[1:]], nan_ok=True)


def test_a_cell_that_is_no_number_is_refused_unless_its_store_is_left_out():
    scenario = loaded(STORES.assign(sales=["about 5", *YEAR[1:]])).scenario
    with pytest.raises(InputError, match=r"'E1' is 'about 5'.*leave that store out"):
        store_sales(scenario, "sales")
    assert store_sales(scenario, "sales", ["E1"]).amounts[1:] == pytest.approx(YEAR[1:])
    rows = long(month=range(1, 13)).astype({"sales": object})
    rows.loc[14, "sales"] = "12x4"
    with pytest.raises(InputError, match="column 'sales Mar': the sales figure of 'E2' is '12x4'"):
        year(joined=rows)


def test_a_negative_month_is_subtracted_and_named():
    cells = MONTHS.astype(object)
    cells[0, 3] = "(12,500)"
    found = year(wide(named("{name}"), cells))
    assert found.amounts[0] == YEAR[0] - MONTHS[0, 3] - 12_500
    assert "'E1'" in found.notes[1]


@pytest.mark.parametrize("gap", [None, 0, "n/a", "closed", 40])
def test_missing_months_are_filled_in_by_the_seasons_or_leave_the_store_out(gap):
    cells = MONTHS.astype(object)
    cells[2, :4], cells[4, 11], cells[4, 10] = gap, gap, MONTHS[4, 10] // 2
    for found in (year(wide(named("Sales {name}"), cells)), year(joined=long(cells, month=range(1, 13)).dropna())):
        assert found.amounts == pytest.approx(np.where(np.arange(6) == 2, np.nan, YEAR), nan_ok=True)
        assert found.part_year == {2: "8 of 12 months"}
        assert "'E5': 11 of 12 months" in found.notes[1]


def test_a_column_of_totals_is_judged_by_its_months():
    months = np.where((np.arange(6) == 2)[:, None] & (np.arange(12) < 4), 0, MONTHS)
    assert year(wide(named("{name}"), months).assign(Total=months.sum(axis=1)), name="Total").part_year.keys() == {2}


@pytest.mark.parametrize(
    ("column", "usual", "short"),
    [
        ("months_open", 12, 8), ("months", 140, 8), ("Monate geöffnet", 12, 8), ("Trading weeks", 52, 35),
        ("days open", 305, 200), ("Öffnungstage", 305, 200), ("months closed", 0, 4), ("mois d'ouverture", 12, 8),
        ("months 2025", 12, 8), ("opened", "2009-03-01", "2025-05-01"), ("Opening date", "13/03/2009", "01/05/2025"),
        ("Eröffnung", "Mar 2009", "May 2025"), ("year opened", 2024, 2025), ("close_date", None, "2025-09-30"),
        ("sales 2024", 1_000_000, None), ("sales 2026", 2_000_000, 0), ("part_year", "", "yes"),
        ("Full year", True, False), ("LFL", "Y", "N"), ("Trading period", "12 months", "8 months"),
        ("Share of year open", "100%", "67%"), ("Open date", 40238, 45778), ("Go-live", "2011-05-01", "2025-05-01"),
        ("Comment", "Opened Mar 2009", "Opened May 2025"), ("Store status", "Open", "Closed Aug 2025"),
    ],
)  # fmt: skip
def test_a_part_of_a_year_is_noticed_by_another_column(column, usual, short):
    table = STORES.assign(**{"sales 2025": YEAR, column: [usual, usual, short, usual, usual, usual]})
    apart = with_sales(
        loaded().scenario, read_table(csv(table.drop(columns=["lat", "lon"]))), "sales 2025", ReadOptions()
    )
    for found in (year(table, name="sales 2025"), store_sales(*apart[:2])):
        assert found.amounts == pytest.approx(np.where(np.arange(6) == 2, np.nan, YEAR), nan_ok=True)
        assert column in found.part_year[2]


def test_columns_that_tell_of_no_part_year_change_nothing():
    others = {"days_open": [6, 7, 5, 6, 6, 7], "opening_hours": "8-20", "open": "yes", "lease months": [3, 60] * 3}
    others |= {"opened": ["2025-01-02", "2024-12-01", "1999", "", "soon", "2026-03-01"]}
    found = year(STORES.assign(sales_2025=YEAR, **others), name="sales_2025")
    assert (found.amounts.tolist(), found.notes) == (YEAR.tolist(), ())


def test_eleven_months_are_scaled_and_a_recent_opening_needs_no_year():
    assert year(STORES.assign(sales=YEAR, months=[12, 11, 12, 12, 12, 12])).amounts[1] == pytest.approx(
        YEAR[1] * 12 / 11
    )
    opened = [date.today() - timedelta(days) for days in (4000, 3000, 400, 900, 1000, 2000)]
    assert year(STORES.assign(sales=YEAR, opened=opened)).part_year.keys() == {2}


def test_a_loaded_history_does_not_hide_behind_an_older_column():
    before = loaded(STORES.assign(sales=5)).scenario
    scenario, name, notes = with_sales(before, read_table(csv(long(month=range(1, 13)))), "sales", ReadOptions())
    assert store_sales(scenario, name).amounts == pytest.approx(YEAR)
    assert "11,100,000 in all" in " ".join(notes)
    assert "also have 'sales, latest 12 months'" in store_sales(scenario, "sales").notes[-1]


def test_an_amount_by_another_name_has_a_history_too():
    rows = long(np.column_stack([YEAR - 5, YEAR]), "deposits", year=[2024, 2025])
    assert year(joined=rows, name="deposits").amounts == pytest.approx(YEAR)
    assert year(STORES.assign(deposits=YEAR), rows, "deposits 2024").amounts == pytest.approx(YEAR - 5)
    even = long(np.outer(YEAR, [0.25] * 4), "amount", quarter=range(1, 5))
    assert year(joined=even, name="amount").amounts == pytest.approx(YEAR)


@pytest.mark.parametrize("headers", [["2024", "2025"], named("2025{n:02}"), named("{n}"), named("2025-{n:02}-01")])
def test_a_header_of_periods_alone_is_still_a_header(headers):
    figures = MONTHS if len(headers) == 12 else np.column_stack([YEAR - 5, YEAR])
    for corner in ("Filiale", ""):
        table = wide(headers, figures).drop(columns=["lat", "lon"]).rename(columns={"id": corner})
        assert year(joined=table).amounts == pytest.approx(YEAR)


def test_weeks_across_a_year_of_53_and_a_week_in_which_all_are_shut():
    weeks = [f"2020-W{n:02}" for n in range(1, 54)] + [f"2021-W{n:02}" for n in range(1, 11)]
    figures = np.outer(YEAR, [0 if week == "2020-W52" else 1 / 51 for week in weeks])
    figures[0, 51] = 500  # all but one
    found = year(wide(weeks, figures))
    assert (found.amounts, len(found.notes)) == (pytest.approx(YEAR, rel=1e-3), 1)


def test_the_months_of_a_retail_calendar_end_on_a_weekday():
    ends = pd.Timestamp("2025-02-01") + pd.to_timedelta(7 * np.cumsum([4, 5, 4] * 4), "D")
    found = year(joined=long(period_end=ends.strftime("%Y-%m-%d")))
    assert found.amounts == pytest.approx(YEAR)
    assert "from 'sales Feb 2025' to 'sales Jan 2026'" in found.notes[0]


def test_a_newer_year_goes_before_older_months_and_running_totals_are_not_added_up():
    assert year(wide(named("sales {name} 2023"), MONTHS // 2).assign(sales_2025=YEAR)).name == "sales_2025"
    running = wide(named("Sales YTD {name}"), MONTHS.cumsum(axis=1))
    from_april = long(MONTHS.cumsum(axis=1), "Sales YTD", month=pd.period_range("2024-04", periods=12, freq="M"))
    for found in (year(running), year(running, name="Sales YTD Dec"), year(joined=from_april)):
        assert found.amounts == pytest.approx(YEAR)


def test_a_count_of_months_without_a_year_is_that_of_the_latest():
    table = STORES.assign(sales_2019=YEAR, sales_2025=YEAR, months_open=[12, 12, 8, 12, 12, 12])
    assert (year(table).part_year.keys(), year(table, name="sales_2019").part_year) == ({2}, {})


def test_other_columns_keep_their_latest_value_and_a_column_may_give_the_unit():
    rows = long(MONTHS / 1000, month=named("2025-{n:02}"), size=[500] * 11 + [800], unit=["EUR thousand"] * 12)
    scenario = loaded(joined=rows[::-1].assign(**{"sales district": "007"})).scenario
    assert store_sales(scenario, "sales").amounts == pytest.approx(YEAR)
    assert (scenario.existing.attractiveness[0], scenario.existing.texts("sales district")[0]) == (800, "007")


def workbook(rows, sheet="Sheet", shown_as=None):
    book = openpyxl.Workbook()
    book.active.title = sheet
    for row in rows:
        book.active.append(row)
    for cell in book.active["B"] if shown_as else ():
        cell.number_format = shown_as
    book.save(content := io.BytesIO())
    return Upload("sales.xlsx", content.getvalue())


def test_a_multiple_may_stand_anywhere_around_the_table():
    rows = [[id_, amount // 1000] for id_, amount in zip(IDS, YEAR.tolist(), strict=True)]
    months = [[id_, *(figures / 1000).tolist(), figures.sum() / 1000] for id_, figures in zip(IDS, MONTHS, strict=True)]
    for upload in (
        workbook([["Sales (in thousands, except per square foot data)"], ["Store", "Sales"], *rows]),
        workbook([["Store", "Sales"], *rows, [], ["All figures in TEUR"]]),
        workbook([["Store", "Sales"], *rows], "Sales kEUR"),
        workbook([["Store (sales in kEUR)", "Sales"], *rows]),
        workbook([["Store", "Sales", "Unit"], *([*row, "EUR '000"] for row in rows)]),
    ):
        assert year(joined=upload).amounts == pytest.approx(YEAR)
    for name in ("sales", "Total"):
        assert year(
            joined=workbook([["£'000", *ENGLISH.split(), "Total"], *months]), name=name
        ).amounts == pytest.approx(YEAR)


def test_full_amounts_are_not_multiplied():
    rows = [[id_, amount] for id_, amount in zip(IDS, YEAR.tolist(), strict=True)]
    for upload in (
        workbook([["Store", "Sales (£m)"], *rows], shown_as="0.0,,"),
        workbook([["£'000"], ["Store", "Sales"], *rows], shown_as="#,##0,"),
        workbook([["Stores (population in thousands)"], ["Store", "Sales"], *rows], shown_as="#,##0"),
        workbook([["Buchungskreis 1000 EUR"], ["Store", "Sales"], *rows]),
        workbook([["Million Dollar Club"], ["Store", "Sales"], *rows]),
        workbook([["Store", "Sales (£k)"], *([id_, f"{amount // 1000}k"] for id_, amount in rows)]),
    ):
        assert year(joined=upload).amounts == pytest.approx(YEAR)


def test_an_unlikely_size_or_span_is_told():
    assert "add that word" in year(STORES.assign(sales=YEAR / 1000)).notes[0]
    assert "hold full amounts" in year(STORES.assign(sales_k=YEAR)).notes[1]
    half = STORES.assign(sales=YEAR // 2)
    assert year(csv(half, title="6 months to 30 June 2025\n")).amounts == pytest.approx(YEAR)
    assert "title names a month" in loaded(csv(half, title="December 2025\n")).notes[0]
    assert year(joined=long(YEAR[:, None] / 12, month=["2025-12"])).amounts == pytest.approx(YEAR)


@pytest.mark.parametrize(("name", "part"), [("Average weekly sales", 52), ("Monthly sales", 12), ("Sales LTM", 1)])
def test_averages_and_rolling_years_by_month_are_not_added_up(name, part):
    growth = np.linspace(0.9, 1, 12) if part == 1 else np.linspace(0.9, 1.1, 12)
    rows = long(np.outer(YEAR / part, growth), name, month=named("2025-{n:02}"))
    assert year(joined=rows, name=name).amounts == pytest.approx(YEAR)


def test_further_spellings_of_periods():
    for headers in (["1Q25", "2Q25", "3Q25", "4Q25"], ["Jan-Mar 2025", "Apr-Jun 2025", "Jul-Sep 2025", "Oct-Dec 2025"]):
        assert year(wide(headers, np.outer(YEAR, [0.25] * 4))).amounts == pytest.approx(YEAR)
    weeks = pd.date_range("2025-01-04", periods=52, freq="7D").strftime("W/E %d/%m/%Y")
    corrections = long(np.hstack([MONTHS, np.zeros((6, 1))]), year=[2025] * 13, period=range(1, 14))
    for found in (
        year(wide(named("{n:03}.2025"))),
        year(wide(weeks, np.outer(YEAR, [1 / 52] * 52))),
        year(joined=corrections),
    ):
        assert found.amounts == pytest.approx(YEAR)


def test_quarters_too_are_judged_by_dates_and_counts():
    quarters, short = np.outer(YEAR, [0.25] * 4), np.arange(6) == 2
    table = wide([f"Q{n} 2025" for n in (1, 2, 3, 4)], quarters)
    rows = long(quarters, quarter=[f"2025-Q{n}" for n in (1, 2, 3, 4)]).assign(
        **{"Trading days": np.where(short, 60, 90).repeat(4)}
    )
    for found in (
        year(table.assign(opened=np.where(short, "2025-02-15", "2010-01-01"))),
        year(table.assign(months_open=np.where(short, 8, 12))),
        year(joined=rows),
    ):
        assert found.part_year.keys() == {2}
    assert year(STORES.assign(annualised_sales=YEAR, months_open=11), name="annualised_sales").amounts == pytest.approx(
        YEAR
    )


def test_a_budget_is_not_added_as_a_category():
    rows = long(month=range(1, 13))
    with pytest.raises(InputError, match="They differ in 'category'"):
        year(joined=pd.concat([rows.assign(category="Actual"), rows.assign(category="Budget")]))


def test_an_earlier_year_brings_its_whole_history_and_a_second_file_replaces_only_its_periods():
    rows = long(np.hstack([MONTHS // 2, MONTHS]), month=pd.period_range("2024-01", "2025-12", freq="M"))
    first = with_sales(loaded().scenario, read_table(csv(rows)), "sales 2024", ReadOptions())[0]
    assert store_sales(first, "sales").amounts == pytest.approx(YEAR)
    restated = wide(named("{name}-24"), MONTHS * 0.8).drop(columns=["lat", "lon"])
    second, name, notes = with_sales(first, read_table(csv(restated)), "sales", ReadOptions())
    assert (name, "replace the earlier 'sales Jan 2024'" in notes[-1]) == ("sales, months of 2024", True)
    assert store_sales(second, name).amounts == pytest.approx(0.8 * YEAR)
    assert store_sales(second, "sales").amounts == pytest.approx(YEAR)


def test_a_fiscal_year_may_have_begun_in_the_year_before():
    opened = ["2010-01-01", "2010-01-01", "2024-08-01", "2010-01-01", "2010-01-01", "2023-12-01"]
    for name, short in (("Sales FY25", {2}), ("Sales 2025", set())):
        assert year(STORES.assign(opened=opened, **{name: YEAR}), name=name).part_year.keys() == short
