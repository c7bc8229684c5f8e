"""The report's two kinds of chart."""

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from cnl_engine.model.utility import Floats
from cnl_engine.report.svg import BLUE, FAINT, element, picture, text

_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _MARGIN = 520, 240, 66, 38, 14


def against_each_other(x: ArrayLike, y: ArrayLike, x_title: str, y_title: str) -> Markup:
    """Dots, and the line on which the two are equal."""
    ticks = _ticks(np.append(x, y))
    left, right, low, high = (*_across(ticks[[0, -1]], ticks), *_up(ticks[[0, -1]], ticks))
    equal = element("line", x1=left, y1=low, x2=right, y2=high, stroke=FAINT, stroke_dasharray="4 3")
    dots = element("g", *_dots(_across(x, ticks), _up(y, ticks)), fill=BLUE, fill_opacity="0.55")
    return _chart(f"{y_title} against {x_title}", *_axes(ticks, ticks, x_title, y_title), equal, dots)


def line(x: ArrayLike, y: ArrayLike, x_title: str, y_title: str, highest: ArrayLike | None = None) -> Markup:
    """Over whole numbers. A dashed line rises from each point whose true value may be as much as `highest`."""
    highest = y if highest is None else highest
    x_ticks, y_ticks = _ticks(np.asarray(x), least_step=1), _ticks(np.append(y, highest))
    across, up = _across(x, x_ticks), _up(y, y_ticks)
    corners = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, up, strict=True))
    rises = [
        element("line", x1=a, y1=b, x2=a, y2=top, stroke=BLUE, stroke_dasharray="2 2")
        for a, b, top in zip(across, up, _up(highest, y_ticks), strict=True)
        if top != b
    ]
    curve = element("polyline", points=corners, fill="none", stroke=BLUE, stroke_width=2)
    dots = element("g", *_dots(across, up), fill=BLUE)
    return _chart(f"{y_title} by {x_title}", *_axes(x_ticks, y_ticks, x_title, y_title), *rises, curve, dots)


def round_step(size: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no larger."""
    power = 10.0 ** np.floor(np.log10(size))
    return float(max(step * power for step in (1, 2, 5) if step * power <= size * (1 + 1e-9)))


def _chart(title: str, *parts: Markup) -> Markup:
    return picture(title, _WIDTH, _HEIGHT, parts, "chart")


def _ticks(values: Floats, least_step: float = 0.0) -> Floats:
    low, high = min(values.min(), 0.0), max(values.max(), 0.0)
    step = max(round_step((high - low or 1.0) / 3), least_step)
    return step * np.arange(np.floor(low / step), max(np.ceil(high / step), 1) + 1)


def _across(values: ArrayLike, ticks: Floats) -> Floats:
    return np.interp(np.asarray(values, dtype=float), ticks[[0, -1]], [_LEFT, _WIDTH - 2 * _MARGIN])


def _up(values: ArrayLike, ticks: Floats) -> Floats:
    return np.interp(np.asarray(values, dtype=float), ticks[[0, -1]], [_HEIGHT - _BOTTOM, _MARGIN])


def _dots(x: Floats, y: Floats) -> list[Markup]:
    return [element("circle", cx=a, cy=b, r=3) for a, b in zip(x, y, strict=True)]


def _axes(x_ticks: Floats, y_ticks: Floats, x_title: str, y_title: str) -> list[Markup]:
    parts, middle = [], (_HEIGHT - _BOTTOM) / 2
    for tick, y in zip(y_ticks, _up(y_ticks, y_ticks), strict=True):
        parts.append(element("line", x1=_LEFT, x2=_WIDTH - 2 * _MARGIN, y1=y, y2=y, stroke="#e4e7eb"))
        parts.append(text(_label(tick), _LEFT - 6, y + 4, "end"))
    places = zip(x_ticks, _across(x_ticks, x_ticks), strict=True)
    parts += [text(_label(tick), x, _HEIGHT - _BOTTOM + 15, "middle") for tick, x in places]
    parts.append(text(x_title, (_LEFT + _WIDTH) / 2, _HEIGHT - 5, "middle"))
    return [*parts, text(y_title, 0, 0, "middle", transform=f"translate(11 {middle}) rotate(-90)")]


def _label(tick: float) -> str:
    size, suffix = next(((size, suffix) for size, suffix in ((1e9, "bn"), (1e6, "M")) if abs(tick) >= size), (1, ""))
    return f"{tick / size:,.6g}{suffix}"
