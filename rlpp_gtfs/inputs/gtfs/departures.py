"""The runs that leave in a window by the local clock, each of them once."""

import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S, NEIGHBOURING_DAYS, Window
from rlpp_gtfs.inputs.gtfs.schedule import Schedule
from rlpp_gtfs.kernels import Array

REPEAT = "repeat another trip"
_MAX_SHARE_ALONE = 0.9
_MAX_OVERLAP_S = 120
"""Rounded times can make a block's runs overlap by this much."""
_SAME_RUN = ["line", "stops_key", "times_key", "start_s"]
_FACTS = ["line", "head", "block_id", "stops_key", "times_key", "first_stop", "last_stop", "run_s"]


def day_runs(schedule: Schedule, date: datetime.date) -> pd.DataFrame:
    """Return the runs of a service day that can be planned, with the facts of their trips.

    `block_id` is blank unless it tells the run's vehicle.
    """
    runs = schedule.runs_on(date)
    runs = runs[runs.skipped == ""].join(schedule.trips[_FACTS], "trip")
    if (runs.block_id != "").any():
        has_block = runs.block_id.isin(_sound_blocks(runs)) & ~runs.is_repeated
        runs["block_id"] = runs.block_id.where(has_block, "")
    return runs.assign(day=0)


def _sound_blocks(runs: pd.DataFrame) -> set[str]:
    """Return the blocks of one day that one vehicle can do.

    None can do all the runs of a trip that frequencies.txt repeats. And if nearly every trip has a
    block of its own, the blocks say nothing of vehicles.
    """
    runs = runs[(runs.block_id != "") & ~runs.is_repeated]
    if runs.empty:
        return set()
    runs = runs.drop_duplicates([*_SAME_RUN, "block_id"]).sort_values("start_s", kind="stable")
    is_alone = ~runs.block_id.duplicated(keep=False)
    if is_alone.sum() > _MAX_SHARE_ALONE * len(runs):
        return set()
    last_end_s = (runs.start_s + runs.run_s).groupby(runs.block_id).shift()
    overlaps = last_end_s > runs.start_s + _MAX_OVERLAP_S
    return set(runs.block_id.unique()) - set(runs.block_id[overlaps])


def departures_in(
    schedule: Schedule, date: datetime.date, window: Window, all_day: pd.DataFrame
) -> pd.DataFrame:
    """Return those of a date's `day_runs` in the window, with those that the days around lend it.

    Their `start_s` is the clock's time from the date's midnight, which is `shift_s` later than the
    feed's own when the clocks change. `day` counts from the date to their service day.
    """
    chosen = []
    for day in NEIGHBOURING_DAYS:
        if date.toordinal() + day > datetime.date.max.toordinal():
            continue
        service_day = date + datetime.timedelta(day)
        if day and not _may_lend(schedule, service_day, day, window):
            continue
        runs = day_runs(schedule, service_day) if day else all_day
        runs = runs[runs.trip == runs["head"]]
        shift_s = _clock_shift_s(runs.start_s, service_day, schedule.agencies[0].timezone)
        start_s = runs.start_s + shift_s + day * DAY_S
        leaves = _is_within(start_s, window)
        chosen.append(runs.assign(start_s=start_s, shift_s=shift_s, day=day)[leaves])
    return pd.concat(chosen, ignore_index=True).astype({"start_s": int})


def _may_lend(schedule: Schedule, service_day: datetime.date, day: int, window: Window) -> bool:
    """Return whether another day has any run in the window. Most have none, and need no study."""
    runs = schedule.runs_on(service_day)
    start_s = runs.start_s[runs.skipped == ""]
    shift_s = _clock_shift_s(start_s, service_day, schedule.agencies[0].timezone)
    return bool(_is_within(start_s + shift_s + day * DAY_S, window).any())


def _is_within(start_s: pd.Series, window: Window) -> Array:
    times_s = start_s.to_numpy()
    return (window.start_s <= times_s) & (times_s < window.end_s)


def repeats(runs: pd.DataFrame) -> pd.Series:
    """Return which runs have the line, stops and times of another, which is not marked.

    Within one service, trips of different blocks are two buses that run together, and both count.
    """
    is_twin = runs.duplicated(_SAME_RUN)
    if not is_twin.any():
        return is_twin
    runs = runs.sort_values(["day", "service_id"], kind="stable")
    first = runs.groupby(_SAME_RUN)[["day", "service_id", "block_id"]].transform("first")
    is_second_bus = (
        (runs.day == first.day)
        & (runs.service_id == first.service_id)
        & (runs.block_id != "")
        & (first.block_id != "")
        & ~runs.duplicated([*_SAME_RUN, "block_id"])
    )
    return (runs.duplicated(_SAME_RUN) & ~is_second_bus).sort_index()


def _clock_shift_s(start_s: pd.Series, service_day: datetime.date, zone_name: str) -> pd.Series:
    """Return how far the clock is ahead of each of a service day's times.

    GTFS counts from 12 hours before noon. So the two agree unless the clocks change between that
    noon and the time.
    """
    no_shift = pd.Series(0.0, start_s.index)
    try:
        zone = ZoneInfo(zone_name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return no_shift
    if start_s.empty or service_day.year == datetime.MAXYEAR:
        return no_shift
    noon = datetime.datetime.combine(service_day, datetime.time(12), zone)

    def shift_s(time_s: float) -> float:
        moment = noon.astimezone(datetime.UTC) + datetime.timedelta(seconds=time_s - DAY_S / 2)
        clock = moment.astimezone(zone).replace(tzinfo=None)
        return (clock - noon.replace(tzinfo=None)).total_seconds() + DAY_S / 2 - time_s

    if not shift_s(start_s.min()) and not shift_s(start_s.max()):
        return no_shift
    return start_s.map({time_s: shift_s(time_s) for time_s in np.unique(start_s)})
