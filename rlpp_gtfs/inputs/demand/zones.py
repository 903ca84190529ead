"""Zones, from a table of centroids or a file of shapes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.coordinates import table_lonlat
from rlpp_gtfs.inputs.demand.columns import Columns
from rlpp_gtfs.inputs.demand.shapes import is_gis_file, read_layer, shapes_in_degrees
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.files import read_sheet
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.inputs.tabular.tables import Table, with_rows
from rlpp_gtfs.kernels import Array

_DRAWS = 100
"""Tries at a random point in a zone. What is left of a sliver stays at the zone's inner point."""


@dataclass(frozen=True, eq=False)
class Zones:
    """Places that demand refers to by id.

    `kind` is "zone" or "stop". `areas` has a polygon in degrees for each that has one, else None.
    """

    source: str
    kind: str
    ids: pd.Index
    lonlat: Array
    areas: Array

    @classmethod
    def at_points(cls, source: str, kind: str, ids: Iterable[str], lonlat: Array) -> "Zones":
        """Return zones that have no area."""
        no_areas = np.full(len(lonlat), None)
        return cls(source, kind, pd.Index(list(ids), dtype=object), lonlat, no_areas)

    @cached_property
    def has_area(self) -> Array:
        """Whether each is an area and not a point."""
        return ~shapely.is_missing(self.areas)

    def head_a_matrix(self, row: list[str]) -> bool:
        """Return whether most of a row's cells after the first name these zones."""
        named = {cell for cell in map(str.strip, row[1:]) if cell in self.ids}
        filled = sum(map(bool, row[1:]))
        return len(named) >= 2 and len(named) > filled / 2


def read_zones(
    path: Path, columns: Columns, reading: Reading, attributes: tuple[str, ...] = ()
) -> tuple[Zones, Table]:
    """Return the zones, and a table of their `attributes`."""
    if not is_gis_file(path):
        return zones_of(read_sheet(path, columns.score, reading), columns, reading, attributes)
    layer = read_layer(path, reading)
    table = _zone_table(layer.fields, columns, attributes)
    shapeless = shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes)
    table.refuse(shapeless, "id", "This zone has no shape. Draw or remove it.")
    shapes = shapes_in_degrees(layer, reading.crs)
    inner_points = shapely.get_coordinates(shapely.point_on_surface(shapes))
    shapes[shapely.area(shapes) == 0] = None
    ids = pd.Index(table.text("id").tolist(), dtype=object)
    return Zones(str(path), "zone", ids, inner_points, shapes), table


def zones_of(
    sheet: Sheet, columns: Columns, reading: Reading, attributes: tuple[str, ...]
) -> tuple[Zones, Table]:
    """Return the zones of a table of centroids, and a table of their `attributes`."""
    table = _zone_table(sheet, columns, ("lat", "lon", *attributes))
    lonlat = table_lonlat(table, "", reading.crs)
    unplaced = np.isnan(lonlat[:, 0])
    table.refuse(unplaced, "lat", "This zone is blank or at 0,0. Place it or remove it.")
    return Zones.at_points(sheet.source, "zone", table.text("id"), lonlat), table


def points_in(zones: Zones, zone: Array, rng: np.random.Generator) -> Array:
    """Return a point for each of some zones, drawn evenly over its area if it has one.

    Points are drawn in a zone's bounding box until one falls inside the zone.
    """
    points = zones.lonlat[zone]
    waiting = np.flatnonzero(zones.has_area[zone])
    south_west, north_east = np.hsplit(shapely.bounds(zones.areas), 2)
    box_size = north_east - south_west
    shapely.prepare(zones.areas)
    for _ in range(_DRAWS):
        own = zone[waiting]
        drawn = south_west[own] + rng.random((len(waiting), 2)) * box_size[own]
        inside = shapely.contains_xy(zones.areas[own], drawn[:, 0], drawn[:, 1])
        points[waiting[inside]] = drawn[inside]
        waiting = waiting[~inside]
    return points


def _zone_table(sheet: Sheet, columns: Columns, others: tuple[str, ...]) -> Table:
    table, _ = columns.table(sheet, ("id", *others))
    remedy = "Merge them, or cut them to the area."
    limits.check_size(sheet.source, len(table), limits.MAX_ZONES, "zones", remedy)
    table.ids("id", unique=True)
    return with_rows(table)
