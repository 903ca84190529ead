"""Generating distinct routes: along the demand, or by the paper's skeleton method."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import chain, pairwise

import numpy as np

from rlpp_gtfs.candidates.drawing.corridors import ALONG_TRIPS, Corridor, Corridors, UnmetDemand
from rlpp_gtfs.candidates.one_way import OneWayRoutes
from rlpp_gtfs.candidates.today import Coverage
from rlpp_gtfs.candidates.two_way import TwoWayRoutes
from rlpp_gtfs.city.transit import Pattern, Route
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.progress import Advance

_TRIES_PER_ROUTE = 20
_TRIES_PER_LATER_ROUTE = 6
"""After the first round, a town in which new routes are hard to find is not searched for long."""
_TRIES_AT_ONCE = 16
_ODDS_ALONG_TRIPS = 4.0
"""Against 1 for each kind of variant, before anything is learnt."""


class Generator:
    """Draws routes that are new to it, and that lie where the model can judge them."""

    def __init__(
        self,
        builder: OneWayRoutes | TwoWayRoutes,
        coverage: Coverage,
        known: Sequence[Route],
        seed: int | Sequence[int],
    ) -> None:
        self._builder = builder
        self._coverage = coverage
        self._rng = np.random.default_rng(seed)
        self._seen = {_fingerprint(route.patterns) for route in known}
        is_later_round = any(route.source == "generated" for route in known)
        self._tries_per_route = _TRIES_PER_LATER_ROUTE if is_later_round else _TRIES_PER_ROUTE
        self._tried = Counter[str]()
        self._won = Counter[str]()
        self._runs: set[Hashable] = set()
        self._used = {
            stop for route in known for pattern in route.patterns for stop in pattern.stops
        }

    def skeletons(self, count: int, advance: Advance) -> list[Route]:
        """Return up to `count` routes through random points."""
        return self._routes(lambda: self._builder.skeleton(self._rng), count, advance)

    def along_demand(
        self, count: int, demand: UnmetDemand, parents: Sequence[Route], advance: Advance
    ) -> list[Route]:
        """Return up to `count` routes that follow the demand, some as variants of the parents."""
        limits = self._builder.limits
        corridors = Corridors(demand, parents, self._builder.plane, limits, self._rng)
        odds = {ALONG_TRIPS: _ODDS_ALONG_TRIPS, **dict.fromkeys(limits.changes, 1.0)}
        # Each kind's chance of success is estimated by Laplace's rule of succession.
        odds = {
            kind: each * (self._won[kind] + 1) / (self._tried[kind] + 2)
            for kind, each in odds.items()
        }
        return self._routes(lambda: corridors.draw(odds), count, advance)

    def through(self, nodes: Array) -> Route | None:
        """Return the one-way route through a sequence of road nodes, if it is new."""
        assert isinstance(self._builder, OneWayRoutes)
        route = route_through(self._builder, nodes)
        return route if route and self._admits(route) else None

    def learn(self, routes: Sequence[Route], priced_out: Sequence[bool]) -> None:
        """Draw more of the kinds of route that would improve the plan, which differ by city."""
        self._tried.update(route.change for route in routes)
        self._won.update(route.change for route, won in zip(routes, priced_out, strict=True) if won)

    def _routes(
        self, draw: Callable[[], Corridor | None], count: int, advance: Advance
    ) -> list[Route]:
        routes: list[Route] = []
        num_batches = math.ceil(self._tries_per_route * count / _TRIES_AT_ONCE)
        batches = (self._started_batch(draw) for _ in range(num_batches))
        # Each batch is started before the last is used, so that the other cores never wait.
        for batch, _ in pairwise(chain(batches, [()])):
            for corridor, patterns in batch:
                if patterns and self._admits(route := _route(corridor, patterns)):
                    routes.append(route)
                if len(routes) == count:
                    return routes
            advance(len(routes) / count, f"{len(routes)} routes")
        return routes

    def _started_batch(
        self, draw: Callable[[], Corridor | None]
    ) -> Iterable[tuple[Corridor, tuple[Pattern, ...] | None]]:
        """Draw some corridors, and start to lay a route along each."""
        drawn = [draw() for _ in range(_TRIES_AT_ONCE)]
        corridors = [corridor for corridor in drawn if corridor and self._is_untried(corridor)]
        return zip(corridors, self._builder.lay_all(corridors, self._used), strict=True)

    def _is_untried(self, corridor: Corridor) -> bool:
        """Return whether a corridor is not a run of a parent's stops that was laid before."""
        first, *others = corridor.parts
        if others or not isinstance(first, slice):
            return True
        run = corridor.pattern, corridor.change, first.start, first.stop
        is_untried = run not in self._runs
        self._runs.add(run)
        return is_untried

    def _admits(self, route: Route) -> bool:
        """Return whether a route is new and can be judged, and remember it."""
        if route.id in self._seen:
            return False
        self._seen.add(route.id)
        if self._coverage.reason_to_keep(route):
            return False
        self._used.update(stop for pattern in route.patterns for stop in pattern.stops)
        return True


def route_through(builder: OneWayRoutes, nodes: Array) -> Route | None:
    """Return the generated route that calls at some road nodes, if it can be driven."""
    patterns = builder.through(nodes)
    return _route(Corridor([]), patterns) if patterns else None


def _route(corridor: Corridor, patterns: tuple[Pattern, ...]) -> Route:
    parent = corridor.parent
    parent_id = parent.id if parent and parent.source == "feed" else ""
    name = _fingerprint(patterns)
    return Route(name, patterns, "generated", parent=parent_id, change=corridor.change)


def _fingerprint(patterns: Sequence[Pattern]) -> str:
    """Return an id that only routes with the same stops have. Chosen routes get readable ids."""
    runs = sorted([stop.id for stop in pattern.stops] for pattern in patterns)
    return hashlib.sha256(repr(runs).encode()).hexdigest()[:20]
