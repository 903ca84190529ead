"""Reading all of a feed, with the files and columns that planning does not use."""

import codecs
from collections.abc import Iterable
from itertools import count
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading, decode
from rlpp_gtfs.inputs.gtfs.files import COLUMNS, is_blank, open_feed, table_members
from rlpp_gtfs.inputs.gtfs.schedule import Schedule
from rlpp_gtfs.inputs.tabular.sheets import parse_sheet
from rlpp_gtfs.inputs.tabular.tables import squeeze

_REFERRING = {
    "attributions": "attribution_id trip_id",
    "translations": "table_name record_id",
    "fare_rules": "route_id",
    "route_networks": "route_id",
}
_OWN_IDS = "trip_id", "shape_id", "block_id", "service_id", "attribution_id"


def read_whole_feed(
    schedule: Schedule, encoding: str | None, other_inputs: Iterable[Path]
) -> WholeFeed:
    """Read a feed again. Its files come to the root, and tables in another encoding become UTF-8."""
    reading, files = (
        Reading(Notes(), encoding),
        _files(schedule.path, other_inputs),
    )  # it has made its remarks already
    known = {name: " ".join(columns) for name, columns in COLUMNS.items()} | _REFERRING
    tables = {}
    for name in list(files):
        stem, source = name.lower().removesuffix(".txt"), f"{schedule.path}/{name}"
        if name.lower().endswith(".txt") and stem in known and not is_blank(files[name]):
            content = files[f"{stem}.txt"] = _as_utf8(files.pop(name), source, reading)
            tables[stem] = _table(content, source, known[stem].split(), reading)
    taken = {
        each
        for table in tables.values()
        for name in _OWN_IDS
        if name in table
        for each in table[name].unique()
    }
    prefixes = (f"plan{number if number > 1 else ''}-" for number in count(1))
    prefix = next(each for each in prefixes if not any(name.startswith(each) for name in taken))
    frequencies = schedule.tables["frequencies"]
    timing = (
        frequencies.times("start_time"),
        frequencies.times("end_time"),
        frequencies.integers("headway_secs", 1),
    )
    runs = schedule.runs[schedule.runs.skipped == ""]
    return WholeFeed(
        files,
        tables,
        schedule.services,
        runs,
        np.nan_to_num(np.column_stack(timing)).astype(int),
        prefix,
    )


def _files(path: Path, other_inputs: Iterable[Path]) -> dict[str, bytes]:
    """Return what a zip holds with its tables. A folder may hold more than the feed, so only its own files count."""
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
            f"{source}: two columns have the same name, so it cannot be merged. Rename or remove one."
        )
    return sheet.cells.set_axis(header, axis=1).reset_index(drop=True)
