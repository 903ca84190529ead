"""A table's columns of times and dates, as local times.

A bare number or a date such as 03/04/2026 does not say how it is to be read. The rest of its
column does, or else the user is asked.
"""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.cells import is_missing, plain_text
from rlpp_gtfs.inputs.tabular.dates import DAY_FIRST, MONTH_FIRST, SERIAL_DAY_ZERO, possible_dates
from rlpp_gtfs.inputs.tabular.numbers import is_number
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.inputs.tabular.times import WrittenTime, parse_time
from rlpp_gtfs.kernels import Array

_UNIT_S = {"second_of_day": 1, "minute_of_day": 60, "hour_of_day": 3600}
TIME_COLUMNS = "time", "date", *_UNIT_S, "hhmm"
"""The columns that may say when. Those after the first two hold bare numbers in a known unit."""

_HOW_TO_WRITE = "Write it like 7:05, 5:10 PM or 2026-03-04 17:10:00."
_UNIX_DAY_ZERO = datetime.date(1970, 1, 1).toordinal()
_UNIX_SECONDS = 9e8, 4e9
_SERIAL_DAYS = 36_526, 54_789
"""The years 2000 to 2049. As seconds after midnight they are about 10:00 to 15:00."""
_LARGEST_HHMM = 2959
_TELLING_SAMPLE = 8
"""So many different seconds after midnight are hardly ever all valid as hhmmss too."""
_LAST_YEAR = 2200


class LocalTimes(NamedTuple):
    """For each row, the seconds after midnight and the date's ordinal. Either is NaN if not given.

    `offset_s` is the place's offset from UTC at a time that was converted, and otherwise 0.
    """

    seconds: Array
    day: Array
    offset_s: Array


def local_times(table: Table, zone: str, reading: Reading, *, dated: bool = False) -> LocalTimes:
    """Read the `TIME_COLUMNS` that a table has. Times with an offset are converted to `zone`.

    Unless `dated`, the date may be left unread where all rows have the same.
    """
    table = _with_timestamps_as_time(table)
    written = _written_times(table, reading)
    own_date = written.date != ""
    dates = written.date.where(own_date, _each(table.text("date"), _date_text)).to_numpy()
    seconds = written.seconds.to_numpy(float, copy=True)
    offset_s = written.offset_s.to_numpy(float)
    converted = ~np.isnan(offset_s)
    column = "time" if own_date.any() else "date"

    day = np.full(len(table), np.nan)
    distinct = set(dates) - {""}
    if dated or converted.any() or len(distinct) > 1:
        day = _days(table, column, dates, reading)
    elif own_date.any() and not possible_dates(distinct.pop()):
        table.refuse(own_date, "time", _HOW_TO_WRITE)

    local_offset_s = np.zeros(len(table))
    if converted.any():
        remedy = "A time with an offset from UTC needs its date. " + _HOW_TO_WRITE
        table.refuse(converted & np.isnan(day), "time", remedy)
        unix_s = ((day - _UNIX_DAY_ZERO) * DAY_S + seconds - offset_s)[converted]
        local_offset_s[converted] = _offsets_in(zone, unix_s)
        days, seconds[converted] = np.divmod(unix_s + local_offset_s[converted], DAY_S)
        day[converted] = _UNIX_DAY_ZERO + days
    return LocalTimes(seconds, day, local_offset_s)


def _each(cells: pd.Series, function: object) -> pd.Series:
    """Apply a function once to each distinct cell."""
    codes, distinct = pd.factorize(cells.to_numpy())
    return pd.Series(pd.Series(distinct, dtype=object).map(function).to_numpy()[codes], cells.index)


def _with_timestamps_as_time(table: Table) -> Table:
    """Take the dates for the times, if there are no others and they are not all at midnight."""
    if "time" in table or "date" not in table:
        return table
    times = map(parse_time, table.text("date").unique())
    if not any(time and time.seconds for time in times):
        return table
    return replace(table, rows=table.rows.rename(columns={"date": "time"}))


def _date_text(cell: str) -> str:
    """Return a date without the midnight that a spreadsheet puts after it."""
    if is_missing(cell):
        return ""
    time = parse_time(cell)
    return time.date if time and time.date else plain_text(cell)


def _written_times(table: Table, reading: Reading) -> pd.DataFrame:
    """Return a row of `seconds`, `date` and `offset_s` for each row of the table."""
    codes, cells = pd.factorize(table.text("time").to_numpy())
    times = [parse_time(cell) for cell in cells]
    unread = np.array([time is None for time in times], bool)
    unread[unread] = [not is_missing(cell) for cell in cells[unread]]
    numeric = unread.copy()
    numeric[unread] = [is_number(cell) for cell in cells[unread]]
    table.refuse((unread & ~numeric)[codes], "time", _HOW_TO_WRITE)
    if numeric.any():
        first_rows = np.unique(codes, return_index=True)[1][numeric]
        numbers = replace(table, rows=table.rows.iloc[first_rows])
        for code, time in zip(
            np.flatnonzero(numeric), _from_numbers(numbers, reading), strict=True
        ):
            times[code] = time
    distinct = pd.DataFrame(
        [time or WrittenTime(np.nan) for time in times], columns=WrittenTime._fields, dtype=object
    )
    written = distinct.astype({"seconds": float, "offset_s": float}).iloc[codes]
    if written.seconds.isna().all():
        written = written.assign(seconds=_in_a_known_unit(table))
    return written.set_axis(table.rows.index)


def _in_a_known_unit(table: Table) -> Array:
    if "hhmm" in table:
        return _hhmm_seconds(table, "hhmm")
    for column, unit_s in _UNIT_S.items():
        if column in table:
            clock_s = _each(table.text(column), _clock_seconds).to_numpy(float)
            bare = np.isnan(clock_s)
            numbers = table.select(bare).numbers(column, 0, 2 * DAY_S / unit_s, blank=np.nan)
            seconds = clock_s.copy()
            seconds[bare] = np.round(numbers * unit_s)
            return seconds
    return np.full(len(table), np.nan)


def _clock_seconds(cell: str) -> float:
    time = parse_time(cell)
    return time.seconds if time else np.nan


def _hhmm_seconds(table: Table, column: str) -> Array:
    hours, minutes = np.divmod(table.numbers(column, 0, _LARGEST_HHMM, blank=np.nan), 100)
    table.refuse(minutes >= 60, column, "It must be hours and minutes, such as 0705.")
    return hours * 3600 + minutes * 60


def _from_numbers(table: Table, reading: Reading) -> list[WrittenTime]:
    """Read times that are bare numbers, in the one unit that fits them all, and say which."""
    values = table.amounts("time", 1e19)
    unix_s = _as_unix_seconds(values)
    has_fractions = (values % 1).any()
    near_one_date = _within(values, _SERIAL_DAYS) and np.ptp(values) < 366
    if unix_s is not None:
        unit = "Unix time"
        times = [_on_day(_UNIX_DAY_ZERO, each)._replace(offset_s=0) for each in unix_s]
    elif has_fractions and values.max() < 2:
        unit = "a spreadsheet's fractions of a day"
        times = [WrittenTime(each) for each in np.round(values * DAY_S)]
    elif has_fractions and near_one_date:
        unit = "a spreadsheet's serial dates"
        times = [_on_day(SERIAL_DAY_ZERO.toordinal(), each) for each in np.round(values * DAY_S)]
    elif table.text("time").str.fullmatch(r"0\d{3}").any():
        unit = "hours and minutes"
        times = [WrittenTime(each) for each in _hhmm_seconds(table, "time")]
    else:
        _check_seconds(table, values)
        unit = "seconds after midnight"
        times = [WrittenTime(each) for each in values]
    reading.notes.remark(f"{table.source}: its times are numbers, and were read as {unit}.")
    return times


def _as_unix_seconds(values: Array) -> Array | None:
    for per_second in 1, 1e3, 1e6, 1e9:
        if _within(values / per_second, _UNIX_SECONDS):
            return values / per_second
    return None


def _check_seconds(table: Table, values: Array) -> None:
    """Refuse numbers that cannot be seconds after midnight, or could well be something else."""
    table.refuse(values > 2 * DAY_S, "time", _HOW_TO_WRITE)
    every_row = np.ones(len(table), bool)
    if values.max() <= _LARGEST_HHMM:
        table.refuse(
            every_row,
            "time",
            "That could be hours, minutes or seconds. Say which with --column hour_of_day=NAME, "
            "or with minute_of_day, second_of_day or hhmm in its place.",
        )
    fit_hhmmss = (values % 100 < 60) & (values // 100 % 100 < 60) & (values % 1 == 0)
    like_hhmmss = len(values) >= _TELLING_SAMPLE and fit_hhmmss.all()
    like_dates = _within(values, _SERIAL_DAYS) and np.ptp(values) < 31 and (values % 60).any()
    if like_hhmmss or like_dates:
        other = "hours, minutes and seconds" if like_hhmmss else "a spreadsheet's date"
        table.refuse(
            every_row,
            "time",
            f"That could be seconds after midnight, or {other}. For seconds give "
            f"--column second_of_day=NAME. Otherwise write it like 07:05:00.",
        )


def _within(values: Array, limits: tuple[float, float]) -> bool:
    return bool(limits[0] <= values.min() and values.max() <= limits[1])


def _on_day(day_zero: int, seconds: float) -> WrittenTime:
    days, after_midnight = divmod(seconds, DAY_S)
    return WrittenTime(after_midnight, str(datetime.date.fromordinal(day_zero + int(days))))


def _days(table: Table, column: str, dates: Array, reading: Reading) -> Array:
    """Return each row's date as an ordinal, in the order of day and month that fits them all."""
    codes, texts = pd.factorize(dates)
    possible = [possible_dates(text) for text in texts]
    readable = [any(date.year <= _LAST_YEAR for date in each.values()) for each in possible]
    table.refuse(
        (~np.array(readable, bool) & (texts != ""))[codes],
        column,
        "Write the date like 2026-03-04, or keep one day's rows if there are several days.",
    )
    orders = [
        order
        for order in (DAY_FIRST, MONTH_FIRST)
        if all(order in each for each in possible if each)
    ]
    if not orders:
        month_first = np.array([bool(each) and DAY_FIRST not in each for each in possible])
        remedy = "Other rows have the day first. Write all the dates like 2026-03-04."
        table.refuse(month_first[codes], column, remedy)
    if len(orders) > 1 and reading.date_order:
        orders = [reading.date_order]
    if len(orders) > 1:
        table.refuse(
            np.array([len(set(each.values())) > 1 for each in possible], bool)[codes],
            column,
            "The day or the month could come first, which matters over several days. "
            "Give --date-order day-first or --date-order month-first.",
        )
    return np.array([each[orders[0]].toordinal() if each else np.nan for each in possible])[codes]


def _offsets_in(zone: str, unix_s: Array) -> Array:
    instants = pd.to_datetime(np.floor(np.maximum(unix_s, 0)), unit="s", utc=True)
    on_the_clock = instants.tz_convert(zone).tz_localize(None)
    return (on_the_clock - instants.tz_localize(None)).total_seconds().to_numpy()
