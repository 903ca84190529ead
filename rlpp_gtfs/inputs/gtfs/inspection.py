"""What a feed holds."""

import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.city.transit import mode_of
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.schedule import Schedule, choose_date
from rlpp_gtfs.settings import Settings


def inspect_feed(
    feed: str | PathLike[str],
    *,
    date: datetime.date | str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Tell what a GTFS feed runs on one day, and what planning would skip.

    Parameters
    ----------
    feed
        A zip or a folder.
    date
        The service day. By default it is the busiest.
    encoding
        The code page of any table that is not UTF-8.

    Returns
    -------
    dict
        The `date` and its `departures`, of all modes and with frequencies expanded. `docs/feed.md` lists the rest.

    Raises
    ------
    InputError
        If the feed cannot be read, or has no service on the date.
    """
    settings = Settings(date=date, encoding=encoding)
    reading = Reading(encoding=settings.encoding)
    schedule = Schedule(Path(feed), reading, settings.day)
    day = choose_date([schedule], settings.day)
    runs, routes = schedule.runs_on(day), schedule.tables["routes"]
    modes = dict(
        zip(
            routes.text("route_id"),
            map(mode_of, routes.integers("route_type", 0).tolist()),
            strict=True,
        )
    )
    usable = runs[runs.skipped == ""]
    runs_today = schedule.tables["trips"].text("trip_id").isin(usable.trip_id).to_numpy()
    return {
        "date": str(day),
        "departures": len(runs),
        "departures_by_mode": runs.route_id.map(modes).fillna("unknown").value_counts().to_dict(),
        "departures_skipped": runs.skipped[runs.skipped != ""].value_counts().to_dict(),
        "first_departure": format_time(int(usable.start_s.min())) if len(usable) else None,
        "last_departure": format_time(int(usable.start_s.max())) if len(usable) else None,
        "routes": runs.route_id.nunique(),
        "stops": schedule.calls.stop_id[runs_today[schedule.calls.trip]].nunique(),
        "agencies": [agency.name for agency in schedule.agencies],
        "timezone": schedule.agencies[0].timezone,
        "first_date": str(min(schedule.services)),
        "last_date": str(max(schedule.services)),
        "rows": {name: len(table) for name, table in schedule.tables.items()},
        "dropped": reading.notes.dropped,
        "remarks": reading.notes.remarks,
    }
