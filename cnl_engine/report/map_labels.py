"""Names on a map, each where it covers nothing that came before."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from cnl_engine.analysis.localities import Localities
from cnl_engine.analysis.name_texts import degrees_text
from cnl_engine.report.charts import round_step
from cnl_engine.report.map_window import Window
from cnl_engine.report.svg import INK, element, text
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, near_longitude

_LONGEST, _MOST_TRIED = 28, 300
_PLACE_INK = "#3d4652"
_ROUND_A_SITE = ((1, 0), (-1, 0), (0, -1), (0, 1), (0.7, -0.7), (-0.7, -0.7), (0.7, 0.7), (-0.7, 0.7))


class Labels:
    """Add what matters most first. A name that fits nowhere is left out."""

    def __init__(self, window: Window) -> None:
        self.window, self.drawn = window, list[Markup]()
        self._taken, self._names = np.zeros((0, 4)), set[str]()

    def keep_clear(self, left: float, top: float, right: float, bottom: float) -> None:
        self._taken = np.vstack([self._taken, [left, top, right, bottom]])

    def name_site(self, name: str, x: float, y: float, radius: float, rank: str) -> None:
        """Beside its marker, or else further off with a line to it. What follows a comma has a line of its own."""
        first, _, rest = name.partition(", ")
        lines = [(rank + shortened(first), 11, 700), *[(shortened(rest), 10, 400)] * bool(rest)]
        width, height = max(_width(line, size, weight) for line, size, weight in lines), 12 * len(lines)
        for gap in (radius + 3, radius + 18, radius + 36):
            for east, south in _ROUND_A_SITE:
                a, b = x + east * gap, y + south * gap
                if east and south:  # or its corner would touch the marker
                    a, b = a + 3 * np.sign(east), b + 3 * np.sign(south)
                left, top = a + (np.sign(east) - 1) * width / 2, b + (np.sign(south) - 1) * height / 2
                if not self._claim(left, top, width, height):
                    continue
                if gap > radius + 3:
                    self.drawn.append(element("path", d=f"M{x:.1f},{y:.1f}L{a:.1f},{b:.1f}", stroke=INK))
                anchor = "start" if east > 0 else "end" if east < 0 else "middle"
                for row, (line, size, weight) in enumerate(lines):
                    self.drawn.append(haloed(line, a, top + 9.5 + 12 * row, anchor, size, font_weight=weight))
                self._names.add(first)
                return

    def name_places(self, sources: Sequence[Localities], enough: int, most: int, size: int) -> int:
        """The largest places of one source after another, until there are enough. Returns how many were named."""
        count = 0
        for source in sources:
            x, y = self.window.place(source.middles.lon, source.middles.lat)
            inside = np.flatnonzero(self.window.holds(x, y))
            for one in inside[np.argsort(-source.sizes[inside], kind="stable")][:_MOST_TRIED]:
                count += self._name_place(source.names[one], x[one], y[one], size)
                if count == most:
                    return count
            if count >= enough:
                break
        return count

    def mark_degrees(self) -> None:
        """Along the top and the left edge, for a map on which nothing has a name."""
        window = self.window
        high = window.height / window.scale / KM_IN_A_DEGREE
        wide = high * window.width / window.height / np.cos(np.radians(window.lat))
        for lon, decimals in _steps(window.lon, wide):
            x = float(window.place(np.array(lon), np.array(window.lat))[0])
            if self._claim(x - 25, 5, 50, 11):
                name = degrees_text(float(near_longitude(np.array(lon), 0)), "EW", decimals)
                tick = element("path", d=f"M{x:.1f},0v5", stroke=_PLACE_INK)
                self.drawn.append(tick + haloed(name, x, 15, "middle", 10, fill=_PLACE_INK))
        for lat, decimals in _steps(window.lat, high):
            y = float(window.place(np.array(window.lon), np.array(lat))[1])
            if self._claim(7, y - 6, 50, 12):
                tick = element("path", d=f"M0,{y:.1f}h5", stroke=_PLACE_INK)
                self.drawn.append(tick + haloed(degrees_text(lat, "NS", decimals), 8, y + 3, size=10, fill=_PLACE_INK))

    def _name_place(self, name: str, x: float, y: float, size: int) -> bool:
        if name in self._names:
            return False
        shown = shortened(name)
        width = _width(shown, size, 400) + 10
        for middle in (y, y - size - 5, y + size + 5):
            if self._claim(x - width / 2, middle - size / 2 - 3, width, size + 6):
                style = {"fill": _PLACE_INK, "font_style": "italic"}
                self.drawn.append(haloed(shown, x, middle + 0.35 * size, "middle", size, **style))
                self._names.add(name)
                return True
        return False

    def _claim(self, left: float, top: float, width: float, height: float) -> bool:
        right, bottom, taken = left + width, top + height, self._taken.T
        is_inside = left >= 1 and top >= 1 and right < self.window.width and bottom < self.window.height
        if not is_inside or ((left < taken[2]) & (right > taken[0]) & (top < taken[3]) & (bottom > taken[1])).any():
            return False
        self.keep_clear(left, top, right, bottom)
        return True


def haloed(content: str, x: float, y: float, anchor: str = "start", size: int = 11, **attributes: Any) -> Markup:
    halo = {"stroke": "#fff", "stroke_width": 3, "paint_order": "stroke", "stroke_linejoin": "round"}
    return text(content, x, y, anchor, size, **halo, **attributes)


def shortened(name: str, most: int = _LONGEST) -> str:
    return name if len(name) <= most else f"{name[: most - 1].rstrip()}…"


def width_in_letters(line: str) -> float:
    """Wide scripts and capitals count for more than one."""
    return _width(line, 1, 400) / 0.5


def _width(line: str, size: int, weight: int) -> float:
    """A little more than the page's fonts need."""

    def ems(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MW…":
            return 1.0
        return 0.3 if letter in "iljtf .,'-" else 0.85 if letter in "mw" else 0.74 if letter.isupper() else 0.57

    return size * sum(map(ems, line)) * (1.08 if weight > 400 else 1)


def _steps(middle: float, span: float) -> Iterator[tuple[float, int]]:
    """Round degrees, and the decimals that they need."""
    step = round_step(span / 3)
    for count in range(int(np.ceil((middle - span / 2) / step)), int(np.floor((middle + span / 2) / step)) + 1):
        yield count * step, max(0, -int(np.floor(np.log10(step) + 1e-9)))
