"""Who gains and who loses: each route, stop and trip, today and in the plan."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.service.assignment import Assignment

EVERYONE = "(all)"
NO_GROUP = "(none)"
_NOTICEABLE_SHARE = 0.05
"""A rider who is served on both sides notices a change in value of more than this share."""
NOTICEABLE_S = 120.0
"""A smaller change in perceived time is none."""


class Changes(NamedTuple):
    """One period's `route_changes.csv`, `stop_changes.csv` and `trip_changes.csv`."""

    routes: pd.DataFrame
    stops: pd.DataFrame
    trips: pd.DataFrame


def compare(today: Assignment, plan: Assignment) -> Changes:
    """Return the changes. A route or stop has a row for everyone, and one for each user group."""
    return Changes(_routes(today, plan), _stops(today, plan), _trips(today, plan))


def count_changes(periods: Sequence[Changes], group: str = EVERYONE) -> dict[str, int]:
    """Count the changes that touch a group. A route or stop counts once for each kind of change."""
    routes, stops, trips = map(pd.concat, zip(*periods, strict=True))
    routes = routes[routes.group == group]
    stops = stops[stops.group == group]
    if group != EVERYONE:
        trips = trips[trips.group == group]

    def num_routes(status: str) -> int:
        return routes.route_id[routes.status == status].nunique()

    lost = (trips.served_today - trips.served_plan).clip(lower=0).sum()
    gained = (trips.served_plan - trips.served_today).clip(lower=0).sum()
    staying = np.minimum(trips.served_today, trips.served_plan)
    before = trips.value_today * trips.riders / trips.served_today.clip(lower=1)
    after = trips.value_plan * trips.riders / trips.served_plan.clip(lower=1)
    margin = _NOTICEABLE_SHARE * np.maximum(before, after)
    worse = lost + staying[after < before - margin].sum()
    better = gained + staying[after > before + margin].sum()
    if "perceived_min_change" in trips:
        worse = trips.riders[60 * trips.perceived_min_change >= NOTICEABLE_S].sum()
        better = trips.riders[60 * trips.perceived_min_change <= -NOTICEABLE_S].sum()
    return {
        "routes_kept": num_routes("kept"),
        "routes_unchanged": num_routes("unchanged"),
        "routes_changed": num_routes("changed"),
        "routes_added": num_routes("new"),
        "routes_dropped": num_routes("dropped"),
        "stops_losing_service": stops.stop_id[stops.status == "lost"].nunique(),
        "stops_gaining_service": stops.stop_id[stops.status == "new"].nunique(),
        "trips_losing_service": round(lost),
        "trips_gaining_service": round(gained),
        "trips_worse_off": int(worse),
        "trips_better_off": int(better),
    }


def _routes(today: Assignment, plan: Assignment) -> pd.DataFrame:
    before = {service.route.id: service for service in today.network.services}
    after = {service.route.id: service for service in plan.network.services}
    dropped = {route_id: each for route_id, each in before.items() if route_id not in after}
    rows = []
    for route_id, service in (after | dropped).items():
        row: dict[str, object] = {
            "route_id": route_id,
            "name": service.route.long_name or service.route.short_name,
            "status": "dropped" if route_id in dropped else service.status,
            "change": service.change,
        }
        for side, own in ("today", before.get(route_id)), ("plan", after.get(route_id)):
            row[f"departures_{side}"] = own.departures() if own else 0
            row[f"buses_{side}"] = own.buses if own else 0
            row[f"revenue_hours_{side}"] = own.revenue_s / 3600 if own else 0.0
        rows.append(row)
    users = _users(today.legs, plan.legs)
    return _with_riders(pd.DataFrame(rows), "route_id", users, today.demand)


def _stops(today: Assignment, plan: Assignment) -> pd.DataFrame:
    before, after = _calls(today), _calls(plan)
    stops = list(before | after)
    old = np.array([before[stop] for stop in stops])
    new = np.array([after[stop] for stop in stops])
    statuses = {"lost": new == 0, "new": old == 0, "less": new < old, "more": new > old}
    plane = Plane(lonlat_of(stops))
    served = KDTree(plane.to_metres(lonlat_of(after)))
    nearest_m, _ = served.query(plane.to_metres(lonlat_of(stops)))
    table = pd.DataFrame(
        {
            "stop_id": [stop.id for stop in stops],
            "stop_name": [stop.name for stop in stops],
            "stop_lat": [stop.lat for stop in stops],
            "stop_lon": [stop.lon for stop in stops],
            "status": np.select(list(statuses.values()), list(statuses), "same"),
            "departures_today": old,
            "departures_plan": new,
            "nearest_served_m": nearest_m.round(),
        }
    )
    users = _users(_stop_users(today), _stop_users(plan))
    return _with_riders(table, "stop_id", users, today.demand)


def _calls(assignment: Assignment) -> Counter[Stop]:
    calls = Counter[Stop]()
    for _, served in assignment.network.pattern_services():
        calls.update(dict.fromkeys(served.pattern.stops, len(served.runs)))
    return calls


def _stop_users(assignment: Assignment) -> pd.DataFrame:
    """Return the legs twice: with the `stop_id` at which they board, and at which they alight."""
    users = []
    for end in "board", "alight":
        stop_ids = pd.Series([stop.id for stop in assignment.leg_stops(end)], dtype=object)
        users.append(assignment.legs[["group", "riders"]].assign(stop_id=stop_ids))
    return pd.concat(users)


def _users(today: pd.DataFrame, plan: pd.DataFrame) -> pd.DataFrame:
    """Return both sides' legs, with their riders in a column for the side."""
    return pd.concat(
        [today.assign(riders_today=today.riders), plan.assign(riders_plan=plan.riders)]
    )


def _with_riders(
    table: pd.DataFrame, key: str, users: pd.DataFrame, demand: Demand
) -> pd.DataFrame:
    """Return each row with all its riders, and again with those of each group."""
    counts = ["riders_today", "riders_plan"]
    parts = [table.join(users.groupby(key)[counts].sum(), key).assign(group=EVERYONE)]
    if (demand.group != "").any():
        named = users.assign(group=users.group.replace("", NO_GROUP))
        by_group = named.groupby(["group", key])[counts].sum()
        parts.append(by_group.reset_index().merge(table, on=key))
    result = pd.concat(parts, ignore_index=True)[["group", *table.columns, *counts]]
    return (
        result.fillna(dict.fromkeys(counts, 0))
        .round(dict.fromkeys(counts, 0))
        .astype(dict.fromkeys(counts, int))
    )


def _trips(today: Assignment, plan: Assignment) -> pd.DataFrame:
    demand = plan.demand
    columns = {
        "trip_id": demand.trip_id,
        "group": np.where(demand.group == "", NO_GROUP, demand.group),
        "riders": demand.count,
    }
    for side, journeys in ("today", today.journeys), ("plan", plan.journeys):
        minutes = (journeys.walk_s + journeys.feeder_s + journeys.wait_s + journeys.ride_s) / 60
        served = np.bincount(journeys.row, journeys.riders, len(demand))
        value = np.bincount(journeys.row, journeys.riders * journeys.value, len(demand))
        total_minutes = np.bincount(journeys.row, journeys.riders * minutes, len(demand))
        columns[f"served_{side}"] = served.round(4) if plan.has_transfers else served.astype(int)
        columns[f"value_{side}"] = value / demand.count
        columns[f"minutes_{side}"] = total_minutes / np.where(served > 0, served, np.nan)
    if plan.has_transfers:
        # A value is the perceived seconds saved over having no buses, for those who walk too.
        gained_s = columns["value_plan"] - columns["value_today"]
        columns["perceived_min_change"] = 0.0 - gained_s / 60
    return pd.DataFrame(columns)
