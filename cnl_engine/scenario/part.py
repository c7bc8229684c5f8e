"""What a scenario asks of a group of values, so that a new group is one new file and one field of `Scenario`."""

from collections.abc import Collection, Iterable, Mapping
from typing import ClassVar, Self

from cnl_engine.brief import Brief
from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Role, listed
from cnl_engine.scenario.plan import Plan


class Part(Brief):
    """The base of a frozen dataclass of plain values, each with a default.

    A field of `Scenario` that holds one is checked, follows edits, counts in the fingerprint and is saved.
    """

    is_added: ClassVar[bool] = False  # since format 8. See `digest.ADDED`: an empty fingerprint is then left out

    def check(self, facilities: Facilities, nests: Collection[str]) -> None:
        """Raise InputError if this speaks of a facility or a nest that does not exist."""

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        """These values once only `facilities` are left and nests have new names. None stands for a deleted nest."""
        return self

    def fingerprint(self) -> str:
        """Text that changes whenever these values could change the best plan."""
        return digest(self)


def check_site_ids(where: str, ids: Iterable[str], facilities: Facilities, role: Role = "sites") -> None:
    layer = facilities.layer(role)
    if unknown := [id_ for id_ in ids if id_ not in layer.position]:
        raise InputError(
            f"{where} names {listed(unknown)}, but no {ROLE_NAMES[role]} has that id. "
            f"Ids are text, such as {listed(layer.ids[:3]) or 'those of the layer'}."
        )


def check_store_ids(where: str, ids: Iterable[str], facilities: Facilities) -> None:
    check_site_ids(where, ids, facilities, "existing")


def check_plan(where: str, plan: Plan, facilities: Facilities) -> None:
    check_site_ids(where, plan, facilities)
    check_store_ids(where, plan.places("existing"), facilities)


def is_whole_plan(plan: Plan, facilities: Facilities) -> bool:
    """Whether all its places still exist."""
    return all((role, id_) in facilities for role in FACILITY_ROLES for id_ in plan.places(role))
