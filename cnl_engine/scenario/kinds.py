"""The kinds of customer that were added to the residents, such as workers and visitors."""

from dataclasses import dataclass

from cnl_engine.brief import Brief
from cnl_engine.scenario import values
from cnl_engine.scenario.layer import label_key
from cnl_engine.scenario.part import Part

RESIDENTS = "Residents"


@dataclass(frozen=True)
class Kind(Brief):
    """Its rows are in the demand, its decay is that of the segment of its name, and its spending is in `Money`."""

    name: str
    source: str = ""
    weight: float = 1.0  # how many residents one of them counts as; the demand of its rows is multiplied by it

    def __post_init__(self) -> None:
        name = values.title("A kind of customer", self.name)
        vars(self).update(name=name, weight=values.number(f"The weight of the {name}", self.weight, above=True))


@dataclass(frozen=True)
class Kinds(Part):
    """The kinds of customer beside the residents. `Scenario.with_customers` adds one."""

    listed: tuple[Kind, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(listed=tuple(self.listed))

    def __bool__(self) -> bool:
        return bool(self.listed)

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.listed]

    def named(self, name: str) -> Kind | None:
        """In any spelling."""
        return next((one for one in self.listed if label_key(one.name) == label_key(name)), None)

    def fingerprint(self) -> str:
        return ""  # the market's covers it
