"""The solver's choice as service on the street: routes, their GTFS trips, and their riders."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.candidates.names import with_names
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Pattern, Route
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.lines import Line, offsets_s
from rlpp_gtfs.model.options import Journeys
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.solver.pool import Pool, Selection


class Run(NamedTuple):
    """One GTFS trip: a template that leaves `departures` times in the window, or one bus that leaves at `start_s`."""

    trip_id: str
    pattern: Pattern
    departures: int
    start_s: int | None
    capacity: int
    load: Array
    """The riders aboard on each segment, over all the departures."""


@dataclass(frozen=True, eq=False)
class Service:
    """Everything that one route runs in the window."""

    route: Route
    runs: tuple[Run, ...]
    status: str
    buses: int
    cost: float
    riders: int


def build_service(
    journeys: Journeys, pool: Pool, plan: Selection, trips: Trips, roads: Roads | None
) -> tuple[list[Service], pd.DataFrame]:
    """Return the routes that run, kept ones included, and the table of assignments."""
    running = sorted({*plan.lines.tolist(), *(n for n, line in enumerate(journeys.lines) if line.route.kept_because)})
    named = with_names([journeys.lines[number].route for number in running], roads)
    by_route: dict[str, dict[int, Line]] = defaultdict(dict)
    for number, route in zip(running, named, strict=True):
        by_route[route.id][number] = replace(journeys.lines[number], route=route)

    trip, board, alight = (column[plan.option].astype(np.int64) for column in (pool.trip, pool.board, pool.alight))
    route_id, gtfs_trip_id = np.empty((2, len(trip)), object)
    direction, first_call = np.zeros((2, len(trip)), np.int64)
    services = []
    for lines in by_route.values():
        runs: list[Run] = []
        for number, line in lines.items():
            first = 0
            for pattern, offset in zip(line.route.patterns, offsets_s(line), strict=True):
                size = len(pattern.stops)
                rows = (plan.line == number) & (board >= first) & (board < first + size)
                on, off = (np.bincount(at[rows] - first, plan.riders[rows], size) for at in (board, alight))
                start_s = None if line.start_s is None else round(line.start_s + offset)
                load = np.cumsum(on - off)[:-1].astype(int)
                runs.append(
                    Run(f"{line.route.id}:{len(runs) + 1}", pattern, line.departures, start_s, line.capacity, load)
                )
                route_id[rows], gtfs_trip_id[rows] = line.route.id, runs[-1].trip_id
                direction[rows], first_call[rows] = pattern.direction, first
                first += size
        riders = int(plan.riders[np.isin(plan.line, list(lines))].sum())
        services.append(_service(list(lines.values()), runs, riders))

    assignments = pd.DataFrame(
        {
            "trip_id": trips.demand.trip_id[trip],
            "route_id": route_id,
            "direction_id": direction,
            "board_sequence": board - first_call + 1,
            "alight_sequence": alight - first_call + 1,
            "riders": plan.riders.astype(np.int64),
            "value": pool.value[plan.option],
            "gtfs_trip_id": gtfs_trip_id,
        }
    ).join(journeys.describe(plan.line, trip, board, alight))
    services.sort(key=lambda service: (service.status == "kept", -service.riders, service.route.id))
    return services, assignments.iloc[np.lexsort((plan.line, trip))].reset_index(drop=True)


def lines_table(services: list[Service], window: Window) -> pd.DataFrame:
    """Return a row for each route that runs."""
    rows = []
    for service in services:
        route, runs = service.route, service.runs
        by_direction = [sum(run.departures for run in runs if run.pattern.direction == way) for way in (0, 1)]
        departures = max(by_direction)
        driven_m = sum(run.departures * run.pattern.length_m for run in runs)
        driven_s = sum(run.departures * run.pattern.run_s for run in runs)
        busiest = max(runs, key=lambda run: run.load.max() / run.capacity)
        rows.append(
            {
                "route_id": route.id,
                "departures": departures,
                "headway_min": window.length_s / 60 / departures,
                "buses": service.buses,
                "cost": service.cost,
                "riders": service.riders,
                "peak_load": int(busiest.load.max()),
                "status": service.status,
                "name": route.long_name or route.short_name,
                "capacity": busiest.capacity,
                "departures_0": by_direction[0],
                "departures_1": by_direction[1],
                "length_km": driven_m / sum(by_direction) / 1000,
                "speed_kph": 3.6 * driven_m / driven_s if driven_s else 0.0,
                "kept_because": route.kept_because,
            }
        )
    return pd.DataFrame(rows)


def _service(lines: list[Line], runs: list[Run], riders: int) -> Service:
    route = lines[0].route
    if route.kept_because:
        status = "kept"
    elif route.source != "feed":
        status = "new"
    else:
        same = all(line.start_s is None and line.departures == line.route.departures_today for line in lines)
        status = "unchanged" if same else "changed"
    return Service(route, tuple(runs), status, _buses(lines), sum(line.cost for line in lines), riders)


def _buses(lines: list[Line]) -> int:
    """Return the buses that a route's lines need together."""
    if lines[0].start_s is not None:
        starts = np.array([line.start_s for line in lines])
        return max(int(((starts <= start) & (start < starts + lines[0].cycle_s)).sum()) for start in starts)
    if lines[0].route.kept_because:
        return int(np.ceil(sum(line.cycle_s / line.headway_s for line in lines) - 1e-9))
    return sum(line.buses for line in lines)
