"""Generating distinct routes: along the demand, or by the paper's skeleton method."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from rlpp_gtfs.candidates.corridors import Corridor, Corridors, Wishes
from rlpp_gtfs.candidates.one_way import OneWayRoutes
from rlpp_gtfs.candidates.today import Coverage
from rlpp_gtfs.candidates.two_way import TwoWayRoutes
from rlpp_gtfs.city.transit import Pattern, Route
from rlpp_gtfs.progress import Advance

_TRIES_PER_ROUTE, _TRIES_PER_LATER_ROUTE = 20, 6
"""Once there is a pool, a town in which new routes are hard to find is not searched for long."""
_TRIES_AT_ONCE = 32
_ODDS_ALONG_TRIPS = 4.0
"""Against 1 for each kind of variant, before anything is learnt."""


class Generator:
    """Draws routes that it has not drawn or been given before, and that lie where the model can judge them."""

    def __init__(
        self,
        builder: OneWayRoutes | TwoWayRoutes,
        coverage: Coverage,
        known: Sequence[Route],
        seed: int | Sequence[int],
    ) -> None:
        self._builder, self._coverage, self._rng = builder, coverage, np.random.default_rng(seed)
        self._seen = {_fingerprint(route.patterns) for route in known}
        self._has_pool = any(route.source == "generated" for route in known)
        self._tried, self._won = Counter[str](), Counter[str]()
        self._used = {
            stop for route in known for pattern in route.patterns for stop in pattern.stops
        }

    def skeletons(self, count: int, advance: Advance) -> list[Route]:
        """Return up to `count` routes through random points."""
        return self._routes(lambda: self._builder.skeleton(self._rng), count, advance)

    def along_demand(
        self, count: int, wishes: Wishes, parents: Sequence[Route], advance: Advance
    ) -> list[Route]:
        """Return up to `count` routes that follow the wishes, some of them variants of the parents."""
        corridors = Corridors(wishes, parents, self._builder.plane, self._builder.limits, self._rng)
        odds = {"": _ODDS_ALONG_TRIPS, **dict.fromkeys(self._builder.limits.changes, 1.0)}
        odds = {
            kind: each * (self._won[kind] + 1) / (self._tried[kind] + 2)
            for kind, each in odds.items()
        }
        return self._routes(lambda: corridors.draw(odds), count, advance)

    def learn(self, routes: Sequence[Route], priced_out: Sequence[bool]) -> None:
        """Draw more of the kinds of route that have priced out, which differ from city to city."""
        self._tried.update(route.change for route in routes)
        self._won.update(route.change for route, won in zip(routes, priced_out, strict=True) if won)

    def _routes(
        self, draw: Callable[[], Corridor | None], count: int, advance: Advance
    ) -> list[Route]:
        routes: list[Route] = []
        tries = _TRIES_PER_LATER_ROUTE if self._has_pool else _TRIES_PER_ROUTE
        for _ in range(-(-tries * count // _TRIES_AT_ONCE)):
            corridors = [corridor for _ in range(_TRIES_AT_ONCE) if (corridor := draw())]
            for corridor, patterns in zip(
                corridors, self._builder.lay_all(corridors, self._used), strict=True
            ):
                if not patterns or (name := _fingerprint(patterns)) in self._seen:
                    continue
                self._seen.add(name)
                parent = (
                    corridor.parent.id
                    if corridor.parent and corridor.parent.source == "feed"
                    else ""
                )
                route = Route(name, patterns, "generated", parent=parent, change=corridor.change)
                if not self._coverage.reason_to_keep(route):
                    routes.append(route)
                    self._used.update(stop for pattern in patterns for stop in pattern.stops)
                if len(routes) == count:
                    return routes
            advance(len(routes) / count, f"{len(routes)} routes")
        return routes


def _fingerprint(patterns: Sequence[Pattern]) -> str:
    """Return an id that only routes with the same stops have. Routes get readable ids once they are chosen."""
    runs = sorted([stop.id for stop in pattern.stops] for pattern in patterns)
    return hashlib.sha256(repr(runs).encode()).hexdigest()[:20]
