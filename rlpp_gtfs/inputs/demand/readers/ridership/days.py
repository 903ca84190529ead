"""Making one day of counts that were taken on several."""

import datetime

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S
from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.inputs.demand.readers.ridership.timetable import Timetable
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.inputs.tabular.time_columns import local_times
from rlpp_gtfs.kernels import Array

_KINDS = np.array(["weekday"] * 5 + ["Saturday", "Sunday"])
_SERVICE_DAY_STARTS_S = 3 * 3600


def one_day(
    source: DemandSource, table: Table, timetable: Timetable, counted_together: Array
) -> tuple[Array, Array]:
    """Return each row's time of day, and its weight in the planned day, which may be 0.

    Counters are on only some vehicles each day. So rows that are `counted_together`, such as those
    of one trip, are averaged over the days on which they were counted. Only days of the planned
    day's kind count, if there are any. What was counted on the very `--date` is taken as it is.
    """
    times = local_times(table, time_zone(timetable.places.lonlat), source.reading)
    day = times.day
    if "date" not in table:
        day = day - (times.seconds < _SERVICE_DAY_STARTS_S)
    dated = ~np.isnan(day)
    moments_s = (times.day * DAY_S + np.nan_to_num(times.seconds))[dated]
    is_one_night = "date" not in table and dated.any() and np.ptp(moments_s) < DAY_S / 2
    if len(np.unique(day[dated])) <= 1 or is_one_night:
        return times.seconds, np.ones(len(table))

    kind = _KINDS[timetable.date.weekday()]
    weekday = (np.nan_to_num(day).astype(int) - 1) % 7
    used = dated & (_KINDS[weekday] == kind)
    if not used.any():
        used = dated
        kind = "day"
    source.notes.drop("demand rows", "have no date", (~dated).sum())
    source.notes.drop("demand rows", f"are not of a {kind}", (dated & ~used).sum())
    on_the_date = used & (day == timetable.date.toordinal()) & (source.settings.day is not None)
    has_own_count = pd.Series(on_the_date).groupby(counted_together).transform("any").to_numpy()
    passed_over = used & has_own_count & ~on_the_date
    source.notes.drop("demand rows", f"are of another day than {timetable.date}", passed_over.sum())
    used = used & ~passed_over

    used_day = pd.Series(np.where(used, day, np.nan))
    num_days = used_day.groupby(counted_together).transform("nunique").to_numpy()
    source.notes.remark(f"{source.name}: has several days. {_days_taken(day[used], kind)}")
    return times.seconds, used / np.maximum(num_days, 1)


def _days_taken(day: Array, kind: str) -> str:
    dates = [datetime.date.fromordinal(int(each)) for each in np.unique(day)]
    if len(dates) == 1:
        return f"The counts of {dates[0]} are planned for."
    return f"The mean of {len(dates)} {kind}s from {dates[0]} to {dates[-1]} is planned for."
