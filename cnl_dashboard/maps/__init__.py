"""The map: describe it with a `MapView`, then show it in a page."""

from cnl_dashboard.maps.component import show_map
from cnl_dashboard.maps.view import Look, MapView, Pin, Shading, Surface

__all__ = ["Look", "MapView", "Pin", "Shading", "Surface", "show_map"]
