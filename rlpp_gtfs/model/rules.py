"""The planner's hand: routes that are locked or forbidden, and caps on the number of lines."""

import difflib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rlpp_gtfs.candidates.catalogue import Today
from rlpp_gtfs.candidates.today import regular
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Feed, Route
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.lines import (
    Line,
    LineMenu,
    departures_at,
    least_departures,
    menu_of,
    todays_menus,
)
from rlpp_gtfs.service.route_rules import rule_of
from rlpp_gtfs.settings import Settings


def ruled_reason(
    route: Route, reason_to_keep: str, window: Window, settings: Settings, notes: Notes
) -> str:
    """Return why one of today's routes is kept. One that breaks its rule is replanned anyway."""
    if not reason_to_keep or obeys(route, window, settings):
        return reason_to_keep
    if route.kept_because or not route.is_bus:
        raise InputError(
            f"Route {route.id} keeps its service ({reason_to_keep}). Remove its rule, or lock it."
        )
    notes.remark(
        f"Route {route.id} {reason_to_keep}, but its rule brings it inside the budget. "
        "Its riders are undercounted."
    )
    return ""


def given_menus(
    today: Today, own: Sequence[Route], window: Window, settings: Settings
) -> list[LineMenu]:
    """Return the lines on offer from today's routes and the user's."""
    menus = [menu for route in today.kept for menu in todays_menus(route, window, settings)]
    for route in (*today.replanned, *own):
        rule = rule_of(route, settings)
        if rule.lock and route.source != "feed":
            raise InputError(
                f"Route {route.id} does not run today, so it cannot be locked. "
                "Give it a headway_min."
            )
        if rule.lock:
            menus += todays_menus(route, window, settings)
        elif not rule.forbid:
            menus.append(menu_of(regular(route), window, settings))
    return menus


def check_route_ids(
    feed: Feed | None,
    own: Sequence[Route],
    window: Window,
    settings: Settings,
    notes: Notes,
    *,
    strict: bool,
) -> None:
    """Refuse a rule for an unknown route, if `strict`, and remark on one that has no effect."""
    running = [*(feed.routes if feed else ()), *own]
    running_ids = {route_id for route in running for route_id in route.feed_ids}
    known = running_ids | (feed.route_ids if feed else frozenset())
    for route_id in settings.routes or ():
        if strict and route_id not in known:
            raise InputError(
                f"The settings have a rule for route {route_id!r}, and there is no such route. "
                + _hint(route_id, running, known)
            )
        if route_id not in running_ids:
            notes.remark(
                f"Route {route_id} does not run in {window}, so its rule has no effect there."
            )


def _hint(unknown_id: str, running: Sequence[Route], known: set[str]) -> str:
    """Suggest the routes that have this as their name, or else the most similar id."""
    meant = sorted({route.id for route in running if route.short_name == unknown_id})
    meant = meant or difflib.get_close_matches(unknown_id, sorted(known), n=1)
    if meant:
        return f"Did you mean {' and '.join(map(repr, meant))}?"
    return "Give a route_id of the feed or of --candidates."


def caps(lines: Sequence[Line], settings: Settings) -> tuple[Array, Array]:
    """Return for each cap the lines that count towards it, and what the required ones leave."""
    paid = np.array([line.cost > 0 for line in lines], bool)
    required = np.array([line.required for line in lines], bool)
    is_new = np.array([line.route.source != "feed" for line in lines], bool)
    rows, limits = [], []
    for name, counted in ("max_lines", paid), ("max_new_routes", paid & is_new):
        limit = getattr(settings, name)
        if limit is None:
            continue
        taken = int((counted & required).sum())
        if taken > limit:
            raise InputError(
                f"{name} is {limit}, and the rules make {taken} such routes run. "
                "Raise it, or drop rules."
            )
        rows.append(counted & ~required)
        limits.append(limit - taken)
    return np.array(rows, bool).reshape(len(rows), len(lines)), np.array(limits, np.int64)


def check_caps(menus: Sequence[LineMenu], settings: Settings) -> None:
    """Refuse caps that the required routes alone break."""
    caps([line for menu in menus for line in menu], settings)


def today_obeys(today: Today, own: Sequence[Route], window: Window, settings: Settings) -> bool:
    """Return whether today's network keeps all the rules, so that it is a plan itself."""
    own_rules = [rule_of(route, settings) for route in own]
    if any(rule.sets_service and not rule.forbid for rule in own_rules):
        return False
    is_capped = settings.max_lines is not None and len(today.replanned) > settings.max_lines
    return not is_capped and all(obeys(route, window, settings) for route in today.replanned)


def obeys(route: Route, window: Window, settings: Settings) -> bool:
    """Return whether a route's service today is as its rule wants it."""
    rule = rule_of(route, settings)
    departures = Counter[int]()
    for pattern in route.patterns:
        departures[pattern.direction] += pattern.departures_today
    if rule.headway_min:
        return set(departures.values()) == {departures_at(rule.headway_min, window)}
    if rule.max_headway_min:
        return min(departures.values()) >= least_departures(rule.max_headway_min, window)
    return not rule.forbid
