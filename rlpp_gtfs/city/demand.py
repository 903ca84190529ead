"""Travel demand."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rlpp_gtfs.kernels import Array


@dataclass(frozen=True, eq=False)
class Demand:
    """Rows of identical trips.

    Ends are rows of (lon, lat). Where none is given, `time_s` is NaN and `group` is blank.
    `is_single_rides` is set where a row is one ride on one vehicle, as counters see it, so that a
    journey with a transfer is two rows.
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

    def __len__(self) -> int:
        return len(self.trip_id)

    def select(self, rows: Array) -> "Demand":
        """Return some of the rows."""
        columns: dict[str, Any] = {
            name: column[rows]
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return replace(self, **columns)
