"""The separation oracle when a rider may take any of several options on a line: weighted job interval selection.

The seats are filled one after another, each by the local-ratio method, which finds at least half of the best single
seat. Filling greedily in that way reaches at least 1 - exp(-1/2), or 39%, of the best set.
"""

import numpy as np

from rlpp_gtfs.kernels import Array, kernel
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.problem_data import ProblemData

GUARANTEE = 1 - np.exp(-0.5)


def best_options_only(data: ProblemData) -> tuple[ProblemData, Array]:
    """Return the pool with only each trip's best option on each line, and where those options are in this one."""

    def best_on(line: int) -> Array:
        option = data.options_of(line)
        top = np.zeros(len(data.riders))
        np.maximum.at(top, data.trip[option], data.value[option])
        option = option[data.value[option] == top[data.trip[option]]]
        option = option[np.argsort(data.alight[option] - data.board[option], kind="stable")]
        return np.sort(option[np.unique(data.trip[option], return_index=True)[1]])

    kept = [best_on(line) for line in range(len(data.cost))]
    original, bounds = np.concatenate(kept), np.cumsum([0, *map(len, kept)])
    columns = {
        name: getattr(data, name)[original]
        for name in ("trip", "board", "alight", "lowest", "highest", "value")
    }
    return data._replace(**columns, first=bounds[:-1], last=bounds[1:], relaxed=False), original


def relaxed_set(pricer: Pricer, line: int, prices: Array) -> tuple[Array, Array]:
    """Return the options and the numbers of riders in a good set for a line, with no rider taken twice."""
    data = pricer.data
    option = data.options_of(line)
    option = option[data.value[option] > prices[data.trip[option]]]
    option = option[np.argsort(data.alight[option], kind="stable")]
    trips, job = np.unique(data.trip[option], return_inverse=True)
    gain = data.value[option] - prices[trips][job]
    num_stops = data.first_stop[line + 1] - data.first_stop[line]
    left = data.riders[trips]
    taken = _fill_seats(
        job, data.board[option], data.alight[option], gain, left, data.capacity[line], num_stops
    )
    return option[taken > 0], taken[taken > 0]


@kernel
def _fill_seats(
    job: Array, board: Array, alight: Array, gain: Array, left: Array, seats: int, num_stops: int
) -> Array:
    """Return the riders taken on each option, which are sorted by alighting stop. `left` is used up."""
    taken, stack = np.zeros(len(job), np.int64), np.empty(len(job), np.int64)
    for _ in range(seats):
        # Stack each option whose gain exceeds what the stacked options that it conflicts with have claimed.
        ended_by, job_claims = np.zeros(num_stops), np.zeros(len(left))
        size, stop, claimed = 0, 0, 0.0
        for option in range(len(job)):
            while stop < alight[option]:
                ended_by[stop], stop = claimed, stop + 1
            rest = gain[option] - (claimed - ended_by[board[option]]) - job_claims[job[option]]
            if left[job[option]] and rest > 0:
                stack[size], size, claimed = option, size + 1, claimed + rest
                job_claims[job[option]] += rest / left[job[option]]
        if not size:
            break
        free_until = num_stops
        for index in range(size - 1, -1, -1):
            option = stack[index]
            if alight[option] <= free_until and left[job[option]]:
                taken[option], left[job[option]], free_until = (
                    taken[option] + 1,
                    left[job[option]] - 1,
                    board[option],
                )
    return taken
