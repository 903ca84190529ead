"""Several feeds as one. An id that an earlier feed has too gets its own feed's name in front."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import (
    IN_ANOTHER_FEED,
    Feed,
    Pattern,
    Route,
    ScheduledRun,
    Stop,
    Transfer,
)
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.lines.joining import Joining
from rlpp_gtfs.inputs.gtfs.lines.twice import without_runs_of
from rlpp_gtfs.inputs.gtfs.schedule import Schedule
from rlpp_gtfs.settings import Settings, rule_for


def read_schedules(paths: Sequence[Path], reading: Reading, settings: Settings) -> list[Schedule]:
    """Read each feed, with those of the planner's `lines` that are its own."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(
            "The same feed is given twice, which would double its service. Give each --gtfs once."
        )
    lines = settings.lines or {}
    taken: set[str] = set()

    def joining_of(path: Path, route_ids: Collection[str]) -> Joining:
        own_id = {new: old for old, new in _new_ids(path, route_ids, taken).items()}
        taken.update(own_id)
        given = {
            name: [own_id[route_id] for route_id in listed]
            for name, listed in lines.items()
            if listed and all(route_id in own_id for route_id in listed)
        }
        ruled = own_id.keys() & (settings.routes or {}).keys()
        rules = {own_id[route_id]: rule_for(settings, route_id) for route_id in ruled}
        return Joining(settings.join_routes, given, rules)

    schedules = [Schedule(path, reading, settings.day, partial(joining_of, path)) for path in paths]
    if schedules:
        _check_lines(lines, taken, schedules)
    return schedules


def _check_lines(
    lines: Mapping[str, Sequence[str]], route_ids: set[str], schedules: list[Schedule]
) -> None:
    placed = {line.name for schedule in schedules for line in schedule.lines.values()}
    seen: set[str] = set()
    for name, listed in lines.items():
        for route_id in listed:
            if route_id not in route_ids:
                raise InputError(
                    f"The setting `lines` puts route {route_id!r} in line {name!r}, and there is "
                    "no such route. Give a route_id of the feed."
                )
            if route_id in seen:
                raise InputError(f"The setting `lines` lists route {route_id!r} twice. Keep one.")
            seen.add(route_id)
    for name, listed in lines.items():
        if listed and name not in placed:
            raise InputError(
                f"The setting `lines` gives line {name!r} routes of several feeds. "
                "Make a line of each feed's."
            )


def all_places(schedules: list[Schedule]) -> dict[str, Stop]:
    """Return the stops and stations of all the feeds, by the ids that they have once merged."""
    places: dict[str, Stop] = {}
    for schedule in schedules:
        new_id = _new_ids(schedule.path, schedule.places, places)
        places |= {new_id[old]: place for old, place in schedule.places.items()}
    return places


class _NewIds(NamedTuple):
    """A later feed's ids once it is merged. Its blocks and trips all get the `prefix`."""

    stops: dict[str, str]
    routes: dict[str, str]
    agencies: dict[str, str]
    prefix: str


def merge_feeds(schedules: list[Schedule], feeds: list[Feed], notes: Notes) -> Feed:
    """Return the service of several feeds on their shared day."""
    merged = feeds[0]
    for position in range(1, len(feeds)):
        schedule = schedules[position]
        _check_time_zones(schedules[0], schedule)
        ids = _NewIds(
            stops=_new_ids(schedule.path, schedule.places, all_places(schedules[:position])),
            routes=_new_ids(schedule.path, feeds[position].route_ids, merged.route_ids),
            agencies=_new_ids(schedule.path, _agency_ids(feeds[position]), _agency_ids(merged)),
            prefix=f"feed {position + 1}:",
        )
        tables = ids.stops, ids.routes, ids.agencies
        renamed = sum(old != new for table in tables for old, new in table.items())
        if renamed:
            notes.remark(
                f"{schedule.path}: {renamed:,} ids are in an earlier feed too, "
                f"so they start with {_label(schedule.path)!r}."
            )
        feed = _renamed(feeds[position], ids)
        routes = without_runs_of(merged.routes, feed.routes)
        num_repeats = _num_runs(feed.routes) - _num_runs(routes)
        notes.drop("feed departures", "are in an earlier feed too", num_repeats)
        merged = Feed(
            date=merged.date,
            agencies=merged.agencies + feed.agencies,
            routes=merged.routes + routes,
            stops=merged.stops | feed.stops,
            route_ids=merged.route_ids | feed.route_ids,
            short_names=merged.short_names | feed.short_names,
            rail_stop_ids=merged.rail_stop_ids | feed.rail_stop_ids,
            transfers=merged.transfers + feed.transfers,
        )
    return merged


def _num_runs(routes: Iterable[Route]) -> int:
    return sum(len(pattern.timetable) for route in routes for pattern in route.patterns)


def _check_time_zones(first: Schedule, other: Schedule) -> None:
    expected = first.agencies[0].timezone
    found = other.agencies[0].timezone
    if found != expected:
        raise InputError(
            f"{other.path}: its time zone is {found}, and that of {first.path} is {expected}. "
            "One feed has one time zone, so give them the same in agency.txt."
        )


def _agency_ids(feed: Feed) -> list[str]:
    return [agency.id for agency in feed.agencies]


def _renamed(feed: Feed, ids: _NewIds) -> Feed:
    """Return a feed under its new ids."""
    stops = {old: replace(stop, id=ids.stops[old]) for old, stop in feed.stops.items()}

    def renamed_run(run: ScheduledRun) -> ScheduledRun:
        return run._replace(
            block_id=ids.prefix + run.block_id if run.block_id else "",
            route_id=ids.routes[run.route_id],
            trip_id=ids.prefix + run.trip_id,
            in_seat=tuple((ids.prefix + trip_id, stays) for trip_id, stays in run.in_seat),
        )

    def renamed_pattern(pattern: Pattern) -> Pattern:
        return replace(
            pattern,
            stops=tuple(stops[stop.id] for stop in pattern.stops),
            timetable=tuple(map(renamed_run, pattern.timetable)),
        )

    def renamed_route(route: Route) -> Route:
        return replace(
            route,
            id=ids.routes[route.id],
            joined_ids=tuple(ids.routes[route_id] for route_id in route.joined_ids),
            agency_id=ids.agencies[route.agency_id],
            patterns=tuple(map(renamed_pattern, route.patterns)),
        )

    def renamed_transfer(transfer: Transfer) -> Transfer:
        return transfer._replace(
            from_stop=ids.stops[transfer.from_stop],
            to_stop=ids.stops[transfer.to_stop],
            from_route=ids.routes.get(transfer.from_route, ""),
            to_route=ids.routes.get(transfer.to_route, ""),
        )

    return replace(
        feed,
        agencies=tuple(replace(agency, id=ids.agencies[agency.id]) for agency in feed.agencies),
        routes=tuple(map(renamed_route, feed.routes)),
        stops={stop.id: stop for stop in stops.values()},
        route_ids=frozenset(ids.routes.values()),
        rail_stop_ids=frozenset(ids.stops[old] for old in feed.rail_stop_ids),
        transfers=tuple(map(renamed_transfer, feed.transfers)),
    )


def only_first_replanned(feed: Feed, schedules: list[Schedule]) -> Feed:
    """Return feeds in which only the first one's routes can change, as a plan is merged into it."""
    own = set(schedules[0].route_ids)
    if len(schedules) > 1 and not any(route.is_bus and route.id in own for route in feed.routes):
        raise InputError(
            f"{schedules[0].path}: has no bus in the window. "
            "With --merge, give the bus agency's feed first."
        )
    routes = (
        route if route.id in own else replace(route, kept_because=IN_ANOTHER_FEED)
        for route in feed.routes
    )
    return replace(feed, routes=tuple(routes))


def _label(path: Path) -> str:
    return f"{path.resolve().stem}:"


def _new_ids(path: Path, own: Iterable[str], earlier: Iterable[str]) -> dict[str, str]:
    new_ids = {old: old for old in own}
    clashing = set(earlier)
    taken = clashing | set(new_ids)
    for old in sorted(clashing & set(new_ids)):
        while new_ids[old] in taken:
            new_ids[old] = _label(path) + new_ids[old]
        taken.add(new_ids[old])
    return new_ids
