"""Applying a fit, and whether a scenario still has the parameters of its fit."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cnl_engine.analysis.fitting.stamp import changes_since, has_first_stamp, places_hash, stamp, with_unfitted_parts
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.fitted import Fitted, FittedValue
from cnl_engine.scenario.layer import joined
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import Sigma, parameter_of, with_values

_EARLIER = "Its value comes from an earlier fit to {}."  # saved files hold it


def with_fit(scenario: Scenario, record: Fitted, applied: Iterable[FittedValue]) -> Scenario:
    return with_record(scenario, with_values(scenario, {parameter_of(one): one.value for one in applied}), record)


def with_record(before: Scenario, scenario: Scenario, record: Fitted) -> Scenario:
    """`scenario` has the fit's values. The record's stamp and places, if it has them, are those at the fit."""
    record = _with_kept_values(record, before)
    parameters = with_unfitted_parts(stamp(scenario, record.source), record.parameters)
    places = record.places or places_hash(scenario, record.column)
    return scenario.replace(fitted=replace(record, parameters=parameters, places=places))


def fit_in_force(scenario: Scenario) -> Fitted | None:
    """The applied fit, until the model is changed. Candidates, rules, costs and edits of stores leave it."""
    record = scenario.fitted
    return record if record.source and not changes_since(record, scenario) else None


def why_fit_ended(scenario: Scenario) -> str:
    """For a page that would use the applied fit; "" if that is in force, or there never was one."""
    record = scenario.fitted
    if not record.source or not (changes := changes_since(record, scenario)):
        return ""
    effect = ", so forecasts have no range" * (record.source == "sales")
    return f"The fit to {record.source} ended with a change to {joined(changes)}{effect}. Fit the model again."


def fit_ended_by(before: Scenario, after: Scenario) -> str:
    """What to tell the analyst if this edit ends the fit in force; else ""."""
    record = after.fitted
    if not record.source or record.parameters != before.fitted.parameters or not fit_in_force(before):
        return ""
    if fit_in_force(after):
        return ""
    changes = changes_since(replace(record, parameters=stamp(before, record.source)), after)
    effect = ", so forecasts lose their range" * (record.source == "sales")
    return f"This change to {joined(changes)} ends the fit to {record.source}{effect}. Undo brings it back."


def fit_after_new_data(before: Scenario, after: Scenario) -> str:
    """What to tell the analyst of the fit in force when a file is loaded; "" if the file leaves its data alone."""
    if not (record := fit_in_force(before)):
        return ""
    if not fit_in_force(after):
        return fit_ended_by(before, after).removesuffix(" Undo brings it back.")
    if places_hash(before, record.column) == places_hash(after, record.column):
        return ""
    return f"The fit to {record.source} stays in force, but the data has changed since. Fit again to use the new data."


def fitted_to(scenario: Scenario, parameter: Parameter) -> str:
    """The source of the fit, in force or not, whose value the parameter still has; else an empty text."""
    record = scenario.fitted
    for one in record.estimates:
        if _is_of(one, parameter) and one.value == parameter.value(scenario):
            earlier = (source for source in ("sales", "visits") if one.note.endswith(_EARLIER.format(source)))
            return record.source if was_set(record, one) else next(earlier, "")
    return ""


def _is_of(estimate: FittedValue, parameter: Parameter) -> bool:
    names = parameter.names
    is_its = bool(names) and names[0] in estimate.names if isinstance(parameter, Sigma) else estimate.names == names
    return estimate.parameter == parameter.kind and is_its


def was_set(record: Fitted, estimate: FittedValue) -> bool:
    """A fit to visits with the first stamp also set what it had not identified."""
    is_rough = record.source == "visits" and has_first_stamp(record) and "keeps its value" not in estimate.note
    return estimate.identified or is_rough


def is_edited_since(scenario: Scenario, record: Fitted) -> bool:
    return not places_hash(scenario, record.column).startswith(record.places)


def _with_kept_values(record: Fitted, scenario: Scenario) -> Fitted:
    """What the fit did not set has the scenario's value, and names the earlier fit that it may come from."""

    def kept(one: FittedValue) -> FittedValue:
        if (value := parameter_of(one).value(scenario)) is None:
            return one
        if one.parameter == Sigma.kind:
            one = replace(one, names=tuple(name for name in one.names if Sigma((name,)).value(scenario) == value))
        source = fitted_to(scenario, parameter_of(one))
        note = f"{one.note} {_EARLIER.format(source)}".strip() if source else one.note
        start, is_added = next(
            (
                (old.start, old.is_added)
                for old in scenario.fitted.estimates
                if source and _is_of(old, parameter_of(one))
            ),
            (None, False),
        )
        return replace(one, value=value, standard_error=None, note=note, start=start, is_added=is_added)

    estimates = [one if one.identified else kept(one) for one in record.estimates]
    kinds = {one.parameter for one in estimates}
    for one in scenario.fitted.estimates:  # such as the spending, of which visits say nothing
        if one.parameter not in kinds and one.parameter != Sigma.kind and fitted_to(scenario, parameter_of(one)):
            estimates.append(kept(replace(one, identified=False, note="")))
    count = len(record.estimates)
    covariance = np.zeros((len(estimates),) * 2)
    covariance[:count, :count] = record.covariance
    learnt = set(scenario.spending_pattern.patches).intersection(scenario.fitted.patches)
    patches = record.patches or tuple(one for one in scenario.fitted.patches if one in learnt)
    return replace(
        record, estimates=tuple(estimates), covariance=tuple(map(tuple, covariance.tolist())), patches=patches
    )
