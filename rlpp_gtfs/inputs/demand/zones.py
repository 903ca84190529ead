"""Reading zones: a table of centroids, GeoJSON, a GeoPackage or a shapefile."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.coordinates import table_lonlat, to_degrees
from rlpp_gtfs.inputs.demand.columns import Columns
from rlpp_gtfs.inputs.files import Reading, decode, optional_module, read_bytes
from rlpp_gtfs.inputs.tabular.files import read_sheet, spell
from rlpp_gtfs.inputs.tabular.sheets import Sheet, as_text
from rlpp_gtfs.inputs.tabular.tables import Table, with_rows
from rlpp_gtfs.kernels import Array

_GDAL_SIGNATURES = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}
_GEOJSON = ".geojson", ".json"


@dataclass(frozen=True, eq=False)
class Zones:
    """Places that demand refers to by id. `areas` has a polygon in degrees for a zone that has one, and else None."""

    source: str
    kind: str
    ids: pd.Index
    lonlat: Array
    areas: Array

    @classmethod
    def at_points(cls, source: str, kind: str, ids: Any, lonlat: Array) -> "Zones":
        """Return zones that have no area."""
        return cls(
            source, kind, pd.Index(list(ids), dtype=object), lonlat, np.full(len(lonlat), None)
        )


def is_gis_file(path: Path) -> bool:
    """Return whether a file's name says that it holds shapes."""
    return path.suffix.lower() in (*_GEOJSON, *_GDAL_SIGNATURES)


def read_zones(
    path: Path, columns: Columns, reading: Reading, attributes: tuple[str, ...] = ()
) -> tuple[Zones, Table]:
    """Return the zones, and a table of their `attributes`."""
    if not is_gis_file(path):
        return zones_of(read_sheet(path, columns.score, reading), columns, reading, attributes)
    frame, shapes, crs = (
        _read_geojson(path, reading) if path.suffix.lower() in _GEOJSON else _read_with_gdal(path)
    )
    sheet = Sheet(
        str(path), list(frame.columns), as_text(frame.set_axis(1 + np.arange(len(frame))), spell)
    )
    table = _zone_table(sheet, columns, attributes)
    table.refuse(
        shapely.is_missing(shapes) | shapely.is_empty(shapes),
        "id",
        "This zone has no shape. Draw or remove it.",
    )
    xy = shapely.get_coordinates(shapes)
    if crs is None and (np.abs(xy) > (180, 90)).any():
        if reading.crs is None:
            raise InputError(
                f"{path}: the shapes are not in degrees, and it names no system. Give --crs EPSG:...."
            )
        crs = reading.crs
    lonlat = to_degrees(xy, crs or 4326, path)
    if not np.isfinite(lonlat).all():
        raise InputError(
            f"{path}: some shapes lie outside the system {crs}. Check the file's own, or --crs."
        )
    shapes = shapely.make_valid(shapely.set_coordinates(shapely.force_2d(shapes), lonlat))
    centres = shapely.get_coordinates(shapely.point_on_surface(shapes))
    ids = pd.Index(table.text("id").tolist(), dtype=object)
    shapes[shapely.area(shapes) == 0] = None
    return Zones(str(path), "zone", ids, centres, shapes), table


def zones_of(
    sheet: Sheet, columns: Columns, reading: Reading, attributes: tuple[str, ...]
) -> tuple[Zones, Table]:
    """Return the zones of a table of centroids, and a table of their `attributes`."""
    table = _zone_table(sheet, columns, ("lat", "lon", *attributes))
    lonlat = table_lonlat(table, "", reading.crs)
    table.refuse(
        np.isnan(lonlat[:, 0]), "lat", "This zone is blank or at 0,0. Place it or remove it."
    )
    return Zones.at_points(sheet.source, "zone", table.text("id"), lonlat), table


def points_in(zones: Zones, zone: Array, rng: np.random.Generator) -> Array:
    """Return a point for each of some zones, drawn evenly over its area if it has one."""
    points = zones.lonlat[zone]
    waiting = np.flatnonzero(~shapely.is_missing(zones.areas[zone]))
    bounds = shapely.bounds(zones.areas)
    shapely.prepare(zones.areas)
    for _ in range(100):  # what is left of a sliver stays at its inner point
        box = bounds[zone[waiting]]
        drawn = box[:, :2] + rng.random((len(waiting), 2)) * (box[:, 2:] - box[:, :2])
        inside = shapely.contains_xy(zones.areas[zone[waiting]], drawn[:, 0], drawn[:, 1])
        points[waiting[inside]], waiting = drawn[inside], waiting[~inside]
    return points


def _zone_table(sheet: Sheet, columns: Columns, others: tuple[str, ...]) -> Table:
    table = with_rows(columns.table(sheet, ("id", *others))[0])
    limits.check_size(
        sheet.source, len(table), limits.MAX_ZONES, "zones", "Merge them, or cut them to the area."
    )
    table.ids("id", unique=True)
    return table


def _read_geojson(path: Path, reading: Reading) -> tuple[pd.DataFrame, Array, Any]:
    """Parse the file here and not in GDAL, which would follow any address in it."""
    text = decode(read_bytes(path), str(path), reading)
    try:
        collection = json.loads(text)
        features = collection["features"]
        shapes = shapely.from_geojson(
            [each["geometry"] and json.dumps(each["geometry"]) for each in features]
        )
        frame = pd.DataFrame([each.get("properties") or {} for each in features], dtype=object)
        frame = frame.map(lambda value: None if isinstance(value, list | dict) else value).astype(
            object
        )
        if not Columns({}).has(Sheet("", list(frame.columns), frame), "id") and all(
            "id" in each for each in features
        ):
            frame["id"] = [spell(each["id"]) for each in features]
        return frame, shapes, (collection.get("crs") or {}).get("properties", {}).get("name")
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            f"{path}: this is not a GeoJSON FeatureCollection ({error!r}). Export it again."
        ) from None


def _read_with_gdal(path: Path) -> tuple[pd.DataFrame, Array, Any]:
    # GDAL picks its driver by content, and some drivers fetch from the network. So the content is checked first.
    signature = _GDAL_SIGNATURES[path.suffix.lower()]
    if read_bytes(path, len(signature)) != signature:
        raise InputError(
            f"{path}: this is not a {path.suffix} file, whatever its name. Export it again."
        )
    pyogrio = optional_module("pyogrio", "gis", path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layers = [name for name, geometry in pyogrio.list_layers(path.absolute()) if geometry]
            if len(layers) != 1:
                raise InputError(
                    f"{path}: has {len(layers)} layers of shapes. Export the zones' layer alone."
                )
            meta, _, shapes, values = pyogrio.raw.read(
                path.absolute(), layer=layers[0], max_features=limits.MAX_ZONES + 1
            )
        frame = pd.DataFrame(
            dict(zip(meta["fields"], values, strict=True)), index=range(len(shapes))
        )
        return frame, shapely.from_wkb(shapes), meta["crs"]
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path}: cannot be read ({error}). A shapefile needs its .shx and .dbf beside it."
        ) from None
