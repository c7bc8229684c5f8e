"""One table of id, name, lat, lon and population, in each format that downloads come in."""

import gzip
import io
import json
from xml.sax.saxutils import escape, quoteattr

import pyarrow as pa
import pyarrow.parquet as pq

from tests.io import forms


def _csv(table):
    return table.to_csv(index=False).encode()


def _rows(table):
    return table.to_dict("records")


def _features(table):
    return json.loads(forms.as_points(table).to_json(drop_id=True))["features"]


def _kml(table):
    marks = (
        f"<Placemark><name>{escape(row['name'])}</name><ExtendedData><Data name='id'><value>{row['id']}</value></Data>"
        f"<SchemaData><SimpleData name='population'>{row['population']}</SimpleData></SchemaData></ExtendedData>"
        f"<Point><coordinates>{row['lon']},{row['lat']},0</coordinates></Point></Placemark>"
        for row in _rows(table)
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(marks)}</Document></kml>'.encode()


def _esri(table):
    points = forms.as_points(table, 3857)
    cells = _rows(points.drop(columns="geometry"))
    features = [
        {"attributes": row, "geometry": {"x": p.x, "y": p.y}} for row, p in zip(cells, points.geometry, strict=True)
    ]
    return json.dumps({"spatialReference": {"wkid": 102100}, "features": features}).encode()


def _overpass_json(table):
    nodes = [
        {"type": "node", "id": row.pop("id"), "lat": row.pop("lat"), "lon": row.pop("lon"), "tags": row}
        for row in _rows(table)
    ]
    return json.dumps({"elements": nodes}).encode()


def _overpass_xml(table):
    nodes = (
        f'<node id="{row["id"]}" lat="{row["lat"]}" lon="{row["lon"]}"><tag k="name" v={quoteattr(row["name"])}/>'
        f'<tag k="population" v="{row["population"]}"/></node>'
        for row in _rows(table)
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">{"".join(nodes)}</osm>'.encode()


def ods_of(rows):
    spaces = " ".join(
        f'xmlns:{one}="urn:oasis:names:tc:opendocument:xmlns:{one}:1.0"' for one in ("office", "table", "text")
    )
    sheet = f'<office:spreadsheet><table:table table:name="Zones">{rows}</table:table></office:spreadsheet>'
    body = f"<office:body>{sheet}</office:body>"
    return forms.zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def _ods(table):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{escape(value)}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [list(table), *table.to_numpy().tolist()]
    return ods_of("".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows))


class _Wkb(pa.ExtensionType):
    def __init__(self):
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return b'{"crs": "EPSG:25833"}'

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, serialized):
        return cls()


def _native_parquet(table):
    points, content = forms.as_points(table, 25833), io.BytesIO()
    shapes = pa.ExtensionArray.from_storage(_Wkb(), pa.array(points.geometry.to_wkb()))
    pq.write_table(
        pa.table(table.drop(columns=["lat", "lon"])).append_column("shape", shapes), content, store_schema=False
    )
    return content.getvalue()


def _geoarrow_parquet(table):
    forms.as_points(table, 25833).to_parquet(content := io.BytesIO(), geometry_encoding="geoarrow")
    return content.getvalue()


WRITERS = {
    "gz": lambda table: gzip.compress(_csv(table)),
    "zipped text": lambda table: forms.zipped(
        {"readme.txt": "Hello", "zones.txt": table.to_csv(index=False, sep="\t")}
    ),
    "gz in a zip": lambda table: forms.zipped({"zones.csv.gz": gzip.compress(_csv(table))}),
    "workbook in a zip": lambda table: forms.zipped(
        {"a.xlsx": forms.as_excel({"A": [list(table), *table.values.tolist()]})}
    ),
    "ods": _ods,
    "kml": _kml,
    "kmz": lambda table: forms.zipped({"files/other.kml": "<kml/>", "doc.kml": _kml(table)}),
    "esri": _esri,
    "geojson lines": lambda table: "\n".join(map(json.dumps, _features(table))).encode(),
    "geojson sequence": lambda table: "".join(f"\x1e{json.dumps(one)}\n" for one in _features(table)).encode(),
    "json rows": lambda table: json.dumps(_rows(table)).encode(),
    "overpass json": _overpass_json,
    "overpass xml": _overpass_xml,
    "native parquet": _native_parquet,
    "geoarrow parquet": _geoarrow_parquet,
}
