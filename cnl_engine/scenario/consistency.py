"""The checks that every scenario passes: its parts have the right types and speak of things that exist."""

from collections import Counter
from typing import TYPE_CHECKING

from cnl_engine.errors import InputError
from cnl_engine.model.market import CONVENTIONS
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, ROLES, Layer, listed

if TYPE_CHECKING:
    from cnl_engine.scenario.scenario import Scenario


def check_consistency(scenario: "Scenario") -> None:
    for role in ROLES:
        if not isinstance(layer := scenario.layer(role), Layer):
            raise InputError(f"{role} must be a Layer, not a {type(layer).__name__}. read_layer makes one.")
    if scenario.convention not in CONVENTIONS:
        raise InputError(f"The convention must be 'paper' or 'biogeme', not {scenario.convention!r}.")
    _check_nests(scenario)
    rules = scenario.site_rules
    mentions = {"A rule": [*rules.status, *rules.cost]} | {f"The plan '{n}'": ids for n, ids in scenario.plans.items()}
    for where, ids in mentions.items():
        if unknown := [id_ for id_ in ids if id_ not in scenario.sites.position]:
            raise InputError(
                f"{where} names {listed(unknown)}, but no candidate site has that id. "
                f"Ids are text, such as {listed(scenario.sites.ids[:3]) or 'those of the layer'}."
            )


def _check_nests(scenario: "Scenario") -> None:
    names = Counter(nest.name for nest in scenario.nests)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"There is already a nest named {listed(repeated)}. Choose another name.")
    known = {role: scenario.layer(role).position for role in FACILITY_ROLES}
    for nest in scenario.nests:
        for role, id_ in nest.members:
            if role not in known:
                raise InputError(f"The members of the nest '{nest.name}' must be among {listed(known)}, not {role!r}.")
            if id_ not in known[role]:
                raise InputError(f"The nest '{nest.name}' names {id_!r}, but no {ROLE_NAMES[role]} has that id.")
    for segment in scenario.utility.segments:
        if unknown := [name for name in segment.sigmas if name not in names]:
            raise InputError(f"The segment '{segment.name}' sets a sigma for {listed(unknown)}, which is not a nest.")
