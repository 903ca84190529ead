"""Setting up one route's search: its stops, and the trips that it might win."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.candidates.one_way import OneWayRoutes
from rlpp_gtfs.city.feeder_zone import ANYWHERE
from rlpp_gtfs.city.transit import lonlat_of
from rlpp_gtfs.design.polishing.annealing import Bidders, Terms, anneal_stops
from rlpp_gtfs.design.polishing.drafts import CHANCES_PER_MOVE, new_sequence
from rlpp_gtfs.design.polishing.stop_drives import (
    NearbyRides,
    nearby_rides,
    stop_drives,
    table_size,
)
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.lanes import LANES, lane_rows
from rlpp_gtfs.model.lines import Line
from rlpp_gtfs.routing.driving.cars import Cars
from rlpp_gtfs.settings import feeder_price
from rlpp_gtfs.solver.lp.oracle import new_workspace
from rlpp_gtfs.solver.lp.pricing import Duals

_MOST_DRIVES = 1e8


class Effort(NamedTuple):
    """A search's moves, its first temperature, and the trips that it looks at for each seat.

    Those are trips whose value falls short of their price by under `reach_s`.
    """

    moves: int
    temperature: float
    bidders_per_seat: float
    reach_s: float


class Course(NamedTuple):
    """A route's stops, as rows of the `StopDrives`, and the running sum of its tolls."""

    stops: Array
    tolls: Array


_FOR_THE_LP = Effort(moves=1000, temperature=0.004, bidders_per_seat=12, reach_s=50.0)


def may_polish(problem: PaperProblem) -> bool:
    """Return whether routes run one way, a ride is worth the driving it saves, and tables fit."""
    settings = problem.settings
    builder = problem.catalogue.builder
    has_free_cars = problem.options.zones == (ANYWHERE,) and not feeder_price(settings)
    saves_driving = settings.objective == "car-time" and settings.feeder_weight == 1
    if not (has_free_cars and saves_driving and settings.access == "feeder"):
        return False
    if not isinstance(builder, OneWayRoutes) or len(builder.stop_nodes) < 2:
        return False
    return table_size(builder.stop_nodes, problem.merged.trips) <= _MOST_DRIVES


class Polisher:
    """Improves the routes of one problem, on any number of threads."""

    def __init__(self, problem: PaperProblem) -> None:
        builder = problem.catalogue.builder
        assert isinstance(builder, OneWayRoutes)
        assert isinstance(problem.cars, Cars)
        self._cars = problem.cars
        self.stop_nodes = builder.stop_nodes
        self.max_stops = problem.settings.max_stops
        self.drives = stop_drives(problem.cars, builder.stop_nodes, problem.merged.trips)

    def course_of(self, line: Line, budget_price: float) -> Course | None:
        """Return a line's stops with even tolls, unless a generated route could not have them."""
        own_stops = line.route.patterns[0].stops
        if len(own_stops) > self.max_stops:
            return None
        nodes = self._cars.snap(lonlat_of(own_stops)).ahead[:, 0]
        if not np.isin(nodes, self.stop_nodes).all():
            return None
        stops = np.searchsorted(self.stop_nodes, nodes)
        toll_per_s = budget_price * cost_per_s(line) / line.capacity
        return Course(stops, toll_per_s * self.elapsed_s(stops))

    def elapsed_s(self, stops: Array) -> Array:
        """Return the driving time from the first of some stops to each."""
        return np.append(0.0, np.cumsum(self.drives.between_s[stops[:-1], stops[1:]], dtype=float))

    def for_the_lp(
        self,
        lines: Sequence[Line],
        duals: Duals,
        rng: np.random.Generator,
        go_on: Callable[[], bool],
    ) -> dict[Line, Array]:
        """Return a better sequence of road nodes for each of some lines, where one is found."""

        def work(task: tuple[Line, np.random.Generator]) -> Course | None:
            line, own_rng = task
            course = self.course_of(line, duals.budget_price) if go_on() else None
            return course and self.improved(line, course, duals, _FOR_THE_LP, own_rng)

        found = in_threads(work, zip(lines, rng.spawn(len(lines)), strict=True))
        return {
            line: self.stop_nodes[course.stops]
            for line, course in zip(lines, found, strict=True)
            if course
        }

    def improved(
        self, line: Line, course: Course, duals: Duals, effort: Effort, rng: np.random.Generator
    ) -> Course | None:
        """Return a course on which a line gains more over the prices, if one is found."""
        terms = Terms(line.capacity, duals.budget_price * cost_per_s(line), effort.temperature)
        # A line's own tolls are uneven by chance, so trips are ranked by smoother ones.
        even_tolls = terms.price_per_s / line.capacity * self.elapsed_s(course.stops)
        smoothed = course._replace(tolls=(course.tolls + even_tolls) / 2)
        count = LANES * math.ceil(effort.bidders_per_seat * line.capacity / LANES)
        rides = self.likeliest_rides(smoothed, duals.prices, duals.prices - effort.reach_s, count)
        bidders = self._bidders(rides.trip, duals.prices)

        route, draft, best = (new_sequence(*course, self.max_stops) for _ in range(3))
        work = new_workspace(bidders.trip.size, self.max_stops)
        chances = rng.random((effort.moves, CHANCES_PER_MOVE))
        gain = anneal_stops(self.drives, bidders, terms, work, (route, draft, best), chances)
        return Course(best.stops[: best.size[0]], best.tolls[: best.size[0]]) if gain > 0 else None

    def likeliest_rides(
        self, course: Course, prices: Array, least_value: Array, count: int
    ) -> NearbyRides:
        """Return the rides above a least value that gain most over their price and their toll."""
        rides = nearby_rides(self.drives, course.stops, least_value)
        if len(rides.trip) <= count:
            return rides
        toll = course.tolls[rides.alight] - course.tolls[rides.board]
        shortfall = prices[rides.trip] + toll - rides.value
        # A partition's order may depend on the processor, but its threshold does not.
        threshold = np.partition(shortfall, count - 1)[count - 1]
        return rides.select(np.flatnonzero(shortfall <= threshold)[:count])

    def _bidders(self, trips: Array, prices: Array) -> Bidders:
        drives = self.drives
        num_blocks = math.ceil(len(trips) / LANES)
        padded = np.zeros(num_blocks * LANES, np.int64)
        padded[: len(trips)] = trips
        most_feeder_s = (drives.direct_s[padded] - prices[padded]).astype(np.float32)
        most_feeder_s[len(trips) :] = 0.0
        num_stops = len(self.stop_nodes)
        return Bidders(
            trip=padded.reshape(-1, LANES),
            most_feeder_s=most_feeder_s.reshape(-1, LANES),
            riders=drives.riders[padded].reshape(-1, LANES),
            is_filled=np.zeros(num_stops, bool),
            to_stop_s=lane_rows(num_stops * num_blocks),
            from_stop_s=lane_rows(num_stops * num_blocks),
            rides=lane_rows(3),
        )


def cost_per_s(line: Line) -> float:
    """Return what each second of a line's run takes from the budget."""
    return line.cost / max(line.route.patterns[0].run_s, 1.0)
