"""The lines that a search may choose from: the given routes under their rules, and drawn ones."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rlpp_gtfs.candidates.terminals import main_patterns
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.transit import Pattern, Route
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.lines import departures_at, least_departures
from rlpp_gtfs.model.rules import obeys
from rlpp_gtfs.network.lines import Course, GivenRoute, Line, Lines, buses_needed, uses_of
from rlpp_gtfs.network.routes.climb import Paths
from rlpp_gtfs.network.scoring.tariff import turnaround_s
from rlpp_gtfs.network.streets.survey import Streets
from rlpp_gtfs.service.blocks import EMPTY_SPEED_MPS, SAME_TERMINAL_M
from rlpp_gtfs.service.route_rules import rule_of, vehicle_places
from rlpp_gtfs.settings import Settings

_MOSTLY_ALIKE = 0.5
_PARTLY_ALIKE = 0.25
_LEAST_CLOCK_FACE_CHOICES = 3
_SAME_PLACE_M = 150.0


class Catalogue:
    """Makes the lines of one period. `buses_per_second` spreads today's fleet over its routes."""

    def __init__(
        self,
        routes: Sequence[Route],
        streets: Streets,
        window: Window,
        settings: Settings,
        buses_per_second: float,
    ) -> None:
        self.streets = streets
        self._window = window
        self._settings = settings
        self.departures = _departures_on_offer(window, settings)
        self.given = [self._given(key, route, buses_per_second) for key, route in enumerate(routes)]

    def given_of(self, key: int) -> GivenRoute | None:
        """Return the route that a line started as, unless it is new."""
        return self.given[key] if key < len(self.given) else None

    def todays_lines(self) -> Lines:
        """Return today's network, changed only as the rules demand."""
        lines = {}
        for key, given in enumerate(self.given):
            if given.as_today:
                lines[key] = given.as_today
            elif given.own and given.must_run:
                wanted = given.route.departures_today
                departures = given.departures[np.abs(given.departures - wanted).argmin()]
                lines[key] = self.line(key, given.own, departures)
            else:
                lines[key] = self.closed(key)
        return lines

    def new_lines(self, routes: Sequence[Route]) -> Lines:
        """Return some routes as drawn lines, at a middling headway."""
        lines = {}
        for key, route in enumerate(routes, len(self.given)):
            if paths := self.streets.paths_of(route.patterns):
                departures = self.departures[len(self.departures) // 2]
                lines[key] = self.line(key, self.drawn(key, paths), departures)
        return lines

    def carried_over(self, lines: Lines, source: "Catalogue") -> Lines:
        """Return the lines of an earlier plan on the same streets, as lines of this catalogue."""
        carried = self.todays_lines()
        for key, line in lines.items():
            given, earlier = self.given_of(key), source.given_of(key)
            if line.course is None:
                carried[key] = self.closed(key)
            elif given and earlier and given.own and line.course is earlier.own:
                carried[key] = self.line(key, given.own, line.departures)
            elif line.departures:
                carried[key] = self.line(key, line.course, line.departures)
        return carried

    def departures_of(self, key: int) -> Array:
        """Return the departures that a line may have."""
        given = self.given_of(key)
        return given.departures if given else self.departures

    def places(self, key: int) -> int:
        """Return the riders that one of a line's buses holds."""
        given = self.given_of(key)
        return vehicle_places(given.route, self._settings) if given else self._settings.capacity

    def slowdown(self, key: int) -> float:
        """Return how much slower than its streets a line is once it is redrawn."""
        given = self.given_of(key)
        return given.slowdown if given else 1.0

    def closed(self, key: int) -> Line:
        """Return a line that does not run. To drop one of today's routes is a change."""
        given = self.given_of(key)
        is_dropped = given is not None and given.route.source == "feed"
        return Line(key, None, 0, uses_of(changes=is_dropped), self._window.length_s)

    def line(self, key: int, course: Course, departures: int) -> Line:
        """Return a course at an even headway."""
        return self.lines(key, course, [departures])[0]

    def lines(self, key: int, course: Course, choices: Sequence[int] | Array) -> list[Line]:
        """Return a course at each of some numbers of departures."""
        window_s = self._window.length_s
        changes = self._changes(key, course)
        given = self.given_of(key)
        is_new = given is None or given.route.source != "feed" or course is not given.own
        lines = []
        for departures in map(int, choices):
            buses = buses_needed(course, window_s // departures)
            seconds = departures * course.run_s
            uses = uses_of(seconds=seconds, buses=buses, changes=changes, lines=1, new=is_new)
            lines.append(Line(key, course, departures, uses, window_s))
        return lines

    def drawn(self, key: int, paths: Paths) -> Course:
        """Return the course along some bays, at the times of its streets."""
        street_map = self.streets.street_map
        stops = self.streets.graph.stop
        elapsed_s = [np.round(self.slowdown(key) * street_map.elapsed_s(path)) for path in paths]
        return self._course([stops[path] for path in paths], elapsed_s, (), paths)

    def delayed(self, course: Course, delays_s: Sequence[Array]) -> Course:
        """Return a drawn course with some seconds added to the times of each direction."""
        elapsed_s = [
            np.round(own + more) for own, more in zip(course.elapsed_s, delays_s, strict=True)
        ]
        return self._course(course.stops, elapsed_s, (), course.paths)

    def course_of(self, patterns: Sequence[Pattern], paths: Paths | None = None) -> Course:
        """Return the course of some patterns, at their own times."""
        numbers = self.streets.walks.numbers
        stops = [np.array([numbers[stop] for stop in each.stops]) for each in patterns]
        elapsed_s = [np.round(each.elapsed_s) for each in patterns]
        return self._course(stops, elapsed_s, tuple(patterns), paths)

    def survival(self, one: Course, other: Course) -> float:
        """Return how alike two courses are, or 0 if riders would not take them for one route.

        They would if one lies mostly along the other, and the other at least partly along it.
        """
        xy = self.streets.walks.xy
        apart_m = np.linalg.norm(xy[one.all_stops, None] - xy[other.all_stops], axis=2)
        is_near = apart_m <= _SAME_PLACE_M
        less, more = sorted([is_near.any(axis=1).mean(), is_near.any(axis=0).mean()])
        return float(less + more) if more >= _MOSTLY_ALIKE and less >= _PARTLY_ALIKE else 0.0

    def _changes(self, key: int, course: Course) -> int:
        """Count a line's changes. A route redrawn beyond recognition is dropped and added."""
        given = self.given_of(key)
        if given is None or given.own is None or given.route.source != "feed":
            return 1
        if course is given.own:
            return int(given.drops_stops)
        if self._settings.max_route_changes is None:
            return 1
        return 1 if self.survival(course, given.own) else 2

    def _course(
        self,
        stops: list[Array],
        elapsed_s: list[Array],
        patterns: tuple[Pattern, ...],
        paths: Paths | None,
    ) -> Course:
        settings = self._settings
        xy = self.streets.walks.xy
        turnarounds = []
        for number, own in enumerate(stops):
            apart_m = math.dist(xy[own[-1]], xy[stops[(number + 1) % len(stops)][0]])
            empty_s = apart_m / EMPTY_SPEED_MPS if apart_m > SAME_TERMINAL_M else 0.0
            run_s = elapsed_s[number][-1]
            rested_s = turnaround_s(run_s, settings.layover_share, settings.min_layover_s / 2)
            turnarounds.append(math.ceil(rested_s + empty_s))
        return Course(stops, elapsed_s, turnarounds, patterns, paths)

    def _at_street_times(self, pattern: Pattern) -> Pattern:
        """Return a pattern that does not run today, timed as a drawn one would be."""
        hops_s = self.streets.street_map.run_times.hops_s(pattern)
        return replace(pattern, elapsed_s=np.append(0, np.cumsum(hops_s)).round())

    def _given(self, key: int, route: Route, buses_per_second: float) -> GivenRoute:
        rule = rule_of(route, self._settings)
        window = self._window
        runs_today = route.source == "feed"
        if rule.lock and not runs_today:
            raise InputError(
                f"Route {route.id} does not run today, so it cannot be locked. "
                "Give it a headway_min."
            )
        main = main_patterns(route)
        paths = self.streets.paths_of(main)
        if not runs_today:
            main = tuple(map(self._at_street_times, main))
        own = self.course_of(main, paths)
        as_today = None
        if runs_today and obeys(route, window, self._settings):
            course = self.course_of(route.patterns, paths)
            seconds = sum(run.arrival_s[-1] for each in route.patterns for run in each.timetable)
            uses = uses_of(seconds=seconds, buses=seconds * buses_per_second, lines=1)
            as_today = Line(key, course, 0, uses, window.length_s)

        departures = self.departures
        if rule.headway_min:
            departures = np.array([departures_at(rule.headway_min, window)])
        elif rule.max_headway_min:
            least = least_departures(rule.max_headway_min, window)
            departures = (
                departures[departures >= least] if departures[-1] >= least else np.array([least])
            )
        must_run = rule.lock or bool(rule.headway_min or rule.max_headway_min)
        slowdown = 1.0
        if runs_today and paths:
            on_streets_s = sum(self.streets.street_map.elapsed_s(path)[-1] for path in paths)
            slowdown = max(own.run_s / on_streets_s, 1.0)
        return GivenRoute(
            route=route,
            as_today=as_today,
            own=None if rule.lock or rule.forbid else own,
            departures=departures,
            drops_stops=len(own.all_stops) < len(self.course_of(route.patterns).all_stops),
            may_redraw=self.streets.may_draw and not (must_run or rule.forbid),
            must_run=must_run,
            slowdown=slowdown,
        )


def _departures_on_offer(window: Window, settings: Settings) -> Array:
    """Return the departures of the headways that fit the window exactly, if enough of them do."""
    if settings.headways_min is None:
        return np.unique(settings.departures or ())
    headways = list(settings.headways_min)
    exact = [each for each in headways if window.length_s % round(60 * each) == 0]
    if len(exact) >= min(_LEAST_CLOCK_FACE_CHOICES, len(headways)):
        headways = exact
    return np.unique([departures_at(each, window) for each in headways])
