"""How far forecasts miss. A miss is ln(actual / forecast) throughout."""

import math

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats

COVERED_IN_10 = 8
_CAPPED = 0.05  # of the stores, and at least one
_ODD, _LEAST_ODD = 5.0, math.log(1.5)  # times the median miss
_DOUBT_OF_THE_SLOPE = 0.5


def typical_error(misses: Floats) -> float:
    """The mean miss, as a part: 0.3 is a factor of 1.3 either way. The worst few count only as much as the next one."""
    sizes = np.sort(np.abs(misses))
    return float(np.expm1(sizes.clip(max=sizes[-1 - math.ceil(_CAPPED * len(sizes))]).mean()))


def are_odd(misses: Floats) -> NDArray[np.bool_]:
    return np.abs(misses) > max(_ODD * float(np.median(np.abs(misses))), _LEAST_ODD)


def covering(misses: Floats) -> float:
    """One more store's miss is smaller than this 8 times in 10."""
    # It is as likely to take any rank among these, hence the + 1.
    rank = math.ceil((len(misses) + 1) * COVERED_IN_10 / 10)
    return float(np.sort(np.abs(misses))[min(rank, len(misses)) - 1])


def lead_that_holds(forecast: Floats, actual: Floats) -> tuple[float, float]:
    """How much of a forecast's lead over the usual store came true, from 0 to 1; and the standard error of that.

    Both are logarithms. It is the slope of the one on the other, and near 1 where the stores cannot tell.
    """
    lead, misses = forecast - np.median(forecast), actual - forecast
    limit = 3 * covering(misses)
    misses = misses.clip(-limit, limit)
    lead, misses = lead - lead.mean(), misses - misses.mean()
    noise = max(float(misses @ misses) / (len(misses) - 2), 1e-12)
    precision = float(lead @ lead) / noise + _DOUBT_OF_THE_SLOPE**-2
    return float(np.clip(1 + lead @ misses / noise / precision, 0, 1)), precision**-0.5
