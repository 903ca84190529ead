"""Zones, from a table of centroids or a file of shapes."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import Plane, unwrapped
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.coordinates import table_lonlat
from rlpp_gtfs.inputs.demand.columns import Columns
from rlpp_gtfs.inputs.demand.shapes import is_gis_file, read_layer, shapes_in_degrees
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.cells import plain_text
from rlpp_gtfs.inputs.tabular.files import read_sheet
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.inputs.tabular.tables import Table, with_rows
from rlpp_gtfs.kernels import Array

_NEIGHBOURS = 3
_LARGEST_GUESSED_RADIUS_M = 2000.0
"""A point far from all others is more likely at the edge of the area than a zone of that size."""
_SAME_POINT_M = 1.0
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")
_SCIENTIFIC = re.compile(r"([1-9])[.,](\d+)[eE]\+?(\d\d?)")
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

    @cached_property
    def radius_m(self) -> Array:
        """The radius of a circle as large as each zone.

        A zone that is only a point is taken to be a square, as wide as its neighbours are far.
        """
        plane = Plane(self.lonlat)
        xy = plane.to_metres(self.lonlat)
        neighbours = min(_NEIGHBOURS, len(xy) - 1)
        nearest_m, _ = KDTree(xy).query(xy, k=range(1, neighbours + 2))
        spacing_m = nearest_m.sum(axis=1) / max(neighbours, 1)  # the first is the zone itself
        guessed_m = np.minimum(spacing_m / np.sqrt(np.pi), _LARGEST_GUESSED_RADIUS_M)
        area_m2 = shapely.area(shapely.transform(self.areas, plane.to_metres))
        return np.where(self.has_area, np.sqrt(area_m2 / np.pi), guessed_m)

    def radius_at(self, lonlat: Array) -> Array:
        """Return for each point the radius of the zone whose own point it is, or else 0."""
        plane = Plane(self.lonlat)
        distance_m, zone = KDTree(plane.to_metres(self.lonlat)).query(plane.to_metres(lonlat))
        return np.where(distance_m <= _SAME_POINT_M, self.radius_m[zone], 0.0)

    def head_a_matrix(self, row: list[str]) -> bool:
        """Return whether most of a row's cells after the first name these zones."""
        cells = [cell.strip() for cell in row[1:]]
        named = {cell for cell in cells if cell in self.ids or _bare(cell) in self._by_bare_id}
        return len(named) >= 2 and len(named) > sum(map(bool, cells)) / 2

    def positions(self, ids: pd.Series, source: str, notes: Notes) -> Array:
        """Return where ids are among the zones, or -1.

        A spreadsheet turns 007 into 7 or 7.0. Such an id stands for the one zone that it could be,
        unless the zone's own spelling is among the ids too.
        """
        codes, distinct = pd.factorize(ids.to_numpy(object))
        position = self.ids.get_indexer(pd.Index(distinct, dtype=object))
        named_exactly = set(position.tolist())
        example = None
        for code in np.flatnonzero(position < 0):
            text = distinct[code]
            zone = self._by_bare_id.get(_bare(text), -1)
            could_be_another = zone in named_exactly and text.isascii() and text.isdigit()
            if zone >= 0 and not could_be_another:
                position[code] = zone
                example = example or f"{text!r} as {self.ids[zone]!r}"
        if example:
            notes.remark(f"{source}: read ids as {self.source} spells them, such as {example}.")
        return position[codes]

    @cached_property
    def _by_bare_id(self) -> dict[str, int]:
        bare = pd.Series(range(len(self.ids)), [_bare(each) for each in self.ids])
        return dict(bare[~bare.index.duplicated(keep=False)].items())


def _bare(text: str) -> str:
    """Return an id without what a spreadsheet may have added to it or taken from it."""
    text = plain_text(unicodedata.normalize("NFKC", text))
    scientific = _SCIENTIFIC.fullmatch(text)
    if scientific:
        first, others, power = scientific.groups()
        # With fewer digits than its power, the id was rounded and could be any of several.
        if len(others) >= int(power):
            text = f"{first}{others[: int(power)]}.{others[int(power) :]}0"
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text


def read_zones(
    path: Path, columns: Columns, reading: Reading, attributes: tuple[str, ...] = ()
) -> tuple[Zones, Table]:
    """Return the zones, and a table of their `attributes`."""
    if not is_gis_file(path):
        return zones_of(read_sheet(path, columns.score, reading), columns, reading, attributes)
    layer = read_layer(path, reading)
    table = _checked(columns.table(layer.fields, ("id", *attributes))[0])
    shapeless = shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes)
    table.refuse(shapeless, "id", "This zone has no shape. Draw or remove it.")
    shapes = shapes_in_degrees(layer, reading.crs)
    inner_points = unwrapped(shapely.get_coordinates(shapely.point_on_surface(shapes)), 0)
    shapes[shapely.area(shapes) == 0] = None
    ids = pd.Index(table.text("id").tolist(), dtype=object)
    return Zones(str(path), "zone", ids, inner_points, shapes), table


def zones_of(
    sheet: Sheet, columns: Columns, reading: Reading, attributes: tuple[str, ...]
) -> tuple[Zones, Table]:
    """Return the zones of a table of centroids, and a table of their `attributes`."""
    table, _ = columns.table(sheet, ("id", "lat", "lon", *attributes))
    lonlat = table_lonlat(with_rows(table), "", reading.crs)
    placed = ~np.isnan(lonlat[:, 0])
    if not placed.any():
        table.refuse(~placed, "lat", "No zone has a place. Fill in their coordinates.")
    named = (table.text("id") != "").to_numpy()
    reading.notes.drop("zones", "have a blank coordinate, or lie at 0,0", (~placed).sum())
    reading.notes.drop("zones", "have no id", (placed & ~named).sum())
    table = _checked(table.select(placed & named))
    return Zones.at_points(sheet.source, "zone", table.text("id"), lonlat[placed & named]), table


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
    return unwrapped(points, 0)


def _checked(table: Table) -> Table:
    remedy = "Merge them, or cut them to the area."
    limits.check_size(table.source, len(table), limits.MAX_ZONES, "zones", remedy)
    table.ids("id", unique=True)
    return with_rows(table)
