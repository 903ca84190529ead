"""A square table, with origins down the side and destinations along the top."""

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.demand.flows import Flows, counted_rows, locate, place_flows
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.demand.zones import Zones
from rlpp_gtfs.inputs.tabular.cells import says_total
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.inputs.tabular.tables import Table, table_like
from rlpp_gtfs.kernels import Array

_LEAST_SHARED = 0.5
"""The share of the origins that must be destinations too, or the table is something else."""


def recognises(source: DemandSource) -> bool:
    """Return whether the header is made of the ids of zones or stops."""
    if source.places is None or not len(source.sheet.cells):
        return False
    return source.places.head_a_matrix(source.sheet.header)


def read(source: DemandSource) -> Demand:
    """Read the cells as counts. A blank one is 0."""
    places = source.require(source.places, "--zones")
    sheet = _without_totals(source.sheet, places)
    origin_ids, destination_ids = _ids(sheet)

    cells = sheet.cells.to_numpy()[:, 1:]
    row, column = np.nonzero(cells != "")
    counts = pd.DataFrame({"count": cells[row, column]}, sheet.cells.index[row], dtype=object)
    _, riders = counted_rows(source, table_like(sheet, counts), "cells of the matrix")

    origin = locate(source.name, origin_ids, places, source.notes)
    destination = locate(source.name, destination_ids, places, source.notes)
    _check_square(source, origin, destination)
    return place_flows(source, Flows.of_cells(origin[row], destination[column], riders), places)


def _without_totals(sheet: Sheet, places: Zones) -> Sheet:
    """Leave out a last column that sums the rows."""
    last = sheet.header[-1]
    if last in places.ids or not says_total(last):
        return sheet
    return sheet._replace(header=sheet.header[:-1], cells=sheet.cells.iloc[:, :-1])


def _ids(sheet: Sheet) -> tuple[pd.Series, pd.Series]:
    """Return the ids down the side and those along the top. Neither may repeat."""
    side = Table(sheet.source, pd.DataFrame({"origin": sheet.cells[0]}))
    origins = side.ids("origin", unique=True)
    destinations = pd.Series(sheet.header[1:], dtype=object)
    repeated = destinations[destinations.duplicated()]
    if len(repeated):
        raise InputError(
            f"{sheet.source}: the column {repeated.iloc[0]!r} appears twice. Remove one."
        )
    return origins, destinations


def _check_square(source: DemandSource, origin: Array, destination: Array) -> None:
    if np.isin(origin, destination).mean() < _LEAST_SHARED:
        raise InputError(
            f"{source.name}: the ids down the side are not those along the top. "
            "Give a square matrix."
        )
    if set(origin) != set(destination):
        source.notes.remark(
            f"{source.name}: the matrix is not square, "
            "as its rows and columns name different zones."
        )
