"""The formats in which a site can be built, and the stores that are offered a larger one."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from cnl_engine.brief import Brief
from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.part import Part, check_site_ids, check_store_ids
from cnl_engine.scenario.plan import Plan, several

MOST_FORMATS = 12
_COSTS = ("cost", "yearly_cost", "enlarging_cost")
FORMAT_AMOUNTS = ("size", *_COSTS)


@dataclass(frozen=True)
class Format(Brief):
    """A kind of store. Its `cost` and `yearly_cost` are added to a site's own, such as those of the plot.

    Its `nests` replace a site's other nests from the same source. So a site keeps its district, and not its format.
    """

    name: str
    size: float | None = None  # required; the default only lets its absence be named
    cost: float | None = None
    nests: tuple[str, ...] = ()
    yearly_cost: float | None = None
    enlarging_cost: float | None = None  # of turning an own store into one; None: `cost`

    def __post_init__(self) -> None:
        name = values.title("A format", self.name)
        if self.size is None:
            raise InputError(f"The format '{name}' has no size. Give it one, in the unit of your stores' sizes.")
        amounts = {
            amount: values.optional_number(f"The {amount.replace('_', ' ')} of the format '{name}'", given)
            for amount in _COSTS
            if (given := getattr(self, amount)) is not None
        }
        size = values.number(f"The size of the format '{name}'", self.size, above=True)
        vars(self).update(amounts, name=name, size=size, nests=tuple(dict.fromkeys(several(self.nests))))


@dataclass(frozen=True)
class Formats(Part):
    """The formats in which sites can be built. Once any are listed, each new site opens in one of them."""

    listed: tuple[Format, ...] = ()
    limits: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by id, of a site that cannot take all
    enlargements: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by id of an own store

    def __post_init__(self) -> None:
        vars(self).update(listed=tuple(self.listed))
        if not all(isinstance(one, Format) for one in self.listed):
            raise InputError("Each format must be a Format, as Format('Small', size=800, cost=2e6).")
        if len(self.listed) > MOST_FORMATS:
            raise InputError(f"There can be up to {MOST_FORMATS} formats, not {len(self.listed):,}.")
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"There is already a format named {listed(repeated)}. Choose another name.")
        limits = {id_: self.in_order(names) for id_, names in self.limits.items()}
        _check_limits(limits, str)
        vars(self).update(
            limits={id_: names for id_, names in limits.items() if names != self.names},
            enlargements={id_: self.in_order(names) for id_, names in self.enlargements.items() if names},
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the listed formats."""
        return tuple(one.name for one in self.listed)

    def named(self, name: str) -> Format:
        """The format of this name."""
        if name not in self.names:
            others = f"The formats are {listed(self.names, MOST_FORMATS)}." if self.listed else "None is listed yet."
            raise InputError(f"There is no format '{name}'. {others}")
        return self.listed[self.names.index(name)]

    def in_order(self, names: Iterable[str]) -> tuple[str, ...]:
        """These names, checked, in the order of the list."""
        wanted = {self.named(name).name for name in several(names)}
        return tuple(name for name in self.names if name in wanted)

    def of_site(self, id_: str) -> tuple[str, ...]:
        """The names of the formats that a candidate can take."""
        return self.limits.get(id_) or self.names

    def allow(self, plan: Plan) -> bool:
        """Whether each place of a plan can take the format that the plan gives it."""
        return all(name in self.of_site(id_) for id_, name in plan.formats.items()) and all(
            name in self.enlargements.get(id_, ()) for id_, name in plan.enlarged.items()
        )

    def with_listed(
        self, formats: Iterable[Format], renamed: Mapping[str, str], label: Callable[[str], str] = str
    ) -> "Formats":
        """Limits and enlargements follow new names, and lose the formats that are gone. `label` names a site's id."""
        bare = Formats(tuple(formats))
        if not bare.listed:
            return bare

        def kept(by_id: Mapping[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
            now = {id_: [renamed.get(name, name) for name in names] for id_, names in by_id.items()}
            return {id_: tuple(name for name in names if name in bare.names) for id_, names in now.items()}

        _check_limits(limits := kept(self.limits), label)
        return replace(bare, limits=limits, enlargements=kept(self.enlargements))

    def check(self, facilities: Facilities, nests: Collection[str]) -> None:
        check_site_ids("A limit on formats", self.limits, facilities)
        check_store_ids("An enlargement", self.enlargements, facilities)
        for one in self.listed:
            if unknown := listed(name for name in one.nests if name not in nests):
                others = f"The nests are {listed(sorted(nests), 20)}." if nests else "There are no nests yet."
                raise InputError(f"The format '{one.name}' names {unknown}, which is not a nest. {others}")

    def following(self, facilities: Facilities, renamed: Mapping[str, str | None]) -> Self:
        return replace(
            self,
            listed=tuple(replace(one, nests=renamed_nests(one.nests, renamed)) for one in self.listed),
            limits={id_: names for id_, names in self.limits.items() if id_ in facilities.sites.position},
            enlargements={id_: to for id_, to in self.enlargements.items() if id_ in facilities.existing.position},
        )

    def fingerprint(self) -> str:
        return digest(self.names)  # results name them; the market and the rules cover the rest


def _check_limits(limits: Mapping[str, tuple[str, ...]], label: Callable[[str], str]) -> None:
    if without := [label(id_) for id_, names in limits.items() if not names]:
        sites = f"site{'s' * (len(without) > 1)} {listed(without)}"
        raise InputError(f"That leaves no format for the {sites}. Allow another there first.")


def renamed_nests(names: Iterable[str], renamed: Mapping[str, str | None]) -> tuple[str, ...]:
    return tuple(new for name in names if (new := renamed.get(name, name)))
