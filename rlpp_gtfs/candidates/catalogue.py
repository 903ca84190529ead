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
from rlpp_gtfs.routing.buses import Buses
from rlpp_gtfs.routing.cars import AnyCars, Cars
from rlpp_gtfs.settings import Settings

Builder = OneWayRoutes | TwoWayRoutes | UnroutedRoutes


class Today(NamedTuple):
    """Today's routes with all their patterns: those that are `kept` as they are, and those inside the budget."""

    kept: list[Route]
    replanned: list[Route]


class Catalogue:
    """Lays each given route once, by the `builder` that suits the preset. `own` are the user's routes."""

    def __init__(
        self,
        feed: Feed | None,
        sketches: Sequence[Sketch],
        stops: Sequence[Stop],
        cars: AnyCars,
        settings: Settings,
    ) -> None:
        self.feed, self.notes = feed, Notes()
        self.builder = _builder(feed, stops, cars, settings, self.notes)
        self.own = [
            laid for sketch in sketches for laid in self.builder.from_sketch(sketch, self.notes)
        ]
        self._laid: dict[tuple[str, str], list[Route]] = {}

    def today(self, reason_to_keep: Callable[[Route], str]) -> Today:
        """Return today's routes."""
        today = Today([], [])
        for route in self.feed.routes if self.feed else ():
            key = route.id, reason_to_keep(route)
            if key not in self._laid:
                self._laid[key] = self._lay(route, key[1])
            (today.kept if self._laid[key][0].kept_because else today.replanned).extend(
                self._laid[key]
            )
        return today

    def _lay(self, route: Route, kept_because: str) -> list[Route]:
        if not kept_because:
            return list(self.builder.from_feed(route)) or [
                replace(route, kept_because="leaves the road network")
            ]
        if route.is_bus and isinstance(self.builder, TwoWayRoutes):
            route = replace(route, patterns=tuple(map(self.builder.redrawn, route.patterns)))
        return [replace(route, kept_because=kept_because)]


def _builder(
    feed: Feed | None, stops: Sequence[Stop], cars: AnyCars, settings: Settings, notes: Notes
) -> Builder:
    """Return a builder whose generated routes call at `stops`, or else at the feed's."""
    bus_routes = [route for route in (feed.routes if feed else ()) if route.is_bus]
    if stops:
        off_roads = (cars.snap(lonlat_of(stops)).offset_m > cars.reach_m).sum()
        notes.drop(
            "stops given with --stops", f"lie over {cars.reach_m:g} m from the network", off_roads
        )
        if len(stops) - off_roads < 2:
            raise InputError(
                f"Fewer than two of the stops given with --stops lie within {cars.reach_m:g} m of {cars.surroundings}. "
                "Check that they cover the same place, and that latitude and longitude are not swapped."
            )
    elif feed and bus_routes:
        stops = [stop for stop in feed.stops.values() if stop.id not in feed.rail_stop_ids]
    if not isinstance(cars, Cars):
        return UnroutedRoutes(cars, bus_routes, settings)
    if settings.preset == "paper":
        return OneWayRoutes(cars, stops, settings.max_stops)
    roads, on_roads = cars.roads, Coverage(cars, None, settings.max_outside_share)
    drawn = [each for route in bus_routes for each in route.patterns if not each.shape_is_straight]
    buses = Buses(roads, [roads.plane.to_metres(pattern.shape) for pattern in drawn])
    # Where a feed times only the ends of a trip, a route from the suburbs would lend their pace to the centre.
    local = [route for route in bus_routes if not on_roads.reason_to_keep(route)]
    source = GivenStops(roads, stops, bus_routes) if stops else NewStops(roads)
    timing = fit_timing(local or bus_routes, buses, settings, notes)
    return TwoWayRoutes(
        cars, buses, source, timing, settings.stop_spacing_m or spacing_like(local), settings
    )
