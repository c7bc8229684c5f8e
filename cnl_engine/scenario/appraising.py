"""How the plots on offer are appraised. The plots themselves are a layer, `Scenario.plots`."""

from dataclasses import dataclass

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.part import Part

MOST_RINGS = 4


@dataclass(frozen=True)
class PlotSettings(Part):
    """How plots are appraised. What is left out follows the market."""

    is_added = True

    rival: str | None = None  # the brand that opens nearby in the downside; None: the largest near each plot
    rings: tuple[float, ...] = ()  # km within which people are counted; on roads, minutes

    def __post_init__(self) -> None:
        rings = sorted({values.number("A ring", ring, above=True) for ring in self.rings})
        if len(rings) > MOST_RINGS:
            raise InputError(f"A page has room for {MOST_RINGS} rings, not {len(rings):,}.")
        vars(self).update(rings=tuple(rings), rival=values.title("The rival", self.rival) if self.rival else None)

    def fingerprint(self) -> str:
        return ""
