"""Rows that are there twice. A repeat is left out, and rows that contradict each other are named.

Rows are compared in the columns that planning reads.
"""

import datetime

import pandas as pd

from rlpp_gtfs.city.clock import WEEKDAYS
from rlpp_gtfs.inputs.gtfs.repairs.log import Repairs
from rlpp_gtfs.inputs.tabular.tables import Table

_IDS = {"agency": "agency_id", "stops": "stop_id", "routes": "route_id", "trips": "trip_id"}
_WITHOUT_IDS = "calendar", "calendar_dates", "frequencies"
_COORDINATES = "stop_lat", "stop_lon"
_COORDINATE_DECIMALS = 6


def drop_repeats(repairs: Repairs) -> None:
    """Leave out the rows that say what an earlier row says."""
    for name in (*_IDS, *_WITHOUT_IDS):
        table = repairs.tables[name]
        if len(table) > 1:
            repairs.drop(name, _comparable(table).duplicated(), "repeat an earlier row")


def refuse_shared_ids(tables: dict[str, Table]) -> None:
    """Refuse rows that have one id and differ, naming both and the column."""
    for name, key in _IDS.items():
        table = tables[name]
        ids = table.text(key)
        is_second = ids.duplicated() & (ids != "")
        if is_second.any():
            rivals = _comparable(table)[ids == ids[is_second].iloc[0]].head(2)
            differing = [column for column in rivals if rivals[column].nunique() > 1]
            table.refuse(
                is_second,
                key,
                f"Line {rivals.index[0]} has the same, with another {' and '.join(differing)}. "
                "Give each row its own id, or remove one.",
            )


def check_calendars(repairs: Repairs, date: datetime.date | None) -> None:
    """Refuse rows that disagree on whether a service runs on the date. Remark on other days'."""
    calendar = repairs.tables["calendar"]
    exceptions = repairs.tables["calendar_dates"]
    if date:
        day = date.isoformat().replace("-", "")
        covering = (calendar.text("start_date") <= day) & (day <= calendar.text("end_date"))
        _refuse_disagreement(calendar.select(covering), WEEKDAYS[date.weekday()], date)
        on_day = exceptions.select(exceptions.text("date") == day)
        _refuse_disagreement(on_day, "exception_type", date)
    for table, key, reading in (
        (calendar, ["service_id"], "It runs on the days of either"),
        (exceptions, ["service_id", "date"], "It does not run on that date"),
    ):
        lines = table.rows.index[table.rows.duplicated(key)]
        if len(lines):
            repairs.notes.remark(
                f"{table.source}, line {lines[0]}: an earlier row says otherwise of the same "
                f"service. {reading} (rows: {len(lines):,})."
            )


def _refuse_disagreement(table: Table, column: str, date: datetime.date) -> None:
    services = table.text("service_id")
    disagrees = table.text(column) != table.text(column).groupby(services).transform("first")
    if disagrees.any():
        first_line = services.index[services == services[disagrees].iloc[0]][0]
        table.refuse(
            disagrees,
            column,
            f"Line {first_line} says the opposite of the same service on {date}. Remove one.",
        )


def _comparable(table: Table) -> pd.DataFrame:
    """Return the rows with each value spelled in one way."""
    rows = table.rows.copy()
    for column in filter(table.__contains__, _COORDINATES):
        degrees = pd.to_numeric(rows[column], errors="coerce").round(_COORDINATE_DECIMALS)
        rows[column] = degrees.astype(object).where(degrees.notna(), rows[column])
    if "location_type" in table:
        rows["location_type"] = rows["location_type"].replace("", "0")
    return rows
