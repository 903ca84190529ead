"""The generator of Alderford, an invented town: its streets, its bus feed and its modelled trips.

The town is a bent grid cut by a river with three bridges. Its four routes all run to the centre, while a hospital, a
college and a business park have grown up at the edges.
"""

import io
import zipfile
from itertools import pairwise
from xml.sax.saxutils import quoteattr

import numpy as np

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.city.geometry import Plane

Corner = tuple[int, int]

_PLANE = Plane(np.array([[-100.9, 46.1]]))
_COLUMNS, _ROWS, _BLOCK_M = 31, 21, 220.0
_RIVER_COLUMN, _BRIDGE_ROWS = 12, (4, 10, 16)
_MAIN_COLUMNS, _MAIN_ROWS = (2, 8, 16, 22, 28), (0, 4, 10, 16, 20)
_ONE_WAY_ROWS = {9: "yes", 11: "-1"}
_TREES = (
    "Alder Ash Aspen Beech Birch Cedar Cherry Elm Fir Hazel Market Holly Juniper Larch Linden Maple Oak Pine Poplar "
    "Rowan Willow"
)
_ROUTES = {
    "1": ("Westfield - Centre", 30, [(2, 16), (2, 10), (16, 10)]),
    "2": ("Northgate - Centre", 30, [(22, 20), (16, 20), (16, 10)]),
    "3": ("Eastmoor - Centre", 20, [(28, 4), (28, 10), (16, 10)]),
    "4": ("Southbank - Centre", 60, [(2, 0), (8, 0), (8, 4), (16, 4), (16, 10)]),
}
_BUS_SPEED_MPS = 5.5
# Column, row, spread in blocks, and share of the trips.
_HOMES = (
    (3, 14, 2.0, 0.25),
    (5, 2, 2.0, 0.15),
    (21, 19, 2.0, 0.2),
    (27, 6, 2.0, 0.25),
    (15, 10, 6.0, 0.15),
)
_JOBS = (16, 10, 1.3, 0.4), (8, 17, 0.7, 0.2), (22, 3, 0.8, 0.2), (28, 16, 0.9, 0.2)
_NUM_TRIPS = 3000

_SETTINGS = """\
# Settings for Alderford. Flags on the command line win over these.
date = 2026-03-04
window = "07:00-09:00"
buses = 14
generate = 100
time_limit = 20
"""
_README = """\
Alderford is invented, and its demand is modelled. To plan it again from this folder:

    rlpp-gtfs plan --gtfs gtfs.zip --roads roads.osm --demand trips.csv --config plan.toml --out results

Copy these files as a starting point for your own city.
"""


def town_files() -> dict[str, bytes]:
    """Return the town's input files by name. They are the same every time."""
    texts = {
        "roads.osm": _roads(),
        "trips.csv": _trips(),
        "plan.toml": _SETTINGS,
        "README.txt": _README,
    }
    return {"gtfs.zip": _feed(), **{name: text.encode() for name, text in texts.items()}}


def _place(column: float, row: float) -> tuple[str, str]:
    """Return the latitude and longitude of a point of the grid."""
    x = (column - _COLUMNS / 2) * _BLOCK_M + 160 * np.sin(row / 4)
    y = (row - _ROWS / 2) * _BLOCK_M + 140 * np.sin(column / 5)
    lon, lat = _PLANE.to_degrees(np.array([[x, y]]))[0]
    return f"{lat:.6f}", f"{lon:.6f}"


def _street(row: int) -> str:
    return f"{_TREES.split()[row]} Street"


def _avenue(column: int) -> str:
    number = column + 1
    return f"{number}{'th' if 10 < number < 14 else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')} Avenue"


def _roads() -> str:
    def node_id(column: int, row: int) -> int:
        return 1 + row * _COLUMNS + column

    ways = []
    for row in range(_ROWS):
        banks = (
            [range(_COLUMNS)]
            if row in _BRIDGE_ROWS
            else [range(_RIVER_COLUMN + 1), range(_RIVER_COLUMN + 1, _COLUMNS)]
        )
        tags = {
            "name": _street(row),
            "highway": "secondary" if row in _MAIN_ROWS else "residential",
        }
        tags |= {"oneway": _ONE_WAY_ROWS[row]} if row in _ONE_WAY_ROWS else {}
        ways += [([node_id(column, row) for column in bank], tags) for bank in banks]
    for column in range(_COLUMNS):
        tags = {
            "name": _avenue(column),
            "highway": "tertiary" if column in _MAIN_COLUMNS else "residential",
        }
        ways.append(([node_id(column, row) for row in range(_ROWS)], tags))
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6" generator="rlpp-gtfs">']
    for row, column in np.ndindex(_ROWS, _COLUMNS):
        lat, lon = _place(column, row)
        lines.append(f'  <node id="{node_id(column, row)}" lat="{lat}" lon="{lon}"/>')
    for way_id, (nodes, tags) in enumerate(ways, 1):
        lines += [f'  <way id="{way_id}">', *(f'    <nd ref="{node}"/>' for node in nodes)]
        lines += [
            *(f'    <tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items()),
            "  </way>",
        ]
    return "\n".join([*lines, "</osm>", ""])


def _corners(turns: list[Corner]) -> list[Corner]:
    """Return every corner passed between the turns."""
    corners = [turns[0]]
    for start, end in pairwise(np.array(turns)):
        step = np.sign(end - start)
        corners += [
            tuple((start + step * block).tolist())
            for block in range(1, np.abs(end - start).sum() + 1)
        ]
    return corners


def _feed() -> bytes:
    """Return the feed. It has stops on all the main roads, as a town whose network has shrunk would."""
    tables = {
        "agency": [
            "agency_id,agency_name,agency_url,agency_timezone,agency_lang",
            "AT,Alderford Transit,https://example.com,America/Chicago,en",
        ],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "weekday,1,1,1,1,1,0,0,20260101,20261231",
        ],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"],
        "routes": ["route_id,agency_id,route_short_name,route_long_name,route_type"],
        "trips": ["route_id,service_id,trip_id,direction_id"],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"],
    }
    for column, row in np.ndindex(_COLUMNS, _ROWS):
        if column % 2 == row % 2 == 0 and (column in _MAIN_COLUMNS or row in _MAIN_ROWS):
            tables["stops"].append(
                f"S{column}-{row},{_street(row)} & {_avenue(column)},{','.join(_place(column, row))}"
            )
    for route_id, (name, headway_min, turns) in _ROUTES.items():
        tables["routes"].append(f"{route_id},AT,{route_id},{name},3")
        for direction in 0, 1:
            calls = _corners(turns)[:: -2 if direction else 2]
            for start_s in range(6 * 3600, 20 * 3600, 60 * headway_min):
                trip_id = f"{route_id}-{direction}-{start_s // 60}"
                tables["trips"].append(f"{route_id},weekday,{trip_id},{direction}")
                for position, (column, row) in enumerate(calls):
                    time = format_time(start_s + round(2 * position * _BLOCK_M / _BUS_SPEED_MPS))
                    tables["stop_times"].append(
                        f"{trip_id},{time},{time},S{column}-{row},{position + 1}"
                    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, rows in tables.items():
            member = zipfile.ZipInfo(f"{name}.txt")
            member.external_attr = 0o644 << 16
            archive.writestr(member, "\n".join([*rows, ""]))
    return content.getvalue()


def _trips() -> str:
    rng = np.random.default_rng(0)
    ends = []
    for centres in np.array(_HOMES), np.array(_JOBS):
        chosen = centres[rng.choice(len(centres), _NUM_TRIPS, p=centres[:, 3])]
        ends.append(
            np.clip(rng.normal(chosen[:, :2], chosen[:, 2:3]), 0, (_COLUMNS - 1, _ROWS - 1))
        )
    times = np.sort(rng.triangular(7 * 3600, 8 * 3600, 9 * 3600, _NUM_TRIPS)).astype(int)
    rows = ["trip_id,origin_lat,origin_lon,destination_lat,destination_lon,time"]
    for number, (home, job, time) in enumerate(zip(*ends, times.tolist(), strict=True), 1):
        origin, destination = (job, home) if number % 5 == 0 else (home, job)
        rows.append(
            ",".join([str(number), *_place(*origin), *_place(*destination), format_time(time)])
        )
    return "\n".join([*rows, ""])
