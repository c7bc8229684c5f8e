"""The record of the last fit that was applied: what it found, and how far it missed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.formats import renamed_nests
from cnl_engine.scenario.part import Part
from cnl_engine.scenario.spending_pattern import SpendingPatch
from cnl_engine.scenario.utility import NUMBERS


@dataclass(frozen=True)
class FittedValue(Brief):
    """What a fit found for one parameter. One that is not `identified` keeps the value that it had."""

    parameter: str  # its kind
    names: tuple[str, ...]  # the nests that share this sigma; or an attribute's column, and its value if it has one
    value: float
    standard_error: float | None
    identified: bool
    note: str = ""
    start: float | None = None  # the value that it had before a fit to sales
    is_added: bool = False  # the model lacked it before that fit

    def __post_init__(self) -> None:
        if self.parameter not in ("spending", "spending_column", "trait", "sigma", *NUMBERS):
            raise InputError(f"The model has no parameter {self.parameter!r}.")


@dataclass(frozen=True)
class StoreSales(Brief):
    """An own store's sales, and three forecasts of them."""

    id: str
    name: str
    actual: float
    predicted: float
    held_out: float  # predicted by a fit that did not see this store's sales
    naive: float  # likewise, by a rule of thumb

    def __post_init__(self) -> None:
        for name in ("actual", "predicted", "held_out", "naive"):
            values.number(f"A figure of the sales of '{self.id}'", getattr(self, name), above=True)


@dataclass(frozen=True)
class TermTrial(Brief):
    """A model that was tried: the kept terms before it, and this one. The first is the plain model."""

    term: str
    error: float  # on stores or origins that were left out
    is_kept: bool
    before: float | None = None  # in a fit to sales, the error of the model that it was tried on
    standard_error: float | None = None  # of the difference from that


@dataclass(frozen=True)
class Fitted(Part):
    """The record of an applied fit. It may name stores that are gone since."""

    source: Literal["", "sales", "visits"] = ""
    column: str = ""  # of the sales
    estimates: tuple[FittedValue, ...] = ()
    covariance: tuple[tuple[float, ...], ...] = ()  # of the estimates; of their logarithms where they are factors
    stores: tuple[StoreSales, ...] = ()
    naive_rule: str = ""
    notes: tuple[str, ...] = ()
    # Hashes, as they were when it was applied.
    parameters: str = ""
    places: str = ""
    terms: tuple[TermTrial, ...] = ()  # none unless the model was chosen
    years: tuple[int, ...] = ()  # whose changes of sales were fitted too
    on_the_nests: str = ""  # whether the data support them
    patches: tuple[SpendingPatch, ...] = ()  # the local factor that was learnt
    left_out: tuple[str, ...] | None = None  # the ids that the analyst left out; None before format 10

    def __post_init__(self) -> None:
        if {len(self.covariance), *map(len, self.covariance)} != {len(self.estimates)}:
            raise InputError("A fit's covariance needs a row and a column for each estimate.")
        for entry in (*(one.value for one in self.estimates), *(entry for row in self.covariance for entry in row)):
            values.number("A figure of the fit", entry, -math.inf)

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        estimates = (
            replace(one, names=renamed_nests(one.names, renamed)) if one.parameter == "sigma" else one
            for one in self.estimates
        )
        return replace(self, estimates=tuple(estimates))

    def fingerprint(self) -> str:
        return ""
