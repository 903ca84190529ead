"""Building a contraction hierarchy (Geisberger et al.).

Nodes are taken out one by one, and shortcuts keep the distances between the rest. After that, every shortest path can
be had as arcs that first rise in that order and then fall.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, batches, in_threads, lean_kernel, runs_from, subkernel
from rlpp_gtfs.routing.dijkstra import (
    Graph,
    Search,
    build_graph,
    forget,
    grow,
    new_search,
    pop,
    push,
    reach,
)

_WITNESS_NODES = 300
"""A search for a way round a node gives up after this many, which costs a needless shortcut at worst."""
_STEPS_PER_CALL = 1000
_SHORTCUT_WEIGHT, _KEY_TOLERANCE = 12.0, 1.5
_CORE_NODES, _CORE_DEGREE = 10_000, 8
"""Once so few nodes with so many arcs are left, as on a grid, a table of their distances replaces the searches."""
_NEARLY = 1 - 1e-6


class Hierarchy(NamedTuple):
    """Nodes are numbered by their `rank`. `up` has the arcs to higher nodes, and `down` those from them, reversed."""

    rank: Array
    up: Graph
    down: Graph


class _Lists(NamedTuple):
    """The arcs among the nodes that are left. List `2 * v` leaves node `v`, and list `2 * v + 1` enters it.

    A list that outgrows its `room` moves to the end of the `used` part of `other` and `weight`.
    """

    start: Array
    size: Array
    room: Array
    other: Array
    weight: Array
    used: Array


class _Queue(NamedTuple):
    """A heap of the `left` nodes. `needed` is a search's target distances.

    A node's `depth` is above that of every neighbour that was taken out before it.
    """

    keys: Array
    nodes: Array
    left: Array
    depth: Array
    needed: Array


class _Core(NamedTuple):
    """The distances between the last nodes, each at its `row`. It is empty until it is needed."""

    row: Array
    distance: Array


def contract(graph: Graph) -> Hierarchy:
    """Return the hierarchy of a graph."""
    count = len(graph.first) - 1
    tail, head, weight = (
        column[graph.tail != graph.head] for column in (graph.tail, graph.head, graph.weight)
    )
    ends = np.concatenate([2 * tail, 2 * head + 1])
    size = np.bincount(ends, minlength=2 * count)
    order = np.argsort(ends, kind="stable")
    other, weight = np.concatenate([head, tail])[order], np.tile(weight, 2)[order]
    lists = _Lists(np.cumsum(size) - size, size, size.copy(), other, weight, np.array([len(other)]))
    zeros = np.zeros(count + 1)
    queue = _Queue(zeros, np.arange(count + 1), np.array([count]), zeros.copy(), zeros - 1)
    search, core = new_search(graph), _Core(np.zeros(count, np.int64), np.zeros((0, 0), np.float32))
    while len(left := queue.nodes[: queue.left[0]]):
        if (
            not len(core.distance)
            and len(left) <= _CORE_NODES
            and lists.size[2 * left].mean() > _CORE_DEGREE
        ):
            core = _core(lists, left)
        if not _contract_some(lists, queue, search, core):
            lists = lists._replace(other=np.tile(lists.other, 2), weight=np.tile(lists.weight, 2))

    # Every arc rises in depth. Within a depth, the nodes' own order keeps neighbours close together in memory.
    rank = np.argsort(np.argsort(queue.depth[:count], kind="stable"))

    def arcs(side: int) -> Graph:
        slots = runs_from(lists.start[side::2], lists.size[side::2])
        low, high = np.repeat(rank, lists.size[side::2]), rank[lists.other[slots]]
        return build_graph(count, low, high, lists.weight[slots], slots)

    return Hierarchy(rank, arcs(0), arcs(1))


def _core(lists: _Lists, nodes: Array) -> _Core:
    row, every = np.zeros(len(lists.size) // 2, np.int64), np.arange(len(nodes))
    row[nodes] = every
    slots = runs_from(lists.start[2 * nodes], lists.size[2 * nodes])
    tail, head = np.repeat(every, lists.size[2 * nodes]), row[lists.other[slots]]
    graph = build_graph(len(nodes), tail, head, lists.weight[slots], slots)
    distance = np.empty((len(nodes), len(nodes)), np.float32)

    def work(sources: Array) -> None:
        search = new_search(graph)
        for source in sources:
            grow(graph, search, np.array([source]), np.zeros(1), every)
            distance[source] = search.distance

    list(in_threads(work, batches(len(nodes), 256)))
    return _Core(row, distance)


@lean_kernel
def _contract_some(lists: _Lists, queue: _Queue, search: Search, core: _Core) -> bool:
    """Take out some nodes, cheapest first, and return False if the lists need more space to go on.

    A node's key is brought up to date only when it reaches the head of the queue.
    """
    for _ in range(min(_STEPS_PER_CALL, queue.left[0])):
        node = queue.nodes[0]
        degree = lists.size[2 * node] + lists.size[2 * node + 1]
        space = 0
        for side in range(2):
            for slot in range(
                lists.start[2 * node + side],
                lists.start[2 * node + side] + lists.size[2 * node + side],
            ):
                space += 4 * (lists.size[2 * lists.other[slot] + 1 - side] + degree)
        if lists.used[0] + space > len(lists.other):
            return False
        queue.left[0] = pop(queue.keys, queue.nodes, queue.left[0])
        for adding in range(2):
            shortcuts = _bypass(lists, queue, search, core, node, adding)
            key = queue.depth[node] + _SHORTCUT_WEIGHT * shortcuts / max(degree, 1)
            if adding:
                _take_out(lists, queue, node)
            elif queue.left[0] and key > queue.keys[0] + _KEY_TOLERANCE:
                queue.left[0] = push(queue.keys, queue.nodes, queue.left[0], key, node)
                break
    return True


@subkernel
def _bypass(
    lists: _Lists, queue: _Queue, search: Search, core: _Core, node: int, adding: int
) -> int:
    """Count the shortcuts that taking a node out needs, and add them if asked."""
    count, first, last = 0, lists.start[2 * node], lists.start[2 * node] + lists.size[2 * node]
    for entry in range(
        lists.start[2 * node + 1], lists.start[2 * node + 1] + lists.size[2 * node + 1]
    ):
        source, farthest, missing = lists.other[entry], 0.0, 0
        for slot in range(first, last):
            target, length = lists.other[slot], lists.weight[entry] + lists.weight[slot]
            has_way_round = (
                len(core.distance)
                and core.distance[core.row[source], core.row[target]] < _NEARLY * length
            )
            if target != source and not has_way_round:
                missing += queue.needed[target] < 0
                queue.needed[target] = (
                    length if queue.needed[target] < 0 else min(queue.needed[target], length)
                )
                farthest = max(farthest, length)
        _find_witnesses(
            lists,
            queue.needed,
            search,
            source,
            node,
            farthest,
            0 if len(core.distance) else missing,
        )
        for slot in range(first, last):
            target = lists.other[slot]
            if queue.needed[target] >= 0:
                count += 1
                for side in range(2 * adding):
                    owner, other = (2 * target + 1, source) if side else (2 * source, target)
                    _link(lists, owner, other, queue.needed[target])
                queue.needed[target] = -1
    return count


@subkernel
def _find_witnesses(
    lists: _Lists,
    needed: Array,
    search: Search,
    source: int,
    avoided: int,
    farthest: float,
    missing: int,
) -> None:
    """Clear `needed` for each target that can be reached as quickly without the avoided node."""
    forget(search)
    size = reach(search, 0, source, 0.0)
    for _ in range(_WITNESS_NODES):
        if not size or not missing:
            break
        key, node = search.heap_key[0], search.heap_node[0]
        size = pop(search.heap_key, search.heap_node, size)
        first = lists.start[2 * node]
        for slot in range(
            first, first + lists.size[2 * node] if key <= search.distance[node] else first
        ):
            head, reached = lists.other[slot], key + lists.weight[slot]
            closer = reached <= farthest and reached < search.distance[head]
            if closer and head != avoided and size + 1 < len(search.heap_key):
                size = reach(search, size, head, reached)
                if reached <= needed[head]:
                    needed[head], missing = -1, missing - 1


@subkernel
def _link(lists: _Lists, owner: int, other: int, weight: float) -> None:
    start, size = lists.start[owner], lists.size[owner]
    for slot in range(start, start + size):
        if lists.other[slot] == other:
            lists.weight[slot] = min(lists.weight[slot], weight)
            return
    if size == lists.room[owner]:
        for index in range(size):
            lists.other[lists.used[0] + index] = lists.other[start + index]
            lists.weight[lists.used[0] + index] = lists.weight[start + index]
        lists.start[owner], lists.room[owner] = lists.used[0], 2 * size
        lists.used[0] += 2 * size
    lists.other[lists.start[owner] + size], lists.weight[lists.start[owner] + size] = other, weight
    lists.size[owner] += 1


@subkernel
def _take_out(lists: _Lists, queue: _Queue, node: int) -> None:
    """Remove a node from its neighbours' lists. Its own lists stay, and are its arcs to higher nodes."""
    for side in range(2):
        for entry in range(
            lists.start[2 * node + side], lists.start[2 * node + side] + lists.size[2 * node + side]
        ):
            neighbour = lists.other[entry]
            queue.depth[neighbour] = max(queue.depth[neighbour], queue.depth[node] + 1)
            owner = 2 * neighbour + 1 - side
            for slot in range(
                lists.start[owner] + lists.size[owner] - 1, lists.start[owner] - 1, -1
            ):
                if lists.other[slot] == node:
                    lists.size[owner] -= 1
                    last = lists.start[owner] + lists.size[owner]
                    lists.other[slot], lists.weight[slot] = lists.other[last], lists.weight[last]
