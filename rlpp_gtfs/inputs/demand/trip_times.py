"""When trips start, and which of them fall in the planned window."""

from dataclasses import replace

import numpy as np

from rlpp_gtfs.city.clock import DAY_S, Window, format_time
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.inputs.tabular.time_columns import local_times
from rlpp_gtfs.kernels import Array

DEFAULT_WINDOW = Window(7 * 3600, 9 * 3600)
_DAYTIME_HOURS = 16
_ONE_DAY = "The demand spans several days, which would be planned as one. Keep one day's rows."


def start_times(source: DemandSource, table: Table, lonlat: Array) -> Array:
    """Return each row's seconds after the first day's midnight, or NaN where it has no time.

    The points `lonlat` give the time zone. Rows that span more than one day are refused.
    """
    if not len(table):
        return np.zeros(0)
    times = local_times(table, time_zone(lonlat), source.reading)
    days = np.unique(times.day[~np.isnan(times.day)])
    if len(days) <= 1:
        return times.seconds
    column = "date" if table.text("date").nunique() > 1 else "time"
    seconds = times.seconds + DAY_S * (times.day - days[0])
    if np.isnan(seconds).all():
        table.refuse(times.day > days[0], column, _ONE_DAY)
    # Where the clocks go forward, 24 hours pass as 25 on the clock.
    elapsed_s = seconds - times.offset_s
    table.refuse(elapsed_s >= np.nanmin(elapsed_s) + DAY_S, column, _ONE_DAY)
    window = source.settings.parsed_window
    if window is not None:
        day, since_start = np.divmod(seconds - window.start_s, DAY_S)
        inside = since_start < window.length_s
        table.refuse(inside & (day > day[inside].min(initial=np.inf)), column, _ONE_DAY)
    if np.ptp(times.offset_s[~np.isnan(seconds)]):
        first_hour_s = np.nanmin(seconds) // 3600 * 3600
        seconds[seconds >= first_hour_s + DAY_S] -= DAY_S
    return seconds


def without_untimed(demand: Demand, notes: Notes) -> Demand:
    """Leave out the rows that lack a time, unless all do."""
    untimed = np.isnan(demand.time_s)
    if untimed.all() or not untimed.any():
        return demand
    notes.drop("demand rows", "have no time", untimed.sum())
    return demand.select(~untimed)


def default_window(demand: Demand, notes: Notes) -> Window:
    """Return the whole hours that the demand spans, or the morning peak if it has no times."""
    if np.isnan(demand.time_s).all():
        window = demand.period or DEFAULT_WINDOW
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
