"""Finding a feed's tables in a zip or a folder."""

import zipfile
import zlib
from pathlib import Path, PurePosixPath

import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import read_bytes
from rlpp_gtfs.inputs.tables import Table, parse_table

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_REQUIRED = {
    "agency": ("agency_name", "agency_url", "agency_timezone"),
    "stops": ("stop_id", "stop_lat", "stop_lon"),
    "routes": ("route_id", "route_type"),
    "trips": ("route_id", "service_id", "trip_id"),
    "stop_times": ("trip_id", "stop_id", "stop_sequence"),
}
_OPTIONAL = {
    "calendar": ("service_id", *WEEKDAYS, "start_date", "end_date"),
    "calendar_dates": ("service_id", "date", "exception_type"),
    "frequencies": ("trip_id", "start_time", "end_time", "headway_secs"),
    "shapes": ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"),
}
_COLUMNS = _REQUIRED | _OPTIONAL


def read_feed_tables(path: Path, notes: Notes) -> dict[str, Table]:
    """Return the tables that planning uses, by name. An optional one that is absent or empty has no rows."""
    contents = _contents(path)
    tables = {}
    for name, columns in _COLUMNS.items():
        source = f"{path}/{name}.txt"
        if contents.get(name, b"").strip(b" \r\n\t\xef\xbb\xbf"):
            tables[name] = parse_table(contents.pop(name), source, columns, notes)
        else:
            tables[name] = Table(source, pd.DataFrame(columns=columns, dtype=object))
    missing = [f"{name}.txt" for name in _REQUIRED if not len(tables[name])]
    if missing:
        raise InputError(f"{path}: {', '.join(missing)} missing or empty. Give a whole GTFS feed, zipped or unpacked.")
    return tables


def _contents(path: Path) -> dict[str, bytes]:
    if path.is_dir():
        members = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
        return {name: read_bytes(path / member) for name, member in _choose(path, members).items()}
    read_bytes(path, 1)
    try:
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(member) for name, member in _choose(path, archive.namelist()).items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read as a zip ({error}). Fetch it again, or give its folder.") from None


def _choose(path: Path, members: list[str]) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for member in sorted(members):
        file = PurePosixPath(member.replace("\\", "/").lower())
        if file.suffix == ".txt" and file.stem in _COLUMNS and "__macosx" not in file.parts:
            if file.stem in chosen:
                raise InputError(f"{path}: holds both {chosen[file.stem]} and {member}. Give one feed alone.")
            chosen[file.stem] = member
    return chosen
