"""Merging a plan into the agency's whole feed. Only the tables that change are written anew."""

import datetime
import re
from collections.abc import Iterator

import pandas as pd

from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.outputs.gtfs.days import (
    Calendars,
    Days,
    days_like,
    days_with,
    planned_days,
    runs_within,
)
from rlpp_gtfs.outputs.gtfs.removal import remove_runs
from rlpp_gtfs.outputs.gtfs.rows import Row, service_rows
from rlpp_gtfs.service.network import AS_TODAY, RouteService

_OF_ONE_TRIP = {"trip_short_name": "", "block_id": ""}


def merge(feed: WholeFeed, results: Results) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return the tables that differ from the feed's, and remarks for the user."""
    periods, calendars, all_routes = results.periods, Calendars(feed), set(feed.runs.route_id)
    date = results.shared_inputs.date or min(feed.services)
    # Where every route is kept, the plan only adds to the feed, and all its routes tell which days are alike.
    judged = {
        each.name: runs_within(feed, each.plan.network.window, _inside_budget(each) or all_routes)
        for each in periods
    }
    days = {name: planned_days(feed, date, runs) for name, runs in judged.items()}

    def service_id_of(period: PeriodResult, service: RouteService) -> str | None:
        """Run a new route on all the planned days, and one of today's on those on which it ran, such as its season."""
        if service.status in AS_TODAY:
            return None
        runs, planned = judged[period.name], days[period.name]
        if len(own := runs[runs.route_id == service.route.id]):
            runs, planned = own, days_with(feed, own, planned)
        return calendars.service_on(planned, set(runs.service_id))

    added = _in_its_manner(feed, results, service_rows(results, feed.id_prefix, service_id_of))
    replaced = {
        each.name: runs_within(feed, each.plan.network.window, _replaced(each)) for each in periods
    }
    tables = remove_runs(feed, replaced, days, calendars)
    for name, rows in (
        added | {"calendar": calendars.calendar, "calendar_dates": calendars.calendar_dates}
    ).items():
        if rows:
            tables[name] = _appended(tables.get(name, feed.tables.get(name)), rows)
    remarks = [_days_remark(feed, date, name, own) for name, own in days.items()]
    return tables, [*remarks, *_left_to_do(feed, added, has_removed="trips" in tables)]


def _days_remark(feed: WholeFeed, date: datetime.date, period: str, days: Days) -> str:
    others = sum(day.weekday() in days_like(date) for day in feed.services) - len(days)
    plan = f"the plan for {period}" if period else "the plan"
    remark = f"In the merged feed {plan} runs on {len(days):,} days like {date}, from {min(days)} to {max(days)}."
    return (
        f"{remark} Other such days have another timetable, and keep it: {others:,}."
        if others
        else remark
    )


def _inside_budget(period: PeriodResult) -> set[str]:
    return {
        each.route.id
        for each in (period.today.network.services if period.today else ())
        if each.status != "kept"
    }


def _replaced(period: PeriodResult) -> set[str]:
    return _inside_budget(period) - {
        each.route.id for each in period.plan.network.services if each.status in AS_TODAY
    }


def _in_its_manner(
    feed: WholeFeed, results: Results, rows: dict[str, list[Row]]
) -> dict[str, list[Row]]:
    """Fit the plan's rows to the feed, and leave out the stops and routes that it has."""
    _inherit(feed, results, rows)
    for name, key in ("stops", "stop_id"), ("routes", "route_id"):
        known = set(feed.tables[name][key])
        rows[name] = [row for row in rows[name] if row[key] not in known]
    if len(agencies := feed.tables["agency"]) == 1:
        rows["routes"] = [
            row | {"agency_id": agencies.get("agency_id", [""])[0]} for row in rows["routes"]
        ]
    for name in "stop_times", "shapes":  # the feed may measure distances in another unit
        rows[name] = [row | {"shape_dist_traveled": ""} for row in rows[name]]
    if "timepoint" in feed.tables["stop_times"]:
        rows["stop_times"] = [row | {"timepoint": 1} for row in rows["stop_times"]]
    return rows


def _inherit(feed: WholeFeed, results: Results, rows: dict[str, list[Row]]) -> None:
    """Give trips on today's patterns what today's trips say besides, such as wheelchair access or request stops."""
    example_of = {
        served.trip.id: served.pattern.example
        for period in results.periods
        for _, served in period.plan.network.pattern_services()
        if served.pattern.example
    }
    wanted = {example.id for example in example_of.values()}
    own_trips, own_calls = (
        table[table.trip_id.isin(wanted)].to_dict("records")
        for table in map(feed.tables.__getitem__, ("trips", "stop_times"))
    )
    trips = {row["trip_id"]: row | _OF_ONE_TRIP for row in own_trips}
    calls = {(row["trip_id"], row["stop_sequence"].lstrip("0")): row for row in own_calls}
    for name in "trips", "stop_times":
        for number, row in enumerate(rows[name]):
            if example := example_of.get(re.sub(r"\.\d+$", "", row["trip_id"])):
                sequence = str(example.sequences[row.get("stop_sequence", 1) - 1]).lstrip("0")
                today = (
                    trips[example.id] if name == "trips" else calls.get((example.id, sequence), {})
                )
                rows[name][number] = (
                    today
                    | row
                    | {key: today[key] for key in ("pickup_type", "drop_off_type") if key in today}
                )


def _left_to_do(
    feed: WholeFeed, added: dict[str, list[Row]], *, has_removed: bool
) -> Iterator[str]:
    """Yield what only the agency can settle before it publishes."""

    def uses(name: str, column: str) -> bool:
        return name in feed.tables and any(feed.tables[name].get(column, ()))

    if added["trips"]:
        yield "Trips outside the windows keep their times. Check the gaps and the buses where they meet the plan."
    if added["routes"] and (
        uses("fare_rules", "route_id")
        or uses("route_networks", "route_id")
        or uses("routes", "network_id")
    ):
        yield "The feed sets fares by route, and the new routes have none yet. Add them before publishing."
    if added["stops"] and uses("stops", "zone_id"):
        yield "The feed's stops have fare zones, and the new stops have none yet. Add them before publishing."
    for name, content in feed.files.items():
        if (
            has_removed
            and name.removesuffix(".txt") not in feed.tables
            and b"trip_id" in content[:1000].partition(b"\n")[0]
        ):
            yield f"{name} is not part of GTFS and was copied as it is. It may name trips that have been removed."


def _appended(table: pd.DataFrame | None, rows: list[Row]) -> pd.DataFrame:
    """Add rows to a table. It gains a column only if the rows have something to say in it."""
    new = pd.DataFrame(rows, dtype=object)
    if table is None:
        return new
    silent = ("", 0) if "pickup_type" in new else ("",)
    needed = [name for name in new if name in table or not new[name].fillna("").isin(silent).all()]
    return pd.concat([table, new[needed]], ignore_index=True).fillna("")
