"""Many tests start from the same few tables, and reading them takes longer than what most tests then do."""

import pickle
from functools import lru_cache

from cnl_engine.io import read_scenario


def read_once(**tables):
    """`read_scenario`. Each call gives new objects, so that no test finds what another has derived."""
    return pickle.loads(_read(pickle.dumps(tables)))


@lru_cache(maxsize=256)
def _read(tables):
    return pickle.dumps(read_scenario(**pickle.loads(tables)), pickle.HIGHEST_PROTOCOL)
