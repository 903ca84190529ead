"""Alderford's bus service today, as a GTFS feed."""

import io
import stat
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.demo import grid

Corner = tuple[int, int]
"""A junction, by its column and row."""


class _Route(NamedTuple):
    id: str
    name: str
    headway_min: int
    turns: list[Corner]


class _Trip(NamedTuple):
    id: str
    route_id: str
    direction: int
    start_s: int
    calls: list[Corner]


_ROUTES = (
    _Route("1", "Westfield - Centre", headway_min=30, turns=[(2, 16), (2, 10), (16, 10)]),
    _Route("2", "Northgate - Centre", headway_min=30, turns=[(22, 20), (16, 20), (16, 10)]),
    _Route("3", "Eastmoor - Centre", headway_min=20, turns=[(28, 4), (28, 10), (16, 10)]),
    _Route(
        "4", "Southbank - Centre", headway_min=60, turns=[(2, 0), (8, 0), (8, 4), (16, 4), (16, 10)]
    ),
)
_BLOCKS_BETWEEN_STOPS = 2
_BUS_SPEED_MPS = 5.5
_SERVICE_STARTS_S = 6 * 3600
_SERVICE_ENDS_S = 20 * 3600
_READABLE_BY_ALL = (stat.S_IRUSR | stat.S_IWUSR | stat.S_IRGRP | stat.S_IROTH) << 16


def feed_zip(times_as_often: int = 1) -> bytes:
    """Return the bytes of `gtfs.zip`, with all buses running some times as often as usual."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, rows in _tables(times_as_often).items():
            member = zipfile.ZipInfo(f"{name}.txt")  # with a fixed date, so the bytes never change
            member.external_attr = _READABLE_BY_ALL
            archive.writestr(member, "\n".join(rows) + "\n")
    return content.getvalue()


def _tables(times_as_often: int) -> dict[str, list[str]]:
    trips = list(_trips(times_as_often))
    return {
        "agency": [
            "agency_id,agency_name,agency_url,agency_timezone,agency_lang",
            "AT,Alderford Transit,https://example.com,America/Chicago,en",
        ],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
            "start_date,end_date",
            "weekday,1,1,1,1,1,0,0,20260101,20261231",
        ],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", *_stop_rows()],
        "routes": [
            "route_id,agency_id,route_short_name,route_long_name,route_type",
            *(f"{route.id},AT,{route.id},{route.name},3" for route in _ROUTES),
        ],
        "trips": [
            "route_id,service_id,trip_id,direction_id",
            *(f"{trip.route_id},weekday,{trip.id},{trip.direction}" for trip in trips),
        ],
        "stop_times": [
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence",
            *_stop_time_rows(trips),
        ],
    }


def _stop_rows() -> Iterator[str]:
    """Yield stops on all the main roads, as a town whose network has shrunk would have."""
    for column in range(0, grid.COLUMNS, _BLOCKS_BETWEEN_STOPS):
        for row in range(0, grid.ROWS, _BLOCKS_BETWEEN_STOPS):
            if column in grid.MAIN_COLUMNS or row in grid.MAIN_ROWS:
                name = f"{grid.street_name(row)} & {grid.avenue_name(column)}"
                lat, lon = grid.lat_lon(column, row)
                yield f"S{column}-{row},{name},{lat},{lon}"


def _trips(times_as_often: int) -> Iterator[_Trip]:
    for route in _ROUTES:
        headway_s = 60 * route.headway_min // times_as_often
        inbound = _corners_passed(route.turns)[::_BLOCKS_BETWEEN_STOPS]
        for direction, calls in enumerate([inbound, inbound[::-1]]):
            for start_s in range(_SERVICE_STARTS_S, _SERVICE_ENDS_S, headway_s):
                trip_id = f"{route.id}-{direction}-{start_s // 60}"
                yield _Trip(trip_id, route.id, direction, start_s, calls)


def _stop_time_rows(trips: list[_Trip]) -> Iterator[str]:
    for trip in trips:
        for position, (column, row) in enumerate(trip.calls):
            distance_m = position * _BLOCKS_BETWEEN_STOPS * grid.BLOCK_M
            time = format_time(trip.start_s + round(distance_m / _BUS_SPEED_MPS))
            yield f"{trip.id},{time},{time},S{column}-{row},{position + 1}"


def _corners_passed(turns: list[Corner]) -> list[Corner]:
    corners = [turns[0]]
    for start, end in pairwise(np.array(turns)):
        step = np.sign(end - start)
        num_blocks = np.abs(end - start).sum()
        for block in range(1, num_blocks + 1):
            column, row = (start + step * block).tolist()
            corners.append((column, row))
    return corners
