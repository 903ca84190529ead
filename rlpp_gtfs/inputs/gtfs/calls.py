"""A feed's stop times in order, and what they say of each trip."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.gtfs.files import FLEXIBLE_COLUMNS
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array

_NOT_ALLOWED = 1
_LAST_BOARDING_TYPE = 3
_CALLS = "feed stop times"


def read_calls(
    table: Table, trip_ids: pd.Index, stop_ids: Collection[str], notes: Notes
) -> tuple[pd.DataFrame, Array]:
    """Return the calls at fixed stops, and why each trip cannot be planned, if it cannot.

    Calls come by `trip`, which is a position among the ids, and by `sequence`. `stop` is a position
    too. `time_s` is the departure, or the arrival at a trip's end, and is NaN if untimed.
    """
    trip = trip_ids.get_indexer(table.text("trip_id"))
    stop = pd.Index(list(stop_ids), dtype=object).get_indexer(table.text("stop_id"))
    has_trip = trip >= 0
    is_flexible = np.zeros(len(table), bool)
    for column in filter(table.__contains__, FLEXIBLE_COLUMNS):
        is_flexible |= (table.text(column) != "").to_numpy()
    notes.drop(_CALLS, "name no known trip", (~has_trip).sum())
    notes.drop(_CALLS, "are flexible", (has_trip & is_flexible).sum())
    notes.drop(_CALLS, "name no stop with a place", (has_trip & ~is_flexible & (stop < 0)).sum())
    is_fixed = has_trip & ~is_flexible & (stop >= 0)
    calls = _in_order(table.select(is_fixed), trip[is_fixed], stop[is_fixed], notes)

    times = calls.groupby("trip").time_s
    duration_s = times.last() - times.first()
    skipped = np.full(len(trip_ids), "lack two stops with different times", object)
    skipped[trip[has_trip & is_flexible]] = "are flexible"
    skipped[duration_s.index[duration_s > 0]] = ""
    open_calls = np.bincount(calls.trip, ~(calls.no_pickup & calls.no_drop_off), len(trip_ids))
    skipped[(skipped == "") & (open_calls == 0)] = "take no riders at any stop"
    skipped[calls.trip[calls.time_s < times.cummax()]] = "go back in time"
    return calls, skipped


def trip_facts(calls: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each trip that has calls, indexed by its position.

    Its calls are the rows from `first_call` up to `end_call`. Trips with the same stops have the
    same `stops_key`, and those with the same times from their start the same `times_key`.
    """
    trip = calls.trip.to_numpy()
    first = np.flatnonzero(np.diff(trip, prepend=-1))
    sizes = np.diff(first, append=len(calls))
    times = calls.groupby("trip").time_s
    start_s = times.first().to_numpy()
    position = np.arange(len(calls)) - np.repeat(first, sizes)
    elapsed_s = np.nan_to_num(calls.time_s.to_numpy() - np.repeat(start_s, sizes), nan=-1)
    stop = calls.stop.to_numpy()

    def key(values: Array) -> Array:
        hashes = pd.util.hash_array(values.astype(np.int64) << 32 | position)
        return np.add.reduceat(hashes, first).view(np.int64)

    columns = {
        "first_call": first,
        "end_call": first + sizes,
        "start_s": start_s,
        "run_s": times.last().to_numpy() - start_s,
        "first_stop": stop[first],
        "last_stop": stop[first + sizes - 1],
        "stops_key": key(stop),
        "times_key": key(elapsed_s),
    }
    return pd.DataFrame(columns, index=trip[first])


def _times(table: Table) -> tuple[Array, Array]:
    """Return the arrivals and the departures. Most are the same text, which is parsed only once."""
    arrival_s = table.times("arrival_time")
    differs = (table.text("arrival_time") != table.text("departure_time")).to_numpy()
    departure_s = arrival_s.copy()
    departure_s[differs] = table.select(differs).times("departure_time")
    return arrival_s, departure_s


def _in_order(table: Table, trip: Array, stop: Array, notes: Notes) -> pd.DataFrame:
    sequence = table.integers("stop_sequence", 0)
    _, order = np.unique(trip.astype(np.int64) << 32 | sequence, return_index=True)
    notes.drop(_CALLS, "repeat a stop_sequence of their trip", len(table) - len(order))

    def is_forbidden(column: str) -> Array:
        return table.integers(column, 0, _LAST_BOARDING_TYPE, blank=0)[order] == _NOT_ALLOWED

    trip = trip[order]
    arrival_s, departure_s = (times[order] for times in _times(table))
    arrival_s = np.where(np.isnan(arrival_s), departure_s, arrival_s)
    is_last = np.diff(trip, append=-1) != 0
    time_s = np.where(np.isnan(departure_s) | is_last, arrival_s, departure_s)
    dwell_s = np.nan_to_num(time_s - arrival_s)
    calls = pd.DataFrame(
        {
            "trip": trip,
            "sequence": sequence[order],
            "stop": stop[order],
            "stop_id": table.text("stop_id").iloc[order].reset_index(drop=True),
            "time_s": time_s,
            "dwell_s": np.where(dwell_s < -DAY_S / 2, dwell_s + DAY_S, dwell_s),
            "no_pickup": is_forbidden("pickup_type"),
            "no_drop_off": is_forbidden("drop_off_type"),
        }
    )
    # Some feeds start again at 00:00 within a trip, where GTFS goes on to 24:00.
    start_s = calls.groupby("trip").time_s.transform("first")
    calls.loc[calls.time_s < start_s - DAY_S / 2, "time_s"] += DAY_S
    return calls
