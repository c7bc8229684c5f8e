"""Clicks on the dashboard's map, timed by the browser's own clock from the press of the mouse to the painted frame."""

from collections.abc import Iterable
from typing import Any

_WATCH_THE_MAP = """() => {
    const show = planner.show.bind(planner);
    addEventListener("pointerdown", () => (window.pressed = performance.now()), true);
    planner.show = view => {
        show(view);
        requestAnimationFrame(() => setTimeout(() => (window.took = performance.now() - pressed)));
    };
}"""
_CENTRE_ON = """id => void planner.map.panTo(
    planner.markers.find(marker => marker.role === "sites" && marker.id === id).place, {animate: false}
)"""


def seconds_to_recolour(app: Any, site_ids: Iterable[str]) -> list[float]:
    """`app` is the tests' driver, on a page with a map."""
    app.map.evaluate(_WATCH_THE_MAP)
    seconds = []
    for id_ in site_ids:
        app.map.evaluate(_CENTRE_ON, id_)
        point = app.point_at_marker("sites", id_)
        app.settle().map.evaluate("window.took = 0")
        app.page.mouse.click(*point)
        seconds.append(app.map.wait_for_function("took", polling=50).json_value() / 1000)
        app.settle()
    return seconds
