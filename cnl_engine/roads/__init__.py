"""Travel times on OpenStreetMap's roads: extract → ways → links → graph → hierarchy → `RoadNetwork`."""

from cnl_engine.roads.extract import CREDIT
from cnl_engine.roads.modes import MODES
from cnl_engine.roads.network import RoadNetwork
from cnl_engine.roads.places import read_places
from cnl_engine.roads.store import load_roads

__all__ = ["CREDIT", "MODES", "RoadNetwork", "load_roads", "read_places"]
