"""What the report's map shows, in whole metres with y running down the page."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.evaluation.changes import EVERYONE, Changes
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.service.network import PatternService, RouteService

_MAX_STREETS = 80_000
"""Beyond this many, the backdrop leaves out the smallest roads."""
_TOLERANCE_M = 4.0
_CELLS_ACROSS = 70


class MapData:
    """Builds the map's data. Stops are listed once, and named by their position in the list."""

    def __init__(self, results: Results, changes: dict[str, Changes]) -> None:
        self._results, self._changes = results, changes
        self._plane = Plane(results.periods[0].plan.demand.origin)
        self._stops: dict[Stop, int] = {}

    def build(self) -> dict[str, Any]:
        """Return everything, ready for JSON."""
        periods, roads = (
            list(map(self._period, self._results.periods)),
            self._results.shared_inputs.roads,
        )
        xy = self._page(lonlat_of(self._stops)).tolist()
        return {
            "roads": self._roads(roads) if roads else [],
            "stops": [[*place, stop.name] for stop, place in zip(self._stops, xy, strict=True)],
            "periods": periods,
        }

    def _period(self, period: PeriodResult) -> dict[str, Any]:
        demand, changes = period.plan.demand, self._changes.get(period.name)
        origins = self._page(demand.origin)
        low, high = np.quantile(
            np.vstack([origins, self._page(demand.destination)]), [0.005, 0.995], axis=0
        )
        cell_m = max(float((high - low).max()) / _CELLS_ACROSS, 50.0)
        data = {
            "bounds": [*low.round(), *high.round()],
            "cell": round(cell_m),
            "plan": self._side(period.plan, origins, cell_m, {}),
        }
        if changes is None or period.today is None:
            return data
        routes, stops = (
            table[table.group == EVERYONE] for table in (changes.routes, changes.stops)
        )
        lost = set(stops.stop_id[stops.status == "lost"])
        today = self._side(
            period.today, origins, cell_m, dict(zip(routes.route_id, routes.status, strict=True))
        )
        return data | {
            "today": today,
            "lostStops": [number for stop, number in self._stops.items() if stop.id in lost],
            "lostTrips": _cells(
                origins,
                np.maximum(changes.trips.served_today - changes.trips.served_plan, 0),
                cell_m,
            ),
        }

    def _side(
        self, assignment: Assignment, origins: Array, cell_m: float, fates: dict[str, str]
    ) -> dict[str, Any]:
        served = np.bincount(
            assignment.journeys.row, assignment.journeys.riders, len(assignment.demand)
        )
        lines = [
            self._line(assignment, each, fates.get(each.route.id, each.status))
            for each in assignment.network.services
        ]
        return {
            "lines": lines,
            "unserved": _cells(origins, assignment.demand.count - served, cell_m),
        }

    def _line(self, assignment: Assignment, service: RouteService, status: str) -> dict[str, Any]:
        by_pattern: dict[tuple[int, tuple[Stop, ...]], list[PatternService]] = {}
        loads: dict[tuple[int, tuple[Stop, ...]], Array] = {}
        for number, served in enumerate(service.patterns):
            key = served.pattern.direction, served.pattern.stops
            by_pattern.setdefault(key, []).append(served)
            loads[key] = loads.get(key, 0) + assignment.load(service.route.id, number)
        shapes = [
            shapely.LineString(self._page(runs[0].pattern.shape)) for runs in by_pattern.values()
        ]
        return {
            "id": service.route.id,
            "number": service.route.short_name or service.route.id,
            "name": service.route.long_name,
            "status": status,
            "note": service.change or service.route.kept_because,
            "headway": round(assignment.network.window.length_s / 60 / service.departures(), 1),
            "buses": service.buses,
            "riders": assignment.boardings(service.route.id),
            "path": _path(shapes),
            "runs": [
                {
                    "stops": [self._stops.setdefault(stop, len(self._stops)) for stop in stops],
                    "departures": sum(len(served.runs) for served in runs),
                    "capacity": sum(served.capacity for served in runs),
                    "load": loads[direction, stops].tolist(),
                }
                for (direction, stops), runs in by_pattern.items()
            ],
        }

    def _roads(self, roads: Roads) -> list[str]:
        """Return the path of the small roads, and that of the big ones."""
        ends = np.sort([roads.tail, roads.head], axis=0)
        edges = np.flatnonzero(
            ~pd.DataFrame(
                {"low": ends[0], "high": ends[1], "length": roads.length_m.round()}
            ).duplicated()
        )
        counts = np.cumsum(np.bincount(roads.rank[edges]))
        edges = edges[
            roads.rank[edges] <= max((counts <= _MAX_STREETS).sum() - 1, roads.rank.min())
        ][:_MAX_STREETS]
        lines = shapely.transform(
            roads.geometry[edges], lambda xy: self._page(roads.plane.to_degrees(xy))
        )
        is_big = roads.rank[edges] <= Rank.COLLECTOR
        return [
            _path(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(part)))))
            for part in (lines[~is_big], lines[is_big])
        ]

    def _page(self, lonlat: Array) -> Array:
        return (self._plane.to_metres(lonlat) * (1, -1)).round().astype(int)


def _path(lines: Iterable[shapely.LineString]) -> str:
    """Return lines as the data of an SVG path."""
    parts = []
    for line in shapely.simplify(list(lines), _TOLERANCE_M, preserve_topology=False):
        steps = (
            np.diff(shapely.get_coordinates(line).astype(int), axis=0, prepend=0).ravel().tolist()
        )
        if len(steps) > 2:
            parts.append(f"M{steps[0]} {steps[1]}l{' '.join(map(str, steps[2:]))}")
    return "".join(parts).replace(" -", "-")


def _cells(xy: Array, riders: Array, cell_m: float) -> list[list[int]]:
    """Return the riders in each square of a grid, at its middle. No single trip's door is given away."""
    table = pd.DataFrame((xy // cell_m + 0.5) * cell_m).assign(riders=np.asarray(riders))
    return (
        table[table.riders > 0]
        .groupby([0, 1])
        .riders.sum()
        .reset_index()
        .astype(int)
        .to_numpy()
        .tolist()
    )
