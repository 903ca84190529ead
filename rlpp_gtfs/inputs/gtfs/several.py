"""Several feeds as one. An id that an earlier feed has too gets its own feed's name in front."""

from collections.abc import Iterable
from dataclasses import replace

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import IN_ANOTHER_FEED, Feed, Stop
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.gtfs.schedule import Schedule


def all_places(schedules: list[Schedule]) -> dict[str, Stop]:
    """Return the stops and stations of all the feeds, by the ids that they have once merged."""
    places: dict[str, Stop] = {}
    for schedule in schedules:
        new_id = _new_ids(schedule, schedule.places, places)
        places |= {new_id[old]: place for old, place in schedule.places.items()}
    return places


def merge_feeds(schedules: list[Schedule], feeds: list[Feed], notes: Notes) -> Feed:
    """Return the service of several feeds on their shared day."""
    merged = feeds[0]
    for position, (schedule, feed) in enumerate(zip(schedules[1:], feeds[1:], strict=True), 1):
        zones = merged.agencies[0].timezone, feed.agencies[0].timezone
        if zones[0] != zones[1]:
            raise InputError(
                f"{schedule.path}: its time zone is {zones[1]}, and that of {schedules[0].path} is {zones[0]}. "
                "One feed has one time zone, so give them the same in agency.txt."
            )
        stop_id = _new_ids(schedule, schedule.places, all_places(schedules[:position]))
        route_id = _new_ids(schedule, feed.route_ids, merged.route_ids)
        agency_id = _new_ids(
            schedule, (each.id for each in feed.agencies), (each.id for each in merged.agencies)
        )
        renamed = sum(
            old != new for ids in (stop_id, route_id, agency_id) for old, new in ids.items()
        )
        if renamed:
            notes.remark(
                f"{schedule.path}: {renamed:,} ids are in an earlier feed too, so they start with {_label(schedule)!r}."
            )
        stops = {old: replace(stop, id=stop_id[old]) for old, stop in feed.stops.items()}
        routes = (
            replace(
                route,
                id=route_id[route.id],
                agency_id=agency_id[route.agency_id],
                patterns=tuple(
                    replace(each, stops=tuple(stops[stop.id] for stop in each.stops))
                    for each in route.patterns
                ),
            )
            for route in feed.routes
        )
        merged = Feed(
            date=merged.date,
            agencies=(
                *merged.agencies,
                *(replace(agency, id=agency_id[agency.id]) for agency in feed.agencies),
            ),
            routes=(*merged.routes, *routes),
            stops=merged.stops | {stop.id: stop for stop in stops.values()},
            route_ids=merged.route_ids | set(route_id.values()),
            short_names=merged.short_names | feed.short_names,
            rail_stop_ids=merged.rail_stop_ids | {stop_id[old] for old in feed.rail_stop_ids},
        )
    return merged


def only_first_replanned(feed: Feed, schedules: list[Schedule]) -> Feed:
    """Return merged feeds in which only the first one's routes can change, as a plan is merged into that one."""
    own = set(schedules[0].tables["routes"].text("route_id"))
    if len(schedules) > 1 and not any(route.is_bus and route.id in own for route in feed.routes):
        raise InputError(
            f"{schedules[0].path}: has no bus in the window. With --merge, give the bus agency's feed first."
        )
    routes = (
        route if route.id in own else replace(route, kept_because=IN_ANOTHER_FEED)
        for route in feed.routes
    )
    return replace(feed, routes=tuple(routes))


def _label(schedule: Schedule) -> str:
    return f"{schedule.path.resolve().stem}:"


def _new_ids(schedule: Schedule, own: Iterable[str], earlier: Iterable[str]) -> dict[str, str]:
    new_ids, clashing = {old: old for old in own}, set(earlier)
    taken = clashing | set(new_ids)
    for old in sorted(clashing & set(new_ids)):
        while new_ids[old] in taken:
            new_ids[old] = _label(schedule) + new_ids[old]
        taken.add(new_ids[old])
    return new_ids
