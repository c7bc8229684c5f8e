"""Among which places a verdict holds."""

from collections import Counter
from typing import Any

from cnl_engine.digest import digest
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.edits.members import GENERATED_PREFIXES
from cnl_engine.scenario.layer import counted, joined

_KINDS = {
    "listed": ("candidate site", "that you gave"),
    "peaks": ("peak", "of the white space"),
    "hexagons": ("place", "on a lattice of hexagons"),
    "grid": ("place", "on a grid"),
    "demand": ("site", "at the demand points"),
    "anywhere": ("place", "that a search picked"),
}


def search_stamp(scenario: Scenario) -> str:
    """Stands for all that a search anywhere rests on, and for the places that it found."""
    return digest(scenario.fingerprint, scenario.white_space.as_asked())


def is_searched(scenario: Scenario) -> bool:
    """Whether its places come from a finished search for this very question."""
    return bool(scenario.white_space.searched) and scenario.white_space.searched == search_stamp(scenario)


def among_text(scenario: Scenario) -> str:
    """Sentences to follow a verdict."""
    counts, where = _counts(scenario), " in the study area" * bool(scenario.study_area)
    if not counts:
        return f"The verdict holds among your own stores{where}. No new site was allowed."
    places = joined([f"the {counted(count, _KINDS[kind][0])} {_KINDS[kind][1]}" for kind, count in counts.items()])
    settings, rest = scenario.white_space, "No other place was tried."
    if "peaks" in counts:
        rest = "A search anywhere may find better places."
    if settings.anywhere and settings.searched_spacing:
        rest = (
            f"The rest of its {cost_text(settings.searched_spacing, 'km')} grid was screened, without a proof."
            if is_searched(scenario)
            else "That search was cut short, or was for another question. A new one may find better places."
        )
    return f"The verdict holds among {places}{where}. {rest}"


def among_json(scenario: Scenario) -> dict[str, Any]:
    settings = scenario.white_space
    search = {"spacing": settings.searched_spacing, "is_finished": is_searched(scenario)} if settings.anywhere else None
    return {"candidates": _counts(scenario), "search": search, "text": among_text(scenario)}


def _counts(scenario: Scenario) -> dict[str, int]:
    """Of the candidates that a plan may open, by where they came from."""
    sites = zip(scenario.sites.ids, scenario.derived.open_statuses, strict=True)
    counts = Counter(_kind_of(id_) for id_, status in sites if status != "forbidden")
    return {kind: counts[kind] for kind in _KINDS if counts[kind]}


def _kind_of(id_: str) -> str:
    return next((kind for kind, prefix in GENERATED_PREFIXES.items() if id_.startswith(prefix)), "listed")
