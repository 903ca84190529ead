"""The lines of a network under search: where each runs, how often, and what it uses up."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.transit import Pattern, Route
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.routes.climb import Paths
from rlpp_gtfs.network.scoring.rounds import Direction, waits_of

TIME, BUSES, CHANGES, LINES, NEW_ROUTES = range(5)
"""What a line uses: revenue seconds, buses, and its counts towards the three caps."""
MAX_TAGGED_PATTERNS = 8


@dataclass(frozen=True, eq=False)
class Course:
    """Where a line runs and how long it takes, whatever its headway.

    Each pattern has its `stops`, in the scorer's numbering, and their `elapsed_s`. `turnaround_s`
    is from its start until its bus can start the next. A course that was given has its `patterns`,
    and a drawn one has none. `paths` are its bays, if it can be redrawn.
    """

    stops: list[Array]
    elapsed_s: list[Array]
    turnaround_s: list[int]
    patterns: tuple[Pattern, ...] = ()
    paths: Paths | None = None

    @property
    def run_s(self) -> float:
        """The time for one run of each pattern."""
        return float(sum(each[-1] for each in self.elapsed_s))

    @cached_property
    def all_stops(self) -> Array:
        """The distinct stops."""
        return np.unique(np.concatenate(self.stops))


@dataclass(frozen=True, eq=False)
class Line:
    """A course with its `departures` each way in the window, and the amounts that it `uses`.

    A line with no course is closed. One with a course and no departures runs today's timetable.
    `key` stays with a line through all its changes. Those of given routes come first.
    """

    key: int
    course: Course | None
    departures: int
    uses: Array
    window_s: int

    @property
    def is_as_today(self) -> bool:
        """Whether it runs today's timetable."""
        return self.course is not None and not self.departures

    @property
    def headway_s(self) -> int:
        """The whole seconds between its departures."""
        return self.window_s // self.departures

    @cached_property
    def directions(self) -> list[Direction]:
        """Its patterns, for the scorer."""
        if self.course is None:
            return []
        directions = []
        for number, stops in enumerate(self.course.stops):
            if self.departures:
                starts_s = self.headway_s * np.arange(self.departures)
            else:
                starts_s = np.array(self.course.patterns[number].starts_s)
            waits_s = waits_of(starts_s, self.window_s)
            tag = MAX_TAGGED_PATTERNS * self.key + number % MAX_TAGGED_PATTERNS
            directions.append(Direction(stops, self.course.elapsed_s[number], waits_s, tag))
        return directions


Lines = dict[int, Line]
"""A network's lines inside the budget, by key. A given route that does not run is a closed line."""


class GivenRoute(NamedTuple):
    """One of today's routes or the user's, and what the rules allow for it.

    It may run `as_today`, or on its `own` course at one of the `departures`, which counts as a
    change if that `drops_stops`. Redrawn, it is `slowdown` times as slow as its streets.
    """

    route: Route
    as_today: Line | None
    own: Course | None
    departures: Array
    drops_stops: bool
    may_redraw: bool
    must_run: bool
    slowdown: float


def uses_of(
    *, seconds: float = 0, buses: float = 0, changes: int = 0, lines: int = 0, new: int = 0
) -> Array:
    """Return what a line uses, in the order of `TIME` to `NEW_ROUTES`."""
    return np.array([seconds, buses, changes, lines, new], float)


def total_use(lines: Lines) -> Array:
    """Return what some lines use together."""
    return sum((line.uses for line in lines.values()), uses_of())


def open_lines(lines: Lines) -> list[Line]:
    """Return the lines that run."""
    return [line for line in lines.values() if line.course is not None]


def buses_needed(course: Course, headway_s: int) -> int:
    """Return the buses that run a course on their own."""
    return math.ceil(sum(course.turnaround_s) / headway_s)
