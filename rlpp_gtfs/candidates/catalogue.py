"""The routes that are given, today's and the user's, laid on the roads."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from rlpp_gtfs.candidates.one_way import OneWayRoutes
from rlpp_gtfs.candidates.stops import GivenStops, NewStops, spacing_like
from rlpp_gtfs.candidates.timing import fit_timing
from rlpp_gtfs.candidates.today import Coverage
from rlpp_gtfs.candidates.two_way import TwoWayRoutes
from rlpp_gtfs.candidates.unrouted import UnroutedRoutes
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Feed, Route, Sketch, Stop, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.routing.bus_paths.buses import Buses
from rlpp_gtfs.routing.driving.cars import AnyCars, Cars
from rlpp_gtfs.settings import Settings

Builder = OneWayRoutes | TwoWayRoutes | UnroutedRoutes


class Today(NamedTuple):
    """Today's routes with all their patterns: those `kept` as they are, and those in the budget."""

    kept: list[Route]
    replanned: list[Route]


class Catalogue:
    """Lays each given route once, by the `builder` that suits the preset. `own` are the user's."""

    def __init__(
        self,
        feed: Feed | None,
        sketches: Sequence[Sketch],
        stops: Sequence[Stop],
        cars: AnyCars,
        settings: Settings,
    ) -> None:
        self.feed = feed
        self.notes = Notes()
        self.builder = _builder(feed, stops, cars, settings, self.notes)
        self.own = [
            laid for sketch in sketches for laid in self.builder.from_sketch(sketch, self.notes)
        ]
        self._laid: dict[tuple[str, str], list[Route]] = {}

    def today(self, reason_to_keep: Callable[[Route], str]) -> Today:
        """Return today's routes."""
        today = Today(kept=[], replanned=[])
        for route in self.feed.routes if self.feed else ():
            kept_because = reason_to_keep(route)
            key = route.id, kept_because
            if key not in self._laid:
                self._laid[key] = self._lay(route, kept_because)
            laid = self._laid[key]
            if laid[0].kept_because:
                today.kept.extend(laid)
            else:
                today.replanned.extend(laid)
        return today

    def _lay(self, route: Route, kept_because: str) -> list[Route]:
        if not kept_because:
            laid = list(self.builder.from_feed(route))
            return laid or [replace(route, kept_because="leaves the road network")]
        if route.is_bus and isinstance(self.builder, TwoWayRoutes):
            route = replace(route, patterns=tuple(map(self.builder.redrawn, route.patterns)))
        return [replace(route, kept_because=kept_because)]


def _builder(
    feed: Feed | None, stops: Sequence[Stop], cars: AnyCars, settings: Settings, notes: Notes
) -> Builder:
    """Return a builder whose generated routes call at `stops`, or else at the feed's."""
    bus_routes = [route for route in feed.routes if route.is_bus] if feed else []
    if stops:
        _check_given_stops(stops, cars, notes)
    elif feed and bus_routes:
        stops = [stop for stop in feed.stops.values() if stop.id not in feed.rail_stop_ids]
    if not isinstance(cars, Cars):
        return UnroutedRoutes(cars, bus_routes, settings)
    if settings.preset == "paper":
        return OneWayRoutes(cars, stops, settings.max_stops)
    return _two_way_builder(bus_routes, stops, cars, settings, notes)


def _check_given_stops(stops: Sequence[Stop], cars: AnyCars, notes: Notes) -> None:
    off_roads = (cars.snap(lonlat_of(stops)).offset_m > cars.reach_m).sum()
    reach = f"{cars.reach_m:g} m"
    notes.drop("stops given with --stops", f"lie over {reach} from the network", off_roads)
    if len(stops) - off_roads < 2:
        raise InputError(
            f"Fewer than two of the stops given with --stops lie within {reach} of "
            f"{cars.surroundings}. Check that they cover the same place, and that latitude and "
            "longitude are not swapped."
        )


def _two_way_builder(
    today: list[Route], stops: Sequence[Stop], cars: Cars, settings: Settings, notes: Notes
) -> TwoWayRoutes:
    roads = cars.roads
    shapes = [
        roads.plane.to_metres(pattern.shape)
        for route in today
        for pattern in route.patterns
        if not pattern.trace.is_straight
    ]
    buses = Buses(roads, shapes)
    # Where a feed times only the ends of a trip, a route from the suburbs would lend their pace to
    # the centre.
    on_roads = Coverage(cars, None, settings.max_outside_share)
    local = [route for route in today if not on_roads.reason_to_keep(route)]
    timing = fit_timing(local or today, buses, settings, notes)
    stop_source = GivenStops(roads, stops, today) if stops else NewStops(roads)
    spacing_m = settings.stop_spacing_m or spacing_like(local)
    return TwoWayRoutes(cars, buses, stop_source, timing, spacing_m, settings)
