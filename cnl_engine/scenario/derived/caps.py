"""The part of its demand that each own store may lose."""

import re

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.layer import Layer, listed
from cnl_engine.scenario.site_rules import SiteRules

_CELL = re.compile(r"(\d+[.,]?\d*(?:e-\d+)?|[.,]\d+)\s*(%?)")
_IN_PERCENT = re.compile(r"%|percent|pct|prozent", re.IGNORECASE)


def percent_text(part: float) -> str:
    return f"{100 * part:.10g}%"


def general_caps(rules: SiteRules, stores: Layer) -> Floats:
    """A cap of 1 is none."""
    return np.full(len(stores), 1.0 if rules.max_impact is None else rules.max_impact)


def store_caps(rules: SiteRules, stores: Layer) -> Floats:
    """A store's own cell goes before the general cap."""
    caps, name = general_caps(rules, stores), rules.max_impact_column
    if name is None or not len(stores):
        return caps
    if (column := stores.column_like(name)) is None:
        raise InputError(
            f"The cap on what a store may lose needs a column '{name}', but the own stores have "
            f"{listed(stores.own_columns, 20) or 'none'}. Choose another, or remove it."
        )
    cells = _cells(stores, column)
    return np.where(np.isnan(cells), caps, cells)


def _cells(stores: Layer, column: str) -> Floats:
    """NaN where a cell is empty."""
    texts, caps = stores.texts(column), np.full(len(stores), np.nan)
    found = [_CELL.fullmatch(text.strip().lower()) for text in texts]
    numbers = [float(one[1].replace(",", ".")) if one else 0.0 for one in found]
    # A spreadsheet stores 10% as 0.1, under such a header too. So only a number above 1 shows what is meant.
    says_percent = bool(_IN_PERCENT.search(column))
    is_percent = says_percent and any(one and not one[2] and x > 1 for one, x in zip(found, numbers, strict=True))
    for row, (text, cell, number) in enumerate(zip(texts, found, numbers, strict=True)):
        if not text.strip():
            continue
        is_bare = cell is not None and not cell[2] and not is_percent
        if text.strip().lower() == "none":
            caps[row], trouble = 1.0, ""
        elif cell is None or number > 100:
            trouble = "It must be from 0% to 100%, written as 10% or 0.1. Leave it empty for the general cap."
        elif is_bare and number >= 1:
            trouble = f"Write {number:g}% or {number / 100:g} if that is meant."
        elif is_bare and says_percent and number:
            trouble = f"That may be {number:g}% or {percent_text(number)}. Write it with a percent sign."
        else:
            caps[row], trouble = number if is_bare else number / 100, ""
        if trouble:
            where = f"{stores.source or 'The own stores'}, column '{column}'"
            raise InputError(f"{where}: the cap of '{stores.ids[row]}' is '{text[:60]}'. {trouble}")
    return caps
