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
    routes = _count_by_status([each.routes for each in periods], "route_id", group)
    stops = _count_by_status([each.stops for each in periods], "stop_id", group)
    trips = pd.concat(each.trips for each in periods)
    if group != EVERYONE:
        trips = trips[trips.group == group]

    riders = trips.riders.to_numpy()
    served_today = trips.served_today.to_numpy()
    served_plan = trips.served_plan.to_numpy()
    lost = np.maximum(served_today - served_plan, 0).sum()
    gained = np.maximum(served_plan - served_today, 0).sum()
    if "perceived_min_change" in trips:
        change_s = 60 * trips.perceived_min_change.to_numpy()
        worse = riders[change_s >= NOTICEABLE_S].sum()
        better = riders[change_s <= -NOTICEABLE_S].sum()
    else:
        staying = np.minimum(served_today, served_plan)
        before = trips.value_today.to_numpy() * riders / np.maximum(served_today, 1)
        after = trips.value_plan.to_numpy() * riders / np.maximum(served_plan, 1)
        margin = _NOTICEABLE_SHARE * np.maximum(before, after)
        worse = lost + staying[after < before - margin].sum()
        better = gained + staying[after > before + margin].sum()
    return {
        "routes_kept": routes["kept"],
        "routes_unchanged": routes["unchanged"],
        "routes_changed": routes["changed"],
        "routes_added": routes["new"],
        "routes_dropped": routes["dropped"],
        "stops_losing_service": stops["lost"],
        "stops_gaining_service": stops["new"],
        "trips_losing_service": round(lost),
        "trips_gaining_service": round(gained),
        "trips_worse_off": int(worse),
        "trips_better_off": int(better),
    }


def _count_by_status(tables: list[pd.DataFrame], key: str, group: str) -> Counter[str]:
    """Count a group's routes or stops that have each status in any period."""
    seen = set()
    for table in tables:
        rows = zip(table.group.tolist(), table[key].tolist(), table.status.tolist(), strict=True)
        seen |= {(name, status) for own_group, name, status in rows if own_group == group}
    return Counter(status for _, status in seen)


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
    users = {"today": today.legs, "plan": plan.legs}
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
    users = {"today": _stop_users(today), "plan": _stop_users(plan)}
    return _with_riders(table, "stop_id", users, today.demand)


def _calls(assignment: Assignment) -> Counter[Stop]:
    calls = Counter[Stop]()
    for _, served in assignment.network.pattern_services():
        calls.update(dict.fromkeys(served.pattern.stops, len(served.runs)))
    return calls


def _stop_users(assignment: Assignment) -> pd.DataFrame:
    """Return the legs twice: with the `stop_id` at which they board, and at which they alight."""
    legs = assignment.legs
    stops = assignment.leg_stops("board") + assignment.leg_stops("alight")
    columns = {
        "stop_id": pd.Series([stop.id for stop in stops], dtype=object),
        "group": pd.Series(np.tile(legs.group.to_numpy(), 2), dtype=object),
        "riders": np.tile(legs.riders.to_numpy(), 2),
    }
    return pd.DataFrame(columns)


def _with_riders(
    table: pd.DataFrame, key: str, users: dict[str, pd.DataFrame], demand: Demand
) -> pd.DataFrame:
    """Return each row with all its riders on each side, and again with those of each group."""
    everyone = table.copy()
    everyone.insert(0, "group", EVERYONE)
    for side, legs in users.items():
        riders = legs.riders.groupby(legs[key]).sum().reindex(table[key], fill_value=0)
        everyone[f"riders_{side}"] = riders.to_numpy().round().astype(int)
    if not (demand.group != "").any():
        return everyone

    counts = {
        f"riders_{side}": legs.riders.groupby([legs.group.replace("", NO_GROUP), legs[key]]).sum()
        for side, legs in users.items()
    }
    by_group = pd.concat(counts, axis=1).sort_index().fillna(0).round().astype(int)
    groups = by_group.reset_index().merge(table, on=key)
    return pd.concat([everyone, groups], ignore_index=True)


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
