"""The scenario's coordinate system, in which MATSim takes a unit for a metre."""

import gzip

import numpy as np
import pyproj

from rlpp_gtfs.city.geometry import map_scales
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array

_MAX_SCALE_ERROR = 0.01
_MAX_OWN_SCALE_ERROR = 0.03
"""A user's network is left in its system if at all possible, since their other files are in it."""
_FIRST_UTM_ZONE_NORTH = 32601
_FIRST_UTM_ZONE_SOUTH = 32701


class Projection:
    """From degrees to the scenario's metres, in `system`, which its files call `name`.

    `replaced` is any system that the user's network or settings named, but that is not in metres.
    """

    def __init__(self, roads: Roads, crs: str | None) -> None:
        self.system = scenario_crs(roads, crs)
        given = roads.matsim.crs if roads.matsim else crs
        self.replaced = given if given and given.upper() != self.system.upper() else ""
        self.name = self.system
        if roads.matsim and roads.matsim.stated_crs and not self.replaced:
            self.name = roads.matsim.stated_crs
        self._transformer = pyproj.Transformer.from_crs(4326, self.system, always_xy=True)

    def project(self, lonlat: Array) -> Array:
        """Return rows of (lon, lat) in the scenario's system."""
        x, y = self._transformer.transform(lonlat[:, 0].tolist(), lonlat[:, 1].tolist())
        return np.column_stack([x, y]).round(2)


def scenario_crs(roads: Roads, crs: str | None) -> str:
    """Return a MATSim network's own system or the user's, if true to scale, or else the UTM zone.

    Web Mercator calls its unit a metre, but at latitude 60 two of them go to one on the ground.
    """
    tolerance = _MAX_SCALE_ERROR
    if roads.matsim:
        crs = roads.matsim.crs
        tolerance = _MAX_OWN_SCALE_ERROR
        if b"</links>" not in gzip.decompress(roads.matsim.content):
            raise InputError(
                f"{roads.source}: a scenario needs a network in UTF-8. "
                "Convert it, or drop --matsim."
            )
    try:
        if crs and (np.abs(map_scales(crs, roads.plane) - 1) <= tolerance).all():
            return crs.upper() if crs.lower().startswith("epsg:") else crs
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"The coordinate system {crs!r} is unknown. Name one like EPSG:2154."
        ) from None
    lon, lat = roads.plane.centre
    first_zone = _FIRST_UTM_ZONE_NORTH if lat >= 0 else _FIRST_UTM_ZONE_SOUTH
    return f"EPSG:{first_zone + int((lon + 180) // 6) % 60}"
