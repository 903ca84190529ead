"""Dijkstra's algorithm from several sources, stopping at its targets.

scipy's version cannot stop early and holds the interpreter lock, and most searches here end a few blocks away.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rlpp_gtfs.kernels import Array, kernel, lean_kernel, subkernel


class Graph(NamedTuple):
    """Arcs sorted by tail. Those of node `v` are `first[v]` to `first[v + 1] - 1`, and `label` is the caller's."""

    first: Array
    tail: Array
    head: Array
    weight: Array
    label: Array


class Search(NamedTuple):
    """The result and the scratch space of a search. `via` is the arc that reached a node, or -1 at a source."""

    distance: Array
    via: Array
    wanted: Array
    touched: Array
    num_touched: Array
    heap_key: Array
    heap_node: Array


def build_graph(num_nodes: int, tail: Array, head: Array, weight: Array, label: Array) -> Graph:
    """Sort arcs into a graph."""
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(num_nodes + 1))
    return Graph(first, tail[order], head[order], weight[order].astype(float), label[order])


def in_largest_component(num_nodes: int, tail: Array, head: Array) -> Array:
    """Return for each arc whether it lies in the largest strongly connected part."""
    arcs = csr_array((np.ones(len(tail)), (tail, head)), shape=(num_nodes, num_nodes))
    part = connected_components(arcs, connection="strong")[1]
    largest = part == np.bincount(part).argmax()
    return largest[tail] & largest[head]


def new_search(graph: Graph) -> Search:
    """Allocate space that any number of searches on one thread can share."""
    nodes = len(graph.first) - 1
    heap = len(graph.head) + nodes + 3
    return Search(
        np.full(nodes, np.inf),
        np.full(nodes, -1),
        np.zeros(nodes, bool),
        np.empty(nodes + 1, np.int64),
        np.zeros(1, np.int64),
        np.empty(heap),
        np.empty(heap, np.int64),
    )


@lean_kernel
def grow(graph: Graph, search: Search, sources: Array, offsets: Array, targets: Array) -> None:
    """Find distances from the nearest source. They are final for the targets."""
    distance, via, wanted, _, _, keys, nodes = search
    forget(search)
    remaining = size = 0
    for node in targets:
        remaining += not wanted[node]
        wanted[node] = True
    for index in range(len(sources)):
        if offsets[index] < distance[sources[index]]:
            via[sources[index]] = -1
            size = reach(search, size, sources[index], offsets[index])
    while size and remaining:
        key, node = keys[0], nodes[0]
        size = pop(keys, nodes, size)
        if key > distance[node]:
            continue
        if wanted[node]:
            remaining, wanted[node] = remaining - 1, False
        for arc in range(graph.first[node], graph.first[node + 1]):
            head, reached = graph.head[arc], key + graph.weight[arc]
            if reached < distance[head]:
                via[head] = arc
                size = reach(search, size, head, reached)
    for node in targets:
        wanted[node] = False


@kernel
def arcs_to(graph: Graph, search: Search, target: int) -> Array:
    """Return the arcs from a source to a target that the last search reached."""
    count, node = 0, target
    while search.via[node] >= 0:
        count, node = count + 1, graph.tail[search.via[node]]
    arcs, node = np.empty(count, np.int64), target
    for index in range(count - 1, -1, -1):
        arcs[index] = search.via[node]
        node = graph.tail[arcs[index]]
    return arcs


@subkernel
def forget(search: Search) -> None:
    """Clear the distances of the last search."""
    for index in range(search.num_touched[0]):
        search.distance[search.touched[index]] = np.inf
    search.num_touched[0] = 0


@subkernel
def reach(search: Search, size: int, node: int, distance: float) -> int:
    """Lower a node's distance and queue it, and return the heap's new size."""
    if search.distance[node] == np.inf:
        search.touched[search.num_touched[0]] = node
        search.num_touched[0] += 1
    search.distance[node] = distance
    return push(search.heap_key, search.heap_node, size, distance, node)


@subkernel
def push(keys: Array, nodes: Array, size: int, key: float, node: int) -> int:
    """Add a node to a binary heap, and return its new size."""
    slot = size
    while slot and keys[(slot - 1) >> 1] > key:
        parent = (slot - 1) >> 1
        keys[slot], nodes[slot] = keys[parent], nodes[parent]
        slot = parent
    keys[slot], nodes[slot] = key, node
    return size + 1


@subkernel
def pop(keys: Array, nodes: Array, size: int) -> int:
    """Remove the head of a binary heap, and return its new size."""
    size -= 1
    slot, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[slot], nodes[slot] = keys[child], nodes[child]
        slot, child = child, 2 * child + 1
    keys[slot], nodes[slot] = keys[size], nodes[size]
    return size
