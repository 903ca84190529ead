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

_LEAST_SHARE_NEAR = 0.05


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
    if near.mean() < _LEAST_SHARE_NEAR:
        far = demand.origin if origin.offset_m.mean() >= destination.offset_m.mean() else demand.destination
        raise InputError(
            f"{demand.source}: only {near.sum():,} of {len(near):,} rows have both ends within {cars.reach_m:g} m of "
            f"{cars.surroundings}. The trips are around {_where(Plane(far))}, and the network around "
            f"{_where(cars.plane)}. Check that the files cover the same place, or cut the demand to it."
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
    for ends in demand.origin, demand.destination:
        if (np.abs(ends[:, 0]) <= 90).all():
            as_given, swapped = (np.mean(cars.snap(each).offset_m <= cars.reach_m) for each in (ends, ends[:, ::-1]))
            if swapped > 0.5 and swapped > as_given:
                raise InputError(f"{demand.source}: latitude and longitude look swapped. Swap the two columns.")
