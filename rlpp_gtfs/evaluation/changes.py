"""Who gains and who loses: each route, stop and trip, today and in the plan."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.service.assignment import Assignment

EVERYONE, NO_GROUP = "(all)", "(none)"
_NOTICEABLE_SHARE = 0.05
"""Riders who are served on both sides are better or worse off if their value changes by over this share."""


class Changes(NamedTuple):
    """The tables of `route_changes.csv`, `stop_changes.csv` and `trip_changes.csv` for one period."""

    routes: pd.DataFrame
    stops: pd.DataFrame
    trips: pd.DataFrame


def compare(today: Assignment, plan: Assignment) -> Changes:
    """Return the changes. Routes and stops have a row for everyone, and one for each group that uses them."""
    return Changes(_routes(today, plan), _stops(today, plan), _trips(today, plan))


def count_changes(periods: Sequence[Changes], group: str = EVERYONE) -> dict[str, int]:
    """Count the changes that touch a group. A route or stop counts once for each kind of change in any period."""
    routes, stops, trips = map(pd.concat, zip(*periods, strict=True))
    routes, stops = routes[routes.group == group], stops[stops.group == group]
    trips = trips if group == EVERYONE else trips[trips.group == group]
    lost, gained = (
        (trips.served_today - trips.served_plan).clip(lower=0),
        (trips.served_plan - trips.served_today).clip(lower=0),
    )
    staying = np.minimum(trips.served_today, trips.served_plan)
    before, after = (
        trips[f"value_{side}"] * trips.riders / trips[f"served_{side}"].clip(lower=1)
        for side in ("today", "plan")
    )
    margin = _NOTICEABLE_SHARE * np.maximum(before, after)
    statuses = {
        "kept": "kept",
        "unchanged": "unchanged",
        "changed": "changed",
        "new": "added",
        "dropped": "dropped",
    }
    return {
        **{
            f"routes_{name}": routes.route_id[routes.status == status].nunique()
            for status, name in statuses.items()
        },
        "stops_losing_service": stops.stop_id[stops.status == "lost"].nunique(),
        "stops_gaining_service": stops.stop_id[stops.status == "new"].nunique(),
        "trips_losing_service": int(lost.sum()),
        "trips_gaining_service": int(gained.sum()),
        "trips_worse_off": int(lost.sum() + staying[after < before - margin].sum()),
        "trips_better_off": int(gained.sum() + staying[after > before + margin].sum()),
    }


def _routes(today: Assignment, plan: Assignment) -> pd.DataFrame:
    before, after = (
        {service.route.id: service for service in each.network.services} for each in (today, plan)
    )
    rows = []
    for route_id, service in (
        after | {key: each for key, each in before.items() if key not in after}
    ).items():
        status = service.status if route_id in after else "dropped"
        row: dict[str, object] = {
            "route_id": route_id,
            "name": service.route.long_name or service.route.short_name,
        }
        row |= {"status": status, "change": service.change}
        for side, own in ("today", before.get(route_id)), ("plan", after.get(route_id)):
            row[f"departures_{side}"], row[f"buses_{side}"] = (
                (own.departures(), own.buses) if own else (0, 0)
            )
            row[f"revenue_hours_{side}"] = own.revenue_s / 3600 if own else 0.0
        rows.append(row)
    return _with_riders(pd.DataFrame(rows), "route_id", today.legs, plan.legs, today)


def _stops(today: Assignment, plan: Assignment) -> pd.DataFrame:
    before, after = map(_calls, (today, plan))
    stops = list(before | after)
    plane = Plane(lonlat_of(stops))
    table = pd.DataFrame(
        [(stop.id, stop.name, stop.lat, stop.lon, before[stop], after[stop]) for stop in stops]
    )
    table.columns = (
        "stop_id",
        "stop_name",
        "stop_lat",
        "stop_lon",
        "departures_today",
        "departures_plan",
    )
    old, new = table.departures_today, table.departures_plan
    table.insert(
        4,
        "status",
        np.select(
            [new == 0, old == 0, new < old, new > old], ["lost", "new", "less", "more"], "same"
        ),
    )
    table["nearest_served_m"] = (
        KDTree(plane.to_metres(lonlat_of(after)))
        .query(plane.to_metres(lonlat_of(stops)))[0]
        .round()
    )
    return _with_riders(table, "stop_id", _stop_users(today), _stop_users(plan), today)


def _calls(assignment: Assignment) -> Counter[Stop]:
    calls = Counter[Stop]()
    for _, served in assignment.network.pattern_services():
        calls.update(dict.fromkeys(served.pattern.stops, len(served.runs)))
    return calls


def _stop_users(assignment: Assignment) -> pd.DataFrame:
    """Return the legs twice, with the `stop_id` at which they board and that at which they alight."""
    users = []
    for end in "board", "alight":
        stop_ids = pd.Series([stop.id for stop in assignment.leg_stops(end)], dtype=object)
        users.append(assignment.legs[["group", "riders"]].assign(stop_id=stop_ids))
    return pd.concat(users)


def _with_riders(
    table: pd.DataFrame, key: str, today: pd.DataFrame, plan: pd.DataFrame, of: Assignment
) -> pd.DataFrame:
    users = pd.concat(
        [today.assign(riders_today=today.riders), plan.assign(riders_plan=plan.riders)]
    )
    counts = ["riders_today", "riders_plan"]
    parts = [table.join(users.groupby(key)[counts].sum(), key).assign(group=EVERYONE)]
    if (of.demand.group != "").any():
        by_group = (
            users.assign(group=users.group.replace("", NO_GROUP))
            .groupby(["group", key])[counts]
            .sum()
        )
        parts.append(by_group.reset_index().merge(table, on=key))
    result = pd.concat(parts, ignore_index=True)[["group", *table.columns, *counts]]
    return result.fillna(dict.fromkeys(counts, 0)).astype(dict.fromkeys(counts, int))


def _trips(today: Assignment, plan: Assignment) -> pd.DataFrame:
    demand = plan.demand
    columns = {
        "trip_id": demand.trip_id,
        "group": np.where(demand.group == "", NO_GROUP, demand.group),
        "riders": demand.count,
    }
    for side, journeys in ("today", today.journeys), ("plan", plan.journeys):
        minutes = (journeys.walk_s + journeys.feeder_s + journeys.wait_s + journeys.ride_s) / 60
        served, value, time = (
            np.bincount(journeys.row, journeys.riders * each, len(demand))
            for each in (1, journeys.value, minutes)
        )
        columns[f"served_{side}"], columns[f"value_{side}"] = (
            served.astype(int),
            value / demand.count,
        )
        columns[f"minutes_{side}"] = time / np.where(served > 0, served, np.nan)
    return pd.DataFrame(columns)
