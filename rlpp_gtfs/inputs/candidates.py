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
_NO_DIRECTION = -1


def read_stops(path: Path, known: dict[str, Stop], reading: Reading) -> dict[str, Stop]:
    """Read a table of stops, in which rows may repeat. A `known` id means that stop."""
    return _stops_of(read_table(path, _STOP_COLUMNS, ["stop_name"], reading), known)


def read_candidates(
    path: Path, known: dict[str, Stop], taken_ids: frozenset[str], reading: Reading
) -> list[Sketch]:
    """Read a table with a row for each call of each route."""
    table = read_table(
        path, ("route_id", "stop_sequence", *_STOP_COLUMNS), ["direction_id", "stop_name"], reading
    )
    stops = _stops_of(table, known)
    routes: dict[str, dict[int, list[Stop]]] = defaultdict(lambda: defaultdict(list))
    for call in _calls_in_order(table, taken_ids).itertuples(index=False):
        routes[call.route][call.direction].append(stops[call.stop])
    sketches = []
    for route, runs in routes.items():
        if any(len(set(run)) < 2 for run in runs.values()):
            raise InputError(
                f"{path}: route {route} has a direction with only one stop. Give it two or more."
            )
        by_direction = {max(direction, 0): tuple(run) for direction, run in runs.items()}
        sketches.append(Sketch(route, by_direction, directions_given=_NO_DIRECTION not in runs))
    return sketches


def _calls_in_order(table: Table, taken_ids: frozenset[str]) -> pd.DataFrame:
    calls = pd.DataFrame(
        {
            "route": table.ids("route_id"),
            "direction": table.integers("direction_id", 0, 1, blank=_NO_DIRECTION),
            "sequence": table.integers("stop_sequence", 0),
            "stop": table.text("stop_id"),
        }
    )
    is_taken = calls.route.isin(taken_ids)
    table.refuse(is_taken, "route_id", "The feed has a route with this id. Choose another.")
    has_direction = calls.direction != _NO_DIRECTION
    lacks_direction = has_direction.groupby(calls.route).transform("any") & ~has_direction
    table.refuse(lacks_direction, "direction_id", "Give it on all of a route's rows, or on none.")
    order = ["route", "direction", "sequence"]
    table.refuse(
        calls.duplicated(order),
        "stop_sequence",
        "The route has this number twice. "
        "Renumber its stops, or tell its directions apart with direction_id.",
    )
    return calls.sort_values(order)


def _stops_of(table: Table, known: dict[str, Stop]) -> dict[str, Stop]:
    stops: dict[str, Stop] = {}
    moved = []
    lonlat = table.lonlat("stop")
    table.refuse(~lonlat.any(axis=1), "stop_lat", "This stop is at 0,0. Place it or remove it.")
    rows = zip(table.ids("stop_id"), lonlat.tolist(), table.labels("stop_name"), strict=True)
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
