"""The demand, placed on the roads."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.cars import AnyCars, Spots
from rlpp_gtfs.settings import Settings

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

    def select(self, rows: Array) -> "Trips":
        """Return some of the trips."""
        return Trips(
            self.demand.select(rows),
            self.origin.select(rows),
            self.destination.select(rows),
            self.direct_s[rows],
        )


@dataclass(frozen=True, eq=False)
class MergedTrips:
    """The demand's `rows`, and the `trips` that are left when those that the model cannot tell apart are one.

    `keys` tell the trips apart, also from those of another demand.
    """

    rows: Demand
    trip_of_row: Array
    trips: Trips
    keys: pd.MultiIndex

    def by_row(self, rides: pd.DataFrame) -> pd.DataFrame:
        """Share out rides of a `trip` among its rows, the best rides to the first rows, and add the `row`."""
        rides = rides.iloc[np.lexsort((-rides.value, rides.trip))]
        order, counts = np.argsort(self.trip_of_row, kind="stable"), self.trips.demand.count
        # All riders stand in one queue, trip by trip. Rows and rides are stretches of it.
        row_end = np.cumsum(self.rows.count[order])
        ride_end = (np.cumsum(counts) - counts)[rides.trip] + rides.groupby(
            "trip"
        ).riders.cumsum().to_numpy()
        ride_start = ride_end - rides.riders.to_numpy()
        cuts = np.unique(np.concatenate([row_end, ride_start, ride_end]))
        ride = np.searchsorted(ride_end, cuts[:-1], "right")
        seated = np.append(ride_start, np.inf)[ride] <= cuts[:-1]
        row = order[np.searchsorted(row_end, cuts[:-1][seated], "right")]
        return (
            rides.iloc[ride[seated]]
            .assign(row=row, riders=np.diff(cuts)[seated])
            .reset_index(drop=True)
        )


def merge_identical(trips: Trips, settings: Settings) -> MergedTrips:
    """Merge the rows of one group that have the same ends. Where only cars reach the nodes, the nodes are the ends."""
    demand = trips.demand
    columns = [*demand.origin.T, *demand.destination.T]
    if settings.preset == "paper" and settings.access == "feeder":
        columns = [trips.origin.ahead[:, 0], trips.destination.behind[:, 0]]
    columns.append(demand.group)
    if settings.timetabled:
        columns.append(np.nan_to_num(demand.time_s))
    if callable(settings.objective):
        columns.append(demand.trip_id)
    keys = pd.MultiIndex.from_arrays(columns)
    trip_of_row = (
        pd.DataFrame(dict(enumerate(keys.codes)))
        .groupby(list(range(len(columns))), sort=False)
        .ngroup()
        .to_numpy()
    )
    first = np.unique(trip_of_row, return_index=True)[1]
    distinct = trips.select(first)
    counted = replace(
        distinct.demand, count=np.bincount(trip_of_row, demand.count).astype(np.int64)
    )
    return MergedTrips(demand, trip_of_row, replace(distinct, demand=counted), keys[first])


def place_trips(demand: Demand, cars: AnyCars, notes: Notes) -> Trips:
    """Snap the demand to the roads. Rows that are too far from a road, or cannot be driven, are dropped and counted."""
    origin, destination = cars.snap(demand.origin), cars.snap(demand.destination)
    near = np.maximum(origin.offset_m, destination.offset_m) <= cars.reach_m
    if near.mean() < 0.5:
        _check_swapped(demand, cars)
    if near.mean() < _LEAST_SHARE_NEAR:
        far = (
            demand.origin
            if origin.offset_m.mean() >= destination.offset_m.mean()
            else demand.destination
        )
        raise InputError(
            f"{demand.source}: only {near.sum():,} of {len(near):,} rows have both ends within {cars.reach_m:g} m of "
            f"{cars.surroundings}. The trips are around {_where(Plane(far))}, and the network around "
            f"{_where(cars.plane)}. Check that the files cover the same place, or cut the demand to it."
        )
    notes.drop(
        "demand rows", f"have an end over {cars.reach_m:g} m from the network", (~near).sum()
    )
    rows = np.flatnonzero(near)
    direct_s = cars.between(origin.select(rows), destination.select(rows))
    drivable = np.isfinite(direct_s)
    notes.drop("demand rows", "have no way by road from origin to destination", (~drivable).sum())
    if not drivable.any():
        raise InputError(f"{demand.source}: no trip has a way by road. Give a connected network.")
    rows = rows[drivable]
    return Trips(
        demand.select(rows), origin.select(rows), destination.select(rows), direct_s[drivable]
    )


def _where(plane: Plane) -> str:
    return f"latitude {plane.centre[1]:.2f}, longitude {plane.centre[0]:.2f}"


def _check_swapped(demand: Demand, cars: AnyCars) -> None:
    for ends in demand.origin, demand.destination:
        if (np.abs(ends[:, 0]) <= 90).all():
            as_given, swapped = (
                np.mean(cars.snap(each).offset_m <= cars.reach_m) for each in (ends, ends[:, ::-1])
            )
            if swapped > 0.5 and swapped > as_given:
                raise InputError(
                    f"{demand.source}: latitude and longitude look swapped. Swap the two columns."
                )
