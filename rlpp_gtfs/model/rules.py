"""The planner's hand: routes that are locked or forbidden, and caps on the number of lines."""

import difflib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rlpp_gtfs.candidates.catalogue import Catalogue, Today
from rlpp_gtfs.candidates.today import regular
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.lines import Group, Line, departures_at, least_departures, menu, todays_groups
from rlpp_gtfs.settings import Settings, rule_for


def ruled_reason(
    route: Route, reason_to_keep: str, window: Window, settings: Settings, notes: Notes
) -> str:
    """Return why one of today's routes is kept. One whose service breaks its rule is replanned wherever it lies."""
    if not reason_to_keep or _obeys(route, window, settings):
        return reason_to_keep
    if route.kept_because or not route.is_bus:
        raise InputError(
            f"Route {route.id} keeps its service ({reason_to_keep}). Remove its rule, or lock it."
        )
    notes.remark(
        f"Route {route.id} {reason_to_keep}, but its rule brings it inside the budget. Its riders are undercounted."
    )
    return ""


def given_groups(
    today: Today, own: Sequence[Route], window: Window, settings: Settings
) -> list[Group]:
    """Return the lines on offer from today's routes and the user's."""
    groups = [group for route in today.kept for group in todays_groups(route, window, settings)]
    for route in (*today.replanned, *own):
        rule = rule_for(settings, route.id)
        if rule.lock and route.source != "feed":
            raise InputError(
                f"Route {route.id} does not run today, so it cannot be locked. Give it a headway_min."
            )
        if rule.lock:
            groups += todays_groups(route, window, settings)
        elif not rule.forbid:
            groups.append(menu(regular(route), window, settings))
    return groups


def check_route_ids(
    catalogue: Catalogue, window: Window, settings: Settings, notes: Notes, *, strict: bool
) -> None:
    """Refuse a rule for a route that does not exist, if `strict`, and remark on one that has no effect."""
    feed = catalogue.feed
    running = [*(feed.routes if feed else ()), *catalogue.own]
    known = {*(feed.route_ids if feed else ()), *(route.id for route in running)}
    for route_id in settings.routes or ():
        if strict and route_id not in known:
            named = sorted({route.id for route in running if route.short_name == route_id})
            close = " and ".join(
                map(repr, named or difflib.get_close_matches(route_id, sorted(known), n=1))
            )
            hint = (
                f"Did you mean {close}?"
                if close
                else "Give a route_id of the feed or of --candidates."
            )
            raise InputError(
                f"The settings have a rule for route {route_id!r}, and there is no such route. {hint}"
            )
        if all(route.id != route_id for route in running):
            notes.remark(
                f"Route {route_id} does not run in {window}, so its rule has no effect there."
            )


def caps(lines: Sequence[Line], settings: Settings) -> tuple[Array, Array]:
    """Return for each cap which lines count towards it, and how many routes it leaves beside the required ones."""
    paid = np.array([line.cost > 0 for line in lines], bool)
    required = np.array([line.required for line in lines], bool)
    is_new = np.array([line.route.source != "feed" for line in lines], bool)
    rows, limits = [], []
    for name, counted in ("max_lines", paid), ("max_new_routes", paid & is_new):
        if (limit := getattr(settings, name)) is not None:
            taken = int((counted & required).sum())
            if taken > limit:
                raise InputError(
                    f"{name} is {limit}, and the rules make {taken} such routes run. Raise it, or drop rules."
                )
            rows.append(counted & ~required)
            limits.append(limit - taken)
    return np.array(rows, bool).reshape(len(rows), len(lines)), np.array(limits, np.int64)


def check_caps(groups: Sequence[Group], settings: Settings) -> None:
    """Refuse caps that the required routes alone break."""
    caps([line for group in groups for line in group], settings)


def today_obeys(today: Today, own: Sequence[Route], window: Window, settings: Settings) -> bool:
    """Return whether today's network keeps all the rules, so that it is a plan itself."""
    if any(
        (rule := rule_for(settings, route.id)).sets_service and not rule.forbid for route in own
    ):
        return False
    is_capped = settings.max_lines is not None and len(today.replanned) > settings.max_lines
    return not is_capped and all(_obeys(route, window, settings) for route in today.replanned)


def _obeys(route: Route, window: Window, settings: Settings) -> bool:
    """Return whether a route's service today is as its rule wants it."""
    rule, departures = rule_for(settings, route.id), Counter[int]()
    for pattern in route.patterns:
        departures[pattern.direction] += pattern.departures_today
    if rule.headway_min:
        return set(departures.values()) == {departures_at(rule.headway_min, window)}
    if rule.max_headway_min:
        return min(departures.values()) >= least_departures(rule.max_headway_min, window)
    return not rule.forbid
