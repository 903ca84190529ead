"""Stops, routes and a day's service."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array

BUS = 3
IN_ANOTHER_FEED = "is in another feed"
_MODES = {
    "bus": [BUS, *range(700, 800)],
    "coach": range(200, 300),
    "trolleybus": [11, 800],
    "tram": [0, 5, *range(900, 1000)],
    "metro": [1, 12, *range(400, 700)],
    "rail": [2, *range(100, 200), 300],
    "ferry": [4, *range(1000, 1100), 1200],
}
NOT_PUBLIC = {
    707: "are for riders with special needs",
    708: "are for riders with special needs",
    709: "are for riders with special needs",
    712: "are school buses",
    715: "run on demand",
    **dict.fromkeys((1500, *range(1502, 1508)), "run on demand"),
}
"""The route types that are no fixed routes for the public, and why their trips are left out."""
NOT_REGULAR = {710: "is for sightseeing", 714: "replaces trains during works"}
"""The types of bus route that anyone may ride and that are not replanned, and why."""
MAX_STOP_OFFSET_M = 75.0
"""How far a stop may lie from its shape. Validators warn at 100 m."""


def mode_of(route_type: int) -> str:
    """Return the mode of one of GTFS's basic or extended route types."""
    return next((mode for mode, types in _MODES.items() if route_type in types), "other")


@dataclass(frozen=True)
class Stop:
    """A place where a vehicle calls. A new stop has no name until its streets give it one."""

    id: str
    lat: float
    lon: float
    name: str = ""
    code: str = ""

    def __hash__(self) -> int:
        """Hash the id alone, which is quick: stops are looked up millions of times."""
        return hash(self.id)


def lonlat_of(stops: Iterable[Stop]) -> Array:
    """Return a row of (lon, lat) for each stop."""
    return np.array([(stop.lon, stop.lat) for stop in stops], dtype=float).reshape(-1, 2)


class FeedTrip(NamedTuple):
    """One of a feed's own trips, with the `stop_sequence` of each of its calls.

    If it runs on as other trips, `call_trips` has the id of the trip that makes each call.
    """

    id: str
    sequences: Array
    call_trips: tuple[str, ...] = ()

    def trip_at(self, position: int) -> str:
        """Return the id of the trip that makes one of the calls."""
        return self.call_trips[position] if self.call_trips else self.id


class ScheduledRun(NamedTuple):
    """One departure in a feed, with its own times as seconds after `start_s` at each stop.

    `is_exact` is false where frequencies.txt promises only a headway. `block_id` is blank if the
    run has no sound one. It differs between service days and, like `trip_id`, between feeds.
    `in_seat` has the trips that transfers.txt links this one to, and whether riders may stay on.
    """

    start_s: int
    arrival_s: Array
    departure_s: Array
    block_id: str
    is_exact: bool
    route_id: str = ""
    trip_id: str = ""
    in_seat: tuple[tuple[str, bool], ...] = ()


class Transfer(NamedTuple):
    """A rule of transfers.txt between two stops, for all routes where those are blank.

    `kind` is its `transfer_type`, from 0 to 3, and `seconds` is NaN if it gives no time.
    """

    from_stop: str
    to_stop: str
    kind: int
    seconds: float
    from_route: str
    to_route: str


class Trace:
    """Where a pattern runs: rows of (lon, lat), and each stop's distance along them.

    It `is_straight` if it only joins the stops, because the streets are not known.
    """

    def __init__(self, along_m: Array, lonlat: Array, is_straight: bool = False) -> None:
        self.along_m = along_m
        self.lonlat = lonlat
        self.is_straight = is_straight


@dataclass(frozen=True, eq=False)
class Pattern:
    """A sequence of stops that a route's runs follow, with their mean times.

    `elapsed_s` is each stop's time from the first. `no_pickup` and `no_drop_off` hold positions
    among the stops. `empty_after_s` is the drive to where the route's next run starts.

    A pattern of today's leaves at `starts_s`, `timetable` has those runs in the same order, and
    `example` is one of its trips. `daily_departures` counts its line's runs between the same two
    terminals in the whole day.
    """

    direction: int
    stops: tuple[Stop, ...]
    elapsed_s: Array
    trace: Trace
    headsign: str = ""
    starts_s: tuple[int, ...] = ()
    example: FeedTrip | None = None
    empty_after_s: float = 0.0
    no_pickup: frozenset[int] = frozenset()
    no_drop_off: frozenset[int] = frozenset()
    timetable: tuple[ScheduledRun, ...] = ()
    daily_departures: int = 0

    @property
    def shape(self) -> Array:
        """The rows of (lon, lat) that the runs follow."""
        return self.trace.lonlat

    @property
    def along_m(self) -> Array:
        """Each stop's distance along the shape."""
        return self.trace.along_m

    @property
    def departures_today(self) -> int:
        """Today's departures in the window."""
        return len(self.starts_s)

    @property
    def run_s(self) -> float:
        """The time from the first stop to the last."""
        return float(self.elapsed_s[-1])

    @property
    def length_m(self) -> float:
        """The distance from the first stop to the last."""
        return float(self.along_m[-1] - self.along_m[0])


@dataclass(frozen=True, eq=False)
class Route:
    """Patterns that run under one name.

    `kept_because` is set on a route that keeps today's service. A generated variant of one of
    today's routes has that route's id as its `parent`, and `change` says how it differs. Where a
    feed gives one line several ids, `joined_ids` has them all, starting with `id`.
    """

    id: str
    patterns: tuple[Pattern, ...]
    source: Literal["feed", "user", "generated"]
    short_name: str = ""
    long_name: str = ""
    route_type: int = BUS
    agency_id: str = ""
    color: str = ""
    text_color: str = ""
    kept_because: str = ""
    parent: str = ""
    change: str = ""
    joined_ids: tuple[str, ...] = ()

    @property
    def feed_ids(self) -> tuple[str, ...]:
        """All the ids under which the route is known."""
        return self.joined_ids or (self.id,)

    @property
    def is_bus(self) -> bool:
        """Whether the route is a bus in GTFS's basic or extended route types."""
        return mode_of(self.route_type) == "bus"

    @property
    def is_road_mode(self) -> bool:
        """Whether the route's vehicles drive on the streets."""
        return mode_of(self.route_type) in ("bus", "coach", "trolleybus")

    @property
    def departures_today(self) -> int:
        """Today's departures in the window, as the mean of the directions, rounded up."""
        directions = {pattern.direction for pattern in self.patterns}
        departures = sum(pattern.departures_today for pattern in self.patterns)
        return math.ceil(departures / len(directions))


@dataclass(frozen=True)
class Sketch:
    """A user's route before it is laid on the roads: its stops, by direction."""

    id: str
    stops: dict[int, tuple[Stop, ...]]
    directions_given: bool

    def both_ways(self) -> dict[int, tuple[Stop, ...]]:
        """Return the stops by direction. With none given, all but a loop come back the same way."""
        if self.directions_given or self.stops[0][0] == self.stops[0][-1]:
            return self.stops
        return {0: self.stops[0], 1: self.stops[0][::-1]}


@dataclass(frozen=True)
class Agency:
    """An operator, as in agency.txt."""

    id: str
    name: str
    url: str
    timezone: str
    lang: str = ""


@dataclass(frozen=True, eq=False)
class Feed:
    """The service that a GTFS feed runs in one window of one day.

    `stops`, `route_ids` and the routes' `short_names` have the idle ones too. `rail_stop_ids` are
    the stops that only other modes than buses use.
    """

    date: datetime.date
    agencies: tuple[Agency, ...]
    routes: tuple[Route, ...]
    stops: dict[str, Stop]
    route_ids: frozenset[str]
    short_names: frozenset[str]
    rail_stop_ids: frozenset[str]
    transfers: tuple[Transfer, ...] = ()
