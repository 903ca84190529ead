"""Taking lines out of a network, and valuing or redrawing one against what is left."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.journeys.moments import GOLDEN_RATIO
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.limits.budget import Prices
from rlpp_gtfs.network.limits.coverage import Coverage
from rlpp_gtfs.network.lines import BUSES, TIME, Course, Line, Lines, open_lines, total_use
from rlpp_gtfs.network.problem import NetworkProblem
from rlpp_gtfs.network.repair.caution import Caution
from rlpp_gtfs.network.routes.climb import Climber, Effort, Paths, Terms
from rlpp_gtfs.network.routes.moves import OtherRoutes, other_routes
from rlpp_gtfs.network.routes.shape import ShapeLimits
from rlpp_gtfs.network.scoring.rest import Rest
from rlpp_gtfs.network.scoring.rounds import HeadwayScorer
from rlpp_gtfs.network.scoring.samples import Samples
from rlpp_gtfs.network.scoring.savings import (
    Rides,
    calls_of,
    forget_columns,
    mean_saving,
    rides_on,
    take_share,
)
from rlpp_gtfs.network.scoring.tariff import Tariff, within_places
from rlpp_gtfs.settings import Settings

_MOMENTS = 31
_SPARE_CALLS = 40


class Valued(NamedTuple):
    """A line, and the riders' seconds that it saves, less the cost of any overload."""

    line: Line
    saved: float


@dataclass(frozen=True, eq=False)
class Situation:
    """The network and the prices as a repair finds them. `riders` weighs each sample."""

    lines: Lines
    prices: Prices
    coverage: Coverage
    riders: Array
    effort: Effort
    caution: Caution = field(default_factory=Caution)


class Workbench:
    """One thread's tools. Everything refers to the network that `take_out` last left."""

    def __init__(self, problem: NetworkProblem, samples: Samples) -> None:
        self.problem = problem
        self.catalogue = problem.catalogue
        self.samples = samples
        walks, settings = problem.planner.walks, problem.settings
        self._scorer = HeadwayScorer(samples, walks.between_stops, problem.planner.weights)
        courses = (
            each.as_today.course if each.as_today else each.own for each in self.catalogue.given
        )
        longest = max((sum(map(len, each.stops)) for each in courses if each), default=0)
        max_calls = max(longest, settings.max_stops) + _SPARE_CALLS
        graph = self.catalogue.streets.graph
        self.climber = Climber(graph, len(walks.stops), len(samples.row), max_calls)
        self.limits = shape_limits(settings)
        self._rides: dict[bytes, Rides] = {}
        self._caution = Caution()
        self.rest: Rest

    def take_out(self, others: Iterable[Line], situation: Situation, seed: int) -> None:
        """Leave only some lines, beside the kept routes. The same seed draws the same waits."""
        self.rest = self.rest_of(others, situation.riders, seed)
        self._caution = situation.caution
        forget_columns(self.climber.columns)
        self._rides.clear()

    def rest_of(self, lines: Iterable[Line], riders: Array, seed: int) -> Rest:
        """Return what some lines and the kept routes offer, in the memory of the last answer."""
        directions = [each for line in lines for each in line.directions]
        return self._scorer.rest([*self.problem.kept_directions, *directions], riders, seed)

    def rides(self, stops: list[Array], elapsed_s: list[Array]) -> Rides:
        """Return who could gain from some patterns."""
        calls = calls_of(stops, elapsed_s, self.rest.tick_s)
        key = calls.stop.tobytes() + calls.hop.tobytes()
        if key not in self._rides:
            self._rides[key] = rides_on(self.rest, self.climber.columns, calls)
        return self._rides[key]

    def wait_ticks(self, departures: Array) -> Array:
        """Return the weighted ticks of some headways."""
        headway_s = self.problem.window.length_s // departures
        return self.problem.planner.weights.wait * headway_s / self.rest.tick_s

    def at_every_headway(self, key: int, course: Course) -> list[Valued]:
        """Value a course at each headway that its line may have."""
        departures = self.catalogue.departures_of(key)
        lines = self.catalogue.lines(key, course, departures)
        return list(map(Valued, lines, self._saved(key, course, departures).tolist()))

    def value(self, line: Line) -> Valued:
        """Value one line."""
        if line.course is None:
            return Valued(line, 0.0)
        if line.is_as_today:
            return Valued(line, self._saved_as_today(line.key, line.course))
        (saved,) = self._saved(line.key, line.course, np.array([line.departures]))
        return Valued(line, float(saved))

    def climb(
        self, key: int, start: Paths, others: Lines, situation: Situation, rng: np.random.Generator
    ) -> Course:
        """Redraw a line from some paths, at the prices and needs that other lines leave."""
        tariff = self._tariff(key, self.catalogue.drawn(key, start), others, situation.prices)
        terms = Terms(self.rest, tariff, situation.coverage.needs(others.values()), self.limits)
        donors = self.donors(situation.lines, key)
        climbed = self.climber.climb(start, terms, donors, situation.effort, rng)
        return self.catalogue.drawn(key, climbed.best)

    def compile_climb(
        self, situation: Situation, rng: np.random.Generator, between: Callable[[], None]
    ) -> None:
        """Draw and value a route over any hop, call something `between`, and climb one move."""
        graph = self.catalogue.streets.graph
        key = len(self.catalogue.given)
        if len(graph.head):
            hop = np.array([np.flatnonzero(np.diff(graph.first_hop))[0], graph.head[0]])
            self.climber.route_between(
                (int(hop[0]), int(hop[1])), self.limits, self.donors({}, key), rng
            )
            self.at_every_headway(key, self.catalogue.drawn(key, (hop, hop)))
            between()
            self.climb(key, (hop, hop), {}, situation, rng)

    def donors(self, lines: Lines, key: int) -> OtherRoutes:
        """Return the routes whose tails a line may take: others that run, and all given ones."""
        courses = [line.course for line in open_lines(lines) if line.key != key]
        courses += [given.own for given in self.catalogue.given]
        directions = [path for each in courses if each and each.paths for path in each.paths]
        return other_routes(directions, len(self.catalogue.streets.graph.stop))

    def _saved(self, key: int, course: Course, departures: Array) -> Array:
        rides = self.rides(course.stops, course.elapsed_s)
        weight = self.rest.weight[rides.sample]
        waits = self.wait_ticks(departures)
        saved = mean_saving(rides.slack, waits[:, None]) @ weight
        riders = take_share(rides.slack, waits[:, None]) * weight / self.rest.tick_s
        for number, places in enumerate(self._places(key, departures)):
            if riders[number].sum() > places:
                peak_load = _peak_load(rides, riders[number])
                saved[number] = within_places(
                    saved[number], peak_load, places, self._caution.overload_weight
                )
        return saved

    def _saved_as_today(self, key: int, course: Course) -> float:
        """Value today's timetable. At each moment, a rider takes the best of its patterns."""
        window_s = self.problem.window.length_s
        moments_s = (np.arange(_MOMENTS) + 0.5) * window_s / _MOMENTS
        by_pattern = [
            self.rides([stops], [times])
            for stops, times in zip(course.stops, course.elapsed_s, strict=True)
        ]
        samples = np.unique(np.concatenate([rides.sample for rides in by_pattern]))
        # Each sample has moments of its own, or they could all fall just before a departure.
        own_moments_s = moments_s + (samples * GOLDEN_RATIO % 1 * window_s)[:, None]
        best = np.zeros((len(samples), _MOMENTS))
        taken = np.full(best.shape, -1)
        for number, (pattern, rides) in enumerate(zip(course.patterns, by_pattern, strict=True)):
            starts_s = np.sort(np.array(pattern.starts_s) % window_s)
            rows = np.searchsorted(samples, rides.sample)
            now_s = own_moments_s[rows] % window_s
            with_next_window_s = np.append(starts_s, starts_s[0] + window_s)
            wait_s = with_next_window_s[np.searchsorted(starts_s, now_s)] - now_s
            wait_ticks = self.problem.planner.weights.wait * wait_s / self.rest.tick_s
            saving = rides.slack[:, None] - wait_ticks
            taken[rows] = np.where(saving > best[rows], number, taken[rows])
            best[rows] = np.maximum(best[rows], saving)
        saved = 0.0
        for number, (pattern, rides) in enumerate(zip(course.patterns, by_pattern, strict=True)):
            rows = np.searchsorted(samples, rides.sample)
            weight = self.rest.weight[rides.sample]
            is_taken = taken[rows] == number
            own = float((best[rows] * is_taken).mean(axis=1) @ weight)
            riders = is_taken.mean(axis=1) * weight / self.rest.tick_s
            places = self._places(key, np.array([pattern.departures_today]))[0]
            saved += within_places(
                own, _peak_load(rides, riders), places, self._caution.overload_weight
            )
        return saved

    def _places(self, key: int, departures: Array) -> Array:
        if not self.problem.settings.crowding:
            return np.full(len(departures), np.inf)
        return self._caution.load_factor * self.catalogue.places(key) * departures

    def _tariff(self, key: int, start: Course, others: Lines, prices: Prices) -> Tariff:
        settings = self.problem.settings
        departures = self.catalogue.departures_of(key)
        waits, use = self.wait_ticks(departures), total_use(others)
        rides = self.rides(start.stops, start.elapsed_s)
        riders = take_share(rides.slack, np.median(waits)) * self.rest.weight[rides.sample]
        return Tariff(
            departures=departures.astype(float),
            headway_s=(self.problem.window.length_s // departures).astype(float),
            wait=waits,
            places=self._places(key, departures),
            time=prices.price(TIME, use),
            buses=prices.price(BUSES, use),
            layover_share=float(settings.layover_share),
            least_layover_s=settings.min_layover_s / 2,
            peak_share=_peak_load(rides, riders) / max(float(riders.sum()), 1e-9),
            overload_weight=self._caution.overload_weight,
            slowdown=float(self.catalogue.slowdown(key)),
        )


def shape_limits(settings: Settings) -> ShapeLimits:
    """Return the limits that the settings put on a drawn route."""
    lengths_m = float(settings.min_length_m), float(settings.max_length_m)
    return ShapeLimits(2, int(settings.max_stops), *lengths_m, float(settings.max_circuity))


def _peak_load(rides: Rides, riders: Array) -> float:
    size = rides.alight.max(initial=0) + 1
    changes = np.bincount(rides.board, riders, size) - np.bincount(rides.alight, riders, size)
    return float(np.cumsum(changes).max())
