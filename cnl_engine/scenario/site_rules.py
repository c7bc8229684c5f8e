"""The rules of a plan in the analyst's terms: ids, kilometres, districts and nests."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from cnl_engine.brief import Brief
from cnl_engine.digest import ADDED
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import values
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import SEPARATORS, STATUSES, Layer
from cnl_engine.scenario.part import Part, check_site_ids


@dataclass(frozen=True)
class SiteQuota(Brief):
    """Limits on the new sites in one group, or in each group when `group` is None.

    The groups are the values in `column` of the candidate sites, or the nests when `column` is None. A cell may hold
    several values, parted by any of `separators`, and its site then counts in each.
    """

    column: str | None = None
    group: str | None = None
    at_least: int = 0
    at_most: int | None = None
    separators: str = SEPARATORS

    def __post_init__(self) -> None:
        at_least = values.count("A quota's lower limit", self.at_least or 0)
        at_most = None if self.at_most is None else values.count("A quota's upper limit", self.at_most)
        vars(self).update(at_least=at_least, at_most=at_most)
        if at_most is None and not at_least:
            raise InputError(f"The quota for {self.place(self.group)} sets no limit. Give an at least or an at most.")
        if at_most is not None and at_most < at_least:
            raise InputError(f"No plan has {self.describe()}. Lower the first limit or raise the second.")

    def place(self, group: str | None) -> str:
        """One of its groups in words, or all of them for None."""
        if group is None:
            return f"each {self.column or 'nest'}"
        return f"{self.column or 'the nest'} '{group}'"

    def describe(self) -> str:
        """The quota in words."""
        limits = [f"at least {self.at_least}"] if self.at_least else []
        limits += [] if self.at_most is None else [f"at most {self.at_most}"]
        last = self.at_least if self.at_most is None else self.at_most
        return f"{' and '.join(limits)} new {'site' if last == 1 else 'sites'} in {self.place(self.group)}"


@dataclass(frozen=True)
class SiteRules(Part):
    """The rules of a plan: required and forbidden sites, a budget, a minimum distance, quotas and a cap.

    `status` and `cost` are by site id, and go before the columns of the sites' layer. No own store that stays open
    loses more than the fraction `max_impact` of its demand, or than its own cell in `max_impact_column` says.
    """

    status: Mapping[str, str] = field(default_factory=dict)
    cost: Mapping[str, float] = field(default_factory=dict)
    budget: float | None = None
    min_distance: float | None = None  # km in a straight line between any two new sites
    distance_from_existing: bool = False  # whether new sites keep that distance from own stores too
    quotas: tuple[SiteQuota, ...] = ()
    max_impact: float | None = field(default=None, metadata={ADDED: True})
    max_impact_column: str | None = field(default=None, metadata={ADDED: True})

    def __post_init__(self) -> None:
        for id_, status in self.status.items():
            if status not in STATUSES:
                raise InputError(f"The status of '{id_}' must be candidate, required or forbidden, not {status!r}.")
        vars(self).update(
            status=dict(self.status),
            cost={id_: values.number(f"The cost of '{id_}'", cost) for id_, cost in self.cost.items()},
            budget=values.optional_number("The budget", self.budget),
            min_distance=values.optional_number("The minimum distance", self.min_distance) or None,
            distance_from_existing=bool(self.distance_from_existing),
            quotas=tuple(self.quotas),
            max_impact=_checked_cap(self.max_impact),
        )
        if self.max_impact_column is not None:
            values.title("The column of the stores' caps", self.max_impact_column)

    @property
    def has_cap(self) -> bool:
        """Whether what own stores may lose is limited, in general or by a column."""
        return self.max_impact is not None or self.max_impact_column is not None

    def cap_text(self) -> str:
        """The cap in words; "" without one."""
        general = "" if self.max_impact is None else f" of {100 * self.max_impact:.10g}%"
        own = f"by the column '{self.max_impact_column}'"
        column = "" if self.max_impact_column is None else f", or {own}" if general else f", {own}"
        return f"the cap{general} on what an own store may lose{column}" if self.has_cap else ""

    def statuses(self, sites: Layer) -> tuple[str, ...]:
        """Each candidate's status, from here or else from its column."""
        return tuple(map(self.status.get, sites.ids, sites.status or ("candidate",) * len(sites)))

    def costs(self, sites: Layer) -> Floats:
        """Each candidate's cost, from here or else from its column; NaN where unknown."""
        from_column = np.full(len(sites), np.nan) if sites.cost is None else sites.cost
        return np.array(list(map(self.cost.get, sites.ids, from_column)), dtype=np.float64)

    def without(self, meaning: str | None, ids: Collection[str]) -> Self:
        """Less these sites' "status" or "cost", so that their column decides again."""
        if meaning not in ("status", "cost"):
            return self
        kept: Any = {id_: value for id_, value in getattr(self, meaning).items() if id_ not in ids}
        return replace(self, **{meaning: kept})

    def check(self, facilities: Facilities, nests: Collection[str]) -> None:
        check_site_ids("A rule", [*self.status, *self.cost], facilities)

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        sites, quotas = facilities.sites.position, []
        for quota in self.quotas:
            if quota.column is not None or quota.group is None or quota.group not in renamed:
                quotas.append(quota)
            elif renamed[quota.group] is not None:
                quotas.append(replace(quota, group=renamed[quota.group]))
        return replace(
            self,
            status={id_: status for id_, status in self.status.items() if id_ in sites},
            cost={id_: cost for id_, cost in self.cost.items() if id_ in sites},
            quotas=tuple(quotas),
        )

    def fingerprint(self) -> str:
        return ""  # the solvers' rules cover it, without names


def _checked_cap(cap: object) -> float | None:
    return None if cap is None else values.number("The cap on what a store may lose (0.1 is 10%)", cap, 0, 1)
