"""Colours for nests, each as unlike those in use as can be."""

import itertools
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from cnl_engine.model.utility import Floats

# Okabe and Ito's colours, then Paul Tol's muted ones: both sets are made for colour-blind readers.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
    *("#332288", "#999933", "#882255", "#44aa99", "#ddcc77", "#aa4499", "#117733"),
)
# Björn Ottosson's Oklab, in which distance is about what the eye sees: linear sRGB to cones, and their cube roots on.
_TO_CONES = np.array([[0.41222, 0.53633, 0.05145], [0.21190, 0.68070, 0.10740], [0.08830, 0.28172, 0.62998]])
_TO_OKLAB = np.array([[0.21045, 0.79362, -0.00407], [1.97800, -2.42859, 0.45059], [0.02590, 0.78277, -0.80868]])


def unused_colours(used: Iterable[str]) -> Iterator[str]:
    """Those of the palette, and then always the one that is furthest from all before it."""
    taken = {colour.lower() for colour in used}
    yield from (colour for colour in PALETTE if colour not in taken)
    colours, places = _choice()
    nearest = np.min([np.linalg.norm(places - place, axis=1) for place in _oklab([*taken, *PALETTE])], axis=0)
    while True:
        yield colours[best := int(nearest.argmax())]
        nearest = np.minimum(nearest, np.linalg.norm(places - places[best], axis=1))


@cache
def _choice() -> tuple[list[str], Floats]:
    """Without greys, which stand for no nest, and without what would vanish on a light or a dark map."""
    colours = np.array([f"#{bytes(levels).hex()}" for levels in itertools.product(range(0, 256, 17), repeat=3)])
    places = _oklab(colours.tolist())
    is_usable = (places[:, 0] > 0.38) & (places[:, 0] < 0.9) & (np.hypot(places[:, 1], places[:, 2]) > 0.06)
    return colours[is_usable].tolist(), places[is_usable]


def _oklab(colours: list[str]) -> Floats:
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255
    linear = np.where(channels > 0.04045, ((channels + 0.055) / 1.055) ** 2.4, channels / 12.92)
    return np.cbrt(linear @ _TO_CONES.T) @ _TO_OKLAB.T
