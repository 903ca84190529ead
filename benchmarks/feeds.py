"""Writing generated GTFS feeds, among them a very large one."""

import zipfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import WEEKDAYS, format_time
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.kernels import Array

PLANE = Plane(np.array([[-98.0, 41.0]]))
_STOP_TO_STOP_S = 90
_CALENDAR = {"weekday": "1111100", "saturday": "0000010", "sunday": "0000001"}
_LARGE_FEED_ROUTES = 500
_LARGE_FEED_STOPS_A_ROUTE = 40
_FIRST_DEPARTURE_S = 5 * 3600


def write_large_feed(path: Path) -> None:
    """Write 5 million stop times: 500 routes of 40 stops, with 250 trips over three days each."""
    rng = np.random.default_rng(0)
    starts = rng.uniform(-20_000, 20_000, (_LARGE_FEED_ROUTES, 1, 2))
    steps = rng.uniform(0, 400, (_LARGE_FEED_ROUTES, _LARGE_FEED_STOPS_A_ROUTE, 2))
    xy = starts + np.cumsum(steps, axis=1)
    lon, lat = PLANE.to_degrees(xy.reshape(-1, 2)).T
    ids = np.arange(len(lon))
    stops = pd.DataFrame({"stop_id": ids, "stop_name": "Stop", "stop_lat": lat, "stop_lon": lon})
    departures = {
        "weekday": _departures(count=65, headway_min=17),
        "saturday": _departures(count=35, headway_min=30),
        "sunday": _departures(count=25, headway_min=40),
    }
    write_feed(path, stops, np.split(ids, _LARGE_FEED_ROUTES), departures)


def write_feed(
    path: Path, stops: pd.DataFrame, routes: list[Array], departures: dict[str, range]
) -> None:
    """Write two-way routes, each with every service's departures in both directions."""
    days = [f"{name},{','.join(_CALENDAR[name])},20260101,20261231" for name in departures]
    trips, stop_times = _timetable(routes, departures)
    tables = {
        "agency": [
            "agency_name,agency_url,agency_timezone",
            "Region Transit,https://example.com,America/Chicago",
        ],
        "calendar": [f"service_id,{','.join(WEEKDAYS)},start_date,end_date", *days],
        "routes": [
            "route_id,route_short_name,route_type",
            *(f"R{number},{number},3" for number in range(len(routes))),
        ],
        "stops": [stops.round(6).to_csv(index=False).strip()],
        "trips": trips,
        "stop_times": stop_times,
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, rows in tables.items():
            archive.writestr(f"{name}.txt", "\n".join([*rows, ""]))


def _departures(count: int, headway_min: int) -> range:
    headway_s = 60 * headway_min
    return range(_FIRST_DEPARTURE_S, _FIRST_DEPARTURE_S + count * headway_s, headway_s)


def _timetable(routes: list[Array], departures: dict[str, range]) -> tuple[list[str], list[str]]:
    """Return the lines of `trips.txt` and those of `stop_times.txt`."""
    trips = ["route_id,service_id,trip_id,direction_id"]
    stop_times = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    clock = [format_time(second) for second in range(2 * 86_400)]
    for (number, route), service, direction in product(enumerate(routes), departures, (0, 1)):
        calls = (route[::-1] if direction else route).tolist()
        stagger_s = number % 600
        for start_s in departures[service]:
            trip_id = f"{number}-{service}-{direction}-{start_s}"
            trips.append(f"R{number},{service},{trip_id},{direction}")
            for position, stop in enumerate(calls):
                time = clock[start_s + stagger_s + position * _STOP_TO_STOP_S]
                stop_times.append(f"{trip_id},{time},{time},{stop},{position}")
    return trips, stop_times
