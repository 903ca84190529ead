"""The journey planner: every rider's own best journey on a network, within the vehicles' places."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.transit import Transfer
from rlpp_gtfs.journeys.bounds import new_bounds
from rlpp_gtfs.journeys.crowding import NO_ROOM, seat
from rlpp_gtfs.journeys.feeders.legs import as_measured, dispatched, feeder_legs, is_as_expected
from rlpp_gtfs.journeys.feeders.links import Access, FeederCars, Links, with_links
from rlpp_gtfs.journeys.moments import Moments, moments_of
from rlpp_gtfs.journeys.platforms import Platforms
from rlpp_gtfs.journeys.search import (
    RIDE,
    Queries,
    SearchInputs,
    find_journeys,
    new_workspace,
)
from rlpp_gtfs.journeys.stop_walks import StopWalks, TripEnds, trip_ends
from rlpp_gtfs.journeys.timetable import first_run_is_best, timetable_of
from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.journeys.weights import Weights
from rlpp_gtfs.kernels import Array, in_threads, num_threads
from rlpp_gtfs.routing.driving.cars import AnyCars
from rlpp_gtfs.service.network import Network, stops_of
from rlpp_gtfs.settings import Settings

_SQUARES_M = 300.0, 600.0, 1200.0
"""Destinations in one square share their lower bounds. A wider square gives looser ones."""
_CALLS_PER_QUERY = 600
"""Each square's bounds visit every call. Squares are widened while that makes more than this."""
_PIECES_PER_THREAD = 8
_FIRST_MAX_LABELS = 2**14
_MAX_DISPATCHES = 3
_MAX_SEATINGS = 20
"""A rider who has been refused by this many vehicles is left behind."""


@dataclass(frozen=True, eq=False)
class JourneyPlanner:
    """Routes one demand on any network that calls only at the stops of `walks`.

    `rules` are the rows of transfers.txt. Without `crowding`, vehicles never fill up. A network
    with zones needs `feeders`.
    """

    demand: Demand
    walks: StopWalks
    ends: TripEnds
    weights: Weights
    crowding: bool
    rules: Sequence[Transfer] = ()
    feeders: FeederCars | None = None

    @classmethod
    def around(
        cls, demand: Demand, walks: StopWalks, weights: Weights, *, crowding: bool
    ) -> "JourneyPlanner":
        """Find a demand's walks, and return its planner."""
        ends = trip_ends(demand, walks, weights.worst_s / weights.walk)
        return cls(demand, walks, ends, weights, crowding)

    def with_rules(self, rules: Sequence[Transfer]) -> "JourneyPlanner":
        """Return the planner for a feed with these rows in transfers.txt."""
        return replace(self, rules=rules)

    def with_cars(self, cars: AnyCars | None, settings: Settings) -> "JourneyPlanner":
        """Return the planner for networks that may have zones, if there are driving times."""
        feeders = FeederCars(cars, self.ends, self.walks, settings) if cars else None
        return replace(self, feeders=feeders)

    @property
    def on_foot_s(self) -> Array:
        """The perceived seconds of each demand row without any vehicle."""
        return np.minimum(self.weights.walk * self.ends.whole_walk_s, self.weights.worst_s)

    def travel(self, network: Network, moments: Moments | None = None) -> Travel:
        """Send the riders over a network. By default they leave when the demand says.

        Zones' cars are then dispatched, and riders choose again by the measured waits. For other
        `moments`, riders count on the waits that the zones have, and nothing is dispatched.
        """
        began = time.perf_counter()
        if moments or not network.zones:
            return self._travel(network, moments)[0]
        assert self.feeders is not None
        zones = tuple(self.feeders.service_of(each.zone) for each in network.zones)
        for _ in range(_MAX_DISPATCHES):
            travel, links = self._travel(replace(network, zones=zones), None)
            assert links is not None
            travel = dispatched(travel, links, self.feeders)
            if all(map(is_as_expected, travel.network.zones)):
                break
            zones = tuple(map(as_measured, travel.network.zones))
        return replace(travel, seconds=time.perf_counter() - began)

    def links_of(self, network: Network) -> Links | None:
        """Return the drives that a network's zones offer, if it has any."""
        if not network.zones:
            return None
        assert self.feeders is not None
        is_served = self.walks.served(stops_of(network.services))
        return self.feeders.links(network.zones, is_served, self.weights)

    def _travel(self, network: Network, moments: Moments | None) -> tuple[Travel, Links | None]:
        """Riders who do not fit search again, without the stretches of runs that are full."""
        began = time.perf_counter()
        moments = moments or moments_of(self.demand, network.window)
        platforms = Platforms(network, self.walks, self.rules)
        links = self.links_of(network)
        access = Access(self.ends.near, self.ends.near.seconds, link=np.zeros(0, np.int64))
        if links:
            table = links.table
            seconds = (table.wait_s + table.ride_s + table.walk_s).to_numpy()
            access = with_links(self.ends.near, links.near, seconds)
        timetable, origins = timetable_of(network, platforms)
        room = origins.places[timetable.event_run] if self.crowding else None
        refused = np.zeros(len(timetable.event_run))
        is_full = np.zeros(len(refused), bool)
        transfers = platforms.transfers()

        answers, parts = [], []
        for seating in range(_MAX_SEATINGS + 1):
            queries = self._queries(moments)
            if seating < _MAX_SEATINGS:
                is_first_best = first_run_is_best(timetable, self.weights.wait, is_full)
                ways = access.near, access.felt_s
                transit = SearchInputs(
                    timetable, transfers, *ways, self.weights, is_full, is_first_best
                )
                self._answer(transit, queries)
            seated = moments.riders
            if room is not None and len(room):
                seated = seat(timetable, queries, moments.riders, room, refused)
                is_full[:] = room <= NO_ROOM
            answers.append(queries)
            parts.append(moments._replace(riders=seated))
            left = moments.riders - seated
            again = np.flatnonzero(left > NO_ROOM)
            if not len(again):
                break
            moments = Moments(moments.row[again], moments.leave_s[again], left[again])

        is_served = np.zeros(len(self.walks.stops), bool)
        is_served[platforms.stop] = True
        num_refusals = np.repeat(np.arange(len(parts)), [len(part.row) for part in parts])
        travel = Travel(
            network=network,
            demand=self.demand,
            weights=self.weights,
            timetable=timetable,
            transfers=transfers,
            origins=origins,
            moments=Moments(*map(np.concatenate, zip(*parts, strict=True))),
            answers=Queries(*map(np.concatenate, zip(*answers, strict=True))),
            was_refused=num_refusals > 0,
            refused=refused,
            in_reach=self.ends.in_reach(access.near, is_served),
            on_foot_s=self.on_foot_s,
            seconds=time.perf_counter() - began,
        )
        if links:
            travel = replace(travel, feeder_legs=feeder_legs(travel, access, links, platforms.stop))
        return travel, links

    def _queries(self, moments: Moments) -> Queries:
        count = len(moments.row)
        return Queries(
            origin=self.ends.origin[moments.row],
            destination=self.ends.destination[moments.row],
            leave_s=moments.leave_s.astype(float),
            cost=self.on_foot_s[moments.row],
            num_rides=np.zeros(count, np.int64),
            rides=np.zeros((count, self.weights.max_boardings), RIDE),
            walk_out_s=np.zeros(count),
        )

    def _answer(self, transit: SearchInputs, queries: Queries) -> None:
        """Search on all cores, a square of destinations at a time."""
        num_calls = len(transit.timetable.platform)
        order, first = _by_square(self.ends.xy[queries.destination], num_calls)
        size = -(-(len(first) - 1) // (_PIECES_PER_THREAD * num_threads()))
        pieces = [
            first[start : start + size + 1] for start in range(0, len(first) - 1, max(size, 1))
        ]

        def answer(piece: Array) -> None:
            bounds = new_bounds(transit.timetable, transit.weights)
            work = new_workspace(transit.timetable, _FIRST_MAX_LABELS)
            while not find_journeys(transit, bounds, work, queries, order, piece):
                work = new_workspace(transit.timetable, 4 * len(work.labels))

        list(in_threads(answer, pieces))


def _by_square(destinations_xy: Array, num_calls: int) -> tuple[Array, Array]:
    """Return an order of the queries, and where each square's begin in it, and the last's end."""
    for side_m in _SQUARES_M:
        column, row = (destinations_xy // side_m).astype(np.int64).T
        square = (column << 32) + row
        order = np.argsort(square, kind="stable")
        first = np.unique(square[order], return_index=True)[1]
        if len(first) * num_calls <= _CALLS_PER_QUERY * len(order):
            break
    return order, np.append(first, len(order))
