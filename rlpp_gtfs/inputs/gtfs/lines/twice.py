"""Runs that two feeds both list, as an operator's feed and its region's do."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Pattern, Route, ScheduledRun, lonlat_of, mode_of
from rlpp_gtfs.inputs.gtfs.lines.paths import apart_m

_SAME_STOP_M = 50.0


def without_runs_of(earlier: Sequence[Route], routes: Sequence[Route]) -> tuple[Route, ...]:
    """Return routes without the runs that earlier ones make at the same times and places.

    Ids and names do not matter, since they differ between feeds. A route with no run left goes.
    """
    known: dict[tuple[object, ...], set[Pattern]] = defaultdict(set)
    for route in earlier:
        for pattern in route.patterns:
            for run in pattern.timetable:
                known[_timing(route, run)].add(pattern)

    def own_part(route: Route, pattern: Pattern) -> Pattern:
        rivals = [known.get(_timing(route, run), set()) for run in pattern.timetable]
        twins = {other for other in set().union(*rivals) if _have_same_stops(pattern, other)}
        left = [run for run, own in zip(pattern.timetable, rivals, strict=True) if not own & twins]
        return replace(pattern, timetable=tuple(left), starts_s=tuple(run.start_s for run in left))

    result = []
    for route in routes:
        parts = (own_part(route, pattern) for pattern in route.patterns)
        patterns = tuple(part for part in parts if part.timetable)
        if patterns:
            result.append(replace(route, patterns=patterns))
    return tuple(result)


def _timing(route: Route, run: ScheduledRun) -> tuple[object, ...]:
    return mode_of(route.route_type), run.start_s, len(run.arrival_s), run.arrival_s[-1]


def _have_same_stops(one: Pattern, other: Pattern) -> bool:
    plane = Plane(lonlat_of(one.stops))
    own = plane.to_metres(lonlat_of(one.stops))
    return bool(apart_m(own, plane.to_metres(lonlat_of(other.stops))).max() <= _SAME_STOP_M)
