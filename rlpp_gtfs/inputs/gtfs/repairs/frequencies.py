"""Rows of frequencies.txt that end after midnight, or that overlap."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.clock import DAY_S, format_time
from rlpp_gtfs.inputs.gtfs.repairs.log import Repairs

_NIGHT_ENDS_S = 6 * 3600
_EVENING_STARTS_S = 16 * 3600


class _Stretch(NamedTuple):
    """All or part of the `row` at some position in the table."""

    start_s: int
    end_s: int
    headway_s: int
    row: int


def mend_frequencies(repairs: Repairs) -> None:
    """Make each trip's rows follow one another in time."""
    table = repairs.tables["frequencies"]
    is_known = table.text("trip_id").isin(repairs.tables["trips"].text("trip_id"))
    repairs.drop("frequencies", ~is_known, "name no known trip")
    _end_after_midnight(repairs)
    _separate(repairs)


def _end_after_midnight(repairs: Repairs) -> None:
    """Read 22:00 to 02:00 as running past midnight. 10:00 to 08:00 is more likely a slip."""
    table = repairs.tables["frequencies"]
    table.ids("start_time")
    table.ids("end_time")
    start_s = table.times("start_time")
    end_s = table.times("end_time")
    at_night = (end_s < _NIGHT_ENDS_S) | (start_s >= _EVENING_STARTS_S)
    wraps = (end_s < start_s) & (start_s < end_s + DAY_S) & at_night
    table.refuse(
        (end_s < start_s) & ~wraps,
        "end_time",
        "It is before start_time. Write times after midnight like 25:00:00.",
    )
    ends = table.text("end_time").to_numpy(object, copy=True)
    ends[wraps] = [format_time(int(time_s) + DAY_S) for time_s in end_s[wraps]]
    repairs.write("frequencies", "end_time", ends, "read an early end_time as after midnight")


def _separate(repairs: Repairs) -> None:
    """Where a trip's rows overlap, the more frequent holds, and the other runs around it."""
    table = repairs.tables["frequencies"]
    columns = (
        table.times("start_time").astype(int).tolist(),
        table.times("end_time").astype(int).tolist(),
        table.integers("headway_secs", 1).tolist(),
    )
    given = list(map(_Stretch, *columns, range(len(table))))
    trip_ids = table.text("trip_id").tolist()
    settled: dict[str, list[_Stretch]] = {}
    for stretch in sorted(given, key=lambda each: (each.headway_s, each.start_s, -each.end_s)):
        others = settled.setdefault(trip_ids[stretch.row], [])
        parts = [stretch]
        for other in others:
            parts = [rest for part in parts for rest in _around(part, other)]
        others += parts

    result = [stretch for own in settled.values() for stretch in own]
    num_cut = len(set(given) - set(result))
    if num_cut:
        result.sort(key=lambda each: (each.row, each.start_s))
        rows = table.rows.iloc[[each.row for each in result]].assign(
            start_time=np.array([format_time(each.start_s) for each in result], object),
            end_time=np.array([format_time(each.end_s) for each in result], object),
        )
        action = "cut rows that overlap another of their trip"
        repairs.rewrite("frequencies", rows, {"start_time", "end_time"}, action, num_cut)


def _around(stretch: _Stretch, other: _Stretch) -> list[_Stretch]:
    """Return what is left of a stretch before and after another, at its own departure times."""
    if min(stretch.end_s, other.end_s) <= max(stretch.start_s, other.start_s):
        return [stretch]
    resumes_s = other.end_s + (stretch.start_s - other.end_s) % stretch.headway_s
    parts = stretch._replace(end_s=other.start_s), stretch._replace(start_s=resumes_s)
    return [part for part in parts if part.start_s < part.end_s]
