"""Building a contraction hierarchy (Geisberger et al.).

Nodes are taken out one by one, least important first. Where the only shortest path between two of a
node's neighbours runs through it, a shortcut joins them, so the distances among the nodes that are
left never change. Another path that is as short, and so saves a shortcut, is called a witness.
Afterwards every shortest path can be had as arcs that first rise in that order and then fall.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.background import end_if_cancelled
from rlpp_gtfs.kernels import Array, batches, in_threads, lean_kernel, subkernel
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
from rlpp_gtfs.routing.driving.arc_lists import (
    ENTERING,
    LEAVING,
    ArcLists,
    add_arc,
    arc_lists,
    has_room_for_shortcuts,
    list_of,
    remove_arcs_to,
    slots_in,
    slots_of,
    with_more_room,
)

_WITNESS_NODES = 300
"""A search for witnesses gives up after this many, which costs a needless shortcut at worst."""
_STEPS_PER_CALL = 1000
"""The kernel returns this often, to let Ctrl-C through."""
_SHORTCUT_WEIGHT = 12.0
_KEY_TOLERANCE = 1.5
_CORE_NODES = 10_000
_CORE_DEGREE = 8
"""Once so few nodes with so many arcs are left, as on a grid, a table replaces the searches."""
_SOURCES_PER_BATCH = 256
_NEARLY = 1 - 1e-6
_NOT_NEEDED = -1.0


class Arcs(NamedTuple):
    """The arcs of node `v` are `first[v]` to `first[v + 1] - 1`, the shortest first.

    Each leads to a node with a higher number.
    """

    first: Array
    head: Array
    weight: Array


class Hierarchy(NamedTuple):
    """Nodes are numbered by their `rank`.

    `up` has the arcs to higher nodes, and `down` has those from higher nodes, reversed.
    """

    rank: Array
    up: Arcs
    down: Arcs


class _Queue(NamedTuple):
    """A heap of the nodes that are left, of which there are `size[0]`.

    A node's `depth` is above that of every neighbour that was taken out before it. `needed` is
    scratch space: the length of the shortcut to each node that has no witness yet.
    """

    keys: Array
    nodes: Array
    size: Array
    depth: Array
    needed: Array


class _Core(NamedTuple):
    """The distances between the last nodes, each at its `row`. It is empty until it is needed."""

    row: Array
    distance: Array


def contract(graph: Graph) -> Hierarchy:
    """Return the hierarchy of a graph."""
    count = len(graph.first) - 1
    lists = arc_lists(graph)
    search = new_search(graph)
    queue = _Queue(
        keys=np.zeros(count + 1),
        nodes=np.arange(count + 1),
        size=np.array([count]),
        depth=np.zeros(count + 1),
        needed=np.full(count + 1, _NOT_NEEDED),
    )
    core = _Core(np.zeros(count, np.int64), np.zeros((0, 0), np.float32))
    while queue.size[0]:
        end_if_cancelled()
        left = queue.nodes[: queue.size[0]]
        if not len(core.distance) and _is_small_and_dense(lists, left):
            core = _core(lists, left)
        if not _contract_some(lists, queue, search, core):
            lists = with_more_room(lists)

    # Every arc rises in depth. Within a depth, the nodes' own order keeps neighbours close together
    # in memory.
    rank = np.argsort(np.argsort(queue.depth[:count], kind="stable"))
    nodes = np.arange(count)
    graphs = [_as_graph(lists, nodes, side, rank) for side in (LEAVING, ENTERING)]
    up, down = (sorted_arcs(count, each.tail, each.head, each.weight) for each in graphs)
    return Hierarchy(rank, up, down)


def sorted_arcs(num_nodes: int, tail: Array, head: Array, weight: Array) -> Arcs:
    """Return arcs in order, in few bytes. Unsigned indices also spare a test for negative ones."""
    weight = weight.astype(np.float32)
    # The bits of a number that is not negative sort as the number does.
    order = np.argsort((tail << 32) + weight.view(np.uint32))
    first = np.searchsorted(tail[order], np.arange(num_nodes + 1))
    return Arcs(first.astype(np.uint32), head[order].astype(np.uint32), weight[order])


def _as_graph(lists: ArcLists, nodes: Array, side: int, number: Array) -> Graph:
    """Return the arcs on one side of some nodes, each of which gets a new `number`."""
    owner, slots = slots_in(lists, nodes, side)
    other = lists.other[slots]
    return build_graph(len(nodes), number[owner], number[other], lists.weight[slots], slots)


def _is_small_and_dense(lists: ArcLists, nodes: Array) -> bool:
    return len(nodes) <= _CORE_NODES and lists.size[LEAVING::2][nodes].mean() > _CORE_DEGREE


def _core(lists: ArcLists, nodes: Array) -> _Core:
    every = np.arange(len(nodes))
    row = np.zeros(len(lists.size) // 2, np.int64)
    row[nodes] = every
    graph = _as_graph(lists, nodes, LEAVING, row)
    distance = np.empty((len(nodes), len(nodes)), np.float32)

    def work(sources: Array) -> None:
        search = new_search(graph)
        for source in sources:
            grow(graph, search, np.array([source]), np.zeros(1), every)
            distance[source] = search.distance

    list(in_threads(work, batches(len(nodes), _SOURCES_PER_BATCH)))
    return _Core(row, distance)


@lean_kernel
def _contract_some(lists: ArcLists, queue: _Queue, search: Search, core: _Core) -> bool:
    """Take out some nodes, cheapest first, and return False if the lists need more room to go on.

    A node's key is brought up to date only when it reaches the head of the queue.
    """
    for _ in range(min(_STEPS_PER_CALL, queue.size[0])):
        node = queue.nodes[0]
        degree = lists.size[list_of(node, LEAVING)] + lists.size[list_of(node, ENTERING)]
        if not has_room_for_shortcuts(lists, node, degree):
            return False
        queue.size[0] = pop(queue.keys, queue.nodes, queue.size[0])
        # A trial first, and then in earnest. As a loop, `_bypass` is compiled only once.
        for adding in range(2):
            shortcuts = _bypass(lists, queue.needed, search, core, node, adding)
            key = queue.depth[node] + _SHORTCUT_WEIGHT * shortcuts / max(degree, 1)
            if adding:
                _take_out(lists, queue.depth, node)
            elif queue.size[0] and key > queue.keys[0] + _KEY_TOLERANCE:
                queue.size[0] = push(queue.keys, queue.nodes, queue.size[0], key, node)
                break
    return True


@subkernel
def _bypass(
    lists: ArcLists, needed: Array, search: Search, core: _Core, node: int, adding: int
) -> int:
    """Count the shortcuts that taking a node out needs, and add them if asked."""
    count = 0
    exits = slots_of(lists, list_of(node, LEAVING))
    for entry in slots_of(lists, list_of(node, ENTERING)):
        source = lists.other[entry]
        farthest = 0.0
        missing = 0
        for slot in exits:
            target = lists.other[slot]
            length = lists.weight[entry] + lists.weight[slot]
            if target == source or _core_has_witness(core, source, target, length):
                continue
            if needed[target] == _NOT_NEEDED:
                missing += 1
                needed[target] = length
            else:
                needed[target] = min(needed[target], length)
            farthest = max(farthest, length)
        if not len(core.distance):
            _find_witnesses(lists, needed, search, source, node, farthest, missing)
        for slot in exits:
            target = lists.other[slot]
            if needed[target] == _NOT_NEEDED:
                continue
            count += 1
            if adding:
                add_arc(lists, list_of(source, LEAVING), target, needed[target])
                add_arc(lists, list_of(target, ENTERING), source, needed[target])
            needed[target] = _NOT_NEEDED
    return count


@subkernel
def _core_has_witness(core: _Core, source: int, target: int, length: float) -> bool:
    if not len(core.distance):
        return False
    return core.distance[core.row[source], core.row[target]] < _NEARLY * length


@subkernel
def _find_witnesses(
    lists: ArcLists,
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
        key = search.heap_key[0]
        node = search.heap_node[0]
        size = pop(search.heap_key, search.heap_node, size)
        if key > search.distance[node]:
            continue
        for slot in slots_of(lists, list_of(node, LEAVING)):
            head = lists.other[slot]
            reached = key + lists.weight[slot]
            is_closer = reached <= farthest and reached < search.distance[head]
            if is_closer and head != avoided and size + 1 < len(search.heap_key):
                size = reach(search, size, head, reached)
                if reached <= needed[head]:
                    needed[head] = _NOT_NEEDED
                    missing -= 1


@subkernel
def _take_out(lists: ArcLists, depth: Array, node: int) -> None:
    """Remove a node from its neighbours' lists. Its own stay, and are its arcs to higher nodes."""
    for side in range(2):
        for slot in slots_of(lists, list_of(node, side)):
            neighbour = lists.other[slot]
            depth[neighbour] = max(depth[neighbour], depth[node] + 1)
            remove_arcs_to(lists, list_of(neighbour, 1 - side), node)
