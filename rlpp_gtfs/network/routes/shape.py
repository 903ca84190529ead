"""Whether a planner would sign a route: direct, with few turns, and with its directions together.

Today's routes often break these rules. A move need not mend that, but it may not make it worse.
"""

from typing import NamedTuple

from rlpp_gtfs.kernels import lean_kernel, subkernel
from rlpp_gtfs.network.routes import paths
from rlpp_gtfs.network.routes.graph import CORRIDOR_M, Draft, HopGraph, apart_m
from rlpp_gtfs.network.routes.paths import PathSearch

_MAX_TURNS_PER_KM, _FREE_TURNS = 1.25, 2.0
_STRETCH_M = 4000.0
_STRETCH_CIRCUITY, _STRETCH_ALLOWANCE_M = 1.7, 150.0
"""Within any stretch, a route may be this much longer than the straight line. More is a hook."""


class ShapeLimits(NamedTuple):
    """The limits on each direction of a route."""

    min_stops: int
    max_stops: int
    min_length_m: float
    max_length_m: float
    max_circuity: float


@lean_kernel
def is_acceptable(
    graph: HopGraph, search: PathSearch, limits: ShapeLimits, route: Draft, draft: Draft
) -> bool:
    """Return whether a measured draft is within the limits, or no farther out than `route`."""
    for way in range(2):
        if not limits.min_stops <= draft.size[way] <= max(limits.max_stops, route.size[way]):
            return False
        if _repeats_a_stop(graph, search, draft, way):
            return False
        if graph.is_mirrored:
            return True
        if _excess(graph, limits, draft, way) > _excess(graph, limits, route, way) + 1e-9:
            return False
        for call in range(draft.new_from[way], draft.new_to[way]):
            if _doubles_back(graph, draft, way, call) or _is_astray(graph, draft, way, call):
                return False
    return True


@subkernel
def shorten_mirrored(limits: ShapeLimits, draft: Draft, way: int) -> None:
    """Take the calls that a mirrored route has too many off the end of one direction."""
    excess = draft.size[way] - limits.max_stops
    if excess > 0:
        draft.size[0] = draft.size[1] = limits.max_stops
        for call in range(limits.max_stops):
            draft.bays[1 - way, call] = draft.bays[1 - way, call + excess]
        for each in range(2):
            draft.new_from[each] = draft.new_to[each] = 0


@subkernel
def _repeats_a_stop(graph: HopGraph, search: PathSearch, draft: Draft, way: int) -> bool:
    """Return whether a new call is at a stop that the direction has already."""
    paths.lift_bars(search)
    new_from, new_to = draft.new_from[way], draft.new_to[way]
    for call in range(draft.size[way]):
        if not new_from <= call < new_to:
            is_first = paths.bar(graph, search, draft.bays[way, call])
            if graph.is_mirrored and not is_first:
                return True
    for call in range(new_from, new_to):
        if not paths.bar(graph, search, draft.bays[way, call]):
            return True
    return False


@subkernel
def _excess(graph: HopGraph, limits: ShapeLimits, draft: Draft, way: int) -> float:
    """Return by how many kilometres, or turns, a direction is outside the limits."""
    if not draft.size[way]:
        return 0.0
    last = draft.size[way] - 1
    length_m = draft.along_m[way, last]
    span_m = apart_m(graph, draft.bays[way, 0], draft.bays[way, last])
    outside_m = max(limits.min_length_m - length_m, length_m - limits.max_length_m, 0.0)
    outside_m += max(length_m - limits.max_circuity * span_m, 0.0)
    turns = draft.turns[way] - _FREE_TURNS - _MAX_TURNS_PER_KM * length_m / 1000
    return outside_m / 1000 + max(turns, 0.0)


@subkernel
def _doubles_back(graph: HopGraph, draft: Draft, way: int, call: int) -> bool:
    for other in range(draft.size[way]):
        driven_m = abs(draft.along_m[way, call] - draft.along_m[way, other])
        if _STRETCH_ALLOWANCE_M < driven_m <= _STRETCH_M:
            straight_m = apart_m(graph, draft.bays[way, call], draft.bays[way, other])
            if driven_m > _STRETCH_CIRCUITY * straight_m + _STRETCH_ALLOWANCE_M:
                return True
    return False


@subkernel
def _is_astray(graph: HopGraph, draft: Draft, way: int, call: int) -> bool:
    """Return whether a rider who alights at a call has no stop nearby for the way back."""
    for other in range(draft.size[1 - way]):
        if apart_m(graph, draft.bays[way, call], draft.bays[1 - way, other]) <= CORRIDOR_M:
            return False
    return True
