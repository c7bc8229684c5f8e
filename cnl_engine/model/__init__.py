"""The choice model. It knows arrays and nothing of geography."""

from cnl_engine.model.market import Market
from cnl_engine.model.utility import LazyUtility

__all__ = ["LazyUtility", "Market"]
