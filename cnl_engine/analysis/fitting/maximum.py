"""The vector at which a likelihood is highest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cnl_engine.analysis.fitting.fit_model import Vector
from cnl_engine.analysis.fitting.likelihood import Likelihood
from cnl_engine.model.utility import Floats, Ints

Cancel = Callable[[], bool] | None

_LARGEST_LOG_FACTOR = 20.0
_MOST_STEPS, _MOST_CUTS = 300, 25
_LONGEST_STEP = {"log": 2.0, "sigma": 0.25}
# Gains in log likelihood, for each visit
_FAR, _NEGLIGIBLE, _LOST_IN_ROUNDING = 1e-3, 1e-13, 1e-8
_RIDGE = 1e-9  # keeps a step finite along a flat direction


class Peak(NamedTuple):
    vector: Floats
    log_likelihood: float
    converged: bool
    curvature: Floats  # of the free parameters, for each visit. A search of much the same likelihood can start with it


@dataclass(frozen=True, eq=False)
class Search:
    """Over the `free` parameters, between `limits`, which has a row of the lowest and one of the highest of all.

    `pull` is the precision with which each is drawn toward 0, and `weights` are those of the origins.
    """

    likelihood: Likelihood
    free: Ints
    limits: Floats
    pull: Floats | float = 0.0
    weights: Floats | None = None

    def peak(
        self, start: Floats, cancel: Cancel = None, curvature: Floats | None = None, tolerance: float = _NEGLIGIBLE
    ) -> Peak:
        """Newton's steps within the limits: on Fisher's information while the peak is far, then on BFGS's updates."""
        free, (low, high), here = self.free, self.limits[:, self.free], start.copy()
        here[free] = here[free].clip(low, high)
        value, slopes, log_likelihood = self._at(here)
        if not free.size:
            return Peak(here, log_likelihood, True, np.zeros((0, 0)))
        is_fresh, longest = curvature is None, self._longest_step()
        curvature = self._information(here) if curvature is None else curvature
        for _ in range(_MOST_STEPS):
            if cancel and cancel():
                break
            room = np.maximum(low - here[free], -longest), np.minimum(high - here[free], longest)
            step = _best_step(curvature, slopes, *room)
            if (promised := float(slopes @ step)) < tolerance:
                return Peak(here, log_likelihood, True, curvature)
            if (found := self._along(here, step, value, promised)) is None:
                if is_fresh or promised < _LOST_IN_ROUNDING:
                    return Peak(here, log_likelihood, promised < _LOST_IN_ROUNDING, curvature)
                curvature, is_fresh = self._information(here), True
                continue
            there, (higher, its_slopes, log_likelihood) = found
            is_fresh = higher - value > _FAR
            moved = (there - here)[free]
            curvature = self._information(there) if is_fresh else _updated(curvature, moved, slopes - its_slopes)
            here, value, slopes = there, higher, its_slopes
        return Peak(here, log_likelihood, False, curvature)

    def _along(
        self, here: Floats, step: Floats, value: float, promised: float
    ) -> tuple[Floats, tuple[float, Floats, float]] | None:
        """The first point that gains enough, as the step is cut shorter."""
        length = 1.0
        for _ in range(_MOST_CUTS if promised > _LOST_IN_ROUNDING else 4):
            there = here.copy()
            there[self.free] = (here[self.free] + length * step).clip(*self.limits[:, self.free])
            found = self._at(there)
            if (gain := found[0] - value) > 1e-4 * length * promised:
                return there, found
            top = 0.5 * length * promised / (length * promised - gain)  # of the parabola through both ends
            length *= max(top, 0.1) if np.isfinite(top) else 0.1
        return None

    @property
    def _total(self) -> float:
        return self.likelihood.total if self.weights is None else float(self.weights @ self.likelihood.sent)

    def _at(self, vector: Floats) -> tuple[float, Floats, float]:
        """What is maximised and its slopes, for each visit; and the log likelihood."""
        (log_likelihood, slopes), pulled = self.likelihood.with_slopes(vector, self.weights), self.pull * vector
        value = log_likelihood - 0.5 * float(pulled @ vector)
        return value / self._total, (slopes - pulled)[self.free] / self._total, log_likelihood

    def _information(self, vector: Floats) -> Floats:
        information = self.likelihood.information(vector, self.weights) + self.pull * np.eye(len(vector))
        return information[np.ix_(self.free, self.free)] / self._total

    def _longest_step(self) -> Floats:
        vector = self.likelihood.vector
        longest = np.where(vector.is_log, _LONGEST_STEP["log"], np.inf)
        longest[list(vector.acting_on("nests"))] = _LONGEST_STEP["sigma"]
        return longest[self.free]


def limits_of(vector: Vector) -> Floats:
    """The lowest and the highest of each parameter."""
    limits = np.transpose([one.fitting.limits for one in vector.parameters])
    return np.where(vector.is_log, vector.of(limits).clip(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR), limits)


def _best_step(curvature: Floats, slopes: Floats, low: Floats, high: Floats) -> Floats:
    """It maximises slopes · step − ½ step · curvature · step."""
    from scipy.optimize import lsq_linear  # a slow import

    scale = np.sqrt(np.diag(curvature).clip(1e-24))
    values, vectors = np.linalg.eigh(curvature / scale / scale[:, None])
    roots = np.sqrt(values.clip(_RIDGE))
    wanted, limits = vectors.T @ (slopes / scale) / roots, (low * scale, high * scale)
    return lsq_linear(roots[:, None] * vectors.T, wanted, limits, "bvls", tol=1e-14).x / scale


def _updated(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """BFGS, from the `fall` of the slopes over a step. Powell's damping keeps it positive where the likelihood sags."""
    expected = curvature @ step
    if not (bend := float(step @ expected)) > 0:
        return curvature
    if (found := float(step @ fall)) < 0.2 * bend:
        part = 0.8 * bend / (bend - found)
        fall = part * fall + (1 - part) * expected
    return curvature + np.outer(fall, fall) / (step @ fall) - np.outer(expected, expected) / bend
