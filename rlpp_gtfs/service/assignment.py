"""Riders on a network: their journeys, leg by leg, and the loads that follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.transit import Stop
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.service.network import Network


@dataclass(frozen=True, eq=False)
class Assignment:
    """A demand's journeys on a network. The paper's model gives each journey exactly one leg.

    Attributes
    ----------
    journeys
        A row for each way in which riders of one demand `row` travel: their `group`, the number of
        `riders`, the `value` to each, and the seconds `direct_s`, `walk_s`, `feeder_s`, `wait_s`
        and `ride_s`. `feeder_in_s` is the part of `feeder_s` before the first leg.
    legs
        A row for each vehicle that a `journey` boards, in order: its `route_id`, the position of
        its `pattern` within the route's service, `board` and `alight` among that pattern's stops,
        its own `ride_s`, and the journey's `group` and `riders` again.

    The journey planner's journeys have `perceived_s` too, and no `direct_s`. Its riders are
    fractions where a trip is averaged over the window, and a leg may be one that `stays_aboard`.
    """

    network: Network
    demand: Demand
    journeys: pd.DataFrame
    legs: pd.DataFrame

    @property
    def has_transfers(self) -> bool:
        """Whether the journeys are the journey planner's, which knows transfers."""
        return "perceived_s" in self.journeys

    def boardings(self, route_id: str) -> int:
        """Return the riders who board a route."""
        return round(self._boardings.get(route_id, 0))

    def leg_stops(self, end: str) -> list[Stop]:
        """Return the stop at which each leg's riders `board`, or that at which they `alight`."""
        patterns = {service.route.id: service.patterns for service in self.network.services}
        columns = (self.legs[name].tolist() for name in ("route_id", "pattern", end))
        return [
            patterns[route_id][pattern].pattern.stops[position]
            for route_id, pattern, position in zip(*columns, strict=True)
        ]

    @cached_property
    def loads(self) -> dict[tuple[str, int], Array]:
        """The riders between each stop and the next over all runs, by route id and pattern."""
        return segment_loads(self.network, self.legs)

    @cached_property
    def _boardings(self) -> dict[str, float]:
        return self.legs.groupby("route_id").riders.sum().to_dict()


def segment_loads(network: Network, legs: pd.DataFrame) -> dict[tuple[str, int], Array]:
    """Return the riders that some legs put on each segment, by route id and pattern."""
    rows_of = legs.groupby(["route_id", "pattern"]).indices
    board, alight, riders = (legs[name].to_numpy() for name in ("board", "alight", "riders"))
    loads = {}
    for service in network.services:
        for number, pattern_service in enumerate(service.patterns):
            key = service.route.id, number
            rows = rows_of.get(key, np.zeros(0, int))
            num_stops = len(pattern_service.pattern.stops)
            ons = np.bincount(board[rows], riders[rows], num_stops)
            offs = np.bincount(alight[rows], riders[rows], num_stops)
            loads[key] = np.cumsum(ons - offs)[:-1].round().astype(int)
    return loads
