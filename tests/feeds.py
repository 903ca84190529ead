"""Checks that any exported result must pass."""

import datetime
import json
import warnings
import zipfile

import gtfs_guru
import gtfs_kit
import pandas as pd
import partridge
from gtfs_validator.cli import main as run_validator


def table(out, name):
    with zipfile.ZipFile(out / "gtfs.zip") as archive:
        return pd.read_csv(archive.open(f"{name}.txt"), dtype=str, keep_default_na=False)


def read_csv(path):
    return pd.read_csv(path, dtype={"route_id": str, "trip_id": str}, keep_default_na=False)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def notices(out, scratch):
    """Return the codes of both validators' errors and warnings, on the day of writing."""
    feed, day = str(out / "gtfs.zip"), str(datetime.date.today())
    result = gtfs_guru.validate(feed, date=day)
    run_validator(["-i", feed, "-o", str(scratch), "-d", day])
    report = json.loads((scratch / "report.json").read_text(encoding="utf-8"))
    second = {notice["code"] for notice in report["notices"] if notice["severity"] != "INFO"}
    return second | {notice.code for notice in [*result.errors(), *result.warnings()]}


def assert_runs_as_planned(out):
    """The feed loads in both libraries, and its departures and its riders' loads agree with the tables."""
    lines, riders = read_csv(out / "lines.csv").set_index("route_id"), read_csv(out / "assignments.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert set(partridge.load_feed(str(out / "gtfs.zip")).routes.route_id) == set(lines.index)
    expanded = gtfs_kit.read_feed(out / "gtfs.zip", dist_units="m").expand_frequencies().trips
    counted = expanded.groupby(["route_id", "direction_id"]).size().to_dict()
    planned = {(route, way): count for way in (0, 1) for route, count in lines[f"departures_{way}"].items() if count}
    assert counted == planned

    calls = table(out, "stop_times").groupby("trip_id").size()
    assert ((riders.board_sequence >= 1) & (riders.board_sequence < riders.alight_sequence)).all()
    assert (riders.alight_sequence <= riders.gtfs_trip_id.map(calls)).all()
    peaks = dict.fromkeys(lines.index, 0)
    for (route, _), aboard in riders.groupby(["route_id", "gtfs_trip_id"]):
        for stop in aboard.board_sequence.unique():
            load = aboard.riders[(aboard.board_sequence <= stop) & (stop < aboard.alight_sequence)].sum()
            peaks[route] = max(peaks[route], load)
    planned_lines = lines[lines.status != "kept"]
    assert planned_lines.peak_load.to_dict() == {route: peaks[route] for route in planned_lines.index}
    assert (lines.peak_load <= lines.capacity).all()

    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert abs((riders.value * riders.riders).sum() - summary["welfare"]) <= 1e-4 * summary["welfare"]
    assert abs(lines.cost.sum() - summary["cost"]) < 0.1
    assert summary["cost"] <= summary["budget"]
    assert summary["welfare"] <= summary["upper_bound"]
    assert summary["trips_served"] == riders.riders.sum() == lines.riders.sum() <= summary["trips_total"]
