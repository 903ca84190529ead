"""Reading a table of boardings and alightings as one day's counts at the feed's stops."""

import numpy as np
import pandas as pd

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.flows import locate
from rlpp_gtfs.inputs.demand.readers.ridership.days import one_day
from rlpp_gtfs.inputs.demand.readers.ridership.timetable import Timetable
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.tabular.tables import Table, squeeze
from rlpp_gtfs.inputs.tabular.time_columns import TIME_COLUMNS
from rlpp_gtfs.kernels import Array

NAMES = {
    "trip_id": "trip|gtfstripid",
    "time": "servicedeparturetime",
    "arrival": "(service)?arrivaltime",
    "record_use": "recorduse",
}
REQUIRED = "stop_id", "boardings", "alightings"
_OPTIONAL = "route_id", "direction_id", "stop_sequence", *TIME_COLUMNS, *NAMES
_CANCELLATION = 1


def read_counts(source: DemandSource, timetable: Timetable) -> pd.DataFrame:
    """Return the rows that count riders on the planned day.

    The columns are `trip_id`, `route`, `direction`, `stop_id`, `sequence`, `time_s`, `ons` and
    `offs`. Text that is not given is blank, and a number is NaN.
    """
    table = _rows_with_counts(source, source.table(REQUIRED, _OPTIONAL, NAMES))
    place = locate(source.name, _stop_ids(source, table, timetable), timetable.places, source.notes)
    source.notes.drop("demand rows", "name a stop that is not in the feed", (place < 0).sum())
    table = _with_one_time(table.select(place >= 0))
    counts = pd.DataFrame(
        {
            "trip_id": table.text("trip_id").to_numpy(object),
            "route": table.labels("route_id"),
            "direction": table.labels("direction_id"),
            "stop_id": timetable.places.ids.to_numpy()[place[place >= 0]],
            "sequence": table.numbers("stop_sequence", 0, limits.MAX_STOP_SEQUENCE, blank=np.nan),
            "ons": table.amounts("boardings", limits.MAX_RIDERS, blank=0),
            "offs": table.amounts("alightings", limits.MAX_RIDERS, blank=0),
        }
    )
    if len(counts) and not counts.offs.any():
        raise InputError(
            f"{source.name}: has no alightings, so it does not show where riders go. Add them. "
            "Boardings alone can be compared with a plan, by route, with --observed."
        )
    counted_together = counts.groupby(["trip_id", "route", "direction"]).ngroup().to_numpy()
    counts["time_s"], weight = one_day(source, table, timetable, counted_together)
    counts = counts.assign(ons=counts.ons * weight, offs=counts.offs * weight)[weight > 0]
    return _at_scheduled_times(_of_running_trips(source, counts, timetable), timetable)


def _rows_with_counts(source: DemandSource, table: Table) -> Table:
    cancelled = table.integers("record_use", 0, 1, blank=0) == _CANCELLATION
    blank = table.lacks("boardings") & table.lacks("alightings") & ~cancelled
    source.notes.drop("demand rows", "record a cancellation", cancelled.sum())
    source.notes.drop("demand rows", "have no count", blank.sum())
    return table.select(~cancelled & ~blank)


def _stop_ids(source: DemandSource, table: Table, timetable: Timetable) -> pd.Series:
    """Return the stops' ids, also if the table has the codes on their signs."""
    cells = table.text("stop_id")
    as_codes = cells.isin(timetable.stop_of_code).sum()
    as_ids = cells.isin(timetable.places.ids).sum()
    says_codes = {"stopcode"} == {"stopcode", "stopid"} & set(map(squeeze, source.sheet.header))
    if as_codes > as_ids or (as_codes and says_codes):
        source.notes.remark(f"{source.name}: its stops were found by the feed's stop_code.")
        return cells.map(timetable.stop_of_code).fillna(cells)
    return cells


def _with_one_time(table: Table) -> Table:
    """Take the arrival as the time of a row that has no departure."""
    if "arrival" not in table:
        return table
    return table.with_text(
        "time", table.text("time").mask(table.lacks("time"), table.text("arrival"))
    )


def _of_running_trips(
    source: DemandSource, counts: pd.DataFrame, timetable: Timetable
) -> pd.DataFrame:
    """Leave out the feed's trips of other days, and say how many of the day's were counted."""
    known = {each for each in counts.trip_id.unique() if each in timetable.trips}
    if not known:
        return counts
    running = {each for each in known if len(timetable.trips[each].starts_s)}
    if not running:
        raise InputError(
            f"{source.name}: none of its trips, such as {min(known)!r}, runs on {timetable.date}. "
            "Choose a day on which they do with --date."
        )
    idle = counts.trip_id.isin(known - running)
    source.notes.drop(
        "demand rows", f"are of a trip that does not run on {timetable.date}", idle.sum()
    )
    all_running = sum(len(trip.starts_s) > 0 for trip in timetable.trips.values())
    if len(running) < all_running:
        source.notes.remark(
            f"{source.name}: counts {len(running):,} of the day's {all_running:,} trips. "
            "The others are taken to carry nobody. If it is a sample, expand it with --scale."
        )
    return counts[~idle]


def _at_scheduled_times(counts: pd.DataFrame, timetable: Timetable) -> pd.DataFrame:
    """Give rows with no time that of their trip's call.

    A trip of frequencies.txt leaves many times, and its counts are shared evenly among them.
    """
    untimed = counts.time_s.isna() & counts.trip_id.isin(timetable.trips)
    if not untimed.any():
        return counts
    keys = counts.loc[untimed, ["trip_id", "stop_id", "sequence"]]
    call = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    distinct = keys.drop_duplicates().itertuples(index=False)
    times_s = [_times_of_call(timetable, *each) for each in distinct]
    departures = np.array(list(map(len, times_s)))[call]
    timed = counts[untimed].iloc[np.repeat(np.arange(len(call)), departures)]
    share = 1 / np.repeat(departures, departures)
    timed = timed.assign(
        time_s=np.concatenate([times_s[each] for each in call]),
        ons=timed.ons * share,
        offs=timed.offs * share,
    )
    return pd.concat([counts[~untimed], timed], ignore_index=True)


def _times_of_call(timetable: Timetable, trip_id: str, stop_id: str, sequence: float) -> Array:
    trip = timetable.trips[trip_id]
    call = timetable.call_of(trip_id, stop_id, sequence) or 0
    return trip.starts_s + trip.time_s[call] - trip.time_s[0]
