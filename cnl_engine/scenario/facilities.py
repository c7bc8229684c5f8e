"""The three layers of facilities as one list, in the market's order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Facility, Layer, Role, listed


@dataclass(frozen=True, eq=False)
class Facilities:
    sites: Layer
    existing: Layer
    competitors: Layer

    def __len__(self) -> int:
        return self.n_ours + len(self.competitors)

    def __contains__(self, facility: tuple[str, str]) -> bool:
        role, id_ = facility
        return role in FACILITY_ROLES and id_ in getattr(self, role).position

    @property
    def n_ours(self) -> int:
        """Candidates and own stores, which are the market's sites."""
        return len(self.sites) + len(self.existing)

    @cached_property
    def everyone(self) -> tuple[Facility, ...]:
        return sum((_listed(self.layer(role), role) for role in FACILITY_ROLES), ())

    @cached_property
    def places(self) -> Places:
        return self.places_of(*FACILITY_ROLES)

    def places_of(self, *roles: Role) -> Places:
        layers = [self.layer(role) for role in roles]
        return Places.of(np.concatenate([one.lon for one in layers]), np.concatenate([one.lat for one in layers]))

    def where(self, *facilities: Facility) -> Places:
        return self.places[np.array([self.index(one) for one in facilities], dtype=np.intp)]

    def layer(self, role: Role) -> Layer:
        if role not in FACILITY_ROLES:
            raise InputError(f"The role must be one of {listed(FACILITY_ROLES)}, not {role!r}.")
        return getattr(self, role)

    def rows(self, role: Role) -> slice:
        return self._rows[role]

    @cached_property
    def _rows(self) -> dict[Role, slice]:
        ends = [0, len(self.sites), self.n_ours, len(self)]
        return dict(zip(FACILITY_ROLES, map(slice, ends, ends[1:]), strict=True))

    def index(self, facility: Facility) -> int:
        role, id_ = facility
        if facility not in self:
            raise InputError(f"There is no {ROLE_NAMES.get(role, 'facility')} with the id {id_!r}.")
        return self.rows(role).start + self.layer(role).position[id_]

    def label(self, facility: Facility) -> str:
        layer = self.layer(facility.role)
        return layer.names[layer.position[facility.id]]


@once_a_layer
def _listed(layer: Layer, role: Role) -> tuple[Facility, ...]:
    return tuple(Facility(role, id_) for id_ in layer.ids)
