"""What an applied fit rests on, as hashes. Saved files hold them, so what goes into one must stay as it is."""

import hashlib

import numpy as np
import pandas as pd

from cnl_engine.analysis.fitting.fit_model import OPEN
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.derived.attributes import attribute_levels, attribute_troubles
from cnl_engine.scenario.derived.growth import housing_of
from cnl_engine.scenario.fitted import Fitted
from cnl_engine.scenario.parameters.declared import CHOSEN, FITTED, PARAMETERS, LocalSpending, open_nests
from cnl_engine.scenario.sales.choosing import columns_behind
from cnl_engine.scenario.sales.past import time_of_sales
from cnl_engine.scenario.travel import TravelTable

_VERSION = "2:"  # a stamp of the first version is one bare hash
_STAMPED = {kind.stamp_part: kind() for kind in PARAMETERS.values() if kind.stamp_part}
# Every stamp of this version has these parts, in this order. Any other is left out while it has its default, so that
# a new parameter ends no saved fit.
_FIRST_PARTS = (
    *("decay", "size", "brand", "traits", "factor", "cutoff", "segments", "sigmas"),
    *("nesting", "travel", "trips", "spending", "nothing"),
)
_WORDS = {part: parameter.words for part, parameter in _STAMPED.items()}
_WORDS |= {"segments": "the segments", "nesting": "how nests work", "kinds": "the kinds of customer"}
_WORDS |= {"travel": "the way of travel", "trips": "how trips are made", "spread": "how people are spread"}
_SET_BY_FITS = {kind.stamp_part for kind in FITTED + CHOSEN} | {LocalSpending.stamp_part}


def stamp(scenario: Scenario, source: str) -> str:
    """A hash for each part of the model, so that the part which changed can be named."""
    hashes = _model_hashes(scenario, source) | {"tables": _tables_hash(scenario), "times": _times_hash(scenario)}
    return _VERSION + " ".join(f"{part}={value}" for part, value in hashes.items())


def with_unfitted_parts(applied: str, at_the_fit: str) -> str:
    """The stamp of a scenario that a fit is applied to, where all that no fit sets must be as it was at the fit."""
    now, then = _parts(applied), _parts(at_the_fit if at_the_fit.startswith(_VERSION) else applied)
    parts = {part: (now if part in _SET_BY_FITS else then).get(part) for part in now | then}
    return _VERSION + " ".join(f"{part}={value}" for part, value in parts.items() if value)


def _parts(text: str) -> dict[str, str]:
    return dict(entry.partition("=")[::2] for entry in text.removeprefix(_VERSION).split())


def has_first_stamp(record: Fitted) -> bool:
    return bool(record.parameters) and not record.parameters.startswith(_VERSION)


def changes_since(record: Fitted, scenario: Scenario) -> list[str]:
    """In words, the parts of the model that differ from when the fit was applied."""
    changes = [_WORDS["sigmas"]] * _have_sigmas_changed(record, scenario)
    then, now = _parts(record.parameters), _model_hashes(scenario, record.source)
    if has_first_stamp(record):
        is_same = record.parameters == _first_version(scenario, record.source) and now.keys() <= set(_FIRST_PARTS)
        return changes or ["the model"] * (not is_same)
    changes += [_WORDS[part] for part in now | then if part in _WORDS and then.get(part) != now.get(part)]
    # A table may gain candidates, and stores may leave it. Neither changes a trip that the fit saw.
    if then.get("tables") != _tables_hash(scenario) and then.get("times") != _times_hash(scenario):
        changes.append("the table of travel costs")
    return list(dict.fromkeys(changes))


def places_hash(scenario: Scenario, sales_column: str) -> str:
    """Of the data that a fit saw. That of the first version is its beginning."""
    stores, utility, facilities = scenario.existing, scenario.utility, scenario.derived.facilities
    memberships = scenario.memberships[len(scenario.sites) :]
    arrays = [memberships[:, memberships.any(axis=0)]]
    if (stores.attractiveness is None) != (scenario.competitors.attractiveness is None):
        arrays += [scenario.attractiveness(role) for role in OPEN]
    if not attribute_troubles(facilities, utility):
        arrays += [attribute_levels(facilities, attribute)[len(scenario.sites) :] for attribute in utility.attributes]
    first = [
        [layer.digest for layer in (scenario.demand, stores, scenario.competitors)],
        [hashlib.sha256(np.ascontiguousarray(array.round(9), "<f8").tobytes()).hexdigest() for array in arrays],
        stores.texts(sales_column) if sales_column in stores.own_columns else (),
        scenario.travel.digest if scenario.travel is not None else scenario.roads and scenario.roads.source,
    ]
    further: list[object] = []
    if (itinerary := scenario.derived.travel_costs.itinerary) and not itinerary.troubles:
        further += [itinerary.charges(role, what).astype(float).tolist() for role in OPEN for what in ("wait", "fee")]
    if not sales_column and scenario.visits is not None:
        further.append(_sums(scenario.visits["count"].groupby(scenario.visits["facility"].astype(str)).sum()))
    if behind := _other_sales_columns(stores, sales_column):
        further.append([stores.texts(name) for name in behind])
    if sales_column and ((growth := growth_at_the_sales(scenario, sales_column)) != 1).any():
        further.append(hashlib.sha256(growth.round(9).astype("<f8").tobytes()).hexdigest())
    return _hash(first) + _hash(further) * bool(further)


def growth_at_the_sales(scenario: Scenario, column: str) -> Floats:
    """The factor on each demand point's demand in the middle of the sales' period. Sales without one are today's."""
    timeline = scenario.derived.timeline
    if scenario.outlook.growth is None and not housing_of(scenario.demand).column:
        return np.ones(len(scenario.demand))
    return timeline.growth_at(time_of_sales(scenario, column) or timeline.lives.when(None))


def _other_sales_columns(stores: Layer, name: str) -> list[str]:
    """The history that sales are summed from, and what tells when the stores traded."""
    try:
        return [other for other in columns_behind(tuple(stores.own_columns), name) if other != name] if name else []
    except InputError:  # they are gone
        return []


def _model_hashes(scenario: Scenario, source: str) -> dict[str, str]:
    utility, roads, nests = scenario.utility, scenario.roads, open_nests(scenario)
    parts: dict[str, object] = {
        "segments": sorted(
            (
                one.name,
                one.decay,
                [(at, one.sigmas[nest.name]) for at, nest in enumerate(nests) if nest.name in one.sigmas],
            )
            for one in utility.segments
        ),
        "nesting": (scenario.convention, scenario.separate_competitors),
        "travel": (scenario.cost_unit, roads and (roads.mode, roads.speed_factor)),
        "trips": _journeys(scenario) if scenario.demand.are_trips else (),
    }
    if (spread := scenario.spread) and scenario.derived.customers.parts:
        parts["spread"] = spread.width, None if spread.by is None else spread.by.digest
    if scenario.kinds and source == "sales":  # the spending was fitted to just these customers
        parts["kinds"] = sorted((kind.name, kind.weight) for kind in scenario.kinds.listed)
    for part, one in _STAMPED.items():
        if (one.moves_visits or source == "sales") and (part in _FIRST_PARTS or not one.is_default(scenario)):
            parts[part] = one.stamped(scenario)
    return {part: _hash(parts[part])[:8] for part in (*_FIRST_PARTS, *parts) if part in parts}


def _have_sigmas_changed(record: Fitted, scenario: Scenario) -> bool:
    """By the fit's own record, which follows a nest through a new name as no hash could."""
    then = {name: one.value for one in record.estimates if one.parameter == "sigma" for name in one.names}
    return any(then.get(nest.name, nest.sigma) != nest.sigma for nest in open_nests(scenario))


def _journeys(scenario: Scenario) -> tuple[object, ...]:
    one = scenario.journeys
    return (
        [(name, leg.by, leg.by == "line" and leg.speed) for name, leg in one.legs.items()],
        (one.by_detour, one.wait_column, one.fee_column, one.wait, one.fee, one.hour_worth),
        one.may_go_directly and (one.direct_wait, one.direct_fee),
    )


def _tables(scenario: Scenario) -> dict[str, TravelTable]:
    if scenario.travel is not None:
        return {"travel": scenario.travel}
    legs = scenario.journeys.legs.items() if scenario.demand.are_trips else ()
    return {name: scenario.leg_tables[name] for name, leg in legs if leg.by == "table" and name in scenario.leg_tables}


def _tables_hash(scenario: Scenario) -> str:
    return _hash([(name, table.digest) for name, table in _tables(scenario).items()])[:8]


def _times_hash(scenario: Scenario) -> str:
    """Of the tables' sums for each open store, which owe nothing to the order of a file's rows."""
    found = []
    for name, table in _tables(scenario).items():
        finite = np.where(np.isfinite(table.values), table.values, 0.0)
        sums = pd.Series(np.bincount(table.destination, finite, len(table.destinations)), table.destinations)
        is_open = [
            name == "direct" or any(role in ("", one) and id_ in scenario.layer(one).position for one in OPEN)
            for id_, role in zip(table.destinations, table.roles, strict=True)
        ]
        found.append((name, _sums(sums.loc[is_open])))
    return _hash(found)[:8]


def _sums(by_id: pd.Series) -> list[tuple[str, str]]:
    return sorted((str(id_), f"{total:.9g}") for id_, total in by_id.items())


def _first_version(scenario: Scenario, source: str) -> str:
    utility, roads, money = scenario.utility, scenario.roads, scenario.money
    nests = {(nest.source, nest.sigma) for nest in open_nests(scenario)}
    parts = [
        (utility.form, utility.decay, utility.attractiveness_exponent, utility.competitor_strength, utility.cutoff),
        (utility.own_brand, [(attribute.names, attribute.factor, attribute.per) for attribute in utility.attributes]),
        sorted((one.name, one.decay, sorted(one.sigmas.values())) for one in utility.segments),
        (sorted(nests), scenario.convention, scenario.separate_competitors),
        (scenario.cost_unit, roads and (roads.mode, roads.speed_factor)),
    ]
    return _hash([*parts, (utility.buy_nothing, money.spending, money.spending_factor) if source == "sales" else ()])


def _hash(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
