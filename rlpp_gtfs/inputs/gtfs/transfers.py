"""What transfers.txt says of changing between stops, and of staying aboard between trips."""

from collections import defaultdict
from collections.abc import Collection
from itertools import product

import numpy as np
import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Transfer
from rlpp_gtfs.inputs.tabular.tables import Table

_BETWEEN_STOPS = 0, 1, 2, 3
_STAY_ABOARD = 4
_MUST_ALIGHT = 5
_ROWS = "rows of transfers.txt"


def stop_transfers(
    tables: dict[str, Table], stop_ids: Collection[str], notes: Notes
) -> tuple[Transfer, ...]:
    """Return the rules between stops. One for a station holds for each of its platforms.

    Where rules cover the same stops and routes, the one that names platforms wins.
    """
    table = tables["transfers"]
    if not len(table):
        return ()
    platforms = _platforms(tables["stops"], stop_ids)
    kinds = _kinds(table)
    seconds = pd.to_numeric(table.text("min_transfer_time"), errors="coerce")
    route_ids = ["", *tables["routes"].text("route_id")]
    from_stops, to_stops = table.text("from_stop_id"), table.text("to_stop_id")
    from_routes, to_routes = table.text("from_route_id"), table.text("to_route_id")

    has_seconds = (seconds >= 0) & np.isfinite(seconds)
    faults = {
        "have no known transfer_type": ~kinds.isin(_BETWEEN_STOPS),
        "hold for single trips only, and are not used": _names_trip(table),
        "name no known stop": ~(from_stops.isin(platforms) & to_stops.isin(platforms)),
        "name no known route": ~(from_routes.isin(route_ids) & to_routes.isin(route_ids)),
        "have a min_transfer_time that is no number of seconds": (
            (table.text("min_transfer_time") != "") & ~has_seconds
        ),
    }
    usable = ~_links_trips(table)
    for reason, is_faulty in faults.items():
        notes.drop(_ROWS, reason, (usable & is_faulty).sum())
        usable &= ~is_faulty

    columns = from_stops, to_stops, kinds, seconds, from_routes, to_routes
    rules = list(map(Transfer, *(column[usable].tolist() for column in columns)))
    rules.sort(key=lambda rule: (rule.from_stop in stop_ids) + (rule.to_stop in stop_ids))
    expanded = {}
    for rule in rules:
        for from_stop, to_stop in product(platforms[rule.from_stop], platforms[rule.to_stop]):
            expanded[from_stop, to_stop, rule.from_route, rule.to_route] = rule._replace(
                from_stop=from_stop, to_stop=to_stop, kind=int(rule.kind)
            )
    return tuple(expanded.values())


def in_seat_rules(table: Table) -> dict[str, dict[str, bool]]:
    """Return for a trip the trips that it is linked to, and whether riders may stay aboard."""
    if not len(table):
        return {}
    links = table.select(_links_trips(table))
    rules: dict[str, dict[str, bool]] = defaultdict(dict)
    rows = zip(links.text("from_trip_id"), links.text("to_trip_id"), _kinds(links), strict=True)
    for from_trip, to_trip, kind in rows:
        rules[from_trip][to_trip] = kind == _STAY_ABOARD
    return dict(rules)


def _kinds(table: Table) -> pd.Series:
    return pd.to_numeric(table.text("transfer_type").replace("", "0"), errors="coerce")


def _names_trip(table: Table) -> pd.Series:
    return (table.text("from_trip_id") != "") | (table.text("to_trip_id") != "")


def _links_trips(table: Table) -> pd.Series:
    names_both = (table.text("from_trip_id") != "") & (table.text("to_trip_id") != "")
    return names_both & _kinds(table).isin([_STAY_ABOARD, _MUST_ALIGHT])


def _platforms(stops: Table, stop_ids: Collection[str]) -> dict[str, list[str]]:
    """Return the stops that each id of a stop or a station stands for."""
    platforms = defaultdict(list)
    for stop_id, station in zip(stops.text("stop_id"), stops.text("parent_station"), strict=True):
        if stop_id in stop_ids:
            platforms[stop_id].append(stop_id)
            if station and station not in stop_ids:
                platforms[station].append(stop_id)
    return dict(platforms)
