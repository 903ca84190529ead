"""Checks that any exported result must pass."""

import csv
import datetime
import io
import json
import warnings
import zipfile
from collections import Counter, defaultdict
from unittest import mock

import gtfs_guru
import gtfs_kit
import pandas as pd
import partridge
from gtfs_validator.cli import main as run_validator

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"


def table(out, name):
    with zipfile.ZipFile(out / "gtfs.zip") as archive:
        return pd.read_csv(archive.open(f"{name}.txt"), dtype=str, keep_default_na=False)


def read_csv(path):
    return pd.read_csv(path, dtype={"route_id": str, "trip_id": str}, keep_default_na=False)


def contents(folder):
    """Return the bytes of every file under a folder, by its relative path."""
    files = [file for file in folder.rglob("*") if file.is_file()]
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def notices(out, scratch, *, errors_only=False):
    """Return the codes of both validators' errors and warnings, on the day of writing."""
    feed, day = str(out / "gtfs.zip"), str(datetime.date.today())
    result = gtfs_guru.validate(feed, date=day)
    # Its summary of the feed's features reads the tables again, and gives no notice.
    with mock.patch("gtfs_validator.pipeline.feed_facts", return_value=None):
        run_validator(["-i", feed, "-o", str(scratch), "-d", day])
    report = json.loads((scratch / "report.json").read_text(encoding="utf-8"))
    failures = json.loads((scratch / "system_errors.json").read_text(encoding="utf-8"))
    assert failures["notices"] == []  # or the validator has not read the whole feed
    second = {
        notice["code"]
        for notice in report["notices"]
        if notice["severity"] not in ("INFO", "WARNING" * errors_only)
    }
    return second | {
        notice.code for notice in [*result.errors(), *(() if errors_only else result.warnings())]
    }


def assert_runs_as_planned(out):
    """The feed loads in both libraries, and its departures and loads agree with the tables."""
    lines, riders = (
        read_csv(out / "lines.csv").set_index("route_id"),
        read_csv(out / "assignments.csv"),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert set(partridge.load_feed(str(out / "gtfs.zip")).routes.route_id) == set(lines.index)
    expanded = gtfs_kit.read_feed(out / "gtfs.zip", dist_units="m").expand_frequencies().trips
    counted = expanded.groupby(["route_id", "direction_id"]).size().to_dict()
    planned = {
        (route, way): count
        for way in (0, 1)
        for route, count in lines[f"departures_{way}"].items()
        if count
    }
    assert counted == planned

    calls = table(out, "stop_times").groupby("trip_id").size()
    assert ((riders.board_sequence >= 1) & (riders.board_sequence < riders.alight_sequence)).all()
    assert (riders.alight_sequence <= riders.gtfs_trip_id.map(calls)).all()
    peaks = dict.fromkeys(lines.index, 0)
    for (route, _), aboard in riders.groupby(["route_id", "gtfs_trip_id"]):
        board, alight, count = aboard[["board_sequence", "alight_sequence", "riders"]].to_numpy().T
        for stop in set(board):
            load = count[(board <= stop) & (stop < alight)].sum()
            peaks[route] = max(peaks[route], load)
    planned_lines = lines[lines.status != "kept"]
    assert planned_lines.peak_load.to_dict() == {
        route: peaks[route] for route in planned_lines.index
    }
    assert (lines.peak_load <= lines.capacity).all()

    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert (
        abs((riders.value * riders.riders).sum() - summary["welfare"]) <= 1e-4 * summary["welfare"]
    )
    assert abs(lines.cost.sum() - summary["cost"]) < 0.1
    assert summary["cost"] <= summary["budget"]
    assert summary["welfare"] <= summary["upper_bound"]
    assert (
        summary["trips_served"]
        == riders.riders.sum()
        == lines.riders.sum()
        <= summary["trips_total"]
    )


def append(path, *rows):
    path.write_text(
        path.read_text(encoding="utf-8").rstrip("\n") + "\n" + "\n".join(rows) + "\n",
        encoding="utf-8",
    )


def add_short_turn(town):
    """Add a bus from Abbey to Castle, which takes 6 minutes, at 07:15 and 07:45."""
    append(town / "gtfs/trips.txt", "007,NA,short,0")
    append(town / "gtfs/frequencies.txt", "short,07:15:00,08:00:00,1800")
    append(
        town / "gtfs/stop_times.txt",
        "short,00:00:00,00:00:00,A,1",
        "short,,,B,2",
        "short,00:06:00,00:06:00,NA,3",
    )


def seconds(clock):
    return sum(int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=True))


def assert_blocks_fit(out):
    """No route has more blocks than buses, and no bus runs two trips at once."""
    times = (
        table(out, "stop_times")
        .departure_time.map(seconds)
        .groupby(table(out, "stop_times").trip_id)
    )
    trips = (
        table(out, "trips")
        .join(times.agg(["min", "max"]), "trip_id")
        .query("block_id != ''")
        .sort_values("min")
    )
    assert (trips["min"] >= trips.groupby("block_id")["max"].shift(fill_value=0)).all()
    blocks, buses = (
        trips.groupby("route_id").block_id.nunique(),
        read_csv(out / "lines.csv").set_index("route_id").buses,
    )
    assert (blocks <= buses[blocks.index]).all()


def rows(feed, name):
    """Read a table with the standard library alone."""
    if feed.is_dir():
        found = [file.read_bytes() for file in feed.rglob(f"{name}.txt")]
    else:
        with zipfile.ZipFile(feed) as archive:
            found = [
                archive.read(member)
                for member in archive.namelist()
                if member.split("/")[-1] == f"{name}.txt"
            ]
    reader = csv.DictReader(io.StringIO(b"".join(found).decode("utf-8-sig", "replace"), newline=""))
    return [
        {key.strip(): (value or "").strip() for key, value in row.items() if key} for row in reader
    ]


def departures(feed, dates):
    """Count departures by service day, route, time and calls, with the standard library alone."""
    calls, starts, by_service = defaultdict(list), defaultdict(list), defaultdict(list)
    for row in sorted(rows(feed, "stop_times"), key=lambda row: int(row["stop_sequence"])):
        calls[row["trip_id"]].append(
            (row["stop_id"], row["departure_time"] and seconds(row["departure_time"]))
        )
    for row in rows(feed, "frequencies"):
        starts[row["trip_id"]] += range(
            seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
        )
    for trip in rows(feed, "trips"):
        own = calls[trip["trip_id"]]
        pattern = hash(
            tuple((stop, time if time == "" else time - own[0][1]) for stop, time in own)
        )
        by_service[trip["service_id"]] += [
            (trip["route_id"], start, pattern) for start in starts.get(trip["trip_id"], [own[0][1]])
        ]
    calendar, exceptions, found = rows(feed, "calendar"), rows(feed, "calendar_dates"), Counter()
    for date in dates:
        day, weekday = date.strftime("%Y%m%d"), WEEKDAYS[date.weekday()]
        runs = {
            row["service_id"]: row["start_date"] <= day <= row["end_date"] and row[weekday] == "1"
            for row in calendar
        }
        runs |= {
            row["service_id"]: row["exception_type"] == "1"
            for row in exceptions
            if row["date"] == day
        }
        found.update(
            (date, *each)
            for service, running in runs.items()
            if running
            for each in by_service[service]
        )
    return found


def days(first, count):
    return [datetime.date.fromisoformat(first) + datetime.timedelta(step) for step in range(count)]
