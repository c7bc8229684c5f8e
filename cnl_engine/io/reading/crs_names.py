"""The addresses and URNs by which files and people name a coordinate system. No address is ever opened."""

import re

_LON_LAT = r"(?:.*[:/])?CRS:?84h?"
_FORMS = (
    r"https?://(?:www\.)?opengis\.net/def/crs/(\w+)/[\w.]+/(\w+)",
    r"https?://(?:www\.)?opengis\.net/gml/srs/(epsg)\.xml#(\d+)",
    r"https?://(?:www\.)?spatialreference\.org/ref/(epsg|esri)/(\d+)(?:/[\w.]*)?",
    r"https?://(epsg)\.io/(\d+)(?:\.\w+)?",
    r"urn:(?:x-ogc|ogc|opengis):(?:def:)?crs:(\w+):(?:[\w.]*:)?(\w+)",
)
# Of a system with heights, the first part is the horizontal one.
_COMPOUND = r"https?://[^?]*/crs-compound\?1=([^&]+)&.*|urn:ogc:def:crs,([^,]+),.*"


def short_name(crs: str) -> str:
    """Such as EPSG:25833 for http://www.opengis.net/def/crs/EPSG/0/25833. Any other text stays as it is."""
    text = crs.strip().strip("<>").rstrip("/")
    if found := re.fullmatch(_COMPOUND, text, re.IGNORECASE):
        text = found[1] or f"urn:ogc:def:{found[2]}"
    if re.fullmatch(_LON_LAT, text, re.IGNORECASE):
        return "OGC:CRS84"
    for form in _FORMS:
        if found := re.fullmatch(form, text, re.IGNORECASE):
            return f"{found[1]}:{found[2]}".upper()
    return crs.strip()
