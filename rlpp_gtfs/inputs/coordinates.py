"""Coordinates in degrees or in a projected system."""

from typing import TYPE_CHECKING

import numpy as np
import pyproj

from rlpp_gtfs.city.geometry import Plane, map_scales
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array

if TYPE_CHECKING:  # reading roads need not wait for pandas
    from rlpp_gtfs.inputs.tabular.tables import Table

_MAX_PROJECTED = 1e9
_LEAST_DISTORTION = 0.03
_STRAIGHT_SHARE = 0.25
"""At least this share of any network's links are about straight."""


def table_lonlat(table: "Table", prefix: str, crs: str | None) -> Array:
    """Return rows of `<prefix>lon` and `<prefix>lat` in degrees, with NaN for a blank or 0,0."""
    xy = np.column_stack(
        [
            table.numbers(prefix + axis, -_MAX_PROJECTED, _MAX_PROJECTED, blank=np.nan)
            for axis in ("lon", "lat")
        ]
    )
    xy[np.isnan(xy).any(axis=1) | ~xy.any(axis=1)] = np.nan
    beyond = np.abs(xy) > (180, 90)
    if crs is not None and beyond.any():
        lonlat = to_degrees(xy, crs, table.source)
        table.refuse(
            np.isinf(lonlat).any(axis=1),
            f"{prefix}lon",
            f"That point lies outside {crs}. Check --crs.",
        )
        return lonlat
    if not (np.abs(xy) > (90, 180)).any():
        table.refuse(
            beyond[:, 1],
            f"{prefix}lat",
            "Latitude and longitude look swapped. Swap the two columns.",
        )
    for axis, name in enumerate(("lon", "lat")):
        table.refuse(
            beyond[:, axis],
            prefix + name,
            "That is not in degrees. If it is projected, give --crs EPSG:....",
        )
    return xy


def to_degrees(xy: Array, crs: object, source: object) -> Array:
    """Return the (lon, lat) of rows of (x, y). A point that cannot be placed is infinite."""
    try:
        transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{source}: the coordinate system {crs!r} is unknown. Name one like EPSG:2154."
        ) from None
    lonlat = np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    lonlat[(np.abs(lonlat) > (180, 90)).any(axis=1)] = np.inf
    lonlat[np.isnan(xy).any(axis=1)] = np.nan
    return lonlat


def length_unit_m(
    lengths: Array, ends_lonlat: Array, crs: object, source: object, notes: Notes
) -> float:
    """Return the metres in a unit of some links' lengths, given the two ends of each.

    It is 1, unless they were measured on a map that stretches the ground, as Web Mercator does.
    That shows in the straight links, which are then longer than the ground by the map's scale.
    """
    system = pyproj.CRS(crs)
    if system.axis_info[0].unit_name != "metre":
        return 1.0
    plane = Plane(ends_lonlat[:, 0])
    scale = map_scales(system, plane).mean()
    ground_m = np.hypot(
        *(plane.to_metres(ends_lonlat[:, 1]) - plane.to_metres(ends_lonlat[:, 0])).T
    )
    is_measured = (lengths > 0) & (ground_m > 1)
    if not (abs(scale - 1) > _LEAST_DISTORTION and is_measured.any()):
        return 1.0
    stretch = np.quantile(lengths[is_measured] / ground_m[is_measured], _STRAIGHT_SHARE)
    if abs(stretch - 1) <= abs(stretch - scale):
        return 1.0
    notes.remark(
        f"{source}: its lengths are in the units of {system.name}, of which {scale:.2f} go to a "
        "metre here. They were turned into metres."
    )
    return float(1 / scale)
