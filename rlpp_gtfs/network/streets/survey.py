"""Surveying a city once: its bays, hops and run times, and the walks around its stops."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.candidates.stops import spacing_like
from rlpp_gtfs.city.transit import Pattern, Route, Stop
from rlpp_gtfs.journeys.stop_walks import StopWalks
from rlpp_gtfs.journeys.weights import walk_limits_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.routes.climb import Paths
from rlpp_gtfs.network.routes.graph import HopGraph
from rlpp_gtfs.network.streets.bays import Bays
from rlpp_gtfs.network.streets.run_times import RunTimes
from rlpp_gtfs.network.streets.street_map import StreetMap, without_repeats
from rlpp_gtfs.routing.bus_paths.buses import Buses
from rlpp_gtfs.routing.walking.walks import Walks
from rlpp_gtfs.settings import Settings

_APPEAL_REACH_M = 400.0
_LEAST_APPEAL = 0.05
"""Of the mean, so that a move may also head for a bay with no riders around it."""
_LOOP_M = 400.0
_MOST_ENDS = 20_000


class Surroundings(NamedTuple):
    """What routes are drawn among.

    `idle_stops` may be used though no route calls there. New stops are offered if the roads are
    known and `may_add_stops`, near the trips' `ends_xy`, under ids that are not `taken`.
    """

    buses: Buses | None
    walks: Walks
    idle_stops: Sequence[Stop]
    may_add_stops: bool
    taken: frozenset[str]
    ends_xy: Array


@dataclass(frozen=True, eq=False)
class Streets:
    """The hops, the walks around every stop that a plan may use, and the bays of given patterns."""

    street_map: StreetMap
    graph: HopGraph
    walks: StopWalks
    pattern_bays: dict[Pattern, Array]
    may_draw: bool

    def paths_of(self, patterns: Sequence[Pattern]) -> Paths | None:
        """Return a route's two directions as bays. A loop is cut at its farthest stop."""
        paths = [without_repeats(self.pattern_bays[each]) for each in patterns]
        if len(paths) == 1:
            xy = self.graph.xy[paths[0]]
            from_start_m = np.hypot(*(xy - xy[0]).T)
            farthest = int(from_start_m.argmax())
            if from_start_m[-1] > _LOOP_M:
                return None
            paths = [paths[0][: farthest + 1], paths[0][farthest:]]
        return (paths[0], paths[1]) if min(map(len, paths)) > 1 else None


def survey(
    given: Sequence[Route], kept: Sequence[Route], around: Surroundings, settings: Settings
) -> Streets:
    """Find where routes can be drawn. `given` are the routes inside the budget."""
    buses, plane = around.buses, around.walks.plane
    today = [route for route in given if route.source == "feed"]
    kept_buses = [route for route in kept if route.is_bus]
    ends_xy = around.ends_xy[:: len(around.ends_xy) // _MOST_ENDS + 1]

    bays = Bays(
        plane, buses.roads if buses else None, buses.edges if buses else np.zeros(0, np.int64)
    )
    pattern_bays = {each: bays.of_pattern(each) for route in given for each in route.patterns}
    if buses:
        allowed = set(around.idle_stops)
        for pattern in (each for route in kept_buses for each in route.patterns):
            if around.may_add_stops or allowed.issuperset(pattern.stops):
                bays.of_pattern(pattern)
        bays.place_on_roads()
        bays.add_idle(around.idle_stops)
        if around.may_add_stops:
            spacing_m = settings.stop_spacing_m or spacing_like(today)
            bays.add_new_stops(ends_xy, spacing_m, around.taken)

    run_times = RunTimes(today, kept_buses, plane, settings)
    street_map = StreetMap(bays, pattern_bays, buses, run_times, plane)
    kept_stops = (stop for route in kept for each in route.patterns for stop in each.stops)
    walks = StopWalks([*street_map.stops, *kept_stops], around.walks, walk_limits_of(settings))
    bay_xy = np.array([bay.xy for bay in bays.all]).reshape(-1, 2)
    ends_near = KDTree(ends_xy).query_ball_point(bay_xy, _APPEAL_REACH_M, return_length=True)
    appeal = np.sqrt(ends_near + _LEAST_APPEAL * ends_near.mean() + 1e-9)
    may_draw = settings.generate > 0 and settings.max_new_routes != 0
    return Streets(
        street_map, street_map.graph(walks.numbers, appeal), walks, pattern_bays, may_draw
    )
