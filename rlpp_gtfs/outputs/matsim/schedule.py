"""The transit schedule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.city.transit import Route, Stop, lonlat_of, mode_of
from rlpp_gtfs.evaluation.results import PeriodResult
from rlpp_gtfs.outputs.matsim.coordinates import Projection
from rlpp_gtfs.outputs.matsim.departures import Departure, Departures, Profile
from rlpp_gtfs.outputs.matsim.mapping import LinkMapper, Way
from rlpp_gtfs.outputs.matsim.markup import start_tag, tag, write_document
from rlpp_gtfs.outputs.matsim.vehicles import VehicleType
from rlpp_gtfs.service.network import Block, PatternService, RouteService


def write_schedule(
    path: Path, periods: Sequence[PeriodResult], mapper: LinkMapper, projection: Projection
) -> dict[str, VehicleType]:
    """Write a line for each route, under its id, and return the vehicles that it names."""
    by_route = defaultdict(list)
    for period in periods:
        departures = Departures(period, periods)
        for service in period.plan.network.services:
            by_route[service.route.id].append((departures, service))
    schedule = _Schedule(mapper, periods)
    lines = [text for services in by_route.values() for text in schedule.transit_line(services)]
    stops = ["<transitStops>", *schedule.stop_facilities(projection), "</transitStops>"]
    write_document(path, "transitSchedule", 2, projection.name, stops + lines)
    return schedule.fleet


class _Schedule:
    """Turns routes into XML, and gathers the `fleet` and the stop facilities that they name.

    A stop belongs to one link in MATSim, so it has a facility for each link that it is served on.
    """

    def __init__(self, mapper: LinkMapper, periods: Sequence[PeriodResult]) -> None:
        self.fleet: dict[str, VehicleType] = {}
        self._mapper = mapper
        self._facilities: dict[str, tuple[Stop, str]] = {}
        self._routes_of: dict[tuple[str, Block], set[str]] = defaultdict(set)
        for period in periods:
            for service, served in period.plan.network.pattern_services():
                for run in served.runs:
                    self._routes_of[period.name, run.block].add(service.route.id)

    def transit_line(self, services: list[tuple[Departures, RouteService]]) -> Iterator[str]:
        """Yield the line of one route, given its service in each period."""
        route = services[0][1].route
        mode = mode_of(route.route_type)
        yield start_tag("transitLine", id=route.id, name=route.long_name or route.short_name)
        names = (f"{route.id}:{number}" for number in count(1))
        for period, service in services:
            for served, way in self._ways(service):
                kind = VehicleType(mode, served.capacity // len(served.runs))
                for profile, departures in period.by_profile(served).items():
                    name = next(names)
                    yield start_tag("transitRoute", id=name)
                    yield f"<transportMode>{mode}</transportMode>"
                    yield from self._stops_and_links(served.pattern.stops, profile, way)
                    yield "<departures>"
                    for number, departure in enumerate(departures, 1):
                        vehicle = self._vehicle(period.period_name, departure, route, way)
                        # A block may serve routes of different sizes, and takes the largest.
                        self.fleet[vehicle] = max(kind, self.fleet.get(vehicle, kind))
                        yield tag(
                            "departure",
                            id=f"{name}.{number}",
                            departureTime=format_time(departure.start_s),
                            vehicleRefId=vehicle,
                        )
                    yield "</departures></transitRoute>"
        yield "</transitLine>"

    def stop_facilities(self, projection: Projection) -> Iterator[str]:
        """Yield the facilities that the lines so far call at."""
        places = projection.project(lonlat_of(stop for stop, _ in self._facilities.values()))
        for (name, (stop, link)), xy in zip(self._facilities.items(), places.tolist(), strict=True):
            yield tag(
                "stopFacility",
                id=name,
                x=xy[0],
                y=xy[1],
                linkRefId=link,
                name=stop.name,
                stopAreaId=stop.id,
                isBlocking="false",
            )

    def _ways(self, service: RouteService) -> list[tuple[PatternService, Way]]:
        """Return the way over the links of each pattern that has runs."""
        running = [served for served in service.patterns if served.runs]
        patterns = {served.pattern.stops: served.pattern for served in running}
        found = self._mapper.ways(service.route, list(patterns.values())) if running else []
        ways = dict(zip(patterns, found, strict=True))
        return [(served, ways[served.pattern.stops]) for served in running]

    def _stops_and_links(self, stops: Sequence[Stop], profile: Profile, way: Way) -> Iterator[str]:
        yield "<routeProfile>"
        calls = zip(stops, way.stop_links, profile.arrival_s, profile.departure_s, strict=True)
        for stop, link, arrival_s, departure_s in calls:
            facility = f"{stop.id}.link:{link}"
            self._facilities[facility] = stop, link
            yield tag(
                "stop",
                refId=facility,
                arrivalOffset=format_time(arrival_s),
                departureOffset=format_time(departure_s),
                awaitDeparture="true",
            )
        yield "</routeProfile>"
        yield f"<route>{''.join(tag('link', refId=link) for link in way.links)}</route>"

    def _vehicle(self, period: str, departure: Departure, route: Route, way: Way) -> str:
        """Return the id of a departure's vehicle.

        No link leads off a route's own straight links, so there a block that also serves other
        routes needs another vehicle.
        """
        block = departure.block
        parts = [block.route_id, period, str(block.number + 1)]
        if not way.is_on_roads and len(self._routes_of[period, block]) > 1:
            parts.append(f"on-{route.id}")
        if departure.repeat:
            side = "before" if departure.repeat < 0 else "after"
            parts.append(f"{side}-{abs(departure.repeat)}")
        return ":".join(filter(None, parts))
