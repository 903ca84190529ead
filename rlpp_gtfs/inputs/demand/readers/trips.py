"""A table of trips, each with the coordinates of its two ends."""

import numpy as np

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.inputs.coordinates import table_lonlat
from rlpp_gtfs.inputs.demand.flows import amounts_of, count_riders
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.demand.trip_times import start_times

COORDINATES = "origin_lat", "origin_lon", "destination_lat", "destination_lon"


def recognises(source: DemandSource) -> bool:
    """Return whether the table has all four coordinates."""
    return source.has(*COORDINATES)


def read(source: DemandSource) -> Demand:
    """Read the rows that have both ends on the map."""
    table = source.table(COORDINATES)
    origin = table_lonlat(table, "origin_", source.reading.crs)
    destination = table_lonlat(table, "destination_", source.reading.crs)
    blank = (table.rows[list(COORDINATES)] == "").any(axis=1).to_numpy()
    placed = ~np.isnan(origin + destination).any(axis=1)
    source.notes.drop("demand rows", "have a blank coordinate", blank.sum())
    source.notes.drop("demand rows", "have an end at 0,0", (~placed & ~blank).sum())
    table = table.select(placed)

    row_numbers = np.flatnonzero(placed) + 1
    ids = table.ids("trip_id", unique=True) if "trip_id" in table else row_numbers
    amounts = source.settings.scale * amounts_of(table)
    riders = count_riders(source.name, amounts, source.rng, source.notes)
    time_s = np.zeros(0)
    if len(table):
        time_s = start_times(table, time_zone(origin[placed]), source.settings.parsed_window)
    demand = Demand(
        source=source.name,
        trip_id=np.array(list(map(str, ids)), object),
        origin=origin[placed],
        destination=destination[placed],
        count=riders,
        time_s=time_s,
        group=table.text("group").to_numpy(object),
    )
    return demand.select(riders > 0)


def refuse_missing_coordinates(source: DemandSource) -> None:
    """Name the coordinate that a table lacks, if it has some of them."""
    if any(source.has(role) for role in COORDINATES):
        source.table(COORDINATES)
