"""The demand, placed on the roads."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.driving.cars import AnyCars, Spots
from rlpp_gtfs.settings import Settings

_LEAST_SHARE_NEAR = 0.05
_MOST = 0.5
_MAX_LATITUDE = 90
_BLEND = np.sqrt([2, 3, 5, 7])


@dataclass(frozen=True, eq=False)
class Trips:
    """Demand rows with their ends on the roads and their direct driving time."""

    demand: Demand
    origin: Spots
    destination: Spots
    direct_s: Array

    def __len__(self) -> int:
        return len(self.direct_s)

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
    """The demand's `rows`, and the `trips` left when those alike to the model are made one.

    `keys` tell the trips apart, also from those of another demand.
    """

    rows: Demand
    trip_of_row: Array
    trips: Trips
    keys: pd.MultiIndex

    def numbers_of(self, other: "MergedTrips") -> Array:
        """Return the number here of each trip of another demand, or -1."""
        return self.keys.get_indexer(other.keys)

    def by_row(self, rides: pd.DataFrame) -> pd.DataFrame:
        """Share out each `trip`'s rides among its rows, the best to the first, and add the `row`.

        All riders stand in one queue, trip by trip. Rows and rides are stretches of it, and it is
        cut wherever one of either starts or ends.
        """
        rides = rides.iloc[np.lexsort((-rides.value, rides.trip))]
        rows_by_trip = np.argsort(self.trip_of_row, kind="stable")
        row_end = np.cumsum(self.rows.count[rows_by_trip])
        trip_start = np.cumsum(self.trips.demand.count) - self.trips.demand.count
        ride_end = trip_start[rides.trip] + rides.groupby("trip").riders.cumsum().to_numpy()
        ride_start = ride_end - rides.riders.to_numpy()

        cuts = np.sort(np.concatenate([row_end, ride_start, ride_end]))
        cuts = cuts[np.diff(cuts, prepend=-1) > 0]
        piece_start = cuts[:-1]
        next_ride = np.searchsorted(ride_end, piece_start, "right")
        is_seated = np.append(ride_start, np.inf)[next_ride] <= piece_start
        row = rows_by_trip[np.searchsorted(row_end, piece_start[is_seated], "right")]
        pieces = rides.iloc[next_ride[is_seated]].reset_index(drop=True)
        return pieces.assign(row=row, riders=np.diff(cuts)[is_seated])


def merge_identical(trips: Trips, settings: Settings) -> MergedTrips:
    """Merge the rows of one group that have the same ends."""
    demand = trips.demand
    if settings.preset == "paper" and settings.access == "feeder":
        # Only cars leave the ends, and only from the nearest nodes, so those are the ends.
        columns = [trips.origin.ahead[:, 0], trips.destination.behind[:, 0]]
    else:
        columns = [*demand.origin.T, *demand.destination.T]
    columns.append(demand.group)
    if settings.timetabled:
        columns.append(np.nan_to_num(demand.time_s))
    if callable(settings.objective):
        columns.append(demand.trip_id)
    keys = pd.MultiIndex.from_arrays(columns)
    codes = pd.DataFrame(dict(enumerate(keys.codes)))
    trip_of_row = codes.groupby(list(codes.columns), sort=False).ngroup().to_numpy()

    first_rows = np.unique(trip_of_row, return_index=True)[1]
    distinct = trips.select(first_rows)
    riders = np.bincount(trip_of_row, demand.count).astype(np.int64)
    merged = replace(distinct, demand=replace(distinct.demand, count=riders))
    return MergedTrips(demand, trip_of_row, merged, keys[first_rows])


def place_trips(demand: Demand, cars: AnyCars, notes: Notes) -> Trips:
    """Snap the demand to the roads. Drop and count the rows that are far off or have no way."""
    return with_direct_drives(snap_trips(demand, cars, notes), cars, notes)


def snap_trips(demand: Demand, cars: AnyCars, notes: Notes, known: Trips | None = None) -> Trips:
    """Return the rows whose ends are near the roads, with NaN for the direct drives not `known`."""
    trips = _snapped_like(known, demand, cars) if known else _snapped(demand, cars)
    origin = trips.origin
    destination = trips.destination
    is_near = np.maximum(origin.offset_m, destination.offset_m) <= cars.reach_m
    if is_near.mean() < _MOST:
        _check_swapped(demand, cars)
    if is_near.mean() < _LEAST_SHARE_NEAR:
        are_origins_further = origin.offset_m.mean() >= destination.offset_m.mean()
        far = demand.origin if are_origins_further else demand.destination
        raise InputError(
            f"{demand.source}: only {is_near.sum():,} of {len(is_near):,} rows have both ends "
            f"within {cars.reach_m:g} m of {cars.surroundings}. The trips are around "
            f"{_where(Plane(far))}, and the network around {_where(cars.plane)}. "
            "Check that the files cover the same place, or cut the demand to it."
        )
    too_far = f"have an end over {cars.reach_m:g} m from the network"
    notes.drop("demand rows", too_far, (~is_near).sum())

    return trips.select(np.flatnonzero(is_near))


def _snapped(demand: Demand, cars: AnyCars) -> Trips:
    unknown_s = np.full(len(demand), np.nan)
    return Trips(demand, cars.snap(demand.origin), cars.snap(demand.destination), unknown_s)


def _snapped_like(known: Trips, demand: Demand, cars: AnyCars) -> Trips:
    """Copy the rows whose ends some known trip has, and snap the others."""
    ends, known_ends = (
        np.hstack([each.origin, each.destination]) for each in (demand, known.demand)
    )
    # A blend of the four coordinates finds the one known row that may be the same.
    blend, known_blend = ((each * _BLEND).sum(axis=1) for each in (ends, known_ends))
    order = np.argsort(known_blend)
    position = np.searchsorted(known_blend[order], blend)
    likeliest = order[np.minimum(position, len(order) - 1)]
    trips = replace(known.select(likeliest), demand=demand)

    rows = np.flatnonzero((known_ends[likeliest] != ends).any(axis=1))
    if len(rows):
        new = _snapped(demand.select(rows), cars)
        columns = *trips.origin, *trips.destination, trips.direct_s
        for column, own in zip(columns, (*new.origin, *new.destination, new.direct_s), strict=True):
            column[rows] = own
    return trips


def with_direct_drives(trips: Trips, cars: AnyCars, notes: Notes) -> Trips:
    """Return the trips that have a way by road, with its time."""
    direct_s = trips.direct_s.copy()
    rows = np.flatnonzero(np.isnan(direct_s))
    direct_s[rows] = cars.between(trips.origin.select(rows), trips.destination.select(rows))
    has_way = np.isfinite(direct_s)
    notes.drop("demand rows", "have no way by road from origin to destination", (~has_way).sum())
    if not has_way.any():
        source = trips.demand.source
        raise InputError(f"{source}: no trip has a way by road. Give a connected network.")
    return replace(trips, direct_s=direct_s).select(np.flatnonzero(has_way))


def _where(plane: Plane) -> str:
    longitude, latitude = plane.centre
    return f"latitude {latitude:.2f}, longitude {longitude:.2f}"


def _check_swapped(demand: Demand, cars: AnyCars) -> None:
    """Refuse ends that would mostly lie near the roads with their coordinates swapped."""

    def share_near(lonlat: Array) -> float:
        return float(np.mean(cars.snap(lonlat).offset_m <= cars.reach_m))

    for ends in demand.origin, demand.destination:
        could_be_latitudes = (np.abs(ends[:, 0]) <= _MAX_LATITUDE).all()
        if could_be_latitudes and share_near(ends[:, ::-1]) > max(_MOST, share_near(ends)):
            raise InputError(
                f"{demand.source}: latitude and longitude look swapped. Swap the two columns."
            )
