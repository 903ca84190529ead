"""Alderford's layout: a bent grid of blocks, and the names of its streets and avenues."""

import numpy as np

from rlpp_gtfs.city.geometry import Plane

COLUMNS = 31
ROWS = 21
BLOCK_M = 220.0
MAIN_COLUMNS = (2, 8, 16, 22, 28)
MAIN_ROWS = (0, 4, 10, 16, 20)

_PLANE = Plane(np.array([[-100.9, 46.1]]))
_STREET_NAMES = (
    "Alder Ash Aspen Beech Birch Cedar Cherry Elm Fir Hazel Market Holly Juniper Larch Linden "
    "Maple Oak Pine Poplar Rowan Willow"
)
_ORDINAL_ENDINGS = {1: "st", 2: "nd", 3: "rd", 21: "st", 22: "nd", 23: "rd", 31: "st"}


def lat_lon(column: float, row: float) -> tuple[str, str]:
    """Return the latitude and longitude of a point of the grid, whose lines two waves bend."""
    x = (column - COLUMNS / 2) * BLOCK_M + 160 * np.sin(row / 4)
    y = (row - ROWS / 2) * BLOCK_M + 140 * np.sin(column / 5)
    lon, lat = _PLANE.to_degrees(np.array([[x, y]]))[0]
    return f"{lat:.6f}", f"{lon:.6f}"


def street_name(row: int) -> str:
    """Return the name of the road along a row."""
    return f"{_STREET_NAMES.split()[row]} Street"


def avenue_name(column: int) -> str:
    """Return the name of the road along a column."""
    number = column + 1
    ending = _ORDINAL_ENDINGS.get(number, "th")
    return f"{number}{ending} Avenue"
