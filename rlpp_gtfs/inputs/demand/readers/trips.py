"""A table of trips, each with the coordinates of its two ends."""

import numpy as np

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.inputs.coordinates import table_lonlat
from rlpp_gtfs.inputs.demand.flows import count_riders, counted_rows, with_radii
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.demand.trip_times import start_times
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array

COORDINATES = "origin_lat", "origin_lon", "destination_lat", "destination_lon"


def recognises(source: DemandSource) -> bool:
    """Return whether the table has all four coordinates."""
    return source.has(*COORDINATES)


def read(source: DemandSource) -> Demand:
    """Read the rows that have both ends on the map."""
    table = source.table(COORDINATES)
    origin = table_lonlat(table, "origin_", source.reading.crs)
    destination = table_lonlat(table, "destination_", source.reading.crs)
    placed = ~np.isnan(origin + destination).any(axis=1)
    blank = np.any([table.select(~placed).lacks(role) for role in COORDINATES], axis=0)
    source.notes.drop("demand rows", "have a blank coordinate", blank.sum())
    source.notes.drop("demand rows", "have an end at 0,0", (~blank).sum())
    counted, amounts = counted_rows(source, table.select(placed))
    rows = np.flatnonzero(placed)[counted]
    table = table.select(placed).select(counted)

    amounts = source.settings.scale * amounts[counted]
    demand = Demand(
        source=source.name,
        trip_id=_trip_ids(table, rows + 1),
        origin=origin[rows],
        destination=destination[rows],
        count=count_riders(source.name, amounts, source.rng, source.notes),
        time_s=start_times(source, table, origin[rows]),
        group=table.labels("group"),
    )
    demand = demand.select(demand.count > 0)
    return with_radii(demand, source.zones) if source.zones else demand


def _trip_ids(table: Table, row_numbers: Array) -> Array:
    """Return the rows' own ids. A row without one is named by its number."""
    if "trip_id" not in table:
        return row_numbers.astype(str).astype(object)
    ids = table.text("trip_id").to_numpy(object, copy=True)
    blank = ids == ""
    table.select(~blank).ids("trip_id", unique=True)
    ids[blank] = [f"row {number}" for number in row_numbers[blank]]
    return ids


def refuse_missing_coordinates(source: DemandSource) -> None:
    """Name the coordinate that a table lacks, if it has some of them."""
    if any(source.has(role) for role in COORDINATES):
        source.table(COORDINATES)
