"""The map's coordinates, and the squares in which trips are counted so that no address shows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.kernels import Array

_MIN_SQUARE_M = 200
_SQUARE_STEP_M = 100
_OUTLIER_SHARE = 0.005
"""The share of the trips' ends that may lie beyond each edge of the first view."""
_LEAST_SHOWN = 0.005


class Page:
    """Places in whole metres, with y running down the page."""

    def __init__(self, plane: Plane) -> None:
        self.plane = plane
        self._ends: dict[Demand, Array] = {}

    def xy(self, lonlat: Array) -> Array:
        """Return where some points lie."""
        return (self.plane.to_metres(lonlat) * (1, -1)).round().astype(int)

    def bounds(self, demand: Demand) -> Array:
        """Return the top left and the bottom right corner of nearly all the trips' ends."""
        shares = [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE]
        return np.quantile(self._ends_xy(demand), shares, axis=0).round()

    def grid(self, demand: Demand, num_across: int) -> "Grid":
        """Return squares of a round size, of which about so many span the trips."""
        low, high = self.bounds(demand)
        steps = round(float((high - low).max()) / num_across / _SQUARE_STEP_M)
        origins = self._ends_xy(demand)[: len(demand)]
        return Grid(origins, max(steps * _SQUARE_STEP_M, _MIN_SQUARE_M))

    def _ends_xy(self, demand: Demand) -> Array:
        """Return where the trips' origins lie, and then their destinations."""
        if demand not in self._ends:
            self._ends[demand] = self.xy(np.vstack([demand.origin, demand.destination]))
        return self._ends[demand]


class Grid(NamedTuple):
    """Counts riders in squares by where they start."""

    origins: Array
    square_m: int

    def middles(self, xy: Array) -> Array:
        """Return the middle of the square that each point lies in."""
        return xy // self.square_m * self.square_m + self.square_m // 2

    def totals(self, figures: Mapping[str, Array | pd.Series]) -> pd.DataFrame:
        """Return each square's `x` and `y`, and its sums of some figures of the demand's rows."""
        middles = self.middles(self.origins)
        order = np.lexsort(middles.T[::-1])
        is_new_square = np.diff(middles[order], axis=0).any(axis=1)
        starts = np.flatnonzero(np.append(True, is_new_square))
        x, y = middles[order[starts]].T
        sums = {
            name: np.add.reduceat(np.asarray(values)[order], starts)
            for name, values in figures.items()
        }
        return pd.DataFrame({"x": x, "y": y} | sums)

    def riders(self, riders: Array) -> list[list[float]]:
        """Return the x, y and riders of each square that has any, from those of each row."""
        totals = self.totals({"riders": riders})
        return rows(totals[totals.riders >= _LEAST_SHOWN])


def rows(table: pd.DataFrame) -> list[list[float]]:
    """Return a table as short lists for JSON."""
    if table.empty:
        return []
    return table.round(2).astype(object).to_numpy().tolist()
