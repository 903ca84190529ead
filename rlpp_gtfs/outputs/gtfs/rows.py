"""A plan's service as rows of GTFS tables."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rlpp_gtfs.city.clock import Window, format_time
from rlpp_gtfs.city.geometry import Plane, distances_along
from rlpp_gtfs.city.transit import IN_ANOTHER_FEED, Agency, Pattern, Route, Stop
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.service.network import Block, PatternService, RouteService

Row = dict[str, Any]
_DISTANCE_STEP_M = 0.1


def main_agency(results: Results) -> Agency:
    """Return the agency that runs the most bus routes today, to which new ones belong."""
    assignments = (period.today or period.plan for period in results.periods)
    routes = (
        service.route
        for each in assignments
        for service in each.network.services
        if service.route.is_bus
    )
    operators = Counter(
        route.agency_id for route in routes if route.kept_because != IN_ANOTHER_FEED
    )
    return max(results.shared_inputs.agencies, key=lambda agency: operators[agency.id])


def service_rows(
    results: Results, prefix: str, service_id_of: Callable[[PeriodResult, RouteService], str | None]
) -> dict[str, list[Row]]:
    """Return the stops, routes, trips, stop times, frequencies and shapes of the services that get an id, by table.

    A run is one template with a frequency, or else a trip for each departure, of which the first has the run's id.
    """
    services = [
        (period, service, service_id)
        for period in results.periods
        for service in period.plan.network.services
        if (service_id := service_id_of(period, service))
    ]
    shapes: dict[tuple[str, int, tuple[Stop, ...]], tuple[str, Array, Array]] = {}
    rows: dict[str, list[Row]] = {
        name: [] for name in ("stops", "routes", "trips", "stop_times", "frequencies")
    }
    for period, service, service_id in services:
        # Today's own timetable may need more vehicles than its mean cycle does, and then it gets no blocks.
        fits = (
            len({each.block for served in service.patterns for each in served.runs})
            <= service.buses
        )
        for served in service.patterns:
            key = service.route.id, served.pattern.direction, served.pattern.stops
            if key not in shapes:
                shapes[key] = served.trip.id, *_measured(served.pattern)
            trip, along_m = _trip(service.route, served, service_id, shapes[key][0]), shapes[key][2]
            if not (served.timetabled or results.settings.explicit_trips):
                rows["trips"].append(trip)
                rows["stop_times"] += _stop_times(served.trip.id, served.pattern, 0, along_m)
                rows["frequencies"].append(_frequency(served, period.plan.network.window))
                continue
            for number, (start_s, block, _) in enumerate(served.runs, 1):
                trip_id = f"{served.trip.id}.{number}" if number > 1 else served.trip.id
                rows["trips"].append(
                    trip
                    | {
                        "trip_id": trip_id,
                        "block_id": prefix + _block_id(block, period) if fits else "",
                    }
                )
                rows["stop_times"] += _stop_times(trip_id, served.pattern, start_s, along_m)
    stops = {stop.id: stop for _, _, pattern_stops in shapes for stop in pattern_stops}
    routes, main = (
        {service.route.id: service.route for _, service, _ in services},
        main_agency(results),
    )
    rows["stops"], rows["routes"] = (
        list(map(_stop, stops.values())),
        [_route(each, main) for each in routes.values()],
    )
    return rows | {
        "shapes": [
            row for shape_id, points, _ in shapes.values() for row in _shape(shape_id, points)
        ]
    }


def _block_id(block: Block, period: PeriodResult) -> str:
    return ":".join(filter(None, (block.route_id, period.name, f"bus{block.number + 1}")))


def _stop(stop: Stop) -> Row:
    lat, lon = (
        np.format_float_positional(round(degrees, 8), trim="0") for degrees in (stop.lat, stop.lon)
    )
    return {
        "stop_id": stop.id,
        "stop_code": stop.code,
        "stop_name": stop.name,
        "stop_lat": lat,
        "stop_lon": lon,
    }


def _route(route: Route, main: Agency) -> Row:
    color, text_color = (
        each if re.fullmatch("[0-9A-Fa-f]{6}", each) else ""
        for each in (route.color, route.text_color)
    )
    if color and not text_color:
        text_color = (
            "000000"
            if np.dot(list(bytes.fromhex(color)), (0.299, 0.587, 0.114)) > 128
            else "FFFFFF"
        )
    return {
        "route_id": route.id,
        "agency_id": route.agency_id or main.id,
        "route_short_name": route.short_name,
        "route_long_name": route.long_name,
        "route_type": route.route_type,
        "route_color": color,
        "route_text_color": text_color if color else "",
    }


def _trip(route: Route, served: PatternService, service_id: str, shape_id: str) -> Row:
    return {
        "route_id": route.id,
        "service_id": service_id,
        "trip_id": served.trip.id,
        "trip_headsign": served.pattern.headsign,
        "direction_id": served.pattern.direction,
        "shape_id": shape_id,
    }


def _stop_times(trip_id: str, pattern: Pattern, start_s: int, along_m: Array) -> Iterator[Row]:
    """Time every stop. A template starts at midnight, since some tools read its times as offsets."""
    for position, (stop, elapsed_s) in enumerate(
        zip(pattern.stops, pattern.elapsed_s.tolist(), strict=True)
    ):
        time = format_time(start_s + round(elapsed_s))
        yield {
            "trip_id": trip_id,
            "arrival_time": time,
            "departure_time": time,
            "stop_id": stop.id,
            "stop_sequence": position + 1,
            "pickup_type": int(position in pattern.no_pickup),
            "drop_off_type": int(position in pattern.no_drop_off),
            "shape_dist_traveled": f"{along_m[position]:.1f}",
        }


def _frequency(served: PatternService, window: Window) -> Row:
    """End one second before a further departure, which gives the planned count whether or not the end is inclusive."""
    headway_s = window.length_s // len(served.runs)
    return {
        "trip_id": served.trip.id,
        "start_time": format_time(window.start_s),
        "end_time": format_time(window.start_s + len(served.runs) * headway_s - 1),
        "headway_secs": headway_s,
        "exact_times": 1,
    }


def _measured(pattern: Pattern) -> tuple[Array, Array]:
    """Return the shape's rows of (lon, lat, distance) and the stops' distances. Both rise strictly and end alike."""
    along = distances_along(Plane(pattern.shape).to_metres(pattern.shape))
    keep = [0]
    for vertex in range(1, len(along) - 1):
        if along[vertex] - along[keep[-1]] >= 1 and along[-1] - along[vertex] >= 1:
            keep.append(vertex)
    keep.append(len(along) - 1)
    steps = np.arange(len(pattern.stops))
    stop_ticks = np.round(
        pattern.along_m * along[-1] / max(pattern.length_m, 1e-9) / _DISTANCE_STEP_M
    )
    stop_m = (np.maximum.accumulate(stop_ticks - steps) + steps) * _DISTANCE_STEP_M
    return np.column_stack([pattern.shape[keep], np.append(along[keep[:-1]], stop_m[-1])]), stop_m


def _shape(shape_id: str, points: Array) -> Iterator[Row]:
    for sequence, (lon, lat, along_m) in enumerate(points.tolist(), 1):
        yield {
            "shape_id": shape_id,
            "shape_pt_lat": f"{lat:.6f}",
            "shape_pt_lon": f"{lon:.6f}",
            "shape_pt_sequence": sequence,
            "shape_dist_traveled": f"{along_m:.1f}",
        }
