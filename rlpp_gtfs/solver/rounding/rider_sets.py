"""Splitting a compact LP solution into the configuration LP's weighted sets of riders.

The paper rounds the weights X(l, S) of sets, and the compact master has only fractions of riders.
A line's fractions are put on a grid of 1/64, by the oracle with 64 times the seats. That whole flow
is then halved six times. Each part fits the line, together they keep at least its value in the LP,
and each rider's chance is within 1/64 of the LP's.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, kernel
from rlpp_gtfs.solver.lp.master import FractionalSolution
from rlpp_gtfs.solver.lp.pricing import Pricer

NUM_SETS = 64
_NOISE = 1e-4
_NONE = -1


class RiderSets(NamedTuple):
    """One line's columns of the configuration LP: a weight, and a row of riders on the options."""

    line: int
    weight: Array
    option: Array
    riders: Array


def split_into_sets(pricer: Pricer, solution: FractionalSolution) -> list[RiderSets]:
    """Return the sets of each line that the solution uses."""
    lines = np.flatnonzero(solution.share > _NOISE).tolist()
    return [_split_line(pricer, solution, line) for line in lines]


def _split_line(pricer: Pricer, solution: FractionalSolution, line: int) -> RiderSets:
    data = pricer.data
    share = solution.share[line]
    rows = slice(*np.searchsorted(solution.line, [line, line + 1]))
    on_grid = NUM_SETS * solution.riders[rows] / share
    wanted = np.ceil(on_grid - NUM_SETS * _NOISE).astype(np.int64)
    option = solution.option[rows][wanted > 0]
    wanted = np.minimum(wanted[wanted > 0], NUM_SETS * data.riders[data.trip[option]])

    flow = pricer.pack(line, option, wanted, NUM_SETS * data.capacity[line])
    parts = flow[None, :]
    while len(parts) < NUM_SETS:
        parts = _halve(parts, data.board[option], data.alight[option], data.num_stops(line))
    if (parts == parts[0]).all():
        parts = parts[:1]
    return RiderSets(line, np.full(len(parts), share / len(parts)), option, parts)


@kernel
def _halve(parts: Array, board: Array, alight: Array, num_stops: int) -> Array:
    """Split each row of riders in two, each with at most half of any segment's load, rounded up.

    The odd riders, and an empty seat on each segment with an odd load, are edges that meet evenly
    at every stop. So they form cycles, and the edges walked forwards go to one half and those
    walked backwards to the other.
    """
    num_options = parts.shape[1]
    halves = np.empty((2 * len(parts), num_options), np.int64)
    # The edges are the options and then the segments. Edge e has the ends 2e and 2e + 1, so
    # `end ^ 1` is an end's other end. Each stop has a linked list of its ends.
    end_stop = np.empty(2 * (num_options + num_stops), np.int64)
    next_end = np.empty(2 * (num_options + num_stops), np.int64)
    for row in range(len(parts)):
        first_end = np.full(num_stops, _NONE)
        has_odd_degree = np.zeros(num_stops, np.bool_)
        for edge in range(num_options + num_stops - 1):
            if edge < num_options:
                halves[2 * row, edge] = parts[row, edge] // 2
                halves[2 * row + 1, edge] = parts[row, edge] // 2
                is_present = parts[row, edge] % 2 == 1
                from_stop = int(board[edge])
                to_stop = int(alight[edge])
            else:
                from_stop = edge - num_options
                to_stop = from_stop + 1
                is_present = has_odd_degree[from_stop]
            if not is_present:
                continue
            for side in range(2):
                end = 2 * edge + side
                stop = to_stop if side else from_stop
                end_stop[end] = stop
                next_end[end] = first_end[stop]
                first_end[stop] = end
                has_odd_degree[stop] = not has_odd_degree[stop]
        for origin in range(num_stops):
            stop = origin
            while first_end[stop] != _NONE:
                end = first_end[stop]
                first_end[stop] = next_end[end]
                if end_stop[end] == _NONE:
                    continue  # the edge has been walked from its other end
                edge = end // 2
                if edge < num_options:
                    halves[2 * row + end % 2, edge] += 1
                stop = end_stop[end ^ 1]
                end_stop[end ^ 1] = _NONE
    return halves
