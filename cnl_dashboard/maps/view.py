"""What a map shows. All text is raw: the browser writes it as text, never as HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import shapely
from numpy.typing import ArrayLike

from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.layer import Facility


@dataclass(frozen=True)
class Look:
    """One marker. Its role sets its shape: a circle for a site, a square for a competitor, a diamond for a store."""

    colour: str | None = None  # None: the plain colour of its role
    slices: tuple[tuple[str, float], ...] = ()  # (colour, share) of a pie, in place of `colour`
    radius: float | None = None  # pixels; None: a size that suits how crowded the map is
    ring: str | None = None  # the colour of a halo
    label: str = ""  # a character or two, drawn inside
    faded: bool = False
    notes: tuple[str, ...] = ()  # lines of its tooltip, under the name


@dataclass(frozen=True, eq=False)
class Shading:
    """A share for each demand point, NaN where there is none. A grid cell shows the mean, weighted by demand."""

    values: ArrayLike
    title: str
    demand: ArrayLike | None = None  # of each point, where that is not the layer's


@dataclass(frozen=True, eq=False)
class Surface:
    """Hexagons, coloured by the first of `figures`. The tooltip lists them all."""

    lon: Floats
    lat: Floats
    spacing: float  # km
    figures: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Flows:
    """Lines whose width shows an amount."""

    title: str
    colour: str
    ends: Floats  # (lines, 4): longitude and latitude of one end, then of the other
    amounts: Floats


@dataclass(frozen=True)
class Pin:
    """A named place that is no facility, such as a plot on offer."""

    lon: float
    lat: float
    name: str


@dataclass(frozen=True, eq=False)
class MapView:
    """All that one map shows of a scenario."""

    scenario: Scenario
    looks: Mapping[Facility, Look] = field(default_factory=dict)
    shading: Shading | None = None  # None: demand in grey
    legend: Mapping[str, Look] = field(default_factory=dict)
    movable: Facility | None = None  # gets a ring to drag
    surface: Surface | None = None
    outline: shapely.Geometry | None = None  # of an area
    bands: Mapping[str, tuple[str, shapely.Geometry]] = field(default_factory=dict)  # by title: colour, polygons
    flows: Sequence[Flows] = ()
    pins: Sequence[Pin] = ()
    focus: tuple[float, float, float, float] | None = None  # west, south, east, north: zoomed to while it is set
