"""A choice of lines as service on the street: routes, their GTFS trips, and their riders."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import FeedTrip, Pattern, Route
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.line_plan import LinePlan
from rlpp_gtfs.model.lines import Line
from rlpp_gtfs.model.timetable import Departure, timetable
from rlpp_gtfs.model.trips import MergedTrips

AS_TODAY = "kept", "unchanged"
TripNamer = Callable[[str, Pattern, str], FeedTrip]
"""Returns the GTFS trip for a route's id, one of its patterns, and its status."""


class Run(NamedTuple):
    """One pattern's departures in the window, or a single one if it is `timetabled`.

    `load` is the riders aboard on each segment, and `capacity` the places, over all the departures.
    """

    trip: FeedTrip
    pattern: Pattern
    departures: list[Departure]
    timetabled: bool
    capacity: int
    load: Array


@dataclass(frozen=True, eq=False)
class Service:
    """Everything that one route runs in the window. `change` says how a changed route differs from today."""

    route: Route
    runs: tuple[Run, ...]
    status: str
    change: str
    buses: int
    cost: float
    riders: int

    @property
    def revenue_s(self) -> float:
        """The time that its vehicles are open to riders."""
        return sum(len(run.departures) * run.pattern.run_s for run in self.runs)

    def departures(self, direction: int | None = None) -> int:
        """Return the departures in one direction, or in the busier."""
        if direction is None:
            return max(self.departures(0), self.departures(1))
        return sum(len(run.departures) for run in self.runs if run.pattern.direction == direction)


@dataclass(frozen=True, eq=False)
class Operation:
    """A network at work in one window.

    `rides` has the columns of `assignments.csv`, and also the `row` of the demand, its `group`, the position of the
    `run` within its service, and `board` and `alight` among that run's stops.
    """

    window: Window
    demand: Demand
    services: list[Service]
    rides: pd.DataFrame


def operate(
    choice: LinePlan,
    today: Sequence[Line],
    merged: MergedTrips,
    window: Window,
    plane: Plane,
    name_trip: TripNamer,
) -> Operation:
    """Return the service of a choice whose routes have their final ids and names."""
    rides = merged.by_row(choice.rides)
    line, board, alight, riders = (
        rides[name].to_numpy() for name in ("line", "board", "alight", "riders")
    )
    rows_of, before = rides.groupby("line").indices, _by_route(today)
    route_id, gtfs_trip_id = np.empty((2, len(rides)), object)
    direction, run, first_call, board_sequence, alight_sequence = np.zeros(
        (5, len(rides)), np.int64
    )
    services = []
    for lines in _by_route(choice.lines).values():
        route = next(iter(lines.values())).route
        status, change = _status(route, list(lines.values()), list(before[route.id].values()))
        departures, runs = timetable(list(lines.values()), window, plane), list[Run]()
        for number, each in lines.items():
            first, aboard = 0, rows_of.get(number, np.zeros(0, np.int64))
            for pattern in each.route.patterns:
                size, trip = len(pattern.stops), name_trip(route.id, pattern, status)
                rows = aboard[(board[aboard] >= first) & (board[aboard] < first + size)]
                on, off = board[rows] - first, alight[rows] - first
                route_id[rows], gtfs_trip_id[rows], direction[rows] = (
                    route.id,
                    trip.id,
                    pattern.direction,
                )
                board_sequence[rows], alight_sequence[rows] = (
                    trip.sequences[on],
                    trip.sequences[off],
                )
                run[rows], first_call[rows] = len(runs), first
                load = segment_loads(on, off, riders[rows], size)
                runs.append(
                    Run(
                        trip,
                        pattern,
                        departures[len(runs)],
                        each.start_s is not None,
                        each.capacity,
                        load,
                    )
                )
                first += size
        carried, cost = (
            int(riders[np.isin(line, list(lines))].sum()),
            sum(each.cost for each in lines.values()),
        )
        services.append(
            Service(route, tuple(runs), status, change, _buses(lines.values(), runs), cost, carried)
        )
    services.sort(key=lambda service: (service.status == "kept", -service.riders, service.route.id))
    rides = rides.drop(columns=["line", "trip"]).assign(
        trip_id=merged.rows.trip_id[rides.row],
        group=merged.rows.group[rides.row],
        route_id=route_id,
        direction_id=direction,
        gtfs_trip_id=gtfs_trip_id,
        board_sequence=board_sequence,
        alight_sequence=alight_sequence,
        run=run,
        board=board - first_call,
        alight=alight - first_call,
    )
    return Operation(
        window,
        merged.rows,
        services,
        rides.iloc[np.lexsort((line, rides.row))].reset_index(drop=True),
    )


def segment_loads(board: Array, alight: Array, riders: Array, num_stops: int) -> Array:
    """Return the riders aboard between each stop and the next."""
    return np.cumsum(
        np.bincount(board, riders, num_stops) - np.bincount(alight, riders, num_stops)
    )[:-1].astype(int)


def _by_route(lines: Sequence[Line]) -> dict[str, dict[int, Line]]:
    by_route: dict[str, dict[int, Line]] = defaultdict(dict)
    for number, line in enumerate(lines):
        by_route[line.route.id][number] = line
    return by_route


def _status(route: Route, lines: list[Line], today: list[Line]) -> tuple[str, str]:
    if route.kept_because:
        return "kept", ""
    if not today:
        return "new", ""
    now, before = _trips_run(lines), _trips_run(today)
    if now == before:
        return "unchanged", ""
    changes = [each.route.change for each in lines if each.route.change][:1]
    if not changes and {key[:2] for key in before} - {key[:2] for key in now}:
        changes.append("fewer patterns")
    if now.total() != before.total():
        changes.append("more often" if now.total() > before.total() else "less often")
    return "changed", ", ".join(changes) or "retimed"


def _trips_run(lines: list[Line]) -> Counter[tuple[int, tuple[str, ...], float | None]]:
    trips = Counter[tuple[int, tuple[str, ...], float | None]]()
    for line in lines:
        for pattern in line.route.patterns:
            trips[pattern.direction, tuple(stop.id for stop in pattern.stops), line.start_s] += (
                line.departures
            )
    return trips


def _buses(lines: Iterable[Line], runs: list[Run]) -> int:
    """Return the buses that a route's lines need together. Timetabled runs share them."""
    if runs[0].timetabled and not any(line.required for line in lines):
        return 1 + max(run.departures[0].vehicle for run in runs)
    return sum(line.buses for line in lines)
