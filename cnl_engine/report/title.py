"""A title that says whose plan it is, and for where."""

import re
from collections import Counter
from pathlib import PurePath

import numpy as np

from cnl_engine.analysis.localities import Level, brands, localities, located
from cnl_engine.analysis.name_texts import name_in
from cnl_engine.analysis.outcome.places import changed_places
from cnl_engine.scenario import Plan, Scenario
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import counted, joined
from cnl_engine.scenario.units import header_words

_GENERIC = re.compile(
    r"(demand|population|pop|people|resident|household|customer|worker|census|acs|planning|area|zone|tract|block|group"
    r"|blockgroup|district|postcode|zip|code|[lm]soa|oa|grid|hex|hexgrid|hexagon|cell|point|polygon|centroid|centre"
    r"|center|boundary|boundarie|outline|study|region|trip|flow|od|store|site|candidate|competitor|data|table|sheet|book"
    r"|file|export|input|output|layer|untitled|copy|final|new|v|csv|xlsx|einwohner|bevolkerung|nachfrage|daten|mappe)s?"
    r"|\d+"
)
_LEVELS = {Level.DISTRICT: "districts", Level.TOWN: "towns", Level.COUNTY: "counties", Level.SUBURB: "places"}
_LONGEST_LIST, _MOST_SAMPLED = 32, 5000


def title_of(scenario: Scenario, plan: Plan | None = None) -> str:
    """The scenario's name if somebody chose it, and else its `suggested_name`."""
    return suggested_name(scenario, plan) if is_generic(scenario.name, scenario.demand.source) else scenario.name


def is_generic(name: str, file: str = "") -> bool:
    """Whether it has only words like "demand" and numbers, or has one such word and is just the stem of `file`."""
    words = [word for word in header_words(name) if not word.isdigit()]
    generic = [bool(_GENERIC.fullmatch(word)) for word in words]
    if name == PurePath(file).stem:
        return any(generic) or not words
    # "New stores 2027" is written as a title, unlike "new_stores".
    return not name.strip() or (bool(words) and all(generic) and " " not in name.strip())


def suggested_name(scenario: Scenario, plan: Plan | None = None) -> str:
    """As "Edeka: 5 new sites in Mitte" or, without a plan, "Edeka in Mitte". What is not known is left out."""
    brand, where = _own_brand(scenario), _market(scenario) or (_planned_places(scenario, plan) if plan else "")
    where = f" in {where}" * bool(where)
    if not plan:
        return f"{brand}{where}" if brand and where else f"{brand}: site plan" if brand else f"Site plan{where}"
    changes = ((plan, "new site"), (plan.closed, "closure"), (plan.enlarged, "enlargement"))
    return f"{brand}: " * bool(brand) + joined([counted(len(ids), noun) for ids, noun in changes if len(ids)]) + where


def _own_brand(scenario: Scenario) -> str:
    """That of most own stores. Without a column of brands, a name that most of them share."""
    stores = scenario.existing
    for texts, least in ((brands(stores), 1), (stores.names, 2)):
        for text, count in Counter(texts).most_common(1):
            if count >= least and 2 * count > len(stores) and name_in(text):
                return text
    return ""


def _market(scenario: Scenario) -> str:
    """The study area, or else the town, district or county that has most of the demand."""
    area, demand = scenario.study_area, scenario.demand
    file = re.fullmatch(r"(.+)\.[a-z]{3,8}", area.name)
    if not (file and is_generic(file[1])) and (name := name_in(file[1].replace("_", " ") if file else area.name)):
        return name.title() if name.islower() else name
    rows = np.flatnonzero(area.holds(demand))
    rows = rows[:: len(rows) // _MOST_SAMPLED + 1]
    places, weights = Places.of(demand.lon[rows], demand.lat[rows]), demand.weights[rows]
    for source in localities(scenario):
        if source.level >= Level.DISTRICT:
            held = np.bincount(source.at(places) + 1, weights, 2)[1:]
            if held.max() > 2 / 3 * weights.sum():
                return source.names[int(held.argmax())]
    return ""


def _planned_places(scenario: Scenario, plan: Plan) -> str:
    """The districts or towns in which it changes something, or their number if that list is long."""
    places = scenario.derived.facilities.where(*changed_places(plan))
    for level, nouns in _LEVELS.items():
        names = Counter(located([one for one in localities(scenario) if one.level == level], places)[0])
        if "" not in names:
            listing = joined([name for name, _ in names.most_common()])
            return listing if len(names) == 1 or len(listing) <= _LONGEST_LIST else f"{len(names)} {nouns}"
    return ""
