"""The moves that change a route: trim, extend, reroute, cut short, and splice with another.

A move changes one direction, and only at its end or in its middle. The start of a direction is the
end of the other, so that covers both terminals. The way back then follows (`way_back.py`).

To add a move, write a function like `_trim`. Give it a name in `MOVES`, a share, and a branch in
`propose`.
"""

from typing import NamedTuple, cast

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.network.routes import paths
from rlpp_gtfs.network.routes.chance import any_scale, below, uniform
from rlpp_gtfs.network.routes.graph import NO_BAY, Draft, HopGraph, copy_draft
from rlpp_gtfs.network.routes.paths import PathSearch
from rlpp_gtfs.network.routes.way_back import follow

MOVES = "trim", "extend", "reroute", "shortcut", "splice"
_TRIM, _EXTEND, _REROUTE, _SHORTCUT, _SPLICE = range(len(MOVES))
_CUMULATIVE_SHARES = 0.12, 0.45, 0.75, 0.85
FAILED = -1
_MAX_EXPLORED = 500
_OUT = cast(int, np.int64(0))
_MAX_SEARCHED = cast(int, np.int64(1500))
_MEETING_TRIES = 8


class OtherRoutes(NamedTuple):
    """The directions of other routes, end to end in `bays`, whose tails a route may take.

    `end` is where the direction of each position ends. The positions at bay `b` are those of
    `position` from `first[b]` on.
    """

    bays: Array
    end: Array
    first: Array
    position: Array


class Mover(NamedTuple):
    """All that the moves of one thread need."""

    graph: HopGraph
    others: OtherRoutes
    search: PathSearch
    dice: Array


def other_routes(directions: list[Array], num_bays: int) -> OtherRoutes:
    """Index some paths by the bays that they pass."""
    bays = np.concatenate([np.zeros(0, np.int64), *directions])
    sizes = np.array([len(each) for each in directions], np.int64)
    position = np.argsort(bays, kind="stable")
    first = np.searchsorted(bays[position], np.arange(num_bays + 1))
    return OtherRoutes(bays, np.repeat(np.cumsum(sizes), sizes), first, position)


@lean_kernel
def propose(mover: Mover, route: Draft, draft: Draft) -> int:
    """Write a changed route into the draft, and return the kind of move, or `FAILED`."""
    copy_draft(route, draft)
    paths.lift_bars(mover.search)
    way = below(mover.dice, 2)
    chance = uniform(mover.dice)
    kind = 0
    for share in _CUMULATIVE_SHARES:
        kind += chance > share
    if kind == _TRIM:
        has_moved = _trim(mover, draft, way)
    elif kind == _EXTEND:
        has_moved = _extend(mover, draft, way)
    elif kind == _SPLICE:
        has_moved = _splice(mover, draft, way)
    else:
        has_moved = _reroute(mover, route, draft, way, kind == _REROUTE)
    if has_moved and follow(mover.graph, mover.search, mover.dice, route, draft, way):
        return kind
    return FAILED


@lean_kernel
def draw_between(mover: Mover, start: int, end: int, draft: Draft) -> bool:
    """Draft a new route from one bay to near another, and return whether there is one."""
    graph, search = mover.graph, mover.search
    paths.lift_bars(search)
    paths.begin(search)
    paths.reach(search, start, 0.0, NO_BAY)
    paths.add_goal(search, end, 0.0)
    for row in range(graph.first_near[end], graph.first_near[end + 1]):
        paths.add_goal(search, graph.near_bay[row], graph.near_m[row])
    goal = paths.find_goal(graph, search, len(graph.stop), paths.ANYWHERE)
    draft.size[0] = draft.new_to[0] = paths.append_path(
        search, goal, draft.bays[0], paths.FROM_START
    )
    draft.size[1] = draft.new_from[0] = 0
    return draft.size[0] > 1 and follow(graph, search, mover.dice, draft, draft, _OUT)


@subkernel
def _trim(mover: Mover, draft: Draft, way: int) -> bool:
    """Drop the last calls."""
    if draft.size[way] <= 2:
        return False
    draft.size[way] -= any_scale(mover.dice, draft.size[way] - 2)
    draft.new_from[way] = draft.new_to[way] = draft.size[way]
    return True


@subkernel
def _extend(mover: Mover, draft: Draft, way: int) -> bool:
    """Go on to an appealing bay, from the terminal or from a call before it."""
    kept = draft.size[way] + 1 - any_scale(mover.dice, draft.size[way])
    _keep_start(mover, draft, way, kept)
    goal = _explore(mover, draft.bays[way, kept - 1])
    draft.size[way] = draft.new_to[way] = paths.append_path(
        mover.search, goal, draft.bays[way], kept - 1
    )
    return draft.size[way] > kept


@subkernel
def _splice(mover: Mover, draft: Draft, way: int) -> bool:
    """Leave the route where another passes close by, and go on as that one does."""
    others = mover.others
    kept, joined = 0, NO_BAY
    for _ in range(_MEETING_TRIES):
        if joined == NO_BAY:
            kept = 1 + below(mover.dice, draft.size[way])
            joined = _position_nearby(mover, draft.bays[way, kept - 1])
    if joined == NO_BAY:
        return False
    _keep_start(mover, draft, way, kept)
    end = others.end[joined]
    joined = min(joined + 1 + below(mover.dice, 3), end - 1)
    if uniform(mover.dice) < 0.5:
        end -= below(mover.dice, end - joined)
    # Without `int`, Numba would compile `_connect` once more, for the literal 0.
    size = _connect(mover, draft.bays[way], int(kept), others.bays[joined])
    if not size:
        return False
    for position in range(joined + 1, min(end, joined + 1 + draft.bays.shape[1] - size)):
        draft.bays[way, size] = others.bays[position]
        size += 1
    draft.size[way] = draft.new_to[way] = size
    return True


@subkernel
def _reroute(mover: Mover, route: Draft, draft: Draft, way: int, by_detour: bool) -> bool:
    """Replace the calls between two: by way of an appealing bay, or else by the quickest way.

    A shortcut must leave out one of those calls, or it would mostly find the route itself.
    """
    old_size, bays = route.size[way], draft.bays[way]
    span = any_scale(mover.dice, old_size - 1) + (not by_detour)
    if span >= old_size:
        return False
    kept = 1 + below(mover.dice, old_size - span)
    rejoined = kept - 1 + span
    _keep_start(mover, draft, way, kept)
    for call in range(rejoined, old_size):
        paths.bar(mover.graph, mover.search, route.bays[way, call])
    size = kept
    if by_detour:
        size = paths.append_path(mover.search, _explore(mover, bays[kept - 1]), bays, kept - 1)
        for call in range(kept, size):
            paths.bar(mover.graph, mover.search, bays[call])
    else:
        paths.bar(mover.graph, mover.search, route.bays[way, kept + below(mover.dice, span - 1)])
    size = size and _connect(mover, bays, size, route.bays[way, rejoined])
    if not size or size + old_size - rejoined - 1 > len(bays):
        return False
    draft.new_to[way] = size - 1
    for call in range(rejoined + 1, old_size):
        bays[size] = route.bays[way, call]
        size += 1
    draft.size[way] = size
    return True


@subkernel
def _keep_start(mover: Mover, draft: Draft, way: int, kept: int) -> None:
    """Keep the first calls, and bar paths from coming back to them."""
    draft.new_from[way] = kept
    for call in range(kept):
        paths.bar(mover.graph, mover.search, draft.bays[way, call])


@lean_kernel
def _explore(mover: Mover, start: int) -> int:
    """Search a random distance from a bay, and choose one of the farther bays by its appeal."""
    graph, search = mover.graph, mover.search
    paths.begin(search)
    paths.reach(search, start, 0.0, NO_BAY)
    most = 2 + any_scale(mover.dice, min(_MAX_EXPLORED, len(graph.stop)))
    paths.find_goal(graph, search, most, paths.ANYWHERE)
    chosen, total = NO_BAY, 0.0
    count = paths.num_settled(search)
    for bay in search.settled[max(count // 3, 1) : count]:
        total += graph.appeal[bay]
        if uniform(mover.dice) * total <= graph.appeal[bay]:
            chosen = bay
    return chosen


@lean_kernel
def _connect(mover: Mover, bays: Array, size: int, goal: int) -> int:
    """Append the best path from the last bay to a goal, and return the new size, or 0."""
    paths.begin(mover.search)
    paths.reach(mover.search, bays[size - 1], 0.0, NO_BAY)
    paths.add_goal(mover.search, goal, 0.0)
    found = paths.find_goal(mover.graph, mover.search, _MAX_SEARCHED, paths.ANYWHERE)
    return paths.append_path(mover.search, found, bays, size - 1)


@subkernel
def _position_nearby(mover: Mover, bay: int) -> int:
    """Return a position of another route at a bay or at one near it, if a random one has any."""
    graph, others = mover.graph, mover.others
    num_near = graph.first_near[bay + 1] - graph.first_near[bay]
    if num_near and uniform(mover.dice) < 0.7:
        bay = graph.near_bay[graph.first_near[bay] + below(mover.dice, num_near)]
    count = others.first[bay + 1] - others.first[bay]
    return others.position[others.first[bay] + below(mover.dice, count)] if count else NO_BAY
