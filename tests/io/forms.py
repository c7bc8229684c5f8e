"""One table, written in the many ways that people save it."""

import csv
import io
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd

NAMES = ["Müller & Söhne", 'The "Best", Ltd', "Café; Bar", "O'Neill", "Straße 1", "NA", "Two words"]
SPELLINGS = {
    "lat": ["lat", " Latitude ", "Y", "LAT"],
    "lon": ["lon", "LNG", "Long ", "x", "Longitude"],
    "population": ["population", "Demand", " WEIGHT", "Pop"],
    "id": ["id", "ID ", "Id"],
}


def random_table(rng):
    rows = int(rng.integers(3, 12))
    return pd.DataFrame(
        {
            "id": [f"{number:05}" for number in rng.choice(20_000, rows, replace=False)],
            "name": rng.choice(NAMES, rows),
            "lat": np.round(52.4 + rng.random(rows) / 5, 6),
            "lon": np.round(13.3 + rng.random(rows) / 5, 6),
            "population": np.round(rng.random(rows) * 10.0 ** rng.integers(2, 8, rows), 2),
        }
    )


def pick(rng, options):
    return options[rng.integers(len(options))]


def untidy_rows(table, rng, number=lambda value: value):
    table = table[rng.permutation(table.columns)]
    rows = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in table.to_numpy().tolist()]
    if rng.random() < 0.4:
        rows.insert(2, pick(rng, [[], [None] * 5]))
    if rng.random() < 0.4:
        total = {"id": "Total", "population": number(round(float(table["population"].sum()), 2))}
        rows.append([total.get(name) for name in table.columns])
    title = [["Zones, as of May"], []] if rng.random() < 0.4 else []
    return [*title, [pick(rng, SPELLINGS.get(name, [name])) for name in table.columns], *rows]


def as_text(table, rng):
    grouping, decimal = pick(rng, [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")])

    def number(value):
        return f"{value:,.{6 if value < 100 else 2}f}".translate({ord(","): grouping, ord("."): decimal})

    text = io.StringIO()
    style = {"delimiter": pick(rng, ",;\t|"), "lineterminator": pick(rng, ["\n", "\r\n"])}
    csv.writer(text, quoting=pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), **style).writerows(
        untidy_rows(table, rng, number)
    )
    return text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def as_excel(sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def as_points(table, crs=4326):
    points = gpd.points_from_xy(table["lon"], table["lat"], crs=4326)
    return gpd.GeoDataFrame(table.drop(columns=["lat", "lon"]), geometry=points).to_crs(crs)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
