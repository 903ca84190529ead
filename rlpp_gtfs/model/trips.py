"""The demand, placed on the roads."""

from dataclasses import dataclass

import numpy as np

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.cars import Cars, Spots
from rlpp_gtfs.routing.estimates import EstimatedCars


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


def place_trips(demand: Demand, cars: Cars | EstimatedCars, notes: Notes) -> Trips:
    """Snap the demand to the roads. Rows that are too far from a road, or cannot be driven, are dropped and counted."""
    origin, destination = cars.snap(demand.origin), cars.snap(demand.destination)
    near = np.maximum(origin.offset_m, destination.offset_m) <= cars.reach_m
    if near.mean() < 0.5:
        _check_swapped(demand, cars)
    if not near.any():
        raise InputError(
            f"{demand.source}: no trip has both ends within {cars.reach_m:g} m of {cars.surroundings}. The trips are "
            f"around {_where(Plane(demand.origin))}, and the network around {_where(cars.plane)}. "
            "Check that the files cover the same place, and any --crs."
        )
    notes.drop("demand rows", f"have an end over {cars.reach_m:g} m from the network", (~near).sum())
    rows = np.flatnonzero(near)
    direct_s = cars.between(origin.select(rows), destination.select(rows))
    drivable = np.isfinite(direct_s)
    notes.drop("demand rows", "have no way by road from origin to destination", (~drivable).sum())
    if not drivable.any():
        raise InputError(f"{demand.source}: no trip has a way by road. Give a connected network.")
    rows = rows[drivable]
    return Trips(demand.select(rows), origin.select(rows), destination.select(rows), direct_s[drivable])


def _where(plane: Plane) -> str:
    return f"latitude {plane.centre[1]:.2f}, longitude {plane.centre[0]:.2f}"


def _check_swapped(demand: Demand, cars: Cars | EstimatedCars) -> None:
    swapped = demand.origin[:, ::-1]
    if (np.abs(swapped[:, 1]) <= 90).all() and np.mean(cars.snap(swapped).offset_m <= cars.reach_m) > 0.5:
        raise InputError(f"{demand.source}: latitude and longitude look swapped. Swap the two columns.")
