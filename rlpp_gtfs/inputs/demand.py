"""Reading a table of trips, and choosing those in the planned window."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from rlpp_gtfs.city.clock import DAY_S, Window, format_time
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.tables import read_table

_COLUMNS = "trip_id", "origin_lat", "origin_lon", "destination_lat", "destination_lon"
_DEFAULT_WINDOW = Window(7 * 3600, 9 * 3600)
_MAX_COUNT = 1_000_000


def read_demand(path: Path, notes: Notes) -> Demand:
    """Read a trips CSV. Rows that stand for nobody, or have no place, are dropped and counted."""
    table = read_table(path, _COLUMNS, notes)
    unread = [name for name in table.rows if name not in (*_COLUMNS, "time", "count", "group")]
    if unread:
        notes.remark(f"{path}: these columns are not used: {', '.join(unread)}. The optional ones are time and count.")
    has_count = "count" in table.rows
    if has_count:
        grouped = table.text("count").str.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}")
        table.refuse(grouped, "count", "That could be thousands or a fraction. Write it with digits alone.")
    demand = Demand(
        source=str(path),
        trip_id=table.ids("trip_id", unique=True).to_numpy(),
        origin=table.lonlat("origin", blank=np.nan),
        destination=table.lonlat("destination", blank=np.nan),
        count=table.integers("count", 0, _MAX_COUNT, blank=None if has_count else 1),
        time_s=table.times("time"),
    )
    untimed = np.isnan(demand.time_s)
    if not untimed.all():
        table.refuse(untimed, "time", "Give every row a time, or remove the column.")
    no_place = np.isnan(demand.origin + demand.destination).any(axis=1)
    nobody = ~no_place & (demand.count == 0)
    notes.drop("demand rows", "have a blank coordinate", no_place.sum())
    notes.drop("demand rows", "have a count of 0", nobody.sum())
    if (no_place | nobody).all():
        raise InputError(f"{path}: every row has a blank coordinate or a count of 0. Fill them in.")
    return demand.select(~no_place & ~nobody)


def default_window(demand: Demand, notes: Notes) -> Window:
    """Return the whole hours that the demand spans, or the morning peak if it has no times."""
    if np.isnan(demand.time_s).all():
        window = _DEFAULT_WINDOW
    else:
        start = math.floor(demand.time_s.min() / 3600) * 3600
        window = Window(start, min(math.floor(demand.time_s.max() / 3600 + 1) * 3600, start + DAY_S))
    notes.remark(f"No window was given, so the demand is taken to fall in {window}. Set one with --window.")
    return window


def within_window(demand: Demand, window: Window, notes: Notes) -> Demand:
    """Return the trips that start in the window, timed on its clock. Demand with no times all counts."""
    since_start = (demand.time_s - window.start_s) % DAY_S
    outside = since_start >= window.length_s
    if outside.all():
        first, last = (format_time(int(time)) for time in (demand.time_s.min(), demand.time_s.max()))
        raise InputError(
            f"{demand.source}: no trip starts in the window {window}. "
            f"The times run from {first} to {last}. Change --window."
        )
    notes.drop("demand rows", f"start outside {window}", outside.sum())
    return replace(demand, time_s=window.start_s + since_start).select(~outside)
