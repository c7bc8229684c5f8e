"""Places outside the nests that the other stores are in. They then seem to compete with nobody in particular."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence

from cnl_engine.scenario.edits import members
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.formats import Formats
from cnl_engine.scenario.layer import ROLE_NAMES, Facility, Role, listed
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_MOST_CHOICES = 30


def unnested(
    facilities: Facilities, nests: Sequence[Nest], forbidden: Collection[Facility], formats: Formats
) -> Iterator[MendableWarning]:
    nested = set[Facility]().union(*(nest.members for nest in nests))
    roles: tuple[Role, ...] = ("existing", "sites")
    for role in roles:
        rows = facilities.rows(role)
        ours = [one for one in facilities.everyone[rows] if one not in forbidden]
        others = facilities.everyone[rows.stop :]
        for family in members.families(nests).values():
            names = {nest.name for nest in family}
            if role == "sites" and formats.listed and all(names.intersection(one.nests) for one in formats.listed):
                continue
            has_effect = any(nest.sigma < 1 for nest in family)
            if has_effect and (outside := _left_out(facilities, family, ours, others, nested)):
                yield _warning(facilities, nests, family, outside, len(ours), nested)
    for family in members.families(nests).values():  # as after loading other competitors
        is_left_out = not any(one.role == "competitors" for nest in family for one in nest.members)
        if is_left_out and (outside := list(members.by_their_cells(facilities, family, "competitors"))):
            yield _warning(facilities, nests, family, outside, len(facilities.competitors), nested)


def _left_out(
    facilities: Facilities,
    family: Sequence[Nest],
    ours: Sequence[Facility],
    others: Sequence[Facility],
    nested: set[Facility],
) -> list[Facility]:
    """Those outside the family by oversight. A lone site near no other, or one taken out by hand, is none."""
    inside = set[Facility]().union(*(nest.members for nest in family))
    outside, covered = [one for one in ours if one not in inside], len(inside.intersection(others))
    if not outside or not covered:
        return []
    if nested.isdisjoint(ours):
        return outside
    if not family[0].source or 2 * covered < len(others) or max(len(nest.members) for nest in family) < 2:
        return []
    if len(outside) == len(ours):
        return outside
    if not family[0].is_from_column:
        return []
    with_a_value = members.by_their_cells(facilities, family, ours[0].role)
    return [one for one in outside if one not in with_a_value or one not in nested]


def _warning(
    facilities: Facilities,
    nests: Sequence[Nest],
    family: Sequence[Nest],
    outside: Sequence[Facility],
    out_of: int,
    nested: set[Facility],
) -> MendableWarning:
    source, role, inside = family[0].source, outside[0].role, members.placements(family)

    def remedy(label: str, where: Callable[[], members.Placements]) -> Remedy:
        return Remedy(label, lambda: {"nests": members.placed(nests, source, where())})

    def all_in(name: str, label: str = "") -> Remedy:
        return remedy(label or f"Put them in '{name}'", lambda: dict.fromkeys(outside, (name,)))

    places = facilities.where(*outside)

    def like_the_nearest() -> members.Placements:
        nearest = members.nearest_members(facilities, inside, places)
        return {one: inside[other] for one, other in zip(outside, nearest, strict=True)}

    cells = members.by_their_cells(facilities, family, role)
    of_our_stores = Counter(name for one, names in inside.items() if one.role == "existing" for name in names)
    likely = None
    if own_values := {one: cells[one] for one in outside if one in cells}:
        likely = remedy(f"Use their own column '{source}'", lambda: own_values)
    elif all(nest.areas for nest in family):
        likely = remedy("Put each in its area", lambda: members.by_their_places(facilities, family, outside, places))
    elif members.is_geographic(facilities, family):
        likely = remedy("Put each with its nearest store", like_the_nearest)
    elif of_our_stores and 2 * (usual := of_our_stores.most_common(1)[0])[1] > of_our_stores.total():
        likely = all_in(usual[0], f"Put them in '{usual[0]}', like your stores")
    largest = sorted(family, key=lambda nest: -len(nest.members))[:_MOST_CHOICES]
    choices = (*(all_in(nest.name) for nest in largest), all_in("Ours", "Give them a nest of their own"))

    is_everyone, in_no_nest = len(outside) == out_of, nested.isdisjoint(outside)
    kind, by = f"{ROLE_NAMES[role]}s", f" by {source}" if source else ""
    subject = f"The {kind} are" if is_everyone else f"Some {kind} ({listed(map(facilities.label, outside), 3)}) are"
    place = f"no nest, while other stores are in nests{by}" if in_no_nest else f"no nest{by}, while other stores are"
    by_column = f"Give them a value in a column '{source}' and build the nests again, or put"
    fix = by_column if family[0].is_from_column else "Put"
    return MendableWarning(
        f"{subject} in {place}. They then escape the rivalry among similar stores, which can make their share look "
        f"several times too large. {fix} them in the nests where they belong.",
        likely,
        choices,
    )
