"""Today's routes under the network preset: which of them count, and their shapes on the roads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rlpp_gtfs.candidates.today import Coverage
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Pattern, Route, lonlat_of
from rlpp_gtfs.model.rules import ruled_reason
from rlpp_gtfs.routing.bus_paths.buses import ON_ROAD_M, Buses
from rlpp_gtfs.workflows.reading import PeriodInputs, Reader


def with_reasons_to_keep(period: PeriodInputs, reader: Reader) -> list[Route]:
    """Return today's routes, with `kept_because` set on those that stay outside the budget."""
    demand = period.demand
    settings = period.settings
    ends_xy = reader.plane.to_metres(np.vstack([demand.origin, demand.destination]))
    coverage = Coverage.on_roads(
        reader.inputs.roads, reader.plane, ends_xy, settings.max_outside_share
    )
    routes = []
    for route in period.feed.routes if period.feed else ():
        reason = ruled_reason(
            route, coverage.reason_to_keep(route), period.window, settings, period.notes
        )
        routes.append(replace(route, kept_because=reason))
    return routes


def buses_on(roads: Roads, today: Sequence[Route]) -> Buses:
    """Return the roads as buses see them, with the streets of today's routes preferred."""
    patterns = (pattern for route in today if route.is_bus for pattern in route.patterns)
    return Buses(
        roads,
        [roads.plane.to_metres(each.shape) for each in patterns if not each.trace.is_straight],
    )


def on_roads(routes: Sequence[Route], buses: Buses) -> list[Route]:
    """Return routes whose shapes follow the roads, where the feed has none and the roads reach."""
    search = buses.new_search()

    def laid(pattern: Pattern) -> Pattern:
        xy = buses.roads.plane.to_metres(lonlat_of(pattern.stops))
        if not pattern.trace.is_straight or (buses.offset_m(xy) > ON_ROAD_M).any():
            return pattern
        path, along_m = buses.through(search, xy)
        drawn = path.pattern(pattern.direction, pattern.stops, along_m, pattern.elapsed_s)
        return replace(pattern, trace=drawn.trace)

    return [
        replace(route, patterns=tuple(map(laid, route.patterns))) if route.is_bus else route
        for route in routes
    ]
