"""Writing a plan as a GTFS feed."""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rlpp_gtfs.city.clock import WEEKDAYS, Window, format_time
from rlpp_gtfs.city.geometry import Plane, distances_along
from rlpp_gtfs.city.transit import Agency, Pattern, Route, Stop
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.service import Run, Service

Row = dict[str, Any]
_SERVICE_ID = "plan"
_VALID_DAYS = datetime.timedelta(365)
_DISTANCE_STEP_M = 0.1


def write_feed(
    path: Path, services: Sequence[Service], agencies: Sequence[Agency], window: Window, date: datetime.date | None
) -> None:
    """Write the zip. New routes belong to the agency that runs the most buses, and nothing unused is written."""
    operators = Counter(service.route.agency_id for service in services if service.route.is_bus)
    main = max(agencies, key=lambda agency: operators[agency.id])
    used = {service.route.agency_id or main.id for service in services}
    runs = [(service.route, run) for service in services for run in service.runs]
    stops = {stop: None for _, run in runs for stop in run.pattern.stops}
    shapes: dict[tuple[str, int, tuple[Stop, ...]], tuple[str, Array, Array]] = {}
    trips: list[Row] = []
    stop_times: list[Row] = []
    for route, run in runs:
        key = route.id, run.pattern.direction, run.pattern.stops
        if key not in shapes:
            shapes[key] = run.trip_id, *_measured(run.pattern)
        trips.append(_trip(route, run, shapes[key][0]))
        stop_times += _stop_times(run, shapes[key][2])
    calendar = _calendar(date)
    tables = {
        "agency": [_agency(agency) for agency in agencies if agency.id in used],
        "stops": [_stop(stop) for stop in stops],
        "routes": [_route(service.route, main) for service in services],
        "trips": trips,
        "stop_times": stop_times,
        "frequencies": [_frequency(run, window) for _, run in runs if run.start_s is None],
        "calendar": [calendar],
        # Some tools fail without this file. Adding a day that already runs changes nothing.
        "calendar_dates": [
            {"service_id": _SERVICE_ID, "date": _day(date) if date else calendar["start_date"], "exception_type": 1}
        ],
        "shapes": [row for shape_id, points, _ in shapes.values() for row in _shape(shape_id, points)],
        "feed_info": [_feed_info(main, calendar, window)],
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, rows in tables.items():
            if rows:
                member = zipfile.ZipInfo(f"{name}.txt")  # undated, so that the same plan gives the same bytes
                member.external_attr = 0o644 << 16
                archive.writestr(member, _csv(rows), zipfile.ZIP_DEFLATED)


def _csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _agency(agency: Agency) -> Row:
    return {f"agency_{name}": getattr(agency, name) for name in ("id", "name", "url", "timezone", "lang")}


def _stop(stop: Stop) -> Row:
    lat, lon = (np.format_float_positional(round(degrees, 8), trim="0") for degrees in (stop.lat, stop.lon))
    return {"stop_id": stop.id, "stop_code": stop.code, "stop_name": stop.name, "stop_lat": lat, "stop_lon": lon}


def _route(route: Route, main: Agency) -> Row:
    color, text_color = (
        each if re.fullmatch("[0-9A-Fa-f]{6}", each) else "" for each in (route.color, route.text_color)
    )
    if color and not text_color:
        text_color = "000000" if np.dot(list(bytes.fromhex(color)), (0.299, 0.587, 0.114)) > 128 else "FFFFFF"
    return {
        "route_id": route.id,
        "agency_id": route.agency_id or main.id,
        "route_short_name": route.short_name,
        "route_long_name": route.long_name,
        "route_type": route.route_type,
        "route_color": color,
        "route_text_color": text_color if color else "",
    }


def _trip(route: Route, run: Run, shape_id: str) -> Row:
    return {
        "route_id": route.id,
        "service_id": _SERVICE_ID,
        "trip_id": run.trip_id,
        "trip_headsign": run.pattern.headsign,
        "direction_id": run.pattern.direction,
        "shape_id": shape_id,
    }


def _stop_times(run: Run, along_m: Array) -> Iterator[Row]:
    """Time every stop. A template starts at midnight, since some tools read its times as offsets."""
    pattern = run.pattern
    for position, (stop, elapsed_s) in enumerate(zip(pattern.stops, pattern.elapsed_s.tolist(), strict=True)):
        time = format_time((run.start_s or 0) + round(elapsed_s))
        yield {
            "trip_id": run.trip_id,
            "arrival_time": time,
            "departure_time": time,
            "stop_id": stop.id,
            "stop_sequence": position + 1,
            "pickup_type": int(position in pattern.no_pickup),
            "drop_off_type": int(position in pattern.no_drop_off),
            "shape_dist_traveled": f"{along_m[position]:.1f}",
        }


def _frequency(run: Run, window: Window) -> Row:
    """End one second before a further departure, which gives the planned count whether or not the end is inclusive."""
    headway_s = window.length_s // run.departures
    return {
        "trip_id": run.trip_id,
        "start_time": format_time(window.start_s),
        "end_time": format_time(window.start_s + run.departures * headway_s - 1),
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
    stop_ticks = np.round(pattern.along_m * along[-1] / max(pattern.length_m, 1e-9) / _DISTANCE_STEP_M)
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


def _calendar(date: datetime.date | None) -> Row:
    """Run on days like the planned one, from that day or today until a year after both, so that it is not expired."""
    today = datetime.date.today()
    days = range(7) if date is None else range(5) if date.weekday() < 5 else [date.weekday()]
    return {
        "service_id": _SERVICE_ID,
        **{name: int(day in days) for day, name in enumerate(WEEKDAYS)},
        "start_date": _day(min(date or today, today - datetime.timedelta(7))),
        "end_date": _day(max(date or today, today) + _VALID_DAYS),
    }


def _feed_info(agency: Agency, calendar: Row, window: Window) -> Row:
    return {
        "feed_publisher_name": f"Plan by rlpp-gtfs for {agency.name}",
        "feed_publisher_url": agency.url,
        "feed_lang": agency.lang or "mul",
        "feed_start_date": calendar["start_date"],
        "feed_end_date": calendar["end_date"],
        "feed_version": f"Plan for {window}",
        "feed_contact_url": agency.url,
    }


def _day(date: datetime.date) -> str:
    return date.isoformat().replace("-", "")
