"""What a feed holds, and what we understood of it."""

import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.city.transit import mode_of
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.departures import REPEAT, day_runs, repeats
from rlpp_gtfs.inputs.gtfs.lines.identity import LineIdentity, identities
from rlpp_gtfs.inputs.gtfs.schedule import Schedule, choose_date
from rlpp_gtfs.inputs.gtfs.several import read_schedules
from rlpp_gtfs.service.blocks import Piece, fewest_vehicles, layovers_as_timed
from rlpp_gtfs.service.fleet import most_at_once
from rlpp_gtfs.settings import Settings, changed


def inspect_feed(
    feed: str | PathLike[str],
    *,
    date: datetime.date | str | None = None,
    encoding: str | None = None,
    settings: Settings | None = None,
) -> dict[str, Any]:
    """Tell what a GTFS feed runs on one day: its lines, fleet and hours, and what was repaired.

    Parameters
    ----------
    feed
        A zip or a folder.
    date
        The service day. By default it is the busiest.
    encoding
        The code page of any table that is not UTF-8.
    settings
        Those of a plan, for its joining of routes and its layovers. `date` and `encoding` win.

    Returns
    -------
    dict
        The `date` and its `departures`, of all modes and with frequencies expanded.
        `docs/feed.md` lists the rest.

    Raises
    ------
    InputError
        If the feed cannot be read, or has no service on the date.
    """
    given = {name: value for name, value in (("date", date), ("encoding", encoding)) if value}
    settings = changed(settings or Settings(), **given)
    reading = Reading(encoding=settings.encoding)
    [schedule] = read_schedules([Path(feed)], reading, settings)
    day = choose_date([schedule], settings.day)
    runs = day_runs(schedule, day)
    is_repeat = repeats(runs)
    lines = identities(schedule.tables["routes"], schedule.lines, runs, runs)
    return {
        "date": str(day),
        **_departures(schedule, day, int(is_repeat.sum())),
        "agencies": [agency.name for agency in schedule.agencies],
        "timezone": schedule.agencies[0].timezone,
        "first_date": str(min(schedule.services)),
        "last_date": str(max(schedule.services)),
        "rows": {name: len(table) for name, table in schedule.tables.items()},
        **_supply(schedule, runs[~is_repeat], lines, settings),
        "lines": _lines(runs[~is_repeat], lines),
        "joins": [
            {"route_id": line.id, "route_ids": list(line.route_ids), "by": line.evidence}
            for line in sorted(lines.values())
            if line.evidence
        ],
        "repairs": schedule.repairs.counts,
        "dropped": reading.notes.dropped,
        "remarks": reading.notes.remarks,
    }


def _departures(schedule: Schedule, day: datetime.date, num_repeats: int) -> dict[str, Any]:
    """Count the day's trips and routes as the feed lists them."""
    runs = schedule.runs_on(day)
    route_types = schedule.tables["routes"].integers("route_type", 0).tolist()
    modes = dict(zip(schedule.route_ids, map(mode_of, route_types), strict=True))
    usable = runs[runs.skipped == ""]
    skipped = runs.skipped[runs.skipped != ""].value_counts().to_dict()
    if num_repeats:
        skipped[REPEAT] = num_repeats
    calls = schedule.calls
    return {
        "departures": len(runs),
        "departures_by_mode": runs.route_id.map(modes).fillna("unknown").value_counts().to_dict(),
        "departures_skipped": skipped,
        "first_departure": format_time(int(usable.start_s.min())) if len(usable) else None,
        "last_departure": format_time(int(usable.start_s.max())) if len(usable) else None,
        "routes": runs.route_id.nunique(),
        "stops": calls.stop[calls.trip.isin(usable.trip)].nunique(),
    }


def _lines(runs: pd.DataFrame, lines: dict[str, LineIdentity]) -> list[dict[str, Any]]:
    by_line = runs.assign(is_head=runs.trip == runs["head"]).groupby("line")
    totals = by_line[["is_head", "run_s"]].sum().to_dict("index")
    return [
        {
            "route_id": line.id,
            "route_ids": list(line.route_ids),
            "short_name": line.short_name,
            "long_name": line.row.get("route_long_name", ""),
            "mode": mode_of(line.route_type),
            "departures": int(totals[key]["is_head"]),
            "revenue_hours": round(totals[key]["run_s"] / 3600, 2),
        }
        for key, line in sorted(lines.items(), key=lambda item: item[1].id)
    ]


def _supply(
    schedule: Schedule, runs: pd.DataFrame, lines: dict[str, LineIdentity], settings: Settings
) -> dict[str, Any]:
    """Count the day's vehicles and hours, as `service.today` does for a window."""
    stops = list(schedule.stops.values())
    first_stops = [stops[stop] for stop in runs.first_stop.tolist()]
    last_stops = [stops[stop] for stop in runs.last_stop.tolist()]
    runs = runs.assign(
        end_s=runs.start_s + runs.run_s,
        mode=runs.line.map({key: mode_of(line.route_type) for key, line in lines.items()}),
        agency=runs.line.map({key: line.row.get("agency_id", "") for key, line in lines.items()}),
    )
    if len(schedule.agencies) == 1:
        runs["agency"] = ""
    pieces = list(map(Piece, runs.start_s.tolist(), runs.end_s.tolist(), first_stops, last_stops))
    runs["piece"] = range(len(runs))
    in_block = runs.block_id != ""

    fleet = {}
    for mode, own in runs.assign(in_block=in_block).groupby("mode"):
        blocks = own[own.in_block].groupby("block_id")
        fleet[mode] = most_at_once(blocks.start_s.min().tolist(), blocks.end_s.max().tolist())
        for _, chained in own[~own.in_block].groupby("agency"):
            work = [pieces[index] for index in chained.piece]
            fleet[mode] += fewest_vehicles(work, layovers_as_timed(work, settings))
    hours = runs.groupby("mode").run_s.sum() / 3600
    return {
        "fleet": sum(fleet.values()),
        "fleet_by_mode": fleet,
        "departures_in_blocks": int(in_block.sum()),
        "revenue_hours": round(float(hours.sum()), 2),
        "revenue_hours_by_mode": hours.round(2).to_dict(),
    }
