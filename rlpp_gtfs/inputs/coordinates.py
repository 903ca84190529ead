"""Coordinates in degrees or in a projected system."""

import numpy as np
import pyproj

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array

_MAX_PROJECTED = 1e9


def table_lonlat(table: Table, prefix: str, crs: str | None) -> Array:
    """Return rows of (lon, lat) from `<prefix>lon` and `<prefix>lat`, with NaN where a row is blank or at 0,0."""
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
    """Return the (lon, lat) of rows of (x, y). A point that the system cannot place is infinite."""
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
