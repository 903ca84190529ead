"""Reading the service that a GTFS feed runs in one window of one day."""

import datetime
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S, Window, format_time
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import BUS_TYPES, Agency, Feed, Route, Stop, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.gtfs_calendar import choose_date, departures_in, expand_departures, services_by_date
from rlpp_gtfs.inputs.gtfs_files import read_feed_tables
from rlpp_gtfs.inputs.gtfs_patterns import UNKNOWN_DIRECTION, Trip, patterns_of
from rlpp_gtfs.inputs.tables import Table
from rlpp_gtfs.kernels import Array


def read_feed(path: Path, date: datetime.date | None, window: Window, notes: Notes) -> Feed:
    """Read the routes whose trips leave their first stop in the window, on the date or else on the busiest day."""
    tables = read_feed_tables(path, notes)
    services = services_by_date(path, tables)
    stops = _stops(tables["stops"])
    route_ids = tables["routes"].ids("route_id", unique=True)
    trips = tables["trips"]
    has_route = trips.text("route_id").isin(route_ids)
    notes.drop("feed trips", "name a route that is not in routes.txt", (~has_route).sum())
    trips = trips.select(has_route)
    service_of = pd.Series(trips.text("service_id").to_numpy(), index=trips.ids("trip_id", unique=True))

    calls = _calls(tables["stop_times"], service_of.index, stops, notes)
    if calls.empty:
        raise InputError(f"{path}: no trip in stop_times.txt has two timed stops. Give a feed with fixed routes.")
    runs = expand_departures(calls.groupby("trip_id").time_s.first(), tables["frequencies"])
    runs["service_id"] = runs.trip_id.map(service_of)
    date = choose_date(path, date, services, runs)
    departures = departures_in(window, date, services, runs)
    if departures.empty:
        starts = runs.start_s[runs.service_id.isin(services[date])]
        span = " to ".join(format_time(int(time)) for time in starts.agg(["min", "max"]).dropna())
        hint = f" That day's departures run from {span}." if span else ""
        raise InputError(f"{path}: nothing leaves in {window} on {date}.{hint} Change --window or --date.")

    by_route = _trips_by_route(trips, calls, departures, stops)
    shapes = _shapes(tables["shapes"], {trip.shape_id for group in by_route.values() for trip in group})
    agencies = _agencies(tables["agency"])
    routes = _routes(tables["routes"], by_route, shapes, agencies, Plane(lonlat_of(stops.values())))
    bus_routes = route_ids[np.isin(tables["routes"].integers("route_type", 0), list(BUS_TYPES))]
    by_bus = calls.trip_id.isin(trips.text("trip_id")[trips.text("route_id").isin(bus_routes)])
    rail_stop_ids = frozenset(calls.stop_id[~by_bus]).difference(calls.stop_id[by_bus])
    return Feed(date, agencies, routes, stops, frozenset(route_ids), rail_stop_ids)


def _agencies(table: Table) -> tuple[Agency, ...]:
    ids = table.ids("agency_id", unique=True) if len(table) > 1 else table.text("agency_id").replace("", "agency")
    columns = (table.ids(f"agency_{name}") for name in ("name", "url", "timezone"))
    return tuple(map(Agency, ids, *columns, table.text("agency_lang")))


def _stops(table: Table) -> dict[str, Stop]:
    table.ids("stop_id", unique=True)
    table = table.select(table.integers("location_type", 0, 4, blank=0) == 0)
    lon, lat = table.lonlat("stop", blank=np.nan).T.tolist()
    stops = map(Stop, table.text("stop_id"), lat, lon, table.text("stop_name"), table.text("stop_code"))
    return {stop.id: stop for stop in stops if not np.isnan(stop.lat + stop.lon)}


def _calls(table: Table, trip_ids: pd.Index, stops: dict[str, Stop], notes: Notes) -> pd.DataFrame:
    """Return the stop times of the trips that can be timed, in order."""
    has_trip = table.text("trip_id").isin(trip_ids)
    has_stop = table.text("stop_id").isin(stops)
    notes.drop("feed stop times", "name no known trip", (~has_trip).sum())
    notes.drop("feed stop times", "name no stop with a place", (has_trip & ~has_stop).sum())
    table = table.select(has_trip & has_stop)
    arrival, departure = table.times("arrival_time"), table.times("departure_time")
    calls = pd.DataFrame(
        {
            "trip_id": table.text("trip_id"),
            "sequence": table.integers("stop_sequence", 0),
            "stop_id": table.text("stop_id"),
            "time_s": np.where(np.isnan(departure), arrival, departure),
            "arrival_s": np.where(np.isnan(arrival), departure, arrival),
            "no_pickup": table.text("pickup_type") == "1",
            "no_drop_off": table.text("drop_off_type") == "1",
        }
    )
    repeated = calls.duplicated(["trip_id", "sequence"])
    notes.drop("feed stop times", "repeat a stop_sequence of their trip", repeated.sum())
    calls = calls[~repeated].sort_values(["trip_id", "sequence"])
    is_first, is_last = ~calls.trip_id.duplicated(), ~calls.trip_id.duplicated(keep="last")
    calls.loc[is_last, "time_s"] = calls.arrival_s
    # Some feeds start again at 00:00 within a trip, where GTFS goes on to 24:00.
    calls["time_s"] += DAY_S * (calls.time_s < calls.groupby("trip_id").time_s.transform("first") - DAY_S / 2)
    backwards = calls.trip_id[calls.time_s < calls.groupby("trip_id").time_s.cummax()].unique()
    duration = calls.time_s[is_last].to_numpy() - calls.time_s[is_first].to_numpy()
    timed = calls.trip_id[is_first][duration > 0]
    usable = timed[~timed.isin(backwards)]
    notes.drop("feed trips", "lack two stops with different times at their ends", len(trip_ids) - len(timed))
    notes.drop("feed trips", "go back in time", len(timed) - len(usable))
    return calls[calls.trip_id.isin(usable)]


def _trips_by_route(
    table: Table, calls: pd.DataFrame, departures: pd.Series, stops: dict[str, Stop]
) -> dict[str, list[Trip]]:
    table = table.select(table.text("trip_id").isin(departures.index))
    calls = calls[calls.trip_id.isin(departures.index)]
    rows_of = calls.groupby("trip_id").indices
    column = {name: calls[name].to_numpy() for name in calls}
    texts = (table.text(name) for name in ("trip_id", "route_id", "shape_id", "trip_headsign"))
    directions = table.integers("direction_id", 0, 1, blank=UNKNOWN_DIRECTION).tolist()
    by_route = defaultdict(list)
    for trip_id, route_id, shape_id, headsign, direction in sorted(zip(*texts, directions, strict=True)):
        rows = rows_of[trip_id]
        trip = Trip(
            stops=tuple(stops[stop_id] for stop_id in column["stop_id"][rows]),
            time_s=column["time_s"][rows],
            departures=int(departures[trip_id]),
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
    points, sequence = table.lonlat("shape_pt"), table.integers("shape_pt_sequence", 0)
    rows_of = table.rows.groupby("shape_id").indices
    return {shape_id: points[rows[np.argsort(sequence[rows], kind="stable")]] for shape_id, rows in rows_of.items()}


def _routes(
    table: Table, trips: dict[str, list[Trip]], shapes: dict[str, Array], agencies: tuple[Agency, ...], plane: Plane
) -> tuple[Route, ...]:
    table = table.select(table.text("route_id").isin(trips))
    known = table.text("agency_id").isin([agency.id for agency in agencies])
    if len(agencies) > 1:
        table.refuse(~known, "agency_id", "It must be one of the ids in agency.txt.")
    agency_ids = table.text("agency_id").where(known, agencies[0].id)
    rows = zip(table.rows.to_dict("records"), table.integers("route_type", 0).tolist(), agency_ids, strict=True)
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
