"""The tables of a result. With periods, each has a first column that names them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.evaluation.changes import EVERYONE, NO_GROUP, Changes, compare, count_changes
from rlpp_gtfs.evaluation.measures import measure
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.service.network import RouteService
from rlpp_gtfs.settings import in_buses

_ASSIGNMENT_COLUMNS = (
    "trip_id",
    "route_id",
    "direction_id",
    "board_sequence",
    "alight_sequence",
    "riders",
    "value",
    "gtfs_trip_id",
    "direct_s",
    "walk_s",
    "feeder_s",
    "wait_s",
    "ride_s",
)
_USUAL_DECIMALS = 4
_DECIMALS = {
    "headway_min": 3,
    "cost": 3,
    "length_km": 2,
    "speed_kph": 1,
    "stop_lat": 7,
    "stop_lon": 7,
    "lat": 7,
    "lon": 7,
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
    periods = results.periods
    buses = in_buses(results.settings)
    changes = {
        period.name: compare(period.today, period.plan)
        for period in periods
        if period.today and not results.is_evaluation
    }
    comparison = {period.name: _comparison([period], changes, buses) for period in periods}
    if len(periods) > 1:
        comparison = {EVERYONE: _comparison(periods, changes, buses)} | comparison
    tables = Tables(
        lines=stacked({period.name: lines_table(period.plan) for period in periods}),
        assignments=stacked({period.name: assignments_table(period.plan) for period in periods}),
        comparison=stacked(comparison),
    )
    if "joined_route_ids" in tables.lines:  # a period may have none
        tables.lines["joined_route_ids"] = tables.lines.joined_route_ids.fillna("")
    if changes:
        tables = tables._replace(
            route_changes=stacked({name: own.routes for name, own in changes.items()}),
            stop_changes=stacked({name: own.stops for name, own in changes.items()}),
            trip_changes=stacked({name: own.trips for name, own in changes.items()}),
        )
    return tables, changes


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with the decimals that its file has."""
    result = table.round(_USUAL_DECIMALS)
    for name, decimals in _DECIMALS.items():
        if name in table and pd.api.types.is_float_dtype(table[name]):
            result[name] = table[name].round(decimals)
    return result


def lines_table(assignment: Assignment) -> pd.DataFrame:
    """Return a row for each route that runs. If any is joined, a last column has its ids."""
    services = assignment.network.services
    table = pd.DataFrame([_line_row(assignment, service) for service in services])
    if any(service.route.joined_ids for service in services):
        table["joined_route_ids"] = [" + ".join(each.route.joined_ids) for each in services]
    return table


def _line_row(assignment: Assignment, service: RouteService) -> dict[str, object]:
    route = service.route
    driven_m = sum(len(served.runs) * served.pattern.length_m for served in service.patterns)
    loads = [
        (assignment.loads[route.id, number].max(), served.capacity)
        for number, served in enumerate(service.patterns)
    ]
    peak_load, capacity = max(loads, key=lambda load: load[0] / load[1])
    return {
        "route_id": route.id,
        "departures": service.departures(),
        "headway_min": assignment.network.window.length_s / 60 / service.departures(),
        "buses": service.buses,
        "cost": service.cost,
        "riders": assignment.boardings(route.id),
        "peak_load": int(peak_load),
        "status": service.status,
        "name": route.long_name or route.short_name,
        "capacity": capacity,
        "departures_0": service.departures(0),
        "departures_1": service.departures(1),
        "length_km": driven_m / (service.departures(0) + service.departures(1)) / 1000,
        "speed_kph": 3.6 * driven_m / service.revenue_s if service.revenue_s else 0.0,
        "kept_because": route.kept_because,
        "change": service.change,
        "revenue_hours": service.revenue_s / 3600,
    }


def assignments_table(assignment: Assignment) -> pd.DataFrame:
    """Return a row for each leg, with the figures of its whole journey."""
    legs = assignment.legs
    table = assignment.journeys.iloc[legs.journey].reset_index(drop=True)
    gtfs_trip_id = np.empty(len(legs), object)
    direction, board, alight = np.zeros((3, len(legs)), np.int64)
    services = {service.route.id: service for service in assignment.network.services}
    for (route_id, number), rows in legs.groupby(["route_id", "pattern"]).indices.items():
        served = services[route_id].patterns[number]
        gtfs_trip_id[rows] = list(map(served.trip.trip_at, legs.board.to_numpy()[rows].tolist()))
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
    if not assignment.has_transfers:
        return table[list(_ASSIGNMENT_COLUMNS)]
    table = table.assign(
        journey=legs.journey + 1,
        leg=legs.groupby("journey").cumcount() + 1,
        stays_aboard=legs.stays_aboard,
        leg_ride_s=legs.ride_s,
    )
    own = "journey", "leg", "stays_aboard", "leg_ride_s", "perceived_s"
    return table[[*_ASSIGNMENT_COLUMNS, *own]]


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


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the periods' tables as one, with a first column for their names if they have any."""
    if "" in tables:
        return tables[""]
    joined = pd.concat(tables, names=["period", "position"])
    return joined.reset_index("period").reset_index(drop=True)
