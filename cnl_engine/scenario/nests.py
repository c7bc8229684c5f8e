"""Named groups of facilities that customers see as alike."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.areas import Areas
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Facility, label_key, listed
from cnl_engine.scenario.palette import unused_colours

DEFAULT_SIGMA = 0.5
MOST_NESTS = 500  # from one source
POLYGONS, PROXIMITY = "polygons", "proximity"  # the sources that are no column


@dataclass(frozen=True)
class Nest(Brief):
    """A group of facilities that customers see as alike.

    The lower `sigma`, the more the members take customers from each other; at 1 the nest has no effect.
    A facility's weights in all its nests are scaled to sum to 1, which gives its memberships.
    """

    name: str
    sigma: float = DEFAULT_SIGMA
    colour: str = ""  # "#rrggbb"; a scenario gives one to a nest without
    members: Mapping[Facility, float] = field(default_factory=dict)
    source: str = ""  # what it was built from, if it was
    areas: Areas | None = field(default=None, repr=False)  # all polygons or circles of that build
    area: str = ""  # the name of its own among them; or its value in the column, once it has another name
    # Those whose weight, or absence, was set by hand. Building again leaves them as they are.
    by_hand: frozenset[Facility] = field(default=frozenset(), repr=False, compare=False)

    def __post_init__(self) -> None:
        name = values.title("A nest", self.name)
        if not isinstance(self.colour, str) or not re.fullmatch("(#[0-9a-fA-F]{6})?", self.colour):
            raise InputError(f"The colour of the nest '{name}' must look like #0072b2, not {self.colour!r}.")
        if not isinstance(self.members, Mapping) or not all(
            isinstance(member, tuple) and len(member) == 2 for member in self.members
        ):
            raise InputError(f"The members of the nest '{name}' must map each Facility(role, id) to a weight.")
        weights = {
            (member if type(member) is Facility else Facility(*member)): _weight(name, member[1], weight)
            for member, weight in self.members.items()
        }
        members = {member: weight for member, weight in weights.items() if weight}
        vars(self).update(name=name, sigma=values.sigma(name, self.sigma), members=members)

    @property
    def is_from_column(self) -> bool:
        """Whether it was built from a column of the facilities."""
        return self.source not in ("", POLYGONS, PROXIMITY)

    @property
    def built_as(self) -> str:
        """What its source calls it. A name that another family had taken got the source added to it."""
        return self.area or self.name.removesuffix(f" ({self.source})")

    @property
    def origin(self) -> tuple[str, str]:
        """The same for a nest that is built again, whatever it has been named since."""
        return self.source, label_key(self.built_as) if self.is_from_column else self.built_as

    def edited(self, **changes: Any) -> "Nest":
        """With a record of what building it again must know."""
        new = replace(self, **changes)
        if not self.source or new.source != self.source:
            return new
        touched = {one for one in {*self.members, *new.members} if self.members.get(one) != new.members.get(one)}
        area = new.area or (self.built_as if new.built_as != self.built_as else "")
        return replace(new, area=area, by_hand=new.by_hand | touched)


def _weight(nest: str, id_: str, weight: object) -> float:
    if type(weight) is float and 0 <= weight < math.inf:  # the quick way, since each edit checks every member again
        return weight
    return values.number(f"The weight of '{id_}' in the nest '{nest}'", weight)


def check_nests(nests: Sequence[Nest], facilities: Facilities) -> None:
    if repeated := [name for name, count in Counter(nest.name for nest in nests).items() if count > 1]:
        raise InputError(f"There is already a nest named {listed(repeated)}. Choose another name.")
    known = {role: facilities.layer(role).position for role in FACILITY_ROLES}
    for nest in nests:
        for role, id_ in nest.members:
            if role not in known:
                raise InputError(f"The members of the nest '{nest.name}' must be among {listed(known)}, not {role!r}.")
            if id_ not in known[role]:
                raise InputError(f"The nest '{nest.name}' names {id_!r}, but no {ROLE_NAMES[role]} has that id.")


def coloured(nests: Iterable[Nest]) -> tuple[Nest, ...]:
    """Give each nest without a colour one of its own."""
    nests = tuple(nests)
    unused = unused_colours(nest.colour for nest in nests if nest.colour)
    return tuple(nest if nest.colour else replace(nest, colour=next(unused)) for nest in nests)


def combined(nests: Sequence[Nest], added: Iterable[Nest]) -> tuple[Nest, ...]:
    """Both lists under distinct names. A nest built again from the same source keeps its place, name and colour."""
    by_name = {nest.name: nest for nest in nests}
    by_origin = {nest.origin: nest for nest in nests if nest.source}
    for nest in added:
        if old := by_origin.get(nest.origin):
            new = replace(nest, name=old.name, colour=old.colour, area=nest.area or old.area)
        else:
            new = replace(nest, name=unused_name(nest, by_name))
        by_name[new.name] = new
        by_origin |= {new.origin: new} if new.source else {}
    return tuple(by_name.values())


def unused_name(nest: Nest, taken: Container[str]) -> str:
    name, attempt = nest.name, 1
    while name in taken:
        attempt += 1
        name = f"{nest.name} ({nest.source if nest.source and attempt == 2 else attempt})"
    return name
