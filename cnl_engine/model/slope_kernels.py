"""The compiled loops of `SlopedChoice`. They go customer by customer, so what they need stays in the cache."""

import math
from typing import Any

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.jit import inlined, kernel


@kernel
def choose(entries: Any, utility: Floats, log_weight: Floats, stages: Any) -> None:
    """Fills `stages` from its sigmas. A cell in which all is shut has no probability, and 0 for its logarithm."""
    scaled, within, of_nest = stages.scaled, stages.within, stages.of_nest
    for customer in range(len(entries.first_cell) - 1):
        first, last = entries.first_cell[customer], entries.first_cell[customer + 1]
        best = -math.inf
        for cell in range(first, last):
            start, stop, sigma = entries.first_entry[cell], entries.first_entry[cell + 1], stages.sigma[cell]
            peak, steepness = -math.inf, 1 / sigma
            for entry in range(start, stop):
                scaled[entry] = (utility[entries.pair[entry]] + entries.log_inside[entry]) * steepness
                within[entry] = scaled[entry] + log_weight[entry]
                peak = max(peak, within[entry])
            if peak == -math.inf:
                for entry in range(start, stop):
                    within[entry] = 0.0
                stages.log_total[cell], of_nest[cell] = 0.0, -math.inf
                continue
            stages.log_total[cell] = _to_parts(within, start, stop, peak)
            of_nest[cell] = sigma * stages.log_total[cell]
            best = max(best, of_nest[cell])
        if best == -math.inf:
            for cell in range(first, last):
                of_nest[cell] = 0.0
            stages.log_all[customer] = 0.0
        else:
            stages.log_all[customer] = _to_parts(of_nest, first, last, best)


@inlined
def _to_parts(logs: Floats, start: int, stop: int, peak: float) -> float:
    """Turns a run of logarithms into each term's part of their sum, and returns the logarithm of that."""
    if stop == start + 1:
        logs[start] = 1.0
        return peak
    total = 0.0
    for at in range(start, stop):
        logs[at] = math.exp(logs[at] - peak)
        total += logs[at]
    share = 1 / total
    for at in range(start, stop):
        logs[at] *= share
    return peak + math.log(total)


@kernel
def add_slopes(
    entries: Any, stages: Any, on: Any, chosen: Ints, weight: Floats, group: Ints, room: Any, slopes: Floats
) -> None:
    """Adds weight · d log P of each chosen entry to its group's row. `chosen` must not fall.

    With x a utility's slope:          d log P = x / σ + (1 − 1/σ) x̄ of the nest − x̄ of all
    With s = u / σ and h = log W − s̄:  d log P = [in that nest] (h − (s − s̄) / σ) − P(that nest) h
    The means are the same for a run of entries in one group, so they are added once for it.
    """
    n_trips, n_means = len(on.of_pair), len(on.place)
    customer, first, last = -1, 0, 0
    of_cell = of_customer = 0.0
    for at in range(len(chosen)):
        entry, row = chosen[at], group[at]
        cell, pair = entries.cell[entry], entries.pair[entry]
        if entries.customer[cell] != customer:
            customer = entries.customer[cell]
            first, last = entries.first_cell[customer], entries.first_cell[customer + 1]
            _find_means(entries, stages, on, first, last, room)
        steepness = 1 / stages.sigma[cell]
        direct = weight[at] * steepness
        for trip in range(n_trips):
            slopes[row, on.place[trip]] += direct * on.of_pair[trip, pair]
        facility = entries.facility[entry]
        for term in range(on.first_level[facility], on.first_level[facility + 1]):
            slopes[row, on.place[on.level_column[term]]] += direct * on.level[term]
        if on.sigma_place[cell] >= 0:
            mean = room.mean_scaled[cell - first]
            rise = stages.log_total[cell] - mean
            slopes[row, on.sigma_place[cell]] += weight[at] * rise - direct * (stages.scaled[entry] - mean)

        of_cell += weight[at] - direct
        of_customer += weight[at]
        following = entries.cell[chosen[at + 1]] if at + 1 < len(chosen) and group[at + 1] == row else -1
        if following != cell and of_cell != 0:
            for column in range(n_means):
                slopes[row, on.place[column]] += of_cell * room.in_nest[cell - first, column]
            of_cell = 0.0
        if not first <= following < last:
            for column in range(n_means):
                slopes[row, on.place[column]] -= of_customer * room.in_all[column]
            for other in range(first, last):
                if on.sigma_place[other] >= 0:
                    rise = stages.log_total[other] - room.mean_scaled[other - first]
                    slopes[row, on.sigma_place[other]] -= of_customer * stages.of_nest[other] * rise
            of_customer = 0.0


@inlined
def _find_means(entries: Any, stages: Any, on: Any, first: int, last: int, room: Any) -> None:
    """Of one customer's cells: x̄ of each nest and of all, and s̄."""
    in_nest, in_all, within = room.in_nest, room.in_all, stages.within
    for column in range(len(in_all)):
        in_all[column] = 0.0
    for cell in range(first, last):
        start, stop, here = entries.first_entry[cell], entries.first_entry[cell + 1], cell - first
        for trip in range(len(on.of_pair)):
            mean = 0.0
            for entry in range(start, stop):
                mean += within[entry] * on.of_pair[trip, entries.pair[entry]]
            in_nest[here, trip] = mean
        for column in range(len(on.of_pair), len(in_all)):
            in_nest[here, column] = 0.0
        mean = 0.0
        for entry in range(start, stop):
            mean += within[entry] * stages.scaled[entry]
            facility = entries.facility[entry]
            for term in range(on.first_level[facility], on.first_level[facility + 1]):
                in_nest[here, on.level_column[term]] += within[entry] * on.level[term]
        room.mean_scaled[here] = mean
        for column in range(len(in_all)):
            in_all[column] += stages.of_nest[cell] * in_nest[here, column]
