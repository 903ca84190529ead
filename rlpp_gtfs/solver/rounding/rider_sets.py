"""Splitting a compact LP solution into the configuration LP's weighted sets of riders."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, kernel
from rlpp_gtfs.solver.lp.master import FractionalSolution
from rlpp_gtfs.solver.lp.pricing import Pricer

NUM_SETS = 64
_NOISE = 1e-4


class RiderSets(NamedTuple):
    """Columns of the configuration LP for one line. Each has a weight, and a row of riders on the options."""

    line: int
    weight: Array
    option: Array
    riders: Array


def split_into_sets(pricer: Pricer, solution: FractionalSolution) -> list[RiderSets]:
    """Return sets that each fit, and that on average give a line at least its value in the LP.

    A line's riders are put on a grid of 1/64, by the oracle with 64 times the seats. That whole flow is then halved
    six times, so each rider's chance is within 1/64 of the LP's.
    """
    data, sets = pricer.data, []
    for line in np.flatnonzero(solution.share > _NOISE).tolist():
        share = solution.share[line]
        rows = slice(*np.searchsorted(solution.line, [line, line + 1]))
        option = solution.option[rows]
        wanted = np.ceil(NUM_SETS * solution.riders[rows] / share - NUM_SETS * _NOISE).astype(
            np.int64
        )
        option, wanted = (
            option[wanted > 0],
            np.minimum(wanted, NUM_SETS * data.riders[data.trip[option]])[wanted > 0],
        )
        flow = pricer.pack(line, option, data.value[option], wanted, NUM_SETS * data.capacity[line])
        parts = flow[None, :]
        while len(parts) < NUM_SETS:
            parts = _halve(
                parts,
                data.board[option],
                data.alight[option],
                data.first_stop[line + 1] - data.first_stop[line],
            )
        if (parts == parts[0]).all():
            parts = parts[:1]
        sets.append(RiderSets(line, np.full(len(parts), share / len(parts)), option, parts))
    return sets


@kernel
def _halve(parts: Array, board: Array, alight: Array, num_stops: int) -> Array:
    """Split each row of riders in two, with neither half's load on any segment above half the load, rounded up.

    The odd riders, and an empty seat on each segment with an odd load, are edges that meet evenly at every stop. So
    they form cycles, and the edges walked forwards go to one half and those walked backwards to the other.
    """
    num_options = parts.shape[1]
    halves = np.empty((2 * len(parts), num_options), np.int64)
    # Edge e has the two ends 2e and 2e + 1, which are chained into a list for each stop.
    end_stop, next_end = np.empty((2, 2 * (num_options + num_stops)), np.int64)
    for row in range(len(parts)):
        first_end, odd = np.full(num_stops, -1), np.zeros(num_stops, np.bool_)
        for edge in range(num_options + num_stops - 1):
            if edge < num_options:
                halves[2 * row, edge] = halves[2 * row + 1, edge] = parts[row, edge] // 2
                is_edge, start, end = parts[row, edge] % 2 == 1, int(board[edge]), int(alight[edge])
            else:
                is_edge, start, end = (
                    odd[edge - num_options],
                    edge - num_options,
                    edge - num_options + 1,
                )
            for side in range(2 if is_edge else 0):
                stop = end if side else start
                end_stop[2 * edge + side], next_end[2 * edge + side] = stop, first_end[stop]
                first_end[stop], odd[stop] = 2 * edge + side, not odd[stop]
        for origin in range(num_stops):
            stop = origin
            while first_end[stop] >= 0:
                end = first_end[stop]
                first_end[stop] = next_end[end]
                if end_stop[end] >= 0:
                    if end // 2 < num_options:
                        halves[2 * row + end % 2, end // 2] += 1
                    stop, end_stop[end ^ 1] = end_stop[end ^ 1], -1
    return halves
