"""Distances on a contraction hierarchy from many sources to the same targets.

Sixteen sources at a time climb the ranks, each in a lane of its own. Their distances then fall
again, through only the targets and the nodes above them (RPHAST, by Delling et al.). Both passes
take the nodes in the order of their ranks, so a set of bits does the work of a heap.

Each source has a limit, and an arc is followed only while some lane stays under its own. So a short
trip in a large region visits only its surroundings.

A place is two nodes, one for each direction of its street, each with an offset: the distance
between that node and the place. Distances have single precision.
"""

from typing import Any, NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, batches, in_threads, lean_kernel, subkernel
from rlpp_gtfs.lanes import (
    LANES,
    WORD_BITS,
    Lanes,
    below,
    first_lane,
    lane_rows,
    lesser,
    load,
    plus,
    spread,
    store,
    where_below,
)
from rlpp_gtfs.routing.driving.contraction import Arcs, Hierarchy, sorted_arcs

_SOURCES_PER_BATCH = 32 * LANES
_NOT_ABOVE_A_TARGET = -1


class Places(NamedTuple):
    """A row for each place: its two nodes, and their offsets."""

    nodes: Array
    offsets: Array


class Targets(NamedTuple):
    """Places that are ready for sweeps.

    `rank` numbers the roads' nodes for the `rising` arcs. The targets' nodes and those above them
    have numbers of their own for the `falling` arcs, from the top down, which `number` gives by
    rank.
    """

    rank: Array
    rising: Arcs
    falling: Arcs
    number: Array
    places: Places


class SweepSpace(NamedTuple):
    """One thread's arrays. `limit` is one row of lanes, which the caller may lower.

    Between sweeps, all distances in `fallen` are infinite, and no bit says that a node `is_due`.
    A node's distances from the climb are its `row` of `climbed`, where row 0 stands for none.
    """

    limit: Array
    is_due: Array
    row: Array
    climbed: Array
    is_due_to_fall: Array
    fallen: Array
    passed: Array


def prepare_targets(hierarchy: Hierarchy, places: Places, *, backwards: bool) -> Targets:
    """Return the targets of ways from the sources, or if `backwards` of ways to them."""
    rank, up, down = hierarchy
    rising, falling = (down, up) if backwards else (up, down)
    is_wanted = np.zeros(len(rank), bool)
    is_wanted[rank[places.nodes]] = True
    tail = np.repeat(np.arange(len(rank)), np.diff(falling.first))
    _add_those_above(tail, falling.head, is_wanted)
    num_wanted = int(is_wanted.sum())
    number = np.where(is_wanted, num_wanted - np.cumsum(is_wanted), _NOT_ABOVE_A_TARGET)
    kept = is_wanted[tail]
    upper = number[falling.head[kept]]
    lower = number[tail[kept]]
    return Targets(
        rank=rank,
        rising=rising,
        falling=sorted_arcs(num_wanted, upper, lower, falling.weight[kept]),
        number=number,
        places=Places(number[rank[places.nodes]], places.offsets.astype(np.float32)),
    )


def no_targets() -> Targets:
    """Return a stand-in, for kernels that will not sweep."""
    none = np.zeros(0, np.int64)
    arcs = sorted_arcs(0, none, none, np.zeros(0))
    nowhere = Places(np.zeros((0, 2), np.int64), np.zeros((0, 2)))
    return prepare_targets(Hierarchy(none, arcs, arcs), nowhere, backwards=False)


def new_sweep_space(targets: Targets) -> SweepSpace:
    """Allocate space for any number of sweeps, with no limit. Little of it is ever touched."""
    num_nodes = len(targets.rank)
    num_falling = len(targets.falling.first) - 1
    space = SweepSpace(
        limit=lane_rows(1),
        is_due=new_bits(num_nodes),
        row=np.zeros(num_nodes, np.uint32),
        climbed=lane_rows(num_nodes + 1),
        is_due_to_fall=new_bits(num_falling),
        fallen=lane_rows(num_falling),
        passed=np.empty(num_falling, np.uint32),
    )
    space.limit[:] = np.inf
    space.fallen[:] = np.inf
    return space


def new_bits(num_nodes: int) -> Array:
    """Return an empty set of nodes."""
    return np.zeros(num_nodes // WORD_BITS + 1, np.int64)


def distance_table(sources: Places, targets: Targets) -> Array:
    """Return the distances between all the places, with a row for each source."""
    num_targets = len(targets.places.nodes)
    table = np.empty((len(sources.nodes), num_targets), np.float32)

    def work(rows: Array) -> None:
        space = new_sweep_space(targets)
        distances = lane_rows(num_targets)
        for first in range(0, len(rows), LANES):
            own = rows[first : first + LANES]
            sweep(targets, space, sources, own, distances)
            table[own] = distances[:, : len(own)].T

    list(in_threads(work, batches(len(table), _SOURCES_PER_BATCH)))
    return table


@lean_kernel
def sweep(targets: Targets, space: SweepSpace, sources: Places, rows: Array, out: Array) -> None:
    """Give each target a row of `out`, with a lane for each of some `rows` of the sources.

    A distance that is not under its lane's limit is given as infinite.
    """
    limit = load(space.limit, 0)
    _climb(targets, space, sources, rows, limit)
    num_passed = _fall(targets.falling, space, limit)

    fallen = space.fallen
    nowhere = spread(np.inf)
    nodes, offsets = targets.places
    for target in range(len(nodes)):
        one_side = plus(load(fallen, nodes[target, 0]), spread(offsets[target, 0]))
        other_side = plus(load(fallen, nodes[target, 1]), spread(offsets[target, 1]))
        distance = lesser(one_side, other_side)
        store(out, target, where_below(distance, limit, distance, nowhere))
    for index in range(num_passed):
        store(fallen, space.passed[index], nowhere)


@subkernel
def _climb(targets: Targets, space: SweepSpace, sources: Places, rows: Array, limit: Lanes) -> None:
    """Find the distances by rising arcs alone, and start the fall from them."""
    first, head, weight = targets.rising
    climbed = space.climbed
    num_rows = 1
    for lane in range(len(rows)):
        for side in range(2):
            node = np.uint32(targets.rank[sources.nodes[rows[lane], side]])
            num_rows = _reach(space, node, num_rows)
            row = space.row[node]
            climbed[row, lane] = min(climbed[row, lane], sources.offsets[rows[lane], side])

    for word in range(len(space.is_due)):
        while space.is_due[word]:
            node = take_lowest(space.is_due, word)
            distance = load(climbed, space.row[node])
            space.row[node] = 0
            for arc in range(first[node], first[node + 1]):
                reached = plus(distance, spread(weight[arc]))
                if not below(reached, limit):
                    break
                num_rows = _reach(space, head[arc], num_rows)
                row = space.row[head[arc]]
                store(climbed, row, lesser(load(climbed, row), reached))
            if targets.number[node] != _NOT_ABOVE_A_TARGET:
                store(space.fallen, targets.number[node], distance)
                set_bit(space.is_due_to_fall, np.uint32(targets.number[node]))


@subkernel
def _fall(falling: Arcs, space: SweepSpace, limit: Lanes) -> int:
    """Pass the distances down. Return how many nodes were `passed` on the way."""
    first, head, weight = falling
    fallen = space.fallen
    num_passed = 0
    for word in range(len(space.is_due_to_fall)):
        while space.is_due_to_fall[word]:
            node = take_lowest(space.is_due_to_fall, word)
            space.passed[num_passed] = node
            num_passed += 1
            distance = load(fallen, node)
            for arc in range(first[node], first[node + 1]):
                reached = plus(distance, spread(weight[arc]))
                if not below(reached, limit):
                    break
                store(fallen, head[arc], lesser(load(fallen, head[arc]), reached))
                set_bit(space.is_due_to_fall, head[arc])
    return num_passed


@subkernel
def _reach(space: SweepSpace, node: Any, num_rows: int) -> int:
    """Give a node a row of the climb unless it has one, and return the number of rows."""
    if space.row[node]:
        return num_rows
    space.row[node] = num_rows
    store(space.climbed, num_rows, spread(np.inf))
    set_bit(space.is_due, node)
    return num_rows + 1


@subkernel
def set_bit(bits: Array, node: Any) -> None:
    """Add a node to a set."""
    bits[node // WORD_BITS] |= 1 << (node % WORD_BITS)


@subkernel
def take_lowest(bits: Array, word: int) -> Any:
    """Take the lowest node in one word of a set out of it, and return that node."""
    node = word * WORD_BITS + first_lane(bits[word])
    bits[word] &= bits[word] - 1
    return np.uint32(node)


@lean_kernel
def _add_those_above(tail: Array, head: Array, is_wanted: Array) -> None:
    """Mark all that the wanted nodes lead up to. Arcs are in order of rank, so one pass does it."""
    for arc in range(len(head)):
        is_wanted[head[arc]] |= is_wanted[tail[arc]]
