"""Layers whose sizes are not in one unit. The layer in the smaller unit would win nearly every customer."""

from collections.abc import Iterator

import numpy as np

from cnl_engine.scenario.edits.size_units import first_size_unit, in_size_unit, size_unit
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_SUSPICIOUS_RATIO = 7  # a square metre has 10.8 square feet
_ABSURD_RATIO = 100  # as between square metres and classes of size


def mixed_sizes(facilities: Facilities) -> Iterator[MendableWarning]:
    given = {role: facilities.layer(role).attractiveness for role in FACILITY_ROLES}
    medians = {role: np.median(sizes[sizes > 0]) for role, sizes in given.items() if sizes is not None and sizes.any()}
    layers = {role: facilities.layer(role) for role in medians}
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
        small, large = min(medians, key=medians.__getitem__), max(medians, key=medians.__getitem__)
        headers = [layers[role].columns.attractiveness for role in (large, small)]
        is_stated = (units[small] and units[large]) or headers[0] == headers[1]
        if medians[large] > (_ABSURD_RATIO if is_stated else _SUSPICIOUS_RATIO) * medians[small]:
            yield MendableWarning(
                f"The median size is {medians[large]:,.6g} for the {ROLE_NAMES[large]}s ('{headers[0]}') and "
                f"{medians[small]:,.6g} for the {ROLE_NAMES[small]}s ('{headers[1]}'). Check that both are in one "
                "unit, and not in square feet and square metres, or in classes."
            )
