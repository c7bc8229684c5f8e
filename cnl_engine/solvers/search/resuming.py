"""What a solve leaves behind for the next one: to go on where it stopped, or to start well on a similar question."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints


@dataclass(frozen=True, eq=False)
class Waiting:
    """A node of the tree without its cuts, which are quickly made again from its point."""

    opened: list[int]
    is_free: NDArray[np.uint8]  # as bits
    bound: float
    used: NDArray[np.int32]
    x: NDArray[np.float32]


@dataclass(eq=False)
class ResumePoint:
    """Filled in as the search goes. Only `point` and `n_top` are used when the question has changed."""

    point: Floats | None = None  # the root's, over all the market's sites
    n_top: int = 0  # of the enumerated cut, where it paid
    question: str = ""  # a digest of all that the bounds below rest on
    least_share: float = 0.0  # with which the tables were laid out
    bound: float = np.inf
    discarded: float = -np.inf
    candidates: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    frontier: list[Waiting] = field(default_factory=list)  # empty until the root is done
    has_looked_further: bool = False  # for better plans at the root, if only in part
    has_repacked: bool = False  # the same, under caps
    plan: list[int] = field(default_factory=list)
    nodes: int = 0
