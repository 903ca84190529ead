"""What the report's map shows, in whole metres with y running down the page."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from rlpp_gtfs.city.feeder_zone import FeederZone
from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.evaluation.changes import EVERYONE, Changes
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.outputs.report.grid import Grid, Page
from rlpp_gtfs.outputs.report.rider_layers import RiderLayers
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.service.network import RouteService

_MAX_STREETS = 80_000
"""Beyond this many, the backdrop leaves out the smallest roads."""
_TOLERANCE_M = 4.0
"""How far a drawn line may stray from the true one."""
_SQUARES_ACROSS = 70


class MapData:
    """Builds the map's data. Stops are listed once, and named by their position in the list."""

    def __init__(self, results: Results, changes: dict[str, Changes], page: Page) -> None:
        self._results = results
        self._changes = changes
        self._page = page
        self._stops: dict[Stop, int] = {}

    def build(self, layers: dict[str, RiderLayers]) -> dict[str, Any]:
        """Return everything, ready for JSON. `layers` are by period."""
        periods = [self._period(period, layers) for period in self._results.periods]
        roads = self._results.shared_inputs.roads
        xy = self._page.xy(lonlat_of(self._stops)).tolist()  # which the periods have listed
        return {
            "roads": self._roads(roads) if roads else [],
            "stops": [[*place, stop.name] for stop, place in zip(self._stops, xy, strict=True)],
            "periods": periods,
        }

    def _period(self, period: PeriodResult, layers: dict[str, RiderLayers]) -> dict[str, Any]:
        grid = self._page.grid(period.plan.demand, _SQUARES_ACROSS)
        data = {
            "bounds": self._page.bounds(period.plan.demand).ravel().tolist(),
            "cell": grid.square_m,
            "plan": self._network(period.plan, grid, statuses={}),
        }
        changes = self._changes.get(period.name)
        if changes is not None and period.today is not None:
            data |= self._today_and_losses(period.today, changes, grid)
        if period.name in layers:
            data |= layers[period.name].map_data(is_compared=changes is not None)
        return data

    def _today_and_losses(self, today: Assignment, changes: Changes, grid: Grid) -> dict[str, Any]:
        routes = changes.routes[changes.routes.group == EVERYONE]
        statuses = dict(zip(routes.route_id, routes.status, strict=True))
        network = self._network(today, grid, statuses)
        stops = changes.stops[changes.stops.group == EVERYONE]
        lost_ids = set(stops.stop_id[stops.status == "lost"])
        lost_riders = np.maximum(changes.trips.served_today - changes.trips.served_plan, 0)
        return {
            "today": network,
            "lostStops": [number for stop, number in self._stops.items() if stop.id in lost_ids],
            "lostTrips": grid.riders(lost_riders),
        }

    def _network(
        self, assignment: Assignment, grid: Grid, statuses: dict[str, str]
    ) -> dict[str, Any]:
        """Return the lines and the unserved riders. `statuses` win over the routes' own."""
        journeys = assignment.journeys
        served = np.bincount(journeys.row, journeys.riders, len(assignment.demand))
        lines = [
            self._line(assignment, service, statuses.get(service.route.id, service.status))
            for service in assignment.network.services
        ]
        return {
            "lines": lines,
            "unserved": grid.riders(assignment.demand.count - served),
            "zones": [self._zone(each.zone) for each in assignment.network.drawn_zones],
        }

    def _zone(self, zone: FeederZone) -> dict[str, Any]:
        rings = shapely.get_rings(shapely.get_parts(zone.shape))
        outlines = [
            shapely.LineString(self._page.xy(np.array(ring.coords)[:, :2])) for ring in rings
        ]
        inside = shapely.get_coordinates(shapely.point_on_surface(zone.shape))
        return {
            "id": zone.id,
            "path": _svg_path(outlines),
            "middle": self._page.xy(inside)[0].tolist(),
            "stops": [self._stops.setdefault(stop, len(self._stops)) for stop in zone.stops],
        }

    def _line(self, assignment: Assignment, service: RouteService, status: str) -> dict[str, Any]:
        # Patterns that differ only in their times are drawn as one.
        alike: dict[tuple[int, tuple[Stop, ...]], list[int]] = {}
        for number, each in enumerate(service.patterns):
            alike.setdefault((each.pattern.direction, each.pattern.stops), []).append(number)
        shapes = [service.patterns[numbers[0]].pattern.shape for numbers in alike.values()]
        window_min = assignment.network.window.length_s / 60
        return {
            "id": service.route.id,
            "number": service.route.short_name or service.route.id,
            "name": service.route.long_name,
            "status": status,
            "note": service.change or service.route.kept_because,
            "headway": round(window_min / service.departures(), 1),
            "buses": service.buses,
            "riders": assignment.boardings(service.route.id),
            "path": _svg_path(shapely.LineString(self._page.xy(shape)) for shape in shapes),
            "runs": [self._profile(assignment, service, numbers) for numbers in alike.values()],
        }

    def _profile(
        self, assignment: Assignment, service: RouteService, numbers: list[int]
    ) -> dict[str, Any]:
        """Return the stops that some of a route's patterns share, and their summed loads."""
        patterns = [service.patterns[number] for number in numbers]
        loads = [assignment.loads[service.route.id, number] for number in numbers]
        stops = patterns[0].pattern.stops
        return {
            "stops": [self._stops.setdefault(stop, len(self._stops)) for stop in stops],
            "departures": sum(len(each.runs) for each in patterns),
            "capacity": sum(each.capacity for each in patterns),
            "load": np.sum(loads, axis=0).tolist(),
        }

    def _roads(self, roads: Roads) -> list[str]:
        """Return the path of the small roads, and that of the big ones."""
        edges = _edges_to_draw(roads)
        lines = shapely.transform(
            roads.geometry[edges],
            # Before 2.2, shapely takes no integers here.
            lambda xy: self._page.xy(roads.plane.to_degrees(xy)).astype(float),
        )
        is_big = roads.rank[edges] <= Rank.COLLECTOR
        paths = []
        for part in lines[~is_big], lines[is_big]:
            joined = shapely.line_merge(shapely.multilinestrings(part))
            paths.append(_svg_path(shapely.get_parts(joined)))
        return paths


def _edges_to_draw(roads: Roads) -> Array:
    """Return one edge of each street, for as many ranks of road as fit, from the biggest down."""
    low, high = np.sort([roads.tail, roads.head], axis=0)
    streets = pd.DataFrame({"low": low, "high": high, "length": roads.length_m.round()})
    edges = np.flatnonzero(~streets.duplicated())
    streets_up_to_rank = np.cumsum(np.bincount(roads.rank[edges]))
    ranks_that_fit = (streets_up_to_rank <= _MAX_STREETS).sum()
    last_rank = max(ranks_that_fit - 1, roads.rank.min())
    return edges[roads.rank[edges] <= last_rank][:_MAX_STREETS]


def _svg_path(lines: Iterable[shapely.LineString]) -> str:
    """Return lines as the data of an SVG path, in steps from point to point, which are short."""
    simple = shapely.simplify(list(lines), _TOLERANCE_M, preserve_topology=False)
    points = shapely.get_coordinates(simple).astype(int)
    starts = points.tolist()
    steps = list(map(str, np.diff(points, axis=0).ravel().tolist()))
    sizes = shapely.get_num_coordinates(simple)
    parts = []
    for first, size in zip((np.cumsum(sizes) - sizes).tolist(), sizes.tolist(), strict=True):
        if size > 1:
            x, y = starts[first]
            own_steps = steps[2 * first : 2 * (first + size - 1)]
            parts.append(f"M{x} {y}l{' '.join(own_steps)}")
    return "".join(parts).replace(" -", "-")
