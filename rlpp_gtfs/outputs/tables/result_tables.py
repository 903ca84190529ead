"""The tables of a result. With periods, each has a first column that names them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.evaluation.changes import EVERYONE, NO_GROUP, Changes, compare, count_changes
from rlpp_gtfs.evaluation.measures import measure
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.settings import in_buses

_ASSIGNMENT_COLUMNS = (
    *(
        "trip_id",
        "route_id",
        "direction_id",
        "board_sequence",
        "alight_sequence",
        "riders",
        "value",
        "gtfs_trip_id",
    ),
    *("direct_s", "walk_s", "feeder_s", "wait_s", "ride_s"),
)
_DECIMALS = {
    "headway_min": 3,
    "cost": 3,
    "length_km": 2,
    "speed_kph": 1,
    "stop_lat": 7,
    "stop_lon": 7,
}


class Tables(NamedTuple):
    """Each is the CSV file of its name. The changes need a feed and a plan."""

    lines: pd.DataFrame
    assignments: pd.DataFrame
    comparison: pd.DataFrame
    route_changes: pd.DataFrame | None = None
    stop_changes: pd.DataFrame | None = None
    trip_changes: pd.DataFrame | None = None


def tabulate(results: Results) -> tuple[Tables, dict[str, Changes]]:
    """Return the tables, and the changes by period."""
    periods, buses = results.periods, in_buses(results.settings)
    changes = {
        each.name: compare(each.today, each.plan)
        for each in periods
        if each.today and not results.is_evaluation
    }
    comparison = {each.name: _comparison([each], changes, buses) for each in periods}
    if len(periods) > 1:
        comparison = {EVERYONE: _comparison(periods, changes, buses)} | comparison
    tables = Tables(
        _stacked({each.name: lines_table(each.plan) for each in periods}),
        _stacked({each.name: assignments_table(each.plan) for each in periods}),
        _stacked(comparison),
        *(
            _stacked(dict(zip(changes, parts, strict=True)))
            for parts in zip(*changes.values(), strict=True)
        ),
    )
    return tables, changes


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with the decimals that its file has."""
    return table.round({name: _DECIMALS.get(name, 4) for name in table})


def lines_table(assignment: Assignment) -> pd.DataFrame:
    """Return a row for each route that runs."""
    rows = []
    for service in assignment.network.services:
        route, runs = service.route, service.patterns
        driven_m = sum(len(served.runs) * served.pattern.length_m for served in runs)
        peaks = [assignment.load(route.id, number).max() for number in range(len(runs))]
        peak, busiest = max(
            zip(peaks, runs, strict=True), key=lambda pair: pair[0] / pair[1].capacity
        )
        rows.append(
            {
                "route_id": route.id,
                "departures": service.departures(),
                "headway_min": assignment.network.window.length_s / 60 / service.departures(),
                "buses": service.buses,
                "cost": service.cost,
                "riders": assignment.boardings(route.id),
                "peak_load": int(peak),
                "status": service.status,
                "name": route.long_name or route.short_name,
                "capacity": busiest.capacity,
                "departures_0": service.departures(0),
                "departures_1": service.departures(1),
                "length_km": driven_m / (service.departures(0) + service.departures(1)) / 1000,
                "speed_kph": 3.6 * driven_m / service.revenue_s if service.revenue_s else 0.0,
                "kept_because": route.kept_because,
                "change": service.change,
                "revenue_hours": service.revenue_s / 3600,
            }
        )
    return pd.DataFrame(rows)


def assignments_table(assignment: Assignment) -> pd.DataFrame:
    """Return a row for each leg, with the figures of its whole journey."""
    legs = assignment.legs
    table = assignment.journeys.iloc[legs.journey].reset_index(drop=True)
    gtfs_trip_id = np.empty(len(legs), object)
    direction, board, alight = np.zeros((3, len(legs)), np.int64)
    services = {service.route.id: service for service in assignment.network.services}
    for (route_id, number), rows in legs.groupby(["route_id", "pattern"]).indices.items():
        served = services[route_id].patterns[number]
        gtfs_trip_id[rows] = served.trip.id
        direction[rows] = served.pattern.direction
        board[rows] = served.trip.sequences[legs.board.to_numpy()[rows]]
        alight[rows] = served.trip.sequences[legs.alight.to_numpy()[rows]]
    table = table.assign(
        trip_id=assignment.demand.trip_id[table.row],
        route_id=legs.route_id,
        direction_id=direction,
        board_sequence=board,
        alight_sequence=alight,
        gtfs_trip_id=gtfs_trip_id,
    )
    return table[list(_ASSIGNMENT_COLUMNS)]


def _comparison(
    periods: Sequence[PeriodResult], changes: dict[str, Changes], buses: bool
) -> pd.DataFrame:
    groups = sorted({group for each in periods for group in pd.unique(each.plan.demand.group)})
    today = [each.today for each in periods if each.today]
    changed = [changes[each.name] for each in periods if each.name in changes]
    rows = []
    for group in [None, *groups] if any(groups) else [None]:
        label = EVERYONE if group is None else group or NO_GROUP
        before = measure(today, in_buses=buses, group=group) if today else {}
        after = measure([each.plan for each in periods], in_buses=buses, group=group)
        after |= count_changes(changed, label) if changed else {}
        rows += [
            (label, name, before.get(name, np.nan), float(value)) for name, value in after.items()
        ]
    table = pd.DataFrame(rows, columns=["group", "measure", "today", "plan"])
    return table.assign(change=table.plan - table.today)


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if "" in tables:
        return tables[""]
    return (
        pd.concat(tables, names=["period", "position"]).reset_index("period").reset_index(drop=True)
    )
