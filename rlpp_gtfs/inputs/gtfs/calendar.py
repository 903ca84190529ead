"""Which trips of a feed leave when. partridge resolves the calendar and gtfs-kit expands frequencies."""

import datetime
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S, WEEKDAYS, Window, format_time
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.whole_feed import Services
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.tabular.tables import Table

_YEARS_AHEAD = 15


def services_by_date(
    path: Path, tables: dict[str, Table], wanted: datetime.date | None
) -> Services:
    """Return the service ids that run on each date that has any."""
    import partridge

    calendar, exceptions = tables["calendar"], tables["calendar_dates"]
    starts, ends = _dates(calendar, "start_date"), _dates(calendar, "end_date")
    # Some calendars end in the year 9999, and partridge lists every day.
    latest = max(
        datetime.date.today().year, wanted.year if wanted else 0, *(int(day[:4]) for day in starts)
    )
    horizon = f"{min(latest + _YEARS_AHEAD, 9999)}1231"
    # partridge reads files only, and turns an id such as NA into a missing value. So it gets clean copies.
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
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # partridge calls pandas in ways that pandas has deprecated
        for name, columns in copies.items():
            pd.DataFrame(columns).dropna().to_csv(Path(folder, f"{name}.txt"), index=False)
        try:
            running = partridge.read_service_ids_by_date(folder)
        except AssertionError:
            raise InputError(
                f"{path}: no trip runs on any date. Check the service ids in calendar.txt and calendar_dates.txt."
            ) from None
    original = {short: service for service, short in alias.items()}
    sets = {ids: frozenset(original[short] for short in ids) for ids in set(running.values())}
    return {date: sets[ids] for date, ids in running.items()}


def expand_departures(
    first_departure_s: pd.Series, frequencies: Table, notes: Notes
) -> pd.DataFrame:
    """Return a row of `trip_id` and `start_s` for each departure, given each trip's own time at its first stop."""
    plain = first_departure_s.rename("start_s").rename_axis("trip_id").reset_index()
    plain = plain.assign(is_exact=True, is_repeated=False)
    has_trip = frequencies.text("trip_id").isin(plain.trip_id)
    notes.drop("rows of frequencies.txt", "name no known trip", (~has_trip).sum())
    frequencies = frequencies.select(has_trip)
    if not len(frequencies):
        return plain
    import gtfs_kit

    headway_s = frequencies.integers("headway_secs", 1)
    repeats = pd.DataFrame({"trip_id": frequencies.text("trip_id"), "headway_secs": headway_s})
    seconds = {}
    for column in "start_time", "end_time":
        frequencies.ids(column)
        seconds[column] = frequencies.times(column)
        repeats[column] = [format_time(int(time)) for time in seconds[column]]
    span_s = seconds["end_time"] - seconds["start_time"]
    frequencies.refuse(
        span_s < 0, "end_time", "It is before start_time. Write times after midnight like 25:00:00."
    )
    limits.check_size(
        frequencies.source,
        np.ceil(span_s / headway_s).sum(),
        limits.MAX_DEPARTURES,
        "departures",
        "Check the headways.",
    )
    templates = repeats[["trip_id"]].drop_duplicates()
    expanded = gtfs_kit.Feed(
        dist_units="m",
        trips=templates.assign(template=templates.trip_id),
        stop_times=templates.assign(
            arrival_time="00:00:00", departure_time="00:00:00", stop_sequence=1
        ),
        frequencies=repeats,
    ).expand_frequencies()
    runs = expanded.trips.merge(expanded.stop_times)
    runs = runs[runs.trip_id != runs.template]
    repeated = pd.DataFrame(
        {"trip_id": runs.template, "start_s": runs.departure_time.map(gtfs_kit.timestr_to_seconds)}
    )
    exact = frequencies.text("trip_id")[frequencies.text("exact_times") == "1"]
    repeated = repeated.assign(is_exact=repeated.trip_id.isin(exact), is_repeated=True)
    return pd.concat([plain[~plain.trip_id.isin(templates.trip_id)], repeated], ignore_index=True)


def departures_in(
    window: Window, date: datetime.date, services: Services, runs: pd.DataFrame
) -> pd.DataFrame:
    """Return the runs that leave in the window, with those that the days around it lend it.

    Their `start_s` counts from the date's midnight, and `day` is -1, 0 or 1.
    """
    by_ordinal = {day.toordinal(): ids for day, ids in services.items()}
    chosen = []
    for day in -1, 0, 1:
        running = runs[runs.service_id.isin(by_ordinal.get(date.toordinal() + day, ()))]
        start_s = running.start_s + day * DAY_S
        leaves = start_s.between(window.start_s, window.end_s, inclusive="left")
        chosen.append(running.assign(start_s=start_s, day=day)[leaves])
    return pd.concat(chosen, ignore_index=True).astype({"start_s": int})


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
