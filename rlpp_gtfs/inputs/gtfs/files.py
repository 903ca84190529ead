"""Finding a feed's tables in a zip or a folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pandas as pd

from rlpp_gtfs.city.clock import WEEKDAYS
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading, open_zip, read_bytes, read_member
from rlpp_gtfs.inputs.tabular.tables import Table, parse_table

FLEXIBLE_COLUMNS = (
    "location_id",
    "location_group_id",
    "start_pickup_drop_off_window",
    "start_service_area_id",
)
# For each table, the columns that it must have and the others that are read.
COLUMNS = {
    "agency": ("agency_name", "agency_id agency_url agency_timezone agency_lang"),
    "stops": ("stop_id stop_lat stop_lon", "stop_name stop_code location_type parent_station"),
    "routes": (
        "route_id route_type",
        "agency_id route_short_name route_long_name route_color route_text_color",
    ),
    "trips": (
        "route_id service_id trip_id",
        "direction_id shape_id trip_headsign block_id car_hours",
    ),
    "stop_times": (
        "trip_id stop_sequence",
        "stop_id arrival_time departure_time pickup_type drop_off_type end_pickup_drop_off_window "
        + " ".join(FLEXIBLE_COLUMNS),
    ),
    "calendar": (f"service_id {' '.join(WEEKDAYS)} start_date end_date", ""),
    "calendar_dates": ("service_id date exception_type", ""),
    "frequencies": ("trip_id start_time end_time headway_secs", "exact_times"),
    "shapes": ("shape_id shape_pt_lat shape_pt_lon shape_pt_sequence", ""),
    "transfers": (
        "transfer_type",
        "from_stop_id to_stop_id min_transfer_time from_route_id to_route_id "
        "from_trip_id to_trip_id",
    ),
}
_REQUIRED = "agency", "stops", "routes", "trips", "stop_times"


def read_feed_tables(path: Path, reading: Reading) -> dict[str, Table]:
    """Return the tables that planning uses, by name. One that may be absent then has no rows."""
    with open_feed(path) as (members, read):
        return _tables(path, members, read, reading)


@contextmanager
def open_feed(path: Path) -> Iterator[tuple[list[str], Callable[[str], bytes]]]:
    """Yield the names of the files in a zip or a folder, and a function that reads one."""
    if path.is_dir():
        members = [
            file.relative_to(path).as_posix() for file in sorted(path.rglob("*")) if file.is_file()
        ]
        yield members, lambda member: read_bytes(path / member)
    else:
        is_xml = path.name.lower().endswith((".xml", ".xml.gz"))
        remedy = (
            "A MATSim schedule is not read: give GTFS."
            if is_xml
            else "Fetch it again, or give its folder."
        )
        with open_zip(path, remedy) as archive:
            yield archive.namelist(), lambda member: read_member(archive, member)


def is_blank(content: bytes) -> bool:
    """Return whether a file holds nothing but spaces and a byte-order mark."""
    return not content.lstrip(b" \0\r\n\t\xef\xbb\xbf\xfe\xff")


def _tables(
    path: Path, members: list[str], read: Callable[[str], bytes], reading: Reading
) -> dict[str, Table]:
    chosen = table_members(path, members)
    tables = {}
    for name, (required, optional) in COLUMNS.items():
        source = f"{path}/{name}.txt"
        content = read(chosen[name]) if name in chosen else b""
        if is_blank(content):
            tables[name] = _empty_table(source, required.split())
            continue
        try:
            tables[name] = parse_table(content, source, required.split(), optional.split(), reading)
        except InputError as error:
            if name != "transfers":
                raise
            reading.notes.remark(f"The rules for transfers are not used. {error}")
            tables[name] = _empty_table(source, required.split())
    _refuse_incomplete(path, members, tables)
    return tables


def _empty_table(source: str, columns: list[str]) -> Table:
    return Table(source, pd.DataFrame(columns=columns, dtype=object))


def _refuse_incomplete(path: Path, members: list[str], tables: dict[str, Table]) -> None:
    # A feed of flexible trips alone needs no stops.
    flexible = any(column in tables["stop_times"] for column in FLEXIBLE_COLUMNS)
    missing = [
        f"{name}.txt"
        for name in _REQUIRED
        if not len(tables[name]) and not (name == "stops" and flexible)
    ]
    if missing:
        inner = next((member for member in members if member.lower().endswith(".zip")), None)
        remedy = (
            f"Perhaps the feed is {inner}, inside it."
            if inner
            else "Give a whole GTFS feed, zipped or unpacked."
        )
        raise InputError(f"{path}: {', '.join(missing)} missing or empty. {remedy}")
    if not len(tables["calendar"]) and not len(tables["calendar_dates"]):
        raise InputError(
            f"{path}: has no calendar, so no trip runs on any date. "
            "Add calendar.txt or calendar_dates.txt."
        )


def table_members(path: Path, members: list[str]) -> dict[str, str]:
    """Return the file that holds each table that planning uses."""
    chosen: dict[str, str] = {}
    for member in sorted(members):
        file = PurePosixPath(member.replace("\\", "/").lower())
        if file.suffix == ".txt" and file.stem in COLUMNS and "__macosx" not in file.parts:
            if file.stem in chosen:
                raise InputError(
                    f"{path}: holds both {chosen[file.stem]} and {member}. "
                    "Give each feed its own --gtfs."
                )
            chosen[file.stem] = member
    return chosen
