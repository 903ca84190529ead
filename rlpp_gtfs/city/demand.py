"""Travel demand, and where people live and work."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.kernels import Array


@dataclass(frozen=True, eq=False)
class Demand:
    """Rows of identical trips.

    Ends are rows of (lon, lat). Where none is given, `time_s` is NaN and `group` is blank.
    `is_single_rides` is set where a row is one ride on one vehicle, as counters see it, so that a
    journey with a transfer is two rows. `period` is the time of day that rows without times were
    made for, if their file states it.

    An end at a zone's point stands for all of that zone, and its radius is that of a circle as
    large. It is 0 for a true point. The radii are None where the demand knows no zones.
    """

    source: str
    trip_id: Array
    origin: Array
    destination: Array
    count: Array
    time_s: Array
    group: Array
    is_modelled: bool = False
    is_single_rides: bool = False
    period: Window | None = None
    origin_radius_m: Array | None = None
    destination_radius_m: Array | None = None

    def __len__(self) -> int:
        return len(self.trip_id)

    def select(self, rows: Array) -> "Demand":
        """Return some of the rows."""
        numbers = np.arange(len(self))[rows]
        columns: dict[str, Any] = {
            name: column.take(numbers, axis=0)
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return replace(self, **columns)


@dataclass(frozen=True, eq=False)
class LandUse:
    """Zones as rows of (lon, lat), with their residents and jobs and their equivalent radius."""

    source: str
    lonlat: Array
    population: Array
    jobs: Array
    radius_m: Array
