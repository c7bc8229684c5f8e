"""Small markets in forms that analysts really bring, each with its command in `cases/NAME/cmd.txt`."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from cnl_engine.cli.main import main

CASES = Path(__file__).parent / "cases"
BY_LINE, BY_ROAD, BY_SIZE = 3917.37, 3932.63, 4348.81

# The site, the demand that it captures, and what the user must be told.
SOLVED = {
    "acs-two-headers": ("S1", BY_LINE, "Left out as a second header: row 2"),
    "census-intptlat": ("S1", BY_LINE, "lat = INTPTLAT, lon = INTPTLONG, demand = POP10"),
    "closed-competitor": ("S1", BY_LINE, "Warning: Closed, and so left out today: 1 competitor .'C2'"),
    "csv-gz": ("S1", BY_ROAD, "9 trips"),
    "density-as-demand": ("S1", BY_LINE, r"Passed over: 'Population \(per km2\)' \(a rate\)"),
    "empty-water-tract": ("S1", BY_LINE, "neither a place nor any demand: row 4"),
    "esri-json": ("S1", BY_LINE, "1 competitor"),
    "esri-od-internal-ids": ("1", BY_ROAD, "'DestinationName' was taken as the destination, and not 'DestinationID'"),
    "esri-od-name": ("S1", BY_ROAD, "9 trips"),
    "esri-weight": ("2", BY_SIZE, "'Weight' was taken as the size"),
    "facility-type-code": ("S1", BY_LINE, "'facility_type' holds no role"),
    "far-demand": ("S2", 40808.32, r"Warning: A demand of 50,000 out of 58,000 .* about 503 km: 'D4'"),
    "float-ids": ("S1", BY_ROAD, "'1.0' to '1'"),
    "geojson-lines": ("S1", 2967.00, "2 competitors"),
    "grid-minus-one": ("S1", BY_LINE, "'-1' was read as a missing value, in 1 row"),
    "gtfs-stops": ("S1", BY_LINE, "id = stop_id"),
    "households-over-persons": ("S1", BY_LINE, "'TOTPOP_CY' was taken as the demand, and not 'Households'"),
    "kml": ("S1", BY_LINE, "2 candidate sites"),
    "latlon-one-column": ("S1", BY_LINE, "latitude, then longitude"),
    "lodes-blocks-on-tracts": ("S1", BY_LINE, "6 rows were added up to 3 larger areas"),
    "ods": ("S1", BY_LINE, "a demand of 8,000"),
    "osm-shop-as-line": ("S1", 2752.48, "Closed lines were read as areas: row 2"),
    "osm-shop-twice": ("S1", 2740.34, "Warning: .* listed twice, with the same name and place"),
    "osrm-negative": ("S1", BY_ROAD, "Counted as 0: 1 trip just below 0"),
    "overpass-at-id": ("S1", BY_LINE, "id = @id"),
    "seconds-header": ("S1", BY_ROAD, "taken as seconds, and converted to min"),
    "shp-utf8-no-cpg": ("Süd Café", BY_LINE, "2 candidate sites"),
    "size-name-unknown": ("S2", BY_SIZE, r"size = Store Size \(sq ft\)"),
    "sqft-and-sqm": ("S1", 3917.38, "converted from m² to ft²"),
    "stores-postcode-lookup": ("S1", 3514.37, "That is 2 competitors"),
    "stores-share-postcode": ("S1", 2553.51, "That is 3 competitors"),
    "time-and-distance-columns": ("S1", BY_ROAD, "value = duration_min.*Passed over: 'distance_km'"),
    "xls": ("S1", BY_LINE, "a demand of 8,000"),
    "zensus-columns": ("S1", 31.58, "a demand of 70"),
}
# The flags that the message must offer, which then lead to the plain market's plan.
ASKED = {
    "boundaries-plus-table": "--join demand=FILE",
    "demand-named-medicaid": "--column demand.demand=Medicaid",
    "null-geometry": "--skip-bad-rows",
}
REFUSED = {
    "biogeme-mu": "Biogeme's mu 2.5, give 1 / mu: sigma 0.4",
    "osrm-all-zero": "every trip is 0",
    "osrm-table-json": "needs origin, destination and value columns",
    "qneat-all-null": "no value for any trip",
}
CALIBRATED = ("safegraph-home-cbgs", "survey-id-as-count")
# The stores that are fitted, the spending and the decay, and what the user must be told.
WHOLE_YEAR, WITHOUT_E5 = (8, 400.6, 0.803), (7, 402.3, 0.79)
FITTED_TO_SALES = {
    "sales-brackets": (*WITHOUT_E5, "negative sales ('E5')"),
    "sales-in-thousands": (*WHOLE_YEAR, "in thousands: 14,748,000 in all"),
    "sales-monthly-columns": (*WHOLE_YEAR, "the 12 months from 'Sales Jan' to 'Sales Dec': 14,748,000 in all"),
    "sales-monthly-rows": (*WHOLE_YEAR, "from 'sales Jan 2025' to 'sales Dec 2025': 14,748,000 in all"),
    "sales-n-a": (*WITHOUT_E5, "no sales figure ('E5')"),
    "sales-old-year": (*WHOLE_YEAR, "'sales_2025', the latest year"),
    "sales-part-year": (7, 399.5, 0.809, "too little of the year ('E3': 'months_open' is 8)"),
}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    def command(case, more="", code=0):
        for folder in ("chain" if case in FITTED_TO_SALES else "common", case):
            shutil.copytree(CASES / folder, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(f"{Path('cmd.txt').read_text()} {more}")[1:])
        out, err = capsys.readouterr()
        assert ending.value.code == code, err
        return (json.loads(out) if out else None), err

    return command


def test_every_case_has_an_outcome():
    known = {"common", "chain", *SOLVED, *ASKED, *REFUSED, *CALIBRATED, *FITTED_TO_SALES}
    assert {folder.name for folder in CASES.iterdir()} == known


@pytest.mark.parametrize("case", SOLVED)
def test_solved(run, case):
    site, captured, told = SOLVED[case]
    plan, messages = run(case)
    assert (plan["sites"], plan["captured"]) == ([site], pytest.approx(captured, abs=0.006))
    assert re.search(told, messages)
    of_the_files = re.sub(r"Warning: (Each area's people|The catchment)", "", messages)  # so small a market has both
    assert of_the_files.count("Warning") == told.count("Warning")


@pytest.mark.parametrize("case", ASKED)
def test_asked(run, case):
    assert ASKED[case] in run(case, code=2)[1]
    plan, _ = run(case, ASKED[case].replace("FILE", "population.csv"))
    assert (plan["sites"], plan["captured"]) == (["S1"], pytest.approx(BY_LINE, abs=0.006))


@pytest.mark.parametrize("case", REFUSED)
def test_refused(run, case):
    assert REFUSED[case] in run(case, code=2)[1]


@pytest.mark.parametrize("case", CALIBRATED)
def test_calibrated(run, case):
    fit, _ = run(case, "--json")
    decay = fit["estimates"]["MNL"][0]
    assert (decay["value"], decay["standard_error"]) == pytest.approx((0.6979, 0.27), abs=0.005)
    assert fit["models"][0]["log_likelihood"] == pytest.approx(-10.3, abs=0.05)


@pytest.mark.parametrize("case", FITTED_TO_SALES)
def test_fitted_to_sales(run, case):
    *expected, told = FITTED_TO_SALES[case]
    fit, _ = run(case)
    assert [len(fit["stores"]), *(one["value"] for one in fit["estimates"][:2])] == pytest.approx(expected, rel=2e-3)
    assert told in " ".join(fit["notes"])


@pytest.mark.parametrize(
    ("name", "text", "more"),
    [
        ("demand.csv", "id,lat,lon,Pop 2010,Pop 2020\nD1,52.52,13.405,5,7\nD2,52.5,13.4,9,1\n", ""),
        ("demand.csv", "id,lat,lon,pop\nD1,52.52,13.405,-5\nD2,52.5,13.4,n/k\nD3,52.51,13.4,6\n", ""),
        ("demand.csv", "id,lat,lon,pop\nD1,52.52,13.405,99999\nD2,52.5,13.4,3\nD3,52.51,13.4,6\n", ""),
        ("demand.csv", 'id,lat,lon,pop\nD1,52,13,"1,234"\n', ""),
        ("sites.csv", "id,lat,lon\nS1,52.52,13.405\nS1,52.5,13.4\n", ""),
        ("t.csv", "origin,destination,km\nD1,S1,1\nD2,C1,2\n", "--travel t.csv --unit min"),
    ],
)
def test_each_flag_that_a_question_offers_settles_it(run, tmp_path, name, text, more):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / name).write_text(text)
    more = more.replace("t.csv", "own/t.csv") or f"--{name[:-4]} own/{name}"
    market_sites = re.findall(r"\n  (--.*?)    ", run("xls", more, code=2)[1])
    assert len(market_sites) >= 2
    for flags in market_sites:
        assert run("xls", f"{more} {flags}")[0]["status"] == "optimal"


def test_a_bare_unit_is_the_travel_tables(run):
    assert run("seconds-header", "--from-unit s")[0]["captured"] == pytest.approx(BY_ROAD, abs=0.006)
    assert run("sqft-and-sqm", "--from-unit s")[0]["captured"] == pytest.approx(BY_LINE, abs=0.02)


def test_a_joined_file_is_not_overwritten(run):
    more = "--join population.csv --out population.csv"
    assert "would overwrite an input file" in run("boundaries-plus-table", more, code=2)[1]
