"""The parameters that a fit can set, by name, and whether a scenario still has those of its fit."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cnl_engine.scenario import Scenario
from cnl_engine.scenario.derived.traits import trait_levels, trait_troubles
from cnl_engine.scenario.fitted import Fitted, FittedValue, Kind
from cnl_engine.scenario.scenario import trips_of

LOWEST_SIGMA = 0.05
FACTORS: tuple[Kind, ...] = ("spending", "decay", "own_brand", "trait")  # those that are fitted and drawn as logarithms


class Parameter(NamedTuple):
    kind: Kind
    names: tuple[str, ...] = ()  # as in `FittedValue`

    @classmethod
    def of(cls, estimate: FittedValue) -> "Parameter":
        return cls(estimate.parameter, estimate.names)


def parameter_value(scenario: Scenario, parameter: Parameter) -> float:
    """The spending is a factor where it comes from a column, and 1 where there is none."""
    kind, names = parameter
    if kind == "spending":
        money = scenario.money
        return money.spending_factor if isinstance(money.spending, str) else money.spending or 1.0
    if kind == "sigma":
        return scenario.nest(names[0]).sigma
    if kind == "trait":
        return next(trait.factor for trait in scenario.utility.traits if trait.names == names)
    return getattr(scenario.utility, kind)


def with_values(scenario: Scenario, values: Mapping[Parameter, float]) -> Scenario:
    """ "Buy nothing" moves with the size exponent, as in `Scenario.with_size_exponent`."""
    sigmas = {name: value for (kind, names), value in values.items() if kind == "sigma" for name in names}
    nests = tuple(replace(nest, sigma=sigmas.get(nest.name, nest.sigma)) for nest in scenario.nests)
    traits = tuple(
        replace(trait, factor=values.get(Parameter("trait", trait.names), trait.factor))
        for trait in scenario.utility.traits
    )
    plain = {kind: value for (kind, _), value in values.items() if kind in ("decay", "own_brand")}
    scenario = scenario.replace(nests=nests).with_utility(traits=traits, **plain)
    if (exponent := values.get(Parameter("attractiveness_exponent"))) is not None:
        scenario = scenario.with_size_exponent(exponent)
    if (spending := values.get(Parameter("spending"))) is not None:
        field = "spending_factor" if isinstance(scenario.money.spending, str) else "spending"
        scenario = scenario.with_money(**{field: spending})
    return scenario


def with_fit(scenario: Scenario, record: Fitted, applied: Iterable[FittedValue]) -> Scenario:
    scenario = with_values(scenario, {Parameter.of(one): one.value for one in applied})
    record = replace(
        record, parameters=_parameters_hash(scenario, record.source), places=places_hash(scenario, record.column)
    )
    return scenario.replace(fitted=record)


def fit_in_force(scenario: Scenario) -> Fitted | None:
    """The applied fit, until the model is changed. Candidates, rules, costs and edits of stores leave it."""
    record = scenario.fitted
    return record if record.source and record.parameters == _parameters_hash(scenario, record.source) else None


def is_edited_since(scenario: Scenario, record: Fitted) -> bool:
    return record.places != places_hash(scenario, record.column)


def places_hash(scenario: Scenario, sales_column: str) -> str:
    """Of the data that a fit saw. Saved files hold it too."""
    stores, utility, facilities = scenario.existing, scenario.utility, trips_of(scenario).facilities
    memberships = scenario.memberships[len(scenario.sites) :]
    arrays = [memberships[:, memberships.any(axis=0)]]
    if (stores.attractiveness is None) != (scenario.competitors.attractiveness is None):
        arrays += [scenario.attractiveness(role) for role in ("existing", "competitors")]
    if not trait_troubles(facilities, utility):
        arrays += [trait_levels(facilities, trait)[len(scenario.sites) :] for trait in utility.traits]
    return _hash(
        [
            [layer.digest for layer in (scenario.demand, stores, scenario.competitors)],
            [hashlib.sha256(np.ascontiguousarray(array.round(9), "<f8").tobytes()).hexdigest() for array in arrays],
            stores.texts(sales_column) if sales_column in stores.own_columns else (),
            scenario.travel.digest if scenario.travel is not None else scenario.roads and scenario.roads.source,
        ]
    )


def _parameters_hash(scenario: Scenario, source: str) -> str:
    """Saved files hold it, so what goes in must stay as it is."""
    utility, roads, money = scenario.utility, scenario.roads, scenario.money
    nests = {(nest.source, nest.sigma) for nest in scenario.nests if any(one.role != "sites" for one in nest.members)}
    parts = [
        (utility.form, utility.decay, utility.attractiveness_exponent, utility.competitor_strength, utility.cutoff),
        (utility.own_brand, [(trait.names, trait.factor, trait.per) for trait in utility.traits]),
        sorted((one.name, one.decay, sorted(one.sigmas.values())) for one in utility.segments),
        (sorted(nests), scenario.convention, scenario.separate_competitors),
        (scenario.cost_unit, roads and (roads.mode, roads.speed_factor)),
    ]
    return _hash([*parts, (utility.buy_nothing, money.spending, money.spending_factor) if source == "sales" else ()])


def _hash(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
