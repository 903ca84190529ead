"""The service that GTFS feeds run in one window of one day."""

import datetime
from collections import defaultdict

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import Window, format_time
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Agency, Feed, FeedTrip, Route, lonlat_of, mode_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.gtfs.calendar import departures_in
from rlpp_gtfs.inputs.gtfs.patterns import UNKNOWN_DIRECTION, Departure, Trip, patterns_of
from rlpp_gtfs.inputs.gtfs.schedule import Schedule, choose_date
from rlpp_gtfs.inputs.gtfs.several import merge_feeds
from rlpp_gtfs.inputs.gtfs.transfers import in_seat_rules
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array


def service_in(
    schedules: list[Schedule], date: datetime.date | None, window: Window, notes: Notes
) -> Feed:
    """Return the routes whose trips leave their first stop in the window, on the date or else on the busiest day."""
    date = choose_date(schedules, date)
    feeds = [_service(schedule, date, window) for schedule in schedules]
    for schedule, feed in zip(schedules, feeds, strict=True):
        if not feed.routes:
            starts = schedule.runs_on(date).query("skipped == ''").start_s
            span = " to ".join(
                format_time(int(time)) for time in starts.agg(["min", "max"]).dropna()
            )
            hint = (
                f"That day's departures run from {span}."
                if span
                else "That day has no trip on a fixed route."
            )
            if not any(each.routes for each in feeds):
                raise InputError(
                    f"{schedule.path}: nothing leaves in {window} on {date}. {hint} Change --window or --date."
                )
            notes.remark(f"{schedule.path}: nothing leaves in {window} on {date}. {hint}")
    return merge_feeds(schedules, feeds, notes)


def _service(schedule: Schedule, date: datetime.date, window: Window) -> Feed:
    tables, calls, stops = schedule.tables, schedule.calls, schedule.stops
    departures = departures_in(
        window, date, schedule.services, schedule.runs[schedule.runs.skipped == ""]
    )
    agencies = schedule.agencies
    routes: tuple[Route, ...] = ()
    if len(departures):
        by_route = _trips_by_route(schedule, departures)
        shapes = _shapes(
            tables["shapes"], {trip.shape_id for group in by_route.values() for trip in group}
        )
        routes = _routes(
            tables["routes"], by_route, shapes, agencies, Plane(lonlat_of(stops.values()))
        )
    route_ids = tables["routes"].text("route_id")
    bus_routes = route_ids[
        [mode_of(kind) == "bus" for kind in tables["routes"].integers("route_type", 0).tolist()]
    ]
    by_bus = tables["trips"].text("route_id").isin(bus_routes).to_numpy()[calls.trip]
    rail_stop_ids = frozenset(calls.stop_id[~by_bus].unique()).difference(
        calls.stop_id[by_bus].unique()
    )
    return Feed(
        date,
        agencies,
        routes,
        stops,
        frozenset(route_ids),
        frozenset(tables["routes"].text("route_short_name")),
        rail_stop_ids,
        schedule.transfers,
    )


def _departures_by_trip(trips: Table, runs: pd.DataFrame) -> dict[str, list[Departure]]:
    """Return each trip's departures. One vehicle cannot run all of a trip that is repeated."""
    block_of = dict(zip(trips.text("trip_id"), trips.text("block_id"), strict=True))
    departures = defaultdict(list)
    for run in runs.itertuples():
        block_id = "" if run.is_repeated else block_of[run.trip_id]
        if block_id and run.day:
            block_id = f"{block_id} (day {run.day:+d})"
        departures[run.trip_id].append(Departure(run.start_s, block_id, run.is_exact))
    return departures


def _trips_by_route(schedule: Schedule, runs: pd.DataFrame) -> dict[str, list[Trip]]:
    table, calls, stops = schedule.tables["trips"], schedule.calls, schedule.stops
    departures = _departures_by_trip(table, runs)
    in_seat = in_seat_rules(schedule.tables["transfers"])
    trip_ids = table.text("trip_id")
    running = trip_ids.isin(departures).to_numpy()
    table, calls = table.select(running), calls[running[calls.trip]]
    rows_of = {trip_ids.iloc[trip]: rows for trip, rows in calls.groupby("trip").indices.items()}
    column = {name: calls[name].to_numpy() for name in calls}
    texts = (table.text(name) for name in ("trip_id", "route_id", "shape_id", "trip_headsign"))
    directions = table.integers("direction_id", 0, 1, blank=UNKNOWN_DIRECTION).tolist()
    by_route = defaultdict(list)
    for trip_id, route_id, shape_id, headsign, direction in sorted(
        zip(*texts, directions, strict=True)
    ):
        rows = rows_of[trip_id]
        trip = Trip(
            stops=tuple(stops[stop_id] for stop_id in column["stop_id"][rows]),
            time_s=column["time_s"][rows],
            dwell_s=column["dwell_s"][rows],
            departures=departures[trip_id],
            route_id=route_id,
            in_seat=tuple(in_seat.get(trip_id, {}).items()),
            source=FeedTrip(trip_id, column["sequence"][rows]),
            direction=direction,
            shape_id=shape_id,
            headsign=headsign,
            no_pickup=frozenset(np.flatnonzero(column["no_pickup"][rows]).tolist()),
            no_drop_off=frozenset(np.flatnonzero(column["no_drop_off"][rows]).tolist()),
        )
        by_route[route_id].append(trip)
    return by_route


def _shapes(table: Table, wanted: set[str]) -> dict[str, Array]:
    table = table.select(table.text("shape_id").isin(wanted))
    points = table.lonlat("shape_pt")
    table, points = (
        table.select(points.any(axis=1)),
        points[points.any(axis=1)],
    )  # a point at 0,0 is a gap in the data
    sequence = table.integers("shape_pt_sequence", 0)
    rows_of = table.rows.groupby("shape_id").indices
    return {
        shape_id: points[rows[np.argsort(sequence[rows], kind="stable")]]
        for shape_id, rows in rows_of.items()
    }


def _routes(
    table: Table,
    trips: dict[str, list[Trip]],
    shapes: dict[str, Array],
    agencies: tuple[Agency, ...],
    plane: Plane,
) -> tuple[Route, ...]:
    table = table.select(table.text("route_id").isin(trips))
    agency_ids = table.text("agency_id") if len(agencies) > 1 else [agencies[0].id] * len(table)
    rows = zip(
        table.rows.to_dict("records"),
        table.integers("route_type", 0).tolist(),
        agency_ids,
        strict=True,
    )
    routes = (
        Route(
            id=row["route_id"],
            patterns=patterns_of(trips[row["route_id"]], shapes, plane),
            source="feed",
            short_name=row.get("route_short_name", ""),
            long_name=row.get("route_long_name", ""),
            route_type=route_type,
            agency_id=agency_id,
            color=row.get("route_color", ""),
            text_color=row.get("route_text_color", ""),
        )
        for row, route_type, agency_id in rows
    )
    return tuple(sorted(routes, key=lambda route: route.id))
