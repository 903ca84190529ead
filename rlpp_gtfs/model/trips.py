"""The demand, placed on the roads."""

from dataclasses import dataclass

import numpy as np

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.cars import Cars, Spots


@dataclass(frozen=True, eq=False)
class Trips:
    """Demand rows with their ends on the roads and their direct driving time."""

    demand: Demand
    origin: Spots
    destination: Spots
    direct_s: Array

    @property
    def ends_xy(self) -> Array:
        """All origins and destinations, in metres."""
        return np.vstack([self.origin.xy, self.destination.xy])


def place_trips(demand: Demand, cars: Cars, max_snap_m: float, notes: Notes) -> Trips:
    """Snap the demand to the roads. Rows that are too far from a road, or cannot be driven, are dropped and counted."""
    origin, destination = cars.snap(demand.origin), cars.snap(demand.destination)
    near = np.maximum(origin.offset_m, destination.offset_m) <= max_snap_m
    if near.mean() < 0.5:
        _check_swapped(demand, cars, max_snap_m)
    if not near.any():
        lon, lat = cars.roads.plane.centre
        raise InputError(
            f"{demand.source}: no trip has both ends within {max_snap_m:g} m of a road in {cars.roads.source}, which "
            f"lies around latitude {lat:.2f}, longitude {lon:.2f}. Check that both files cover the same place."
        )
    notes.drop("demand rows", f"have an end over {max_snap_m:g} m from a road", (~near).sum())
    rows = np.flatnonzero(near)
    direct_s = cars.between(origin.select(rows), destination.select(rows))
    drivable = np.isfinite(direct_s)
    notes.drop("demand rows", "have no way by road from origin to destination", (~drivable).sum())
    if not drivable.any():
        raise InputError(f"{demand.source}: no trip can be driven on {cars.roads.source}. Give a connected network.")
    rows = rows[drivable]
    return Trips(demand.select(rows), origin.select(rows), destination.select(rows), direct_s[drivable])


def _check_swapped(demand: Demand, cars: Cars, max_snap_m: float) -> None:
    swapped = demand.origin[:, ::-1]
    if (np.abs(swapped[:, 1]) <= 90).all() and np.mean(cars.snap(swapped).offset_m <= max_snap_m) > 0.5:
        raise InputError(f"{demand.source}: latitude and longitude look swapped. Swap the _lat and _lon columns.")
