"""Boardings and alightings by stop, as GTFS-ride's `board_alight.txt` or a plain table.

Counts do not say who went where, so rides are modelled: they are fitted to the counts of each trip,
or of each route and direction where the table names no trips.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S, Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.flows import Flows, as_trips, whole_riders
from rlpp_gtfs.inputs.demand.readers.ridership.counts_table import read_counts
from rlpp_gtfs.inputs.demand.readers.ridership.fitting import NOT_COUNTED, Rides, fit_rides
from rlpp_gtfs.inputs.demand.readers.ridership.stop_orders import Tally, match_calls
from rlpp_gtfs.inputs.demand.readers.ridership.timetable import Timetable
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.kernels import Array

_LABELS = ["trip_id", "route", "direction"]
_RIDE_S = 1800
"""Counts this long before and after the window are fitted too, since rides cross its edges."""
_SHORTEST_INTERVAL_S = 900
_NOTABLE_IMBALANCE = 0.005


def recognises(source: DemandSource) -> bool:
    """Return whether the table counts boardings by stop."""
    return source.has("stop_id", "boardings")


def read(source: DemandSource) -> Demand:
    """Model the rides that the counts show."""
    source.require(source.stops, "--gtfs")
    timetable = Timetable(source.others.schedules, source.settings.day)
    counts = _near_the_window(source, _pooled(read_counts(source, timetable), timetable), timetable)
    count_of_row, rides = _fit(counts, timetable)
    if not len(rides):
        raise InputError(
            f"{source.name}: no boarding is at a stop from which its route goes on, on "
            f"{timetable.date}. Check that its routes and stops are the feed's, and check --date."
        )
    _report(source, counts, rides)
    demand = as_trips(source, _whole_rides(source, counts, count_of_row, rides), timetable.places)
    return replace(demand, is_modelled=True, is_single_rides=True)


def _pooled(counts: pd.DataFrame, timetable: Timetable) -> pd.DataFrame:
    """Keep the labels by which rows are fitted together.

    A trip of the feed needs no others. Any other trip is fitted alone only if it has a sequence.
    """
    known = counts.trip_id.isin(timetable.trips)
    return counts.assign(
        trip_id=counts.trip_id.where(known | counts.sequence.notna(), ""),
        route=counts.route.mask(known, ""),
        direction=counts.direction.mask(known, ""),
    )


def _near_the_window(
    source: DemandSource, counts: pd.DataFrame, timetable: Timetable
) -> pd.DataFrame:
    """Return the rows that bear on rides in the window, as riders go elsewhere at other hours."""
    window = source.settings.parsed_window
    time_s = counts.time_s.to_numpy()
    if window is None or not _within(time_s, window, 0).any():
        return counts
    # Times that are all round stand for intervals, such as hours, which hold their own alightings.
    margin_s = _RIDE_S if np.nansum(time_s % _SHORTEST_INTERVAL_S) else 0
    near = _within(time_s, window, margin_s) | np.isnan(time_s)
    repeated = [key for key, trip in timetable.trips.items() if len(trip.starts_s) > 1]
    is_one_run = (counts.trip_id != "") & ~counts.trip_id.isin(repeated)
    run_is_near = pd.Series(near, counts.index).groupby(counts.trip_id).transform("any")
    kept = np.where(is_one_run, run_is_near, near)
    source.notes.drop("demand rows", f"start outside {window}", (~kept).sum())
    return counts[kept]


def _within(time_s: Array, window: Window, margin_s: int) -> Array:
    return (time_s - window.start_s + margin_s) % DAY_S < window.length_s + 2 * margin_s


def _fit(counts: pd.DataFrame, timetable: Timetable) -> tuple[Array, pd.DataFrame]:
    """Return the number of each row's count, and the `Rides` of all the counts."""
    columns = [counts[name].to_numpy() for name in ("stop_id", "sequence", "ons", "offs")]
    count_of_row = np.full(len(counts), NOT_COUNTED)
    first_count = 0
    parts = []
    for labels, rows in counts.groupby(_LABELS).indices.items():
        tally = Tally(*labels, *(column[rows] for column in columns))
        count, orders = match_calls(tally, timetable)
        if not orders:
            continue
        size = 1 + max(count.max(), *(calls.off_count.max() for calls in orders))
        ons = np.bincount(count, tally.ons, size)
        offs = np.bincount(count, tally.offs, size)
        rides = fit_rides(orders, ons, offs)
        parts.append(rides._replace(on_count=first_count + rides.on_count))
        count_of_row[rows] = first_count + count
        first_count += size
    joined = map(np.concatenate, zip(*parts, strict=True))
    return count_of_row, pd.DataFrame(dict(zip(Rides._fields, joined, strict=False)))


def _whole_rides(
    source: DemandSource, counts: pd.DataFrame, count_of_row: Array, rides: pd.DataFrame
) -> Flows:
    """Send each row's boardings, at its own time, where the riders of its count go."""
    share = rides.riders / rides.groupby("on_count").riders.transform("sum")
    ends = ["on_count", "origin", "destination"]
    shares = rides.assign(share=share).groupby(ends, as_index=False).share.sum()
    rows = counts.assign(on_count=count_of_row)[counts.ons > 0]
    boardings = rows.groupby(["on_count", "time_s"], as_index=False, dropna=False).ons.sum()
    flows = boardings.reset_index(names="row").merge(shares, on="on_count")
    amounts = source.settings.scale * (flows.ons * flows.share).to_numpy()
    limits.check_size(source.name, amounts.sum(), limits.MAX_RIDERS, "riders", "Lower --scale.")
    # Rounded row by row, so that the boardings at each stop stay as they were counted.
    riders = whole_riders(amounts, source.rng, flows.row.to_numpy())
    whole = Flows(
        flows.origin.to_numpy(), flows.destination.to_numpy(), riders, flows.time_s.to_numpy()
    )
    return whole.select(riders > 0)


def _report(source: DemandSource, counts: pd.DataFrame, rides: pd.DataFrame) -> None:
    notes = source.notes
    ons = counts.ons.sum()
    offs = counts.offs.sum()
    notes.remark(
        "The demand is modelled, not observed: rides from stop to stop were fitted to the "
        f"boardings and alightings of {source.name}."
    )
    if abs(ons - offs) > _NOTABLE_IMBALANCE * ons:
        notes.remark(
            f"{source.name}: its {ons:,.0f} boardings and {offs:,.0f} alightings do not balance. "
            "The boardings were kept, and the alightings scaled to them."
        )
    to_the_end = round(rides.riders[rides.off_count == NOT_COUNTED].sum())
    if to_the_end:
        notes.remark(
            f"{source.name}: {to_the_end:,} boardings have no alighting counted after them, "
            "and were taken to ride to the last stop."
        )
    notes.drop(
        "boardings",
        "are at a last stop, or off their route as it runs that day",
        round(ons - rides.riders.sum()),
    )
    if counts.time_s.isna().all():
        notes.remark(
            f"{source.name}: has no times, so all its counts are taken to fall in the window. "
            "If they are of a longer time, give the window's share with --scale."
        )
