"""The separation oracle: the most valuable set of riders that fits on one line.

It is a min-cost flow. Each seat is a unit of flow along the stops, and a rider is an arc from boarding to alighting.
The flow's node potentials are *tolls*: the running sum of a price for each segment's seats. Any tolls give an upper
bound, and the last call's tolls nearly solve the next, so each line keeps its own.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, subkernel

_EMPTY_SEAT = -1


class Cabin(NamedTuple):
    """One thread's space for the oracle.

    The caller lists bids, sorted by stops: `units` riders from `board` to `alight`, each with a positive `gain`.
    `option` and `holder` are the caller's labels. The oracle sets `taken`. The rest is scratch: neighbouring bids
    between the same nodes form a bundle, which is one arc in each direction.
    """

    option: Array
    holder: Array
    board: Array
    alight: Array
    gain: Array
    units: Array
    taken: Array

    bundle_first: Array
    bundle_last: Array
    arc_head: Array
    arc_cost: Array
    arc_bid: Array
    arc_bundle: Array
    forward_arc: Array
    backward_arc: Array

    node_of: Array
    first_arc: Array
    load: Array
    empty: Array
    excess: Array
    potential: Array
    distance: Array
    previous: Array
    via: Array
    frontier: Array


def new_cabin(max_bids: int, max_stops: int) -> Cabin:
    """Allocate space for lines up to a size."""
    real = "gain", "arc_cost", "potential", "distance"
    first_by_node = Cabin._fields.index("node_of")
    sizes = [2 * max_bids + 2] * first_by_node + [max_stops + 2] * (
        len(Cabin._fields) - first_by_node
    )
    fields = zip(Cabin._fields, sizes, strict=True)
    return Cabin(
        *(np.empty(size, np.float64 if name in real else np.int64) for name, size in fields)
    )


@subkernel
def pack(cabin: Cabin, num_bids: int, capacity: int, tolls: Array) -> float:
    """Take the best bids that fit, leave optimal tolls in `tolls` (one for each stop), and return the total gain."""
    last = _contract(cabin, num_bids, capacity, tolls)
    if last:
        num_bundles = _bundle(cabin, num_bids, last)
        if _start_from_potentials(cabin, num_bundles, last, capacity) > 2 * capacity:
            _outprice_everyone(cabin, last)
            _start_from_potentials(cabin, num_bundles, last, capacity)
        for bundle in range(num_bundles):
            _refresh(cabin, bundle)
        for source in range(last + 1):
            while cabin.excess[source] > 0:
                _augment(cabin, source, _shortest_path(cabin, source, last))
    tolls[0] = 0.0
    for stop in range(1, len(tolls)):
        step = cabin.potential[cabin.node_of[stop]] - cabin.potential[cabin.node_of[stop - 1]]
        tolls[stop] = tolls[stop - 1] + max(step, 0.0)
    total = 0.0
    for bid in range(num_bids):
        total += cabin.gain[bid] * cabin.taken[bid]
    return total


@subkernel
def _contract(cabin: Cabin, num_bids: int, capacity: int, tolls: Array) -> int:
    """Take every bid, and merge the stops between which everyone fits into one node. Return the last node."""
    for stop in range(len(tolls)):
        cabin.load[stop] = 0
    for bid in range(num_bids):
        cabin.taken[bid] = cabin.units[bid]
        cabin.load[cabin.board[bid]] += cabin.units[bid]
        cabin.load[cabin.alight[bid]] -= cabin.units[bid]
    node = aboard = 0
    cabin.potential[0] = 0.0
    for stop in range(len(tolls)):
        cabin.node_of[stop] = node
        aboard += cabin.load[stop]
        if aboard > capacity:
            node += 1
            cabin.potential[node] = cabin.potential[node - 1] + tolls[stop + 1] - tolls[stop]
    return node


@subkernel
def _bundle(cabin: Cabin, num_bids: int, last: int) -> int:
    """Group the bids that cross a crowded segment, lay out their arcs by tail node, and count the bundles."""
    for node in range(last + 2):
        cabin.first_arc[node] = 0
    count, tail, head = 0, -1, -1
    for bid in range(num_bids):
        board, alight = cabin.node_of[cabin.board[bid]], cabin.node_of[cabin.alight[bid]]
        if board < alight:
            if board != tail or alight != head:
                cabin.bundle_first[count] = bid
                cabin.first_arc[board] += 1
                cabin.first_arc[alight] += 1
                count += 1
            cabin.bundle_last[count - 1] = bid + 1
        tail, head = board, alight
    for node in range(last + 1):
        cabin.first_arc[node + 1] += cabin.first_arc[node]
    for bundle in range(count):
        bid = cabin.bundle_first[bundle]
        board, alight = cabin.node_of[cabin.board[bid]], cabin.node_of[cabin.alight[bid]]
        cabin.first_arc[board] -= 1
        cabin.first_arc[alight] -= 1
        forward, backward = cabin.first_arc[board], cabin.first_arc[alight]
        cabin.forward_arc[bundle], cabin.backward_arc[bundle] = forward, backward
        cabin.arc_head[forward], cabin.arc_head[backward] = alight, board
        cabin.arc_bundle[forward] = cabin.arc_bundle[backward] = bundle
    return count


@subkernel
def _start_from_potentials(cabin: Cabin, num_bundles: int, last: int, capacity: int) -> int:
    """Take the bids that beat their toll, and return how many seats are then in the wrong place.

    No arc has a negative reduced cost afterwards, and every later step keeps it so.
    """
    for node in range(last + 1):
        cabin.load[node] = 0
    for bundle in range(num_bundles):
        board, alight = (
            cabin.arc_head[cabin.backward_arc[bundle]],
            cabin.arc_head[cabin.forward_arc[bundle]],
        )
        toll, seated = cabin.potential[alight] - cabin.potential[board], 0
        for bid in range(cabin.bundle_first[bundle], cabin.bundle_last[bundle]):
            cabin.taken[bid] = cabin.units[bid] if cabin.gain[bid] > toll else 0
            seated += cabin.taken[bid]
        cabin.load[board] += seated
        cabin.load[alight] -= seated
    aboard = misplaced = 0
    inflow = capacity
    for node in range(last):
        aboard += cabin.load[node]
        cabin.empty[node] = (
            max(capacity - aboard, 0) if cabin.potential[node + 1] <= cabin.potential[node] else 0
        )
        cabin.excess[node] = inflow - aboard - cabin.empty[node]
        misplaced += abs(cabin.excess[node])
        inflow = aboard + cabin.empty[node]
    cabin.excess[last] = inflow - capacity
    return (misplaced + abs(cabin.excess[last])) // 2


@subkernel
def _outprice_everyone(cabin: Cabin, last: int) -> None:
    """Set the lowest potentials that no bid beats. From there the flow takes at most `capacity` paths."""
    for node in range(1, last + 1):
        cabin.potential[node] = cabin.potential[node - 1]
        for arc in range(cabin.first_arc[node], cabin.first_arc[node + 1]):
            board, bundle = cabin.arc_head[arc], cabin.arc_bundle[arc]
            for bid in range(
                cabin.bundle_first[bundle], cabin.bundle_last[bundle] if board < node else 0
            ):
                cabin.potential[node] = max(
                    cabin.potential[node], cabin.potential[board] + cabin.gain[bid]
                )
        # A positive toll on every segment keeps all the seats at the first node.
        cabin.potential[node] += 1e-12 * (cabin.potential[node] + cabin.gain[0])


@subkernel
def _refresh(cabin: Cabin, bundle: int) -> None:
    """Point a bundle's forward arc at its best waiting bid, and its backward arc at its worst seated one."""
    forward, backward = cabin.forward_arc[bundle], cabin.backward_arc[bundle]
    cabin.arc_cost[forward] = cabin.arc_cost[backward] = np.inf
    for bid in range(cabin.bundle_first[bundle], cabin.bundle_last[bundle]):
        if cabin.taken[bid] < cabin.units[bid] and -cabin.gain[bid] < cabin.arc_cost[forward]:
            cabin.arc_cost[forward], cabin.arc_bid[forward] = -cabin.gain[bid], bid
        if cabin.taken[bid] > 0 and cabin.gain[bid] < cabin.arc_cost[backward]:
            cabin.arc_cost[backward], cabin.arc_bid[backward] = cabin.gain[bid], bid


@subkernel
def _shortest_path(cabin: Cabin, source: int, last: int) -> int:
    """Search from a node with seats to spare to the nearest that lacks some, update the potentials, and return it.

    Reduced costs are clamped at zero, so rounding cannot make a negative cycle and each node is settled once.
    """
    distance, potential = cabin.distance, cabin.potential
    for node in range(last + 1):
        distance[node] = np.inf
    distance[source], cabin.frontier[0], size = 0.0, source, 1
    while True:
        nearest = size - 1
        for index in range(size - 1):
            if distance[cabin.frontier[index]] < distance[cabin.frontier[nearest]]:
                nearest = index
        node, size = cabin.frontier[nearest], size - 1
        cabin.frontier[nearest] = cabin.frontier[size]
        if cabin.excess[node] < 0:
            break
        for arc in range(cabin.first_arc[node], cabin.first_arc[node + 1]):
            size = _relax(cabin, size, node, cabin.arc_head[arc], cabin.arc_cost[arc], arc)
        if node > 0 and cabin.empty[node - 1] > 0:
            size = _relax(cabin, size, node, node - 1, 0.0, _EMPTY_SEAT)
        if node < last:
            size = _relax(cabin, size, node, node + 1, 0.0, _EMPTY_SEAT)
    for other in range(last + 1):
        potential[other] += max(distance[node] - distance[other], 0.0)
    return node


@subkernel
def _relax(cabin: Cabin, size: int, tail: int, head: int, cost: float, arc: int) -> int:
    reached = cabin.distance[tail] + max(cost + cabin.potential[head] - cabin.potential[tail], 0.0)
    if reached < cabin.distance[head]:
        if cabin.distance[head] == np.inf:
            cabin.frontier[size] = head
            size += 1
        cabin.distance[head], cabin.previous[head], cabin.via[head] = reached, tail, arc
    return size


@subkernel
def _augment(cabin: Cabin, source: int, sink: int) -> None:
    """Move as many seats as the path just found allows, which is at least one."""
    seats, node = min(cabin.excess[source], -cabin.excess[sink]), sink
    while node != source:
        arc, onwards = cabin.via[node], cabin.previous[node] < node
        if arc != _EMPTY_SEAT:
            bid = cabin.arc_bid[arc]
            seats = min(seats, cabin.units[bid] - cabin.taken[bid] if onwards else cabin.taken[bid])
        elif not onwards:
            seats = min(seats, cabin.empty[node])
        node = cabin.previous[node]
    cabin.excess[source] -= seats
    cabin.excess[sink] += seats
    node = sink
    while node != source:
        arc, tail = cabin.via[node], cabin.previous[node]
        change = seats if tail < node else -seats
        if arc == _EMPTY_SEAT:
            cabin.empty[min(tail, node)] += change
        else:
            cabin.taken[cabin.arc_bid[arc]] += change
            _refresh(cabin, cabin.arc_bundle[arc])
        node = tail
