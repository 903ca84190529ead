"""What a line is charged for its hours, its buses, and for riders whom it fails.

Charges are in riders' seconds, like savings, so the best line is the one with the most surplus.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, subkernel

_OVERLOAD_COST_S = 600.0
"""What a rider who does not fit loses, beside their saving."""


class Price(NamedTuple):
    """The price of a resource, of which the budget has `room` left.

    It is `level` where the room is just used up, and rises by `slope` for each further unit. That
    is the augmented Lagrangian, which lets a search pass through plans a little over the budget.
    """

    level: float
    slope: float
    room: float


class Tariff(NamedTuple):
    """The headways on offer to a line, and the prices of revenue seconds and of buses.

    For each headway, `wait` is its weighted ticks, and `places` the riders who fit on one segment
    in the window. `peak_share` of the line's riders are on its fullest segment. Its run times are
    `slowdown` times those of its hops.
    """

    departures: Array
    headway_s: Array
    wait: Array
    places: Array
    time: Price
    buses: Price
    layover_share: float
    least_layover_s: float
    peak_share: float
    overload_weight: float
    slowdown: float


class Needs(NamedTuple):
    """Places that only this line keeps within a walk of a stop.

    Each stop's row of `covers` has a bit for each place. A need is met if both its places are
    covered, and bit 0 always is. Unmet `riders` beyond the `allowance` cost `cost_s` each.

    Each row of `pieces` marks the stops from which one piece of the rest of the network can be
    reached. A network with more than `free_pieces` pays `piece_cost_s` for each further one.
    """

    covers: Array
    places: Array
    riders: Array
    allowance: float
    cost_s: float
    covered: Array
    pieces: Array
    free_pieces: int
    piece_cost_s: float


def no_needs(num_stops: int) -> Needs:
    """Return needs that every line meets."""
    return Needs(
        covers=np.zeros((num_stops, 1), np.int64),
        places=np.zeros((0, 2), np.int64),
        riders=np.zeros(0),
        allowance=0.0,
        cost_s=0.0,
        covered=np.zeros(1, np.int64),
        pieces=np.zeros((0, num_stops), bool),
        free_pieces=1,
        piece_cost_s=0.0,
    )


@subkernel
def charge(price: Price, amount: float) -> float:
    """Return the charge for an amount of a resource, apart from a constant."""
    marginal = max(price.level + price.slope * (amount - price.room), 0.0)
    return marginal * marginal / (2 * price.slope)


@subkernel
def turnaround_s(run_s: float, layover_share: float, least_layover_s: float) -> float:
    """Return the time from a run's start until its bus can leave again."""
    return run_s + max(layover_share * run_s, least_layover_s)


@subkernel
def buses_for(cycle_s: float, headway_s: float) -> float:
    """Return the buses that keep a headway on their own."""
    return np.ceil(cycle_s / headway_s - 1e-9)


@subkernel
def within_places(saved: float, peak_load: float, places: float, weight: float) -> float:
    """Return what a line saves if those who do not fit save nothing, and cost a penalty."""
    if peak_load <= places:
        return saved
    lost_s = saved * (1 - places / peak_load) + _OVERLOAD_COST_S * (peak_load - places)
    return saved - weight * lost_s


@subkernel
def unmet_cost(needs: Needs, stops: Array) -> float:
    """Return the cost of the riders and the pieces that a line with these stops leaves apart."""
    num_pieces = 1
    for piece in range(len(needs.pieces)):
        is_joined = False
        for stop in stops:
            is_joined |= needs.pieces[piece, stop]
        num_pieces += not is_joined
    return needs.piece_cost_s * max(num_pieces - needs.free_pieces, 0) + _stranding_cost(
        needs, stops
    )


@subkernel
def _stranding_cost(needs: Needs, stops: Array) -> float:
    if not len(needs.riders):
        return 0.0
    covered = needs.covered
    for word in range(len(covered)):
        covered[word] = word == 0
    for stop in stops:
        for word in range(len(covered)):
            covered[word] |= needs.covers[stop, word]
    stranded = 0.0
    for need in range(len(needs.riders)):
        one, other = needs.places[need, 0], needs.places[need, 1]
        if not (covered[one >> 6] >> (one & 63)) & (covered[other >> 6] >> (other & 63)) & 1:
            stranded += needs.riders[need]
    return needs.cost_s * max(stranded - needs.allowance, 0.0)
