"""The separation oracle: the most valuable set of riders that fits on one line.

It is a min-cost flow. Each seat is a unit of flow along the stops, and a rider is an arc from boarding to alighting.
The flow's node potentials are *tolls*: the running sum of a price for each segment's seats. Any tolls give an upper
bound, and the last call's tolls nearly solve the next, so each line keeps its own.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, subkernel

_EMPTY_SEAT = -1


class Workspace(NamedTuple):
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


def new_workspace(max_bids: int, max_stops: int) -> Workspace:
    """Allocate space for lines up to a size."""
    real = "gain", "arc_cost", "potential", "distance"
    first_by_node = Workspace._fields.index("node_of")
    sizes = [2 * max_bids + 2] * first_by_node + [max_stops + 2] * (
        len(Workspace._fields) - first_by_node
    )
    fields = zip(Workspace._fields, sizes, strict=True)
    return Workspace(
        *(np.empty(size, np.float64 if name in real else np.int64) for name, size in fields)
    )


@subkernel
def pack(work: Workspace, num_bids: int, capacity: int, tolls: Array) -> float:
    """Take the best bids that fit, leave optimal tolls in `tolls` (one for each stop), and return the total gain."""
    last = _contract(work, num_bids, capacity, tolls)
    if last:
        num_bundles = _bundle(work, num_bids, last)
        if _start_from_potentials(work, num_bundles, last, capacity) > 2 * capacity:
            _outprice_everyone(work, last)
            _start_from_potentials(work, num_bundles, last, capacity)
        for bundle in range(num_bundles):
            _refresh(work, bundle)
        for source in range(last + 1):
            while work.excess[source] > 0:
                _augment(work, source, _shortest_path(work, source, last))
    tolls[0] = 0.0
    for stop in range(1, len(tolls)):
        step = work.potential[work.node_of[stop]] - work.potential[work.node_of[stop - 1]]
        tolls[stop] = tolls[stop - 1] + max(step, 0.0)
    total = 0.0
    for bid in range(num_bids):
        total += work.gain[bid] * work.taken[bid]
    return total


@subkernel
def _contract(work: Workspace, num_bids: int, capacity: int, tolls: Array) -> int:
    """Take every bid, and merge the stops between which everyone fits into one node. Return the last node."""
    for stop in range(len(tolls)):
        work.load[stop] = 0
    for bid in range(num_bids):
        work.taken[bid] = work.units[bid]
        work.load[work.board[bid]] += work.units[bid]
        work.load[work.alight[bid]] -= work.units[bid]
    node = aboard = 0
    work.potential[0] = 0.0
    for stop in range(len(tolls)):
        work.node_of[stop] = node
        aboard += work.load[stop]
        if aboard > capacity:
            node += 1
            work.potential[node] = work.potential[node - 1] + tolls[stop + 1] - tolls[stop]
    return node


@subkernel
def _bundle(work: Workspace, num_bids: int, last: int) -> int:
    """Group the bids that cross a crowded segment, lay out their arcs by tail node, and count the bundles."""
    for node in range(last + 2):
        work.first_arc[node] = 0
    count, tail, head = 0, -1, -1
    for bid in range(num_bids):
        board, alight = work.node_of[work.board[bid]], work.node_of[work.alight[bid]]
        if board < alight:
            if board != tail or alight != head:
                work.bundle_first[count] = bid
                work.first_arc[board] += 1
                work.first_arc[alight] += 1
                count += 1
            work.bundle_last[count - 1] = bid + 1
        tail, head = board, alight
    for node in range(last + 1):
        work.first_arc[node + 1] += work.first_arc[node]
    for bundle in range(count):
        bid = work.bundle_first[bundle]
        board, alight = work.node_of[work.board[bid]], work.node_of[work.alight[bid]]
        work.first_arc[board] -= 1
        work.first_arc[alight] -= 1
        forward, backward = work.first_arc[board], work.first_arc[alight]
        work.forward_arc[bundle], work.backward_arc[bundle] = forward, backward
        work.arc_head[forward], work.arc_head[backward] = alight, board
        work.arc_bundle[forward] = work.arc_bundle[backward] = bundle
    return count


@subkernel
def _start_from_potentials(work: Workspace, num_bundles: int, last: int, capacity: int) -> int:
    """Take the bids that beat their toll, and return how many seats are then in the wrong place.

    No arc has a negative reduced cost afterwards, and every later step keeps it so.
    """
    for node in range(last + 1):
        work.load[node] = 0
    for bundle in range(num_bundles):
        board, alight = (
            work.arc_head[work.backward_arc[bundle]],
            work.arc_head[work.forward_arc[bundle]],
        )
        toll, seated = work.potential[alight] - work.potential[board], 0
        for bid in range(work.bundle_first[bundle], work.bundle_last[bundle]):
            work.taken[bid] = work.units[bid] if work.gain[bid] > toll else 0
            seated += work.taken[bid]
        work.load[board] += seated
        work.load[alight] -= seated
    aboard = misplaced = 0
    inflow = capacity
    for node in range(last):
        aboard += work.load[node]
        work.empty[node] = (
            max(capacity - aboard, 0) if work.potential[node + 1] <= work.potential[node] else 0
        )
        work.excess[node] = inflow - aboard - work.empty[node]
        misplaced += abs(work.excess[node])
        inflow = aboard + work.empty[node]
    work.excess[last] = inflow - capacity
    return (misplaced + abs(work.excess[last])) // 2


@subkernel
def _outprice_everyone(work: Workspace, last: int) -> None:
    """Set the lowest potentials that no bid beats. From there the flow takes at most `capacity` paths."""
    for node in range(1, last + 1):
        work.potential[node] = work.potential[node - 1]
        for arc in range(work.first_arc[node], work.first_arc[node + 1]):
            board, bundle = work.arc_head[arc], work.arc_bundle[arc]
            for bid in range(
                work.bundle_first[bundle], work.bundle_last[bundle] if board < node else 0
            ):
                work.potential[node] = max(
                    work.potential[node], work.potential[board] + work.gain[bid]
                )
        # A positive toll on every segment keeps all the seats at the first node.
        work.potential[node] += 1e-12 * (work.potential[node] + work.gain[0])


@subkernel
def _refresh(work: Workspace, bundle: int) -> None:
    """Point a bundle's forward arc at its best waiting bid, and its backward arc at its worst seated one."""
    forward, backward = work.forward_arc[bundle], work.backward_arc[bundle]
    work.arc_cost[forward] = work.arc_cost[backward] = np.inf
    for bid in range(work.bundle_first[bundle], work.bundle_last[bundle]):
        if work.taken[bid] < work.units[bid] and -work.gain[bid] < work.arc_cost[forward]:
            work.arc_cost[forward], work.arc_bid[forward] = -work.gain[bid], bid
        if work.taken[bid] > 0 and work.gain[bid] < work.arc_cost[backward]:
            work.arc_cost[backward], work.arc_bid[backward] = work.gain[bid], bid


@subkernel
def _shortest_path(work: Workspace, source: int, last: int) -> int:
    """Search from a node with seats to spare to the nearest that lacks some, update the potentials, and return it.

    Reduced costs are clamped at zero, so rounding cannot make a negative cycle and each node is settled once.
    """
    distance, potential = work.distance, work.potential
    for node in range(last + 1):
        distance[node] = np.inf
    distance[source], work.frontier[0], size = 0.0, source, 1
    while True:
        nearest = size - 1
        for index in range(size - 1):
            if distance[work.frontier[index]] < distance[work.frontier[nearest]]:
                nearest = index
        node, size = work.frontier[nearest], size - 1
        work.frontier[nearest] = work.frontier[size]
        if work.excess[node] < 0:
            break
        for arc in range(work.first_arc[node], work.first_arc[node + 1]):
            size = _relax(work, size, node, work.arc_head[arc], work.arc_cost[arc], arc)
        if node > 0 and work.empty[node - 1] > 0:
            size = _relax(work, size, node, node - 1, 0.0, _EMPTY_SEAT)
        if node < last:
            size = _relax(work, size, node, node + 1, 0.0, _EMPTY_SEAT)
    for other in range(last + 1):
        potential[other] += max(distance[node] - distance[other], 0.0)
    return node


@subkernel
def _relax(work: Workspace, size: int, tail: int, head: int, cost: float, arc: int) -> int:
    reached = work.distance[tail] + max(cost + work.potential[head] - work.potential[tail], 0.0)
    if reached < work.distance[head]:
        if work.distance[head] == np.inf:
            work.frontier[size] = head
            size += 1
        work.distance[head], work.previous[head], work.via[head] = reached, tail, arc
    return size


@subkernel
def _augment(work: Workspace, source: int, sink: int) -> None:
    """Move as many seats as the path just found allows, which is at least one."""
    seats, node = min(work.excess[source], -work.excess[sink]), sink
    while node != source:
        arc, onwards = work.via[node], work.previous[node] < node
        if arc != _EMPTY_SEAT:
            bid = work.arc_bid[arc]
            seats = min(seats, work.units[bid] - work.taken[bid] if onwards else work.taken[bid])
        elif not onwards:
            seats = min(seats, work.empty[node])
        node = work.previous[node]
    work.excess[source] -= seats
    work.excess[sink] += seats
    node = sink
    while node != source:
        arc, tail = work.via[node], work.previous[node]
        change = seats if tail < node else -seats
        if arc == _EMPTY_SEAT:
            work.empty[min(tail, node)] += change
        else:
            work.taken[work.arc_bid[arc]] += change
            _refresh(work, work.arc_bundle[arc])
        node = tail
