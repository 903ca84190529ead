"""The transit schedule and its vehicles."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.city.transit import Stop, lonlat_of, mode_of
from rlpp_gtfs.evaluation.results import PeriodResult
from rlpp_gtfs.outputs.matsim.coordinates import Projection
from rlpp_gtfs.outputs.matsim.mapping import LinkMapper, Way
from rlpp_gtfs.outputs.matsim.markup import SCHEMAS, tag, write_document
from rlpp_gtfs.service.network import PatternService, RouteService

Fleet = dict[str, tuple[str, int]]
"""Each vehicle's mode and places, by its id."""
_SEATED_SHARE = 0.5
_BUS_LENGTH_M, _TRAIN_LENGTH_M = 12, 60


def write_schedule(
    path: Path, periods: Sequence[PeriodResult], mapper: LinkMapper, projection: Projection
) -> Fleet:
    """Write a line for each route, with the route's id, and return the vehicles that its departures name."""
    by_route: dict[str, list[tuple[str, RouteService]]] = {}
    for period in periods:
        for service in period.plan.network.services:
            by_route.setdefault(service.route.id, []).append((period.name, service))
    lines, fleet, facilities = [], Fleet(), dict[str, tuple[Stop, str]]()
    for route_id, services in by_route.items():
        route, number = services[0][1].route, 0
        lines.append(
            tag("transitLine", False, id=route_id, name=route.long_name or route.short_name)
        )
        for name, service in services:
            patterns = list(
                {served.pattern.stops: served.pattern for served in service.patterns}.values()
            )
            ways = dict(
                zip(
                    (each.stops for each in patterns),
                    mapper.ways(service.route, patterns),
                    strict=True,
                )
            )
            for served in service.patterns:
                number += 1
                vehicles = [
                    ":".join(filter(None, (each.block.route_id, name, str(each.block.number + 1))))
                    for each in served.runs
                ]
                fleet |= dict.fromkeys(
                    vehicles, (mode_of(route.route_type), served.capacity // len(served.runs))
                )
                way, mode = ways[served.pattern.stops], mode_of(route.route_type)
                lines += _transit_route(
                    f"{route_id}:{number}", mode, served, way, vehicles, facilities
                )
        lines.append("</transitLine>")
    xy = projection.project(lonlat_of(stop for stop, _ in facilities.values())).tolist()
    stops = [
        tag(
            "stopFacility",
            id=name,
            x=x,
            y=y,
            linkRefId=link,
            name=stop.name,
            stopAreaId=stop.id,
            isBlocking="false",
        )
        for (name, (stop, link)), (x, y) in zip(facilities.items(), xy, strict=True)
    ]
    write_document(
        path,
        "transitSchedule",
        2,
        projection.name,
        ["<transitStops>", *stops, "</transitStops>", *lines],
    )
    return fleet


def write_vehicles(path: Path, fleet: Fleet, version: int) -> None:
    """Write the vehicles, with a type for each mode and size."""
    location = f"{SCHEMAS} {SCHEMAS}/vehicleDefinitions_v{version}.0.xsd"
    spaces = {
        "xmlns": SCHEMAS,
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:schemaLocation": location,
    }
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', tag("vehicleDefinitions", False, **spaces)]
    for mode, places in sorted(set(fleet.values())):
        seats = max(round(_SEATED_SHARE * places), 1)
        capacity = tag("capacity", seats=seats, standingRoomInPersons=places - seats)
        if version == 1:
            capacity = f"<capacity>{tag('seats', persons=seats)}{tag('standingRoom', persons=places - seats)}</capacity>"
        length = tag(
            "length", meter=_TRAIN_LENGTH_M if mode in ("rail", "metro", "tram") else _BUS_LENGTH_M
        )
        driving = tag("networkMode", networkMode="car") * (version == 2)  # version 1 implies it
        lines.append(
            f"{tag('vehicleType', False, id=f'{mode}-{places}')}{capacity}{length}{driving}</vehicleType>"
        )
    lines += [
        tag("vehicle", id=name, type=f"{mode}-{places}") for name, (mode, places) in fleet.items()
    ]
    path.write_text(
        "\n".join([*lines, "</vehicleDefinitions>", ""]), encoding="utf-8", newline="\n"
    )


def _transit_route(
    name: str,
    mode: str,
    served: PatternService,
    way: Way,
    vehicles: list[str],
    facilities: dict[str, tuple[Stop, str]],
) -> Iterator[str]:
    """Yield one run. A stop belongs to one link in MATSim, so it has a facility for each link that it is served on."""
    yield f"{tag('transitRoute', False, id=name)}<transportMode>{mode}</transportMode>\n<routeProfile>"
    for stop, link, elapsed_s in zip(
        served.pattern.stops, way.stop_links, served.pattern.elapsed_s.tolist(), strict=True
    ):
        facility, offset = f"{stop.id}.link:{link}", format_time(round(elapsed_s))
        facilities[facility] = stop, link
        yield tag(
            "stop",
            refId=facility,
            arrivalOffset=offset,
            departureOffset=offset,
            awaitDeparture="true",
        )
    yield f"</routeProfile>\n<route>{''.join(tag('link', refId=link) for link in way.links)}</route>\n<departures>"
    for number, (departure, vehicle) in enumerate(zip(served.runs, vehicles, strict=True), 1):
        yield tag(
            "departure",
            id=f"{name}.{number}",
            departureTime=format_time(departure.start_s),
            vehicleRefId=vehicle,
        )
    yield "</departures></transitRoute>"
