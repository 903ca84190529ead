"""The compiled search for a two-way route's streets, and a planner's tests of them.

A corridor's parts are first joined by best ways. That line reaches each point exactly, so it has
spurs, and serves only as a guide: the way out is one best way along it, and the way back is one
along the way out.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.candidates.drawing.outlines import distance, evenly_spaced, strays_from, turns_back
from rlpp_gtfs.kernels import Array, allocating_subkernel, kernel, subkernel
from rlpp_gtfs.routing.bus_paths.turns import Bearings, turn_degrees
from rlpp_gtfs.routing.bus_paths.ways import Way, WayMap, way_between
from rlpp_gtfs.routing.dijkstra import Search

_TURN_DEGREES = 50
_FREE_TURNS = 2
_MAX_TURNS_PER_KM = 1.25
_HAIRPIN_SAMPLE_M = 25.0
_HAIRPIN_WIDTH_M = 150.0
_OPPOSITE_COSINE = -0.85
_HOOK_M = 600.0
_HOOK_SAMPLES = 20
_SAME_CORRIDOR_M = 400.0
_SEPARATION_SAMPLE_M = 50.0


class Rules(NamedTuple):
    """The limits on a route, and what they are tested by: the road edges' ends and lengths."""

    min_length_m: float
    max_length_m: float
    max_circuity: float
    tail: Array
    head: Array
    length_m: Array
    bearings: Bearings


class Parts(NamedTuple):
    """A corridor's lines and lone points. Part `p` is rows `first[p]` to `first[p + 1] - 1`."""

    xy: Array
    first: Array


@kernel
def out_and_back(
    roads: WayMap,
    rules: Rules,
    search: Search,
    is_passed: Array,
    parts: Parts,
    can_straighten: bool,
) -> tuple[Array, Array]:
    """Return the road edges of the two ways along a corridor, or none if it has no good ones.

    If it `can_straighten` and is not direct, its two ends alone are tried. `is_passed` is scratch
    space for the roads' nodes, all false.
    """
    none = np.empty(0, np.int64)
    stride = 1
    while True:
        guide = _guide(roads, search, parts, stride)
        start, end = _ends_without_hooks(guide)
        out = way_between(roads, search, start, end, guide)
        if _is_direct(rules, is_passed, out):
            break
        if not can_straighten or stride > 1:
            return none, none
        stride = len(parts.first) - 2

    back = way_between(roads, search, end, start, out.xy)
    if _run_apart(out.xy, back.xy):
        # One-way streets led the way back astray, so follow it instead.
        out = way_between(roads, search, start, end, back.xy)
        if not _is_direct(rules, is_passed, out) or _run_apart(out.xy, back.xy):
            return none, none
    return (out.edges, back.edges) if _is_direct(rules, is_passed, back) else (none, none)


@kernel
def has_hairpin(line: Array) -> bool:
    """Return whether a line turns back on itself: it heads the opposite way close beside itself."""
    return turns_back(evenly_spaced(line, _HAIRPIN_SAMPLE_M), _HAIRPIN_WIDTH_M, _OPPOSITE_COSINE)


@allocating_subkernel
def _guide(roads: WayMap, search: Search, parts: Parts, stride: int) -> Array:
    """Return every part, or with a longer stride only some, joined by best ways."""
    xy, first = parts
    anywhere = np.empty((0, 2))
    guide = anywhere
    for part in range(0, len(first) - 1, stride):
        if part:
            reached = xy[first[part - stride + 1] - 1]
            guide = _joined(
                guide, way_between(roads, search, reached, xy[first[part]], anywhere).xy
            )
        # A lone point need not be reached exactly.
        if first[part + 1] - first[part] > 1:
            guide = _joined(guide, xy[first[part] : first[part + 1]])
    return guide


@allocating_subkernel
def _joined(before: Array, after: Array) -> Array:
    line = np.empty((len(before) + len(after), 2))
    for row in range(len(line)):
        for axis in range(2):
            is_before = row < len(before)
            line[row, axis] = before[row, axis] if is_before else after[row - len(before), axis]
    return line


@allocating_subkernel
def _ends_without_hooks(line: Array) -> tuple[Array, Array]:
    """Return a line's two ends, each moved to where it reaches farthest if it then hooks back."""
    points = evenly_spaced(line, _HOOK_M / _HOOK_SAMPLES)
    start = _start_without_hook(points)
    end = len(points) - 1 - _start_without_hook(points[::-1])
    return points[start], points[end]


@subkernel
def _start_without_hook(points: Array) -> int:
    """Return the one of the first points that lies farthest from a point well along the line."""
    inner = min(2 * _HOOK_SAMPLES, len(points) // 2)
    farthest = 0
    for point in range(min(_HOOK_SAMPLES, len(points) // 4 + 1)):
        if distance(points, point, points, inner) > distance(points, farthest, points, inner):
            farthest = point
    return farthest


@allocating_subkernel
def _is_direct(rules: Rules, is_passed: Array, way: Way) -> bool:
    length_m = 0.0
    for edge in way.edges:
        length_m += rules.length_m[edge]
    span_m = distance(way.xy, 0, way.xy, len(way.xy) - 1)
    return (
        rules.min_length_m <= length_m <= rules.max_length_m
        and length_m <= rules.max_circuity * span_m
        and _num_turns(rules, way.edges) <= _FREE_TURNS + _MAX_TURNS_PER_KM * length_m / 1000
        and not _passes_a_node_twice(rules, is_passed, way.edges)
        and not has_hairpin(way.xy)
    )


@subkernel
def _num_turns(rules: Rules, edges: Array) -> int:
    count = 0
    for index in range(1, len(edges)):
        count += turn_degrees(rules.bearings, edges[index - 1], edges[index]) > _TURN_DEGREES
    return count


@subkernel
def _passes_a_node_twice(rules: Rules, is_passed: Array, edges: Array) -> bool:
    is_twice = False
    for edge in edges:
        is_passed[rules.tail[edge]] = True
        is_twice |= is_passed[rules.head[edge]]
    for edge in edges:
        is_passed[rules.tail[edge]] = False
    return is_twice


@allocating_subkernel
def _run_apart(out: Array, back: Array) -> bool:
    """Return whether either direction leaves the other's corridor."""
    one = evenly_spaced(out, _SEPARATION_SAMPLE_M)
    other = evenly_spaced(back, _SEPARATION_SAMPLE_M)
    return strays_from(one, other, _SAME_CORRIDOR_M) or strays_from(other, one, _SAME_CORRIDOR_M)
