"""Layers whose sizes are not in one unit. The layer in the smaller unit would win nearly every customer."""

from collections.abc import Iterator

import numpy as np

from cnl_engine.scenario.edits.size_units import first_size_unit, in_size_unit, size_unit
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Role
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_SUSPICIOUS_RATIO = 7  # a square metre has 10.8 square feet
_ABSURD_RATIO = 100  # as between square metres and classes of size


def mixed_sizes(facilities: Facilities) -> Iterator[MendableWarning]:
    layers = {
        role: layer
        for role in FACILITY_ROLES
        if (layer := facilities.layer(role)).attractiveness is not None and layer.attractiveness.any()
    }
    units = {role: size_unit(layer) for role, layer in layers.items()}
    if len(set(filter(None, units.values()))) > 1:
        unit = first_size_unit(layers.values())
        assert unit is not None
        named = ", ".join(f"the {ROLE_NAMES[role]}s in {own.name}" for role, own in units.items() if own)
        yield MendableWarning(
            f"Sizes are in different units: {named}. Convert them to one.",
            Remedy(
                f"Convert them to {unit.name}",
                lambda: {role: in_size_unit(layer, unit) for role, layer in layers.items()},
            ),
        )
    elif len(layers) > 1:
        medians = {role: _median_size(facilities, role) for role in layers}
        small, large = min(medians, key=medians.__getitem__), max(medians, key=medians.__getitem__)
        headers = [layers[role].columns.attractiveness for role in (large, small)]
        is_stated = (units[small] and units[large]) or headers[0] == headers[1]
        if medians[large] > (_ABSURD_RATIO if is_stated else _SUSPICIOUS_RATIO) * medians[small]:
            yield MendableWarning(
                f"The median size is {medians[large]:,.6g} for the {ROLE_NAMES[large]}s ('{headers[0]}') and "
                f"{medians[small]:,.6g} for the {ROLE_NAMES[small]}s ('{headers[1]}'). Check that both are in one "
                "unit, and not in square feet and square metres, or in classes."
            )


def _median_size(facilities: Facilities, role: Role) -> float:
    sizes = facilities.layer(role).attractiveness
    assert sizes is not None
    return float(np.median(sizes[sizes > 0]))
