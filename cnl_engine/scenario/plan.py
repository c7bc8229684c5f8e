"""A plan in the analyst's ids."""

from collections.abc import Iterable, Mapping
from typing import Any, Self


class Plan(tuple[str, ...]):
    """The ids of the new sites, which is all that most plans are, and what else the plan does.

    `formats` names each new site's format, `closed` lists own stores, and `enlarged` names a store's new format.
    Under a roll-out, `schedule` has each new site's year.
    """

    formats: Mapping[str, str]
    closed: tuple[str, ...]
    enlarged: Mapping[str, str]
    schedule: Mapping[str, int] = {}

    def __new__(
        cls,
        ids: Iterable[str] = (),
        formats: Mapping[str, str] | None = None,
        closed: Iterable[str] = (),
        enlarged: Mapping[str, str] | None = None,
        schedule: Mapping[str, int] | None = None,
    ) -> Self:
        plan = super().__new__(cls, dict.fromkeys(several(ids)))
        plan.formats = {id_: name for id_, name in (formats or {}).items() if id_ in plan}
        plan.closed = tuple(dict.fromkeys(several(closed)))
        plan.enlarged = {id_: name for id_, name in (enlarged or {}).items() if id_ not in plan.closed}
        plan.schedule = {id_: year for id_, year in (schedule or {}).items() if id_ in plan}
        return plan

    @classmethod
    def of(cls, ids: Iterable[str]) -> "Plan":
        return ids if isinstance(ids, Plan) else cls(ids)

    @property
    def details(self) -> dict[str, Any]:
        """The arguments that follow the ids, where they say anything."""
        return {name: value for name, value in vars(self).items() if value}

    @property
    def changes_stores(self) -> bool:
        return bool(self.closed or self.enlarged)

    def places(self, role: str) -> tuple[str, ...]:
        """The ids that it names in one layer."""
        return {"sites": tuple(self), "existing": (*self.closed, *self.enlarged)}.get(role, ())

    def replace(self, **changes: Any) -> "Plan":
        return Plan(**{"ids": tuple(self), **vars(self), **changes})

    def beyond(self, other: "Plan") -> "Plan":
        """What this plan does and the other does not."""
        new = [id_ for id_ in self if id_ not in other or self._how(id_) != other._how(id_)]
        enlarged = {id_: name for id_, name in self.enlarged.items() if other.enlarged.get(id_) != name}
        return Plan(new, self.formats, (id_ for id_ in self.closed if id_ not in other.closed), enlarged, self.schedule)

    def _how(self, id_: str) -> tuple[str | None, int | None]:
        return self.formats.get(id_), self.schedule.get(id_)

    def __bool__(self) -> bool:
        """Whether it changes anything, if only by closing a store."""
        return len(self) > 0 or self.changes_stores

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, tuple) and tuple(self) == tuple(other) and self.details == getattr(other, "details", {})
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        details = "".join(f", {name}={value!r}" for name, value in self.details.items())
        return f"Plan({tuple(self)!r}{details})" if details else repr(tuple(self))


def several(ids: Iterable[str]) -> tuple[str, ...]:
    """One id may stand for a list of one."""
    return (ids,) if isinstance(ids, str) else tuple(ids)
