"""Reading all of a feed, with the files and columns that planning does not use."""

import codecs
import datetime
from collections.abc import Iterable
from itertools import count
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading, decode
from rlpp_gtfs.inputs.gtfs.departures import day_runs, departures_in
from rlpp_gtfs.inputs.gtfs.files import COLUMNS, is_blank, open_feed, table_members
from rlpp_gtfs.inputs.gtfs.schedule import Schedule
from rlpp_gtfs.inputs.tabular.sheets import parse_sheet
from rlpp_gtfs.inputs.tabular.tables import squeeze

_REFERRING = {
    "attributions": "attribution_id trip_id",
    "translations": "table_name record_id",
    "booking_rules": "booking_rule_id",
    "location_groups": "location_group_id",
    "fare_rules": "route_id",
    "route_networks": "route_id",
}
_UNREPAIRED = "stop_times", "shapes", "transfers"
"""The tables in which planning passes over repeated rows without taking them out."""
_OWN_IDS = "trip_id", "shape_id", "block_id", "service_id", "attribution_id"


def read_whole_feed(
    schedule: Schedule, encoding: str | None, other_inputs: Iterable[Path]
) -> WholeFeed:
    """Read a feed again, and mend it as its schedule was mended.

    Its files come to the root, and tables in another encoding become UTF-8.
    """
    reading = Reading(Notes(), encoding)  # the schedule has made its remarks already
    files = _files(schedule.path, other_inputs)
    known = {name: " ".join(columns) for name, columns in COLUMNS.items()} | _REFERRING
    tables = {}
    repaired = set(schedule.repairs.changed)
    for name in list(files):
        stem = name.lower().removesuffix(".txt")
        if name.lower().endswith(".txt") and stem in known and not is_blank(files[name]):
            source = f"{schedule.path}/{name}"
            content = files[f"{stem}.txt"] = _as_utf8(files.pop(name), source, reading)
            given = _table(content, source, known[stem].split(), reading)
            tables[stem] = _mended(given, stem, schedule)
            if len(tables[stem]) != len(given):
                repaired.add(stem)
    frequencies = schedule.tables["frequencies"]
    timing = (
        frequencies.times("start_time"),
        frequencies.times("end_time"),
        frequencies.integers("headway_secs", 1),
    )
    return WholeFeed(
        files=files,
        tables=tables,
        repaired=frozenset(repaired),
        services=schedule.services,
        runs=_runs(schedule),
        line_of={route_id: line.route_ids[0] for route_id, line in schedule.lines.items()},
        frequencies_s=np.column_stack(timing).astype(int),
        id_prefix=_unused_prefix(tables),
    )


def refuse_clock_change(schedule: Schedule, date: datetime.date, window: Window) -> None:
    """Refuse to merge a plan whose times would be an hour off on all the other days like it."""
    if departures_in(schedule, date, window, day_runs(schedule, date)).shift_s.any():
        raise InputError(
            f"The clocks change in the night of {date}, so {window} has other trips than on the "
            "days like it. With --merge, give another --date."
        )


def _mended(table: pd.DataFrame, name: str, schedule: Schedule) -> pd.DataFrame:
    """Repeat the schedule's repairs, by line number, and drop rows that are there twice."""
    if name in schedule.repairs.changed:
        rows = schedule.tables[name].rows
        written = {column: rows[column].to_numpy() for column in schedule.repairs.changed[name]}
        table = table.loc[rows.index].assign(**dict(sorted(written.items())))
    if name in _UNREPAIRED:
        table = table.drop_duplicates()
    return table.reset_index(drop=True)


def _runs(schedule: Schedule) -> pd.DataFrame:
    """Return the departures by line. The trips of one run all have its start, and go together."""
    runs = schedule.runs[schedule.runs.skipped == ""]
    runs = runs.join(schedule.trips[["line", "head"]], "trip")
    head_start_s = schedule.trips.start_s.loc[runs["head"]].to_numpy()
    runs["start_s"] = runs.start_s.where(runs.trip == runs["head"], head_start_s)
    return runs[["trip_id", "line", "service_id", "start_s"]]


def _unused_prefix(tables: dict[str, pd.DataFrame]) -> str:
    taken = set()
    for table in tables.values():
        for column in filter(table.__contains__, _OWN_IDS):
            taken.update(table[column].unique())
    prefixes = (f"plan{number if number > 1 else ''}-" for number in count(1))
    return next(each for each in prefixes if not any(name.startswith(each) for name in taken))


def _files(path: Path, other_inputs: Iterable[Path]) -> dict[str, bytes]:
    """Return what a zip holds with its tables. Of a folder, only the feed's own files count."""
    others = {each.resolve() for each in other_inputs}
    with open_feed(path) as (members, read):
        places = {
            member: PurePosixPath(member.replace("\\", "/"))
            for member in members
            if not member.endswith("/")
        }
        folder = places[table_members(path, members)["stops"]].parent
        if path.is_dir():
            places = {
                name: place
                for name, place in places.items()
                if place.parent == folder and (path / name).resolve() not in others
            }
        return {
            place.relative_to(folder).as_posix(): read(member)
            for member, place in places.items()
            if place.is_relative_to(folder)
            and not any(part.startswith((".", "/", "__MACOSX")) for part in place.parts)
        }


def _as_utf8(content: bytes, source: str, reading: Reading) -> bytes:
    try:
        codecs.decode(content)
    except UnicodeDecodeError:
        return decode(content, source, reading).encode()
    return decode(content, source, reading).encode() if b"\0" in content else content


def _table(content: bytes, source: str, known: list[str], reading: Reading) -> pd.DataFrame:
    spelling = {squeeze(name): name for name in known}
    sheet = parse_sheet(
        content, source, lambda row: 0.5 + sum(squeeze(cell) in spelling for cell in row), reading
    )
    header = [spelling.get(squeeze(name), name) for name in sheet.header]
    if len(set(header)) < len(header):
        raise InputError(
            f"{source}: two columns have the same name, so it cannot be merged. "
            "Rename or remove one."
        )
    return sheet.cells.set_axis(header, axis=1)
