"""Speed limits as OpenStreetMap spells them: as a number, as a zone, or by the name of a country's rule."""

import re

_KM_IN = {"mph": 1.609344, "knots": 1.852}
_IN_MILES = {"gb", "uk", "us", "im", "gg", "je", "lr"}
_ALIASES = {"uk": "gb", "express": "trunk", "expressway": "trunk", "motorroad": "trunk", "nsl": "rural"}
_ALIASES |= {"national": "rural", "nsl_single": "rural", "nsl_restricted": "urban", "motorway_urban": "urban_motorway"}
# For each rule, the usual km/h and then the countries and regions that differ. From OpenStreetMap's wiki and OSRM.
_RULES: dict[str, tuple[float, dict[float, str]]] = {
    "urban": (
        50,
        {
            30: "be-bru",
            32.19: "gb-wls",
            40: "ar ph",
            48.28: "gb",
            60: "am az br by kg kz ru tj tm za",
            65: "ca-ab",
            70: "uz",
        },
    ),
    "rural": (
        90,
        {
            60: "jp",
            70: "be-bru be-vlg se",
            75: "ca-qc",
            80: "ba ca-bc ca-on ca-sk ch cy dk fi fr ie li me mk mt nl no ph rs",
            96.56: "gb",
            100: "at au de nz uz za",
            110: "ar",
        },
    ),
    "trunk": (110, {80: "dk", 90: "es sk", 100: "at ch de fi jp nl ph pt ro rs", 120: "be bg pl"}),
    "motorway": (
        130,
        {100: "ca cy jp ph", 110: "au by kz no ru se uz", 112.65: "gb", 120: "be ch es fi ie pt za", 140: "bg pl"},
    ),
    "living_street": (20, {7: "at de se", 10: "rs si", 15: "nl", 30: "uz"}),
    "nsl_dual": (112.65, {}),
    "urban_motorway": (80, {90: "sk"}),
    "urban_trunk": (80, {}),
    "urban:primary": (60, {}),
    "urban:secondary": (60, {}),
    "pedestrian_zone": (20, {}),
    "walk": (7, {}),
    **{rule: (30, {32.19: "gb"}) for rule in ("zone", "school", "bicycle_road", "cyclestreet")},
}


def limit_kmh(text: str) -> float:
    """0 if the text names no limit. Of several, the first counts."""
    text = re.split("[;|]", text)[0].strip().lower()
    parts = re.fullmatch(r"(?:([a-z]{2})(-[a-z0-9]{1,3})?:)?(.*)", text, re.DOTALL)
    assert parts is not None
    country, rule = _ALIASES.get(parts[1], parts[1] or ""), parts[3]
    if found := re.match(r"(?:[a-z_]*(?:zone|limit)[:_ ]?)?(\d{1,3}(?:\.\d+)?)(?!\d) ?(mph|knots|k)?", rule):
        limit = float(found[1]) * _KM_IN.get(found[2] or ("mph" if country in _IN_MILES else ""), 1.0)
        return limit if limit >= 1 else 0.0
    usual, others = _RULES.get(_ALIASES.get(rule, rule), (0.0, {}))
    areas = (country + (parts[2] or ""), country)
    return next((kmh for area in areas for kmh, where in others.items() if area in where.split()), usual)
