"""Lower bounds on the rest of a journey, which keep the search to what can matter.

They are the perceived seconds to the nearest of a group of destinations if no rider ever waited,
found backwards, one boarding a round. Trips whose destinations lie close together share them.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.journeys.platforms import Transfers
from rlpp_gtfs.journeys.timetable import Timetable
from rlpp_gtfs.journeys.weights import Weights
from rlpp_gtfs.kernels import Array, lean_kernel, subkernel


class Bounds(NamedTuple):
    """The least that is still to come. Row `k` holds where `k` more transfers are allowed.

    `walk_out` is from each platform to the nearest destination on foot. `aboard` is for a rider who
    leaves a call on a vehicle, and `waiting` for one who is about to board at a platform.
    `alighted` is for one who has left a vehicle there and will board another.
    """

    walk_out: Array
    aboard: Array
    waiting: Array
    alighted: Array


def new_bounds(timetable: Timetable, weights: Weights) -> Bounds:
    """Allocate the bounds of one thread."""
    rounds = weights.max_boardings
    num_platforms = len(timetable.first_platform_call) - 1
    return Bounds(
        walk_out=np.empty(num_platforms),
        aboard=np.empty((rounds, len(timetable.platform))),
        waiting=np.empty((rounds, num_platforms)),
        alighted=np.full((rounds, num_platforms), np.inf),
    )


@lean_kernel
def fill_bounds(
    timetable: Timetable, transfers: Transfers, weights: Weights, bounds: Bounds
) -> None:
    """Work out the other bounds from `walk_out`."""
    for transfers_left in range(weights.max_boardings):
        aboard = bounds.aboard[transfers_left]
        waiting = bounds.waiting[transfers_left]
        alighted = bounds.alighted[transfers_left]
        if transfers_left:
            _after_transfer(transfers, weights, bounds.waiting[transfers_left - 1], alighted)

        for call in range(len(aboard)):
            aboard[call] = np.inf
        has_changed = True
        while has_changed:  # staying aboard leads from one sequence's end to another's start
            _ride_backwards(timetable, bounds.walk_out, alighted, aboard)
            has_changed = False
            for row in range(len(timetable.through_calls)):
                last = timetable.through_calls[row, 0]
                first = timetable.through_calls[row, 1]
                if aboard[first] < aboard[last]:
                    aboard[last] = aboard[first]
                    has_changed = True

        for platform in range(len(waiting)):
            waiting[platform] = np.inf
        for call in range(len(aboard)):
            platform = timetable.platform[call]
            if timetable.can_board[call]:
                waiting[platform] = min(waiting[platform], aboard[call])


@subkernel
def _after_transfer(
    transfers: Transfers, weights: Weights, waiting: Array, alighted: Array
) -> None:
    for platform in range(len(alighted)):
        least = np.inf
        for walk in range(transfers.first[platform], transfers.first[platform + 1]):
            least = min(least, transfers.seconds[walk] + waiting[transfers.to[walk]])
        alighted[platform] = least + weights.transfer_s


@subkernel
def _ride_backwards(timetable: Timetable, walk_out: Array, alighted: Array, aboard: Array) -> None:
    for sequence in range(len(timetable.first_call) - 1):
        first = timetable.first_call[sequence]
        last = timetable.first_call[sequence + 1] - 1
        to_come = aboard[last]
        for call in range(last, first, -1):
            if timetable.can_alight[call]:
                platform = timetable.platform[call]
                to_come = min(to_come, walk_out[platform], alighted[platform])
            to_come += timetable.least_hop_s[call - 1]
            aboard[call - 1] = to_come
