"""Reading a user's own routes and stops."""

from collections import defaultdict
from pathlib import Path

import pandas as pd

from rlpp_gtfs.city.transit import Sketch, Stop
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.tables import Table, read_table

_STOP_COLUMNS = "stop_id", "stop_lat", "stop_lon"
_SAME_PLACE_DEGREES = 0.0005


def read_stops(path: Path, known: dict[str, Stop], reading: Reading) -> dict[str, Stop]:
    """Read a table of stops, in which rows may repeat. An id among the `known` stops means that stop."""
    return _stops_of(read_table(path, _STOP_COLUMNS, ["stop_name"], reading), known)


def read_candidates(
    path: Path, known: dict[str, Stop], taken_ids: frozenset[str], reading: Reading
) -> list[Sketch]:
    """Read a table with a row for each call of each route."""
    table = read_table(
        path, ("route_id", "stop_sequence", *_STOP_COLUMNS), ["direction_id", "stop_name"], reading
    )
    stops = _stops_of(table, known)
    calls = pd.DataFrame(
        {
            "route": table.ids("route_id"),
            "direction": table.integers("direction_id", 0, 1, blank=-1),
            "sequence": table.integers("stop_sequence", 0),
            "stop": table.text("stop_id"),
        }
    )
    table.refuse(
        calls.route.isin(taken_ids),
        "route_id",
        "The feed has a route with this id. Choose another.",
    )
    given = (calls.direction >= 0).groupby(calls.route).transform("any")
    table.refuse(
        given & (calls.direction < 0),
        "direction_id",
        "Give it on all of a route's rows, or on none.",
    )
    table.refuse(
        calls.duplicated(["route", "direction", "sequence"]),
        "stop_sequence",
        "The route has this number twice. Renumber its stops, or tell its directions apart with direction_id.",
    )
    routes: dict[str, dict[int, list[Stop]]] = defaultdict(lambda: defaultdict(list))
    for route, direction, _, stop in calls.sort_values(
        ["route", "direction", "sequence"]
    ).itertuples(index=False):
        routes[route][direction].append(stops[stop])
    for route, runs in routes.items():
        if any(len(set(run)) < 2 for run in runs.values()):
            raise InputError(
                f"{path}: route {route} has a direction with only one stop. Give it two or more."
            )
    return [
        Sketch(
            route,
            {max(direction, 0): tuple(run) for direction, run in runs.items()},
            -1 not in runs,
        )
        for route, runs in routes.items()
    ]


def _stops_of(table: Table, known: dict[str, Stop]) -> dict[str, Stop]:
    stops: dict[str, Stop] = {}
    moved = []
    lonlat = table.lonlat("stop")
    table.refuse(~lonlat.any(axis=1), "stop_lat", "This stop is at 0,0. Place it or remove it.")
    rows = zip(table.ids("stop_id"), lonlat.tolist(), table.text("stop_name"), strict=True)
    for stop_id, (lon, lat), name in rows:
        stop = stops.get(stop_id) or known.get(stop_id) or Stop(stop_id, lat, lon)
        stops[stop_id] = stop if stop.name or not name else Stop(stop_id, stop.lat, stop.lon, name)
        moved.append(max(abs(stop.lat - lat), abs(stop.lon - lon)) > _SAME_PLACE_DEGREES)
    table.refuse(
        moved,
        "stop_id",
        "An earlier row or another input has this id elsewhere. Give each place its own id.",
    )
    return stops
