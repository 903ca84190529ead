"""When trips start, and which of them fall in the planned window."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S, Window, format_time
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.inputs.tabular.times import Moment, parse_time
from rlpp_gtfs.kernels import Array

DEFAULT_WINDOW = Window(7 * 3600, 9 * 3600)
_DAYTIME_HOURS = 16
_ONE_DAY = "The demand spans several days, which would be planned as one. Keep one day's rows."


def start_times(table: Table, zone: str, window: Window | None) -> Array:
    """Return each row's seconds after the first day's midnight, or all NaN if there are none."""
    if "time" not in table and table.text("date").iloc[:1].map(lambda cell: ":" in cell).all():
        table = replace(table, rows=table.rows.rename(columns={"date": "time"}))
    dates = table.text("date")
    if not (table.text("time") != "").any():
        table.refuse(dates != dates.iloc[0], "date", _ONE_DAY)
        return np.full(len(table), np.nan)
    table.refuse(table.text("time") == "", "time", "Give every row a time, or remove the column.")
    codes, cells = pd.MultiIndex.from_arrays([dates, table.text("time")]).factorize()
    parsed = [
        parse_time(f"{date[:10]} {time}", zone) or _dated(parse_time(time, zone), date)
        for date, time in cells
    ]
    table.refuse(
        np.array([each is None for each in parsed])[codes],
        "time",
        "Write it like 7:05, 5:10 PM or 2026-03-04 17:10:00.",
    )
    moments = [each for each in parsed if each is not None]
    seconds = np.array([moment.seconds for moment in moments])[codes]
    column = "time" if dates.nunique() == 1 else "date"
    if len({moment.date for moment in moments}) == 1:
        return seconds
    days = [moment.date.toordinal() for moment in moments if isinstance(moment.date, datetime.date)]
    if len(days) < len(moments):  # 01/02 and 02/02 could be a day apart or a month
        other = np.array([moment.date != moments[0].date for moment in moments])
        table.refuse(
            other[codes],
            column,
            f"{_ONE_DAY} For a night past midnight, write dates like 2026-03-04.",
        )
    seconds += DAY_S * (np.array(days)[codes] - min(days))
    table.refuse(seconds >= seconds.min() + DAY_S, column, _ONE_DAY)
    if window is not None:
        day, since_start = np.divmod(seconds - window.start_s, DAY_S)
        inside = since_start < window.length_s
        table.refuse(inside & (day > day[inside].min(initial=np.inf)), column, _ONE_DAY)
    return seconds


def default_window(demand: Demand, notes: Notes) -> Window:
    """Return the whole hours that the demand spans, or the morning peak if it has no times."""
    if np.isnan(demand.time_s).all():
        window = DEFAULT_WINDOW
    else:
        hours = np.unique(demand.time_s // 3600).astype(int)
        gaps = np.diff(hours, prepend=hours[0])
        if hours[-1] < 24 and gaps.max() >= _DAYTIME_HOURS:
            # This is a night, written with a clock that starts again at 00:00.
            hours[: gaps.argmax()] += 24
        if np.ptp(hours) >= 24 or hours.max() >= 48:
            raise InputError(f"{demand.source}: the times cover more than 24 hours. {_ONE_DAY}")
        window = Window(3600 * int(hours.min()), 3600 * int(hours.max() + 1))
    notes.remark(
        f"No window was given, so the demand is taken to fall in {window}. Set one with --window."
    )
    return window


def within_window(demand: Demand, window: Window, notes: Notes) -> Demand:
    """Return the trips that start in the window, on its clock. Untimed demand all counts."""
    since_start = (demand.time_s - window.start_s) % DAY_S
    outside = since_start >= window.length_s
    if outside.all():
        first, last = (
            format_time(int(time)) for time in (demand.time_s.min(), demand.time_s.max())
        )
        raise InputError(
            f"{demand.source}: no trip starts in the window {window}. "
            f"The times run from {first} to {last}. Change --window."
        )
    notes.drop("demand rows", f"start outside {window}", outside.sum())
    return replace(demand, time_s=window.start_s + since_start).select(~outside)


def _dated(moment: Moment | None, date: str) -> Moment | None:
    return moment and moment._replace(date=moment.date or date)
