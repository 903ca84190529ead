"""A graph whose arcs can be added and removed inside a kernel, as contraction needs."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, runs_from, subkernel
from rlpp_gtfs.routing.dijkstra import Graph

LEAVING = 0
ENTERING = 1


class ArcLists(NamedTuple):
    """Two lists for each node: of the arcs that leave it, and of those that enter it.

    A list is `size` slots from its `start`, and each slot has the arc's `other` end and `weight`.
    A list that outgrows its `room` moves to the end of the slots, of which `used[0]` are taken.
    """

    start: Array
    size: Array
    room: Array
    other: Array
    weight: Array
    used: Array


def arc_lists(graph: Graph) -> ArcLists:
    """Return a graph's arcs, without those from a node to itself."""
    kept = graph.tail != graph.head
    tail = graph.tail[kept]
    head = graph.head[kept]
    owner = np.concatenate([2 * tail + LEAVING, 2 * head + ENTERING])
    size = np.bincount(owner, minlength=2 * (len(graph.first) - 1))
    order = np.argsort(owner, kind="stable")
    return ArcLists(
        start=np.cumsum(size) - size,
        size=size,
        room=size.copy(),
        other=np.concatenate([head, tail])[order],
        weight=np.tile(graph.weight[kept], 2)[order],
        used=np.array([len(owner)]),
    )


def with_more_room(lists: ArcLists) -> ArcLists:
    """Return the same lists with twice the slots."""
    return lists._replace(other=np.tile(lists.other, 2), weight=np.tile(lists.weight, 2))


def slots_in(lists: ArcLists, nodes: Array, side: int) -> tuple[Array, Array]:
    """Return the node and the slot of each arc on one side of some nodes."""
    owner = 2 * nodes + side
    return np.repeat(nodes, lists.size[owner]), runs_from(lists.start[owner], lists.size[owner])


@subkernel
def list_of(node: int, side: int) -> int:
    """Return the number of a node's `LEAVING` or `ENTERING` list."""
    return 2 * node + side


@subkernel
def slots_of(lists: ArcLists, owner: int) -> range:
    """Return the slots of one list."""
    return range(lists.start[owner], lists.start[owner] + lists.size[owner])


@subkernel
def has_room_for_shortcuts(lists: ArcLists, node: int, degree: int) -> bool:
    """Return whether each neighbour of a node could gain `degree` arcs.

    A list doubles each time that it moves, so all its moves take under four times its final size.
    """
    slots = 0
    for side in range(2):
        for slot in slots_of(lists, list_of(node, side)):
            slots += 4 * (lists.size[list_of(lists.other[slot], 1 - side)] + degree)
    return lists.used[0] + slots <= len(lists.other)


@subkernel
def add_arc(lists: ArcLists, owner: int, other: int, weight: float) -> None:
    """Add an arc to a list, or lower the weight of the one that it has to the same node."""
    for slot in slots_of(lists, owner):
        if lists.other[slot] == other:
            lists.weight[slot] = min(lists.weight[slot], weight)
            return
    size = lists.size[owner]
    if size == lists.room[owner]:
        old_start = lists.start[owner]
        new_start = lists.used[0]
        for index in range(size):
            lists.other[new_start + index] = lists.other[old_start + index]
            lists.weight[new_start + index] = lists.weight[old_start + index]
        lists.start[owner] = new_start
        lists.room[owner] = 2 * size
        lists.used[0] += 2 * size
    lists.other[lists.start[owner] + size] = other
    lists.weight[lists.start[owner] + size] = weight
    lists.size[owner] += 1


@subkernel
def remove_arcs_to(lists: ArcLists, owner: int, other: int) -> None:
    """Remove a list's arcs to one node. The list's last arc fills each gap."""
    start = lists.start[owner]
    for slot in range(start + lists.size[owner] - 1, start - 1, -1):
        if lists.other[slot] == other:
            lists.size[owner] -= 1
            last = start + lists.size[owner]
            lists.other[slot] = lists.other[last]
            lists.weight[slot] = lists.weight[last]
