"""One draw of the paper's Algorithm 1, compiled: rounding, re-assignment and aggregation.

Every rider set fits its line, and the later steps only take riders off a line or add frequencies
up. So every draw keeps the capacities, though it may break the budget or a cap.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rlpp_gtfs.kernels import Array, kernel, subkernel
from rlpp_gtfs.solver.problem_data import ProblemData

_WORD_BITS = 64


class SetDistributions(NamedTuple):
    """Independent distributions over rider sets, from each of which a draw takes one set or none.

    Distribution `i` has the sets from `first_set[i]`, with the running total of their weights in
    `cumulative`. A set's rows, from `first_row`, claim `row_riders` on `row_pair`. Pairs of a line
    and an option are sorted by trip, best first.
    """

    first_set: Array
    cumulative: Array
    first_row: Array
    row_pair: Array
    row_riders: Array
    pair_line: Array
    pair_option: Array
    pair_value: Array
    pair_trip: Array


@kernel
def draw_all(
    data: ProblemData, distributions: SetDistributions, uniforms: Array
) -> tuple[Array, Array, Array, Array]:
    """Make a draw for each row of `uniforms`, which has a random number for each distribution.

    Returns each draw's welfare, its cost (infinite if it breaks a cap), and the last draw's riders
    on each pair and line on each route.
    """
    num_draws = len(uniforms)
    welfare = np.zeros(num_draws)
    cost = np.zeros(num_draws)
    riders = np.zeros(len(distributions.pair_line), np.int32)
    carried = np.zeros(len(data.cost), np.int64)
    route_line = np.zeros(len(data.first_line) - 1, np.int64)
    # With a bit for each pair, a draw visits only its own, and need not clear the others' riders.
    claimed = np.zeros(len(riders) // _WORD_BITS + 1, np.uint64)
    for draw in range(num_draws):
        if draw == num_draws - 1:
            riders[:] = 0
        carried[:] = 0
        _round(distributions, uniforms[draw], riders, claimed)
        welfare[draw] = _reassign(data, distributions, riders, claimed, carried)
        cost[draw] = _aggregate(data, carried, route_line)
        for cap in range(len(data.cap)):
            count = 0
            for route in range(len(route_line)):
                is_open = route_line[route] >= data.first_line[route]
                count += data.capped[cap, route] and is_open
            if count > data.cap[cap]:
                cost[draw] = np.inf
    return welfare, cost, riders, route_line


@subkernel
def _round(distributions: SetDistributions, uniforms: Array, riders: Array, claimed: Array) -> None:
    """Let the set that is drawn from each distribution, if any, claim its riders."""
    first_set = distributions.first_set
    first_row = distributions.first_row
    for number in range(len(uniforms)):
        for drawn in range(first_set[number], first_set[number + 1]):
            if uniforms[number] < distributions.cumulative[drawn]:
                for row in range(first_row[drawn], first_row[drawn + 1]):
                    pair = np.uint64(distributions.row_pair[row])
                    riders[pair] = distributions.row_riders[row]
                    bit = np.uint64(1) << (pair % np.uint64(_WORD_BITS))
                    claimed[pair // np.uint64(_WORD_BITS)] |= bit
                break


@subkernel
def _reassign(
    data: ProblemData,
    distributions: SetDistributions,
    riders: Array,
    claimed: Array,
    carried: Array,
) -> float:
    """Leave each rider on the best line that claims them, clear the claims, and return welfare."""
    welfare = 0.0
    trip = -1
    unseated = 0
    for word in range(len(claimed)):
        while claimed[word]:
            pair = np.uint64(_WORD_BITS * word) + trailing_zeros(claimed[word])
            claimed[word] &= claimed[word] - np.uint64(1)  # clears the lowest bit
            if distributions.pair_trip[pair] != trip:
                trip = distributions.pair_trip[pair]
                unseated = data.riders[trip]
            taken = min(riders[pair], unseated)
            riders[pair] = taken
            unseated -= taken
            carried[distributions.pair_line[pair]] += taken
            welfare += taken * distributions.pair_value[pair]
    return welfare


@subkernel
def _aggregate(data: ProblemData, carried: Array, route_line: Array) -> float:
    """Merge each route's used lines into the one with their frequencies' sum, and return the cost.

    A route with no rider gets the number before its first line.
    """
    cost = 0.0
    for route in range(len(route_line)):
        first = data.first_line[route]
        end = data.first_line[route + 1]
        frequency = 0
        for line in range(first, end):
            if carried[line]:
                frequency += line - first + 1
        route_line[route] = min(first + frequency, end) - 1
        if frequency:
            cost += data.cost[route_line[route]]
    return cost
