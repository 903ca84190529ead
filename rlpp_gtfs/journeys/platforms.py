"""Where riders board and alight, and the walks by which they transfer."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.transit import Route, Stop, Transfer
from rlpp_gtfs.journeys.stop_walks import StopWalks
from rlpp_gtfs.kernels import Array, runs_from
from rlpp_gtfs.service.network import Network

_RECOMMENDED, _TIMED, _MINIMUM_TIME, _IMPOSSIBLE = range(4)
"""The values of `transfer_type`."""
_ANY_ROUTE = ""


class Transfers(NamedTuple):
    """The ways from one vehicle to another.

    Those from platform `p` start at `first[p]`, and lead to the platform `to` in `seconds`. The
    platforms of stop `s` start at `first_platform[s]`.
    """

    first: Array
    to: Array
    seconds: Array
    first_platform: Array


class Platforms:
    """The stops at which a network calls.

    A stop is one platform, unless transfers.txt has a rule for one of its routes there. That route
    then has a platform of its own, so that every rule is a plain walk between two platforms.
    """

    def __init__(self, network: Network, walks: StopWalks, rules: Sequence[Transfer]) -> None:
        self._walks = walks
        self._rules = [rule for rule in rules if rule.kind <= _IMPOSSIBLE]
        self._ruled = {(rule.from_stop, rule.from_route) for rule in self._rules}
        self._ruled |= {(rule.to_stop, rule.to_route) for rule in self._rules}
        keys = {
            self._key(stop, service.route)
            for service, served in network.pattern_services()
            for stop in served.pattern.stops
        }
        self._numbers = {key: number for number, key in enumerate(sorted(keys))}
        self.stop = np.array([stop for stop, _ in self._numbers], np.int64)
        """Each platform's position among the stops of the walks."""
        self.xy = walks.xy[self.stop]

    def of(self, stop: Stop, route: Route) -> int:
        """Return the platform at which a route serves a stop."""
        return self._numbers[self._key(stop, route)]

    def transfers(self) -> Transfers:
        """Return the walks between nearby platforms, as transfers.txt amends them."""
        nearby = self._walks.between_stops
        first_platform = np.searchsorted(self.stop, np.arange(len(self._walks.stops) + 1))
        num_walks = np.diff(nearby.first)[self.stop]
        walk = runs_from(nearby.first[self.stop], num_walks)
        num_ends = np.diff(first_platform)[nearby.stop[walk]]
        start = np.repeat(np.repeat(np.arange(len(self.stop)), num_walks), num_ends)
        end = runs_from(first_platform[nearby.stop[walk]], num_ends)
        seconds = np.repeat(nearby.seconds[walk], num_ends).astype(float)
        if self._rules:
            start, end, seconds = self._amended(start, end, seconds)
        first = np.searchsorted(start, np.arange(len(self.stop) + 1))
        return Transfers(first, end, seconds, first_platform)

    def _key(self, stop: Stop, route: Route) -> tuple[int, str]:
        route_id = route.id if (stop.id, route.id) in self._ruled else _ANY_ROUTE
        return self._walks.numbers[stop], route_id

    def _amended(self, start: Array, end: Array, seconds: Array) -> tuple[Array, Array, Array]:
        """Apply the rules, those that name routes last, since the more specific rule wins."""
        pairs = zip(start.tolist(), end.tolist(), strict=True)
        times = dict(zip(pairs, seconds.tolist(), strict=True))
        on_foot = dict(times)
        named: dict[tuple[str, str], list[int]] = {}
        for (stop, route_id), number in self._numbers.items():
            for name in {route_id, _ANY_ROUTE}:
                named.setdefault((self._walks.stops[stop].id, name), []).append(number)
        by_detail = sorted(
            self._rules, key=lambda rule: bool(rule.from_route) + bool(rule.to_route)
        )
        for rule in by_detail:
            starts = named.get((rule.from_stop, rule.from_route), ())
            ends = named.get((rule.to_stop, rule.to_route), ())
            for pair in product(starts, ends):
                straight_m = float(np.hypot(*(self.xy[pair[0]] - self.xy[pair[1]])))
                walk_s = on_foot.get(pair, straight_m / self._walks.limits.speed_mps)
                times[pair] = _ruled_seconds(rule, walk_s)
        rows = sorted((*pair, time) for pair, time in times.items() if time < np.inf)
        table = np.array(rows, float).reshape(-1, 3)
        return table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2].copy()


def _ruled_seconds(rule: Transfer, walk_s: float) -> float:
    """Return the time that a transfer needs. In a timed one, the second vehicle waits."""
    if rule.kind == _IMPOSSIBLE:
        return np.inf
    if rule.kind == _TIMED:
        return 0.0
    if rule.kind == _MINIMUM_TIME and not np.isnan(rule.seconds):
        return float(rule.seconds)
    return walk_s
