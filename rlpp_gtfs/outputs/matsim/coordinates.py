"""The scenario's coordinate system."""

import gzip

import numpy as np
import pyproj

from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array


class Projection:
    """From degrees to the scenario's metres. `name` is what its files call the system, as a MATSim network did."""

    def __init__(self, roads: Roads, crs: str | None) -> None:
        system = scenario_crs(roads, crs)
        self.name = (roads.matsim and roads.matsim.stated_crs) or system
        self._transformer = pyproj.Transformer.from_crs(4326, system, always_xy=True)

    def project(self, lonlat: Array) -> Array:
        """Return rows of (lon, lat) in the scenario's system."""
        return np.column_stack(
            self._transformer.transform(lonlat[:, 0].tolist(), lonlat[:, 1].tolist())
        ).round(2)


def scenario_crs(roads: Roads, crs: str | None) -> str:
    """Return a MATSim network's own system, or the user's if it is in metres, or else the UTM zone."""
    crs = roads.matsim.crs if roads.matsim else crs
    try:
        is_metric = bool(crs) and pyproj.CRS(crs).axis_info[0].unit_name == "metre"
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"The coordinate system {crs!r} is unknown. Name one like EPSG:2154."
        ) from None
    if roads.matsim and not (is_metric and b"</links>" in gzip.decompress(roads.matsim.content)):
        raise InputError(
            f"{roads.source}: a scenario needs a network in metres and in UTF-8. Convert it, or drop --matsim."
        )
    if crs and is_metric:
        return crs.upper() if crs.lower().startswith("epsg:") else crs
    lon, lat = roads.plane.centre
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"
