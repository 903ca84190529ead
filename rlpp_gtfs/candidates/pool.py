"""Gathering the pool of routes: today's, the user's and generated ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from rlpp_gtfs.candidates.names import fresh_ids
from rlpp_gtfs.candidates.one_way import OneWayRoutes
from rlpp_gtfs.candidates.stops import GivenStops, NewStops
from rlpp_gtfs.candidates.timing import fit_timing
from rlpp_gtfs.candidates.today import split_today
from rlpp_gtfs.candidates.two_way import TwoWayRoutes
from rlpp_gtfs.candidates.unrouted import UnroutedRoutes
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Feed, Route, Sketch, Stop, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.routing.buses import Buses
from rlpp_gtfs.routing.cars import Cars
from rlpp_gtfs.routing.estimates import EstimatedCars
from rlpp_gtfs.settings import Settings

_TRIES_PER_ROUTE = 20


def gather_routes(
    feed: Feed | None,
    sketches: Sequence[Sketch],
    stops: Sequence[Stop],
    cars: Cars | EstimatedCars,
    trip_ends: Array,
    settings: Settings,
    notes: Notes,
    advance: Advance,
) -> list[Route]:
    """Return the kept routes and the candidates. Generated routes call at `stops`, or else at the feed's."""
    kept, today = split_today(feed.routes if feed else (), cars, trip_ends, settings.max_outside_share, notes)
    bus_routes = [route for route in (feed.routes if feed else ()) if route.is_bus]
    if stops:
        off_roads = (cars.snap(lonlat_of(stops)).offset_m > cars.reach_m).sum()
        notes.drop("stops given with --stops", f"lie over {cars.reach_m:g} m from the network", off_roads)
        if len(stops) - off_roads < 2:
            raise InputError(
                f"Fewer than two of the stops given with --stops lie within {cars.reach_m:g} m of {cars.surroundings}. "
                "Check that they cover the same place, and that latitude and longitude are not swapped."
            )
    elif feed and bus_routes:
        stops = [stop for stop in feed.stops.values() if stop.id not in feed.rail_stop_ids]
    builder: OneWayRoutes | TwoWayRoutes | UnroutedRoutes
    if isinstance(cars, EstimatedCars):
        builder = UnroutedRoutes(cars, bus_routes, settings)
    elif settings.preset == "paper":
        builder = OneWayRoutes(cars, stops, settings.max_stops)
    else:
        roads = cars.roads
        drawn = [each for route in bus_routes for each in route.patterns if not each.shape_is_straight]
        buses = Buses(roads, [roads.plane.to_metres(pattern.shape) for pattern in drawn])
        timing = fit_timing(today or bus_routes, buses, settings, notes)
        source = GivenStops(roads, stops, bus_routes) if stops else NewStops(roads)
        builder = TwoWayRoutes(cars, buses, source, timing, settings)
        kept = [
            replace(each, patterns=tuple(map(builder.redrawn, each.patterns))) if each.is_bus else each for each in kept
        ]
    routes = [laid for route in today for laid in builder.from_feed(route, notes)]
    routes += [laid for sketch in sketches for laid in builder.from_sketch(sketch, notes)]
    if not isinstance(builder, UnroutedRoutes):
        taken = {*(feed.route_ids if feed else ()), *(route.id for route in routes)}
        routes += _generate(builder, taken, settings, notes, advance)
    return kept + routes


def _generate(
    builder: OneWayRoutes | TwoWayRoutes, taken_ids: set[str], settings: Settings, notes: Notes, advance: Advance
) -> list[Route]:
    rng = np.random.default_rng(settings.seed)
    ids = iter(fresh_ids("N", taken_ids))
    routes: dict[frozenset[Stop] | tuple[Stop, ...], Route] = {}
    for patterns in islice(builder.skeletons(rng), _TRIES_PER_ROUTE * settings.generate):
        if patterns is None:
            continue
        key = patterns[0].stops if len(patterns) == 1 else frozenset(patterns[0].stops + patterns[1].stops)
        if key not in routes:
            routes[key] = Route(next(ids), patterns, "generated")
            advance(len(routes) / settings.generate, f"{len(routes)} routes")
        if len(routes) == settings.generate:
            break
    if len(routes) < settings.generate:
        notes.remark(
            f"Only {len(routes)} of {settings.generate} generated routes were distinct and within the limits on "
            "length, circuity and stop spacing."
        )
    return list(routes.values())
