"""Which trips leave when. partridge resolves the calendar and gtfs-kit expands frequencies."""

import datetime
import tempfile
import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import WEEKDAYS, format_time
from rlpp_gtfs.city.whole_feed import Services
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array

_YEARS_AHEAD = 15
_REMEMBERED_FEEDS = 4
"""A study reads the same few feeds again and again, and both libraries are slow to answer."""


def services_by_date(
    path: Path, tables: dict[str, Table], wanted: datetime.date | None
) -> Services:
    """Return the service ids that run on each date that has any."""
    calendar = tables["calendar"]
    exceptions = tables["calendar_dates"]
    starts = _dates(calendar, "start_date")
    ends = _dates(calendar, "end_date")
    # Some calendars end in the year 9999, and partridge lists every day.
    latest = max(
        datetime.date.today().year, wanted.year if wanted else 0, *(int(day[:4]) for day in starts)
    )
    horizon = f"{min(latest + _YEARS_AHEAD, 9999)}1231"
    # partridge reads only files, and takes an id such as NA for missing. So it gets clean copies.
    alias = {
        service: f"s{number}"
        for number, service in enumerate(tables["trips"].text("service_id").unique())
    }
    copies = {
        "trips": {"service_id": list(alias.values())},
        "calendar": {
            "service_id": calendar.text("service_id").map(alias),
            **{day: calendar.integers(day, 0, 1) for day in WEEKDAYS},
            "start_date": starts,
            "end_date": ends.where(ends < horizon, horizon),
        },
        "calendar_dates": {
            "service_id": exceptions.text("service_id").map(alias),
            "date": _dates(exceptions, "date"),
            "exception_type": exceptions.integers("exception_type", 1, 2),
        },
    }
    files = {
        f"{name}.txt": pd.DataFrame(columns).dropna().to_csv(index=False, lineterminator="\n")
        for name, columns in copies.items()
    }
    running = _resolved(tuple(files.items()))
    if not running:
        raise InputError(
            f"{path}: no trip runs on any date. "
            "Check the service ids in calendar.txt and calendar_dates.txt."
        )
    original = {short: service for service, short in alias.items()}
    sets = {ids: frozenset(original[short] for short in ids) for ids in set(running.values())}
    return {date: sets[ids] for date, ids in running.items()}


@lru_cache(maxsize=_REMEMBERED_FEEDS)
def _resolved(files: tuple[tuple[str, str], ...]) -> Services:
    """Return the services of each date, from the names and texts of a feed's calendar files."""
    import partridge

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # partridge calls pandas in ways that pandas has deprecated
        for name, text in files:
            Path(folder, name).write_text(text, encoding="utf-8")
        try:
            return partridge.read_service_ids_by_date(folder)
        except AssertionError:  # its way of saying that nothing runs
            return {}


def expand_departures(
    own_start_s: pd.Series, trip_ids: pd.Index, frequencies: Table
) -> pd.DataFrame:
    """Return a row for each departure, given the trips' own times at their first stops.

    `trip` is a position among the ids. `is_repeated` marks the departures of frequencies.txt, and
    `is_exact` is false for those of them that promise only a headway.
    """
    trips = np.arange(len(trip_ids))
    plain = pd.DataFrame({"trip": trips, "start_s": own_start_s.reindex(trips).to_numpy()})
    plain = plain.assign(is_exact=True, is_repeated=False)
    if not len(frequencies):
        return plain
    row, start_s = _expanded(frequencies)
    trip_of_row = trip_ids.get_indexer(frequencies.text("trip_id"))
    is_exact = (frequencies.text("exact_times") == "1").to_numpy()
    repeated = pd.DataFrame({"trip": trip_of_row[row], "start_s": start_s})
    repeated = repeated.assign(is_exact=is_exact[row], is_repeated=True)
    return pd.concat([plain[~plain.trip.isin(trip_of_row)], repeated], ignore_index=True)


def _expanded(frequencies: Table) -> tuple[Array, Array]:
    """Return the row and the time of each departure."""
    headway_s = frequencies.integers("headway_secs", 1)
    start_s = frequencies.times("start_time")
    end_s = frequencies.times("end_time")
    count = np.ceil((end_s - start_s) / headway_s).sum()
    limits.check_size(
        frequencies.source, count, limits.MAX_DEPARTURES, "departures", "Check the headways."
    )
    rows = zip(start_s.tolist(), end_s.tolist(), headway_s.tolist(), strict=True)
    return _departures(tuple(rows))


@lru_cache(maxsize=_REMEMBERED_FEEDS)
def _departures(rows: tuple[tuple[float, float, int], ...]) -> tuple[Array, Array]:
    """Expand rows of a start, an end and a headway. gtfs-kit gets each as a trip."""
    import gtfs_kit

    start_s, end_s, headway_s = zip(*rows, strict=True)
    templates = pd.DataFrame({"trip_id": [f"row{row}" for row in range(len(rows))]})
    expanded = gtfs_kit.Feed(
        dist_units="m",
        trips=templates.assign(row=templates.index),
        stop_times=templates.assign(
            arrival_time="00:00:00", departure_time="00:00:00", stop_sequence=1
        ),
        frequencies=templates.assign(
            start_time=[format_time(int(time)) for time in start_s],
            end_time=[format_time(int(time)) for time in end_s],
            headway_secs=headway_s,
        ),
    ).expand_frequencies()
    runs = expanded.trips.merge(expanded.stop_times)
    runs = runs[~runs.trip_id.isin(templates.trip_id)]
    times = runs.departure_time.map(gtfs_kit.timestr_to_seconds)
    return runs.row.to_numpy(int), times.to_numpy(float)


def _dates(table: Table, column: str) -> pd.Series:
    text = table.text(column)
    table.refuse(
        text.isin([day for day in text.unique() if not _is_date(day)]),
        column,
        "It must be a date such as 20260513.",
    )
    return text


def _is_date(text: str) -> bool:
    try:
        return (
            text.isascii()
            and text.isdigit()
            and len(text) == 8
            and datetime.date.fromisoformat(text).year >= 1900
        )
    except ValueError:
        return False
