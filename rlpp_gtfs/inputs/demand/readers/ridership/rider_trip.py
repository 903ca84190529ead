"""GTFS-ride's `rider_trip.txt`, which has a row for each rider, from fare cards or a survey.

A row with a `trip_id` is one ride on that trip. One without is a whole journey.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.flows import Flows, counted_rows, locate, place_flows
from rlpp_gtfs.inputs.demand.readers.ridership.days import one_day
from rlpp_gtfs.inputs.demand.readers.ridership.timetable import Timetable
from rlpp_gtfs.inputs.demand.source import OPTIONAL_ROLES, DemandSource
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array

NAMES = {
    "rider_id": "riderid",
    "origin_stop": "boardingstopid",
    "destination_stop": "alightingstopid",
    "origin_sequence": "boardingstopsequence",
    "destination_sequence": "alightingstopsequence",
}


def recognises(source: DemandSource) -> bool:
    """Return whether the table names riders and where they board, as GTFS-ride does."""
    boarding = "origin_stop", "origin_sequence"
    return any(source.names_all(NAMES, "rider_id", role) for role in boarding)


def read(source: DemandSource) -> Demand:
    """Read the riders of one day. A stop or a time that a row lacks is taken from its trip."""
    stops = source.require(source.stops, "--gtfs")
    timetable = Timetable(source.others.schedules, source.settings.day)
    table = source.table((), (*NAMES, *OPTIONAL_ROLES), NAMES)
    counted, riders = counted_rows(source, table)
    table = table.select(counted)
    time_s, weight = one_day(source, table, timetable, np.zeros(len(table)))
    origin_id, scheduled_s = _calls(table, "origin", timetable, np.isnan(time_s))
    destination_id, _ = _calls(table, "destination", timetable, np.zeros(len(table), bool))

    has_ends = (origin_id != "") & (destination_id != "")
    source.notes.drop("demand rows", "lack a stop", (~has_ends & (weight > 0)).sum())
    flows = Flows(
        origin=locate(source.name, pd.Series(origin_id), stops, source.notes),
        destination=locate(source.name, pd.Series(destination_id), stops, source.notes),
        riders=riders[counted] * weight,
        time_s=np.where(np.isnan(time_s), scheduled_s, time_s),
        trip_id=table.text("rider_id").to_numpy(object),
        group=table.labels("group"),
    )
    demand = place_flows(source, flows.select(has_ends & (weight > 0)), stops)
    return replace(demand, is_single_rides=bool((table.text("trip_id") != "").any()))


def _calls(table: Table, end: str, timetable: Timetable, lacks_time: Array) -> tuple[Array, Array]:
    """Return each row's stop at one end, and its trip's time there if the row lacks either."""
    stop_ids = table.text(f"{end}_stop").to_numpy(object, copy=True)
    sequences = table.numbers(f"{end}_sequence", 0, limits.MAX_STOP_SEQUENCE, blank=np.nan)
    trip_ids = table.text("trip_id").to_numpy(object)
    time_s = np.full(len(table), np.nan)
    for row in np.flatnonzero((trip_ids != "") & (lacks_time | (stop_ids == ""))):
        call = timetable.call_of(trip_ids[row], stop_ids[row], sequences[row])
        if call is not None:
            trip = timetable.trips[trip_ids[row]]
            stop_ids[row] = stop_ids[row] or trip.calls.stop_id[call]
            # A trip of frequencies.txt does not say on which of its departures the rider was.
            if len(trip.starts_s) <= 1:
                time_s[row] = trip.time_s[call]
    return stop_ids, time_s
