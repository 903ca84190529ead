"""The drives by feeder car that riders may take in place of a walk to or from a stop.

A car takes a rider between a place in its zone and one of the zone's stops, its *hubs*. From a hub
that the zone is tied to, they may walk on as far as for a transfer. They pay the zone's wait, its
detour, and the penalty for a transfer. A drive takes the mean of its two directions.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.feeder_zone import FeederZone
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.feeders.dispatch import Requests, dispatch
from rlpp_gtfs.journeys.stop_walks import NearStops, StopWalks, TripEnds
from rlpp_gtfs.journeys.weights import Weights
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.driving.cars import AnyCars, Spots
from rlpp_gtfs.routing.driving.drives import drive_table
from rlpp_gtfs.service.zones import Dispatch, ZoneService, car_price
from rlpp_gtfs.settings import Settings

FIRST_WAIT_S = 360.0
FIRST_DETOUR = 2.0
"""What riders count on until a dispatch has measured it."""


class Access(NamedTuple):
    """The ways between places and stops. `felt_s` are the seconds on foot that would cost as much.

    A way by car has its row of `Links.table` in `link`, and a walk has -1.
    """

    near: NearStops
    felt_s: Array
    link: Array


class Links(NamedTuple):
    """The best drive for each pair of a place and a stop, with `near.seconds` as felt.

    `table` has each one's `zone`, its `hub` among that zone's, and `wait_s`, `ride_s` and `walk_s`.
    """

    near: NearStops
    table: pd.DataFrame
    hubs: list[list[Stop]]


def with_links(walks: NearStops, links: NearStops, link_seconds: Array) -> Access:
    """Return for each place and stop the walk or the drive, whichever feels shorter."""
    place = np.concatenate([walks.place, links.place])
    stop = np.concatenate([walks.stop, links.stop]).astype(walks.stop.dtype)
    felt_s = np.concatenate([walks.seconds, links.seconds]).astype(np.float32)
    has_choice = np.diff(links.first)[place] > 0
    best = _least_of_each(np.flatnonzero(has_choice), place, stop, felt_s)
    rows = np.concatenate([np.flatnonzero(~has_choice), best])
    rows = rows[np.argsort(place[rows], kind="stable")]
    first = np.searchsorted(place[rows], np.arange(len(walks.first)))
    seconds = np.concatenate([walks.seconds, link_seconds]).astype(np.float32)
    link = np.maximum(rows - len(walks.stop), -1)
    return Access(NearStops(first, stop[rows], seconds[rows]), felt_s[rows], link)


def _least_of_each(rows: Array, place: Array, stop: Array, felt_s: Array) -> Array:
    """Return the row that feels shortest for each place and stop, in the order of those."""
    rows = rows[np.lexsort((felt_s[rows], stop[rows], place[rows]))]
    is_new = np.diff(place[rows], prepend=-1) != 0
    return rows[is_new | (np.diff(stop[rows], prepend=-1) != 0)]


class FeederCars:
    """The zones' cars, for one demand and one set of stops."""

    def __init__(self, cars: AnyCars, ends: TripEnds, walks: StopWalks, settings: Settings) -> None:
        self.cars = cars
        self.price = car_price(settings)
        self._ends = ends
        self._walks = walks
        self._settings = settings

    @cached_property
    def spots(self) -> Spots:
        """The trips' ends on the roads."""
        return self.cars.snap(self._lonlat)

    def service_of(self, zone: FeederZone) -> ZoneService:
        """Return a zone before any dispatch."""
        return ZoneService(zone, self.price, FIRST_WAIT_S, FIRST_DETOUR)

    def drives_s(self, places: Array, hubs: Sequence[Stop]) -> Array:
        """Return the direct drives between some places, by row, and some stops."""
        own = self.spots.select(places)
        at_hubs = self.cars.snap(lonlat_of(hubs))
        there_s = drive_table(self.cars, own, at_hubs)
        seconds = (there_s + drive_table(self.cars, at_hubs, own).T) / 2
        seconds[own.offset_m > self.cars.reach_m] = np.inf
        seconds[:, at_hubs.offset_m > self.cars.reach_m] = np.inf
        return seconds

    def inside(self, zone: FeederZone) -> Array:
        """Return whether each place lies in a zone."""
        return zone.contains(self._lonlat)

    def links(self, zones: Sequence[ZoneService], is_served: Array, weights: Weights) -> Links:
        """Return the drives of some zones. Within a zone, cars go only to stops that are served."""
        parts = [self._zone_links(each, is_served) for each in zones]
        table = pd.concat([own.assign(zone=number) for number, (own, _) in enumerate(parts)])
        cost = weights.wait * table.wait_s + table.ride_s + table.walk_s + weights.transfer_s
        felt_s = (cost / weights.walk).to_numpy()
        place = table.place.to_numpy()
        stop = table.stop.to_numpy()
        rows = _least_of_each(np.flatnonzero(np.isfinite(felt_s)), place, stop, felt_s)
        first = np.searchsorted(place[rows], np.arange(len(self._ends.xy) + 1))
        near = NearStops(first, stop[rows], felt_s[rows])
        return Links(near, table.iloc[rows].reset_index(drop=True), [hubs for _, hubs in parts])

    def dispatch(self, legs: pd.DataFrame, hubs: list[Stop], window: Window) -> Dispatch:
        """Serve one zone's legs, with cars that start at its busiest hub."""
        places, door = np.unique(legs.place, return_inverse=True)
        both = zip(self.cars.snap(lonlat_of(hubs)), self.spots.select(places), strict=True)
        spots = Spots(*map(np.concatenate, both))
        door += len(hubs)
        hub = legs.hub.to_numpy()
        requests = Requests(
            time_s=window.start_s + legs.call_s.to_numpy(),
            origin=np.where(legs.is_first, door, hub),
            destination=np.where(legs.is_first, hub, door),
            riders=legs.riders.to_numpy(),
        )
        base = int(np.bincount(hub, legs.riders, len(hubs)).argmax())
        return dispatch(requests, spots, base, self.cars, window, self._settings)

    @cached_property
    def _lonlat(self) -> Array:
        return self._walks.plane.to_degrees(self._ends.xy)

    def _zone_links(
        self, service: ZoneService, is_served: Array
    ) -> tuple[pd.DataFrame, list[Stop]]:
        """Return a row for each way between a place in a zone and a stop, and the zone's hubs."""
        zone = service.zone
        walks = self._walks
        hubs = list(zone.stops)
        onward = walks.near(walks.plane.to_metres(lonlat_of(hubs)), walks.limits.transfer_m)
        hub, stop, walk_s = onward.place, onward.stop, onward.seconds
        if zone.serves_inside:
            is_inside = zone.contains(lonlat_of(walks.stops))
            inside = np.flatnonzero(is_inside & is_served)
            hub = np.append(hub, len(hubs) + np.arange(len(inside)))
            stop = np.append(stop, inside)
            walk_s = np.append(walk_s, np.zeros(len(inside)))
            hubs += [walks.stops[number] for number in inside]
        # Cars wait at the nearest stop if the buses have left their zone.
        hubs = hubs or [walks.stops[int(zone.distances(lonlat_of(walks.stops)).argmin())]]

        places = np.flatnonzero(self.inside(zone))
        drives_s = self.drives_s(places, hubs) if len(places) else np.zeros((0, len(hubs)))
        columns = {
            "place": np.repeat(places, len(hub)),
            "stop": np.tile(stop, len(places)),
            "hub": np.tile(hub, len(places)),
            "wait_s": service.wait_s,
            "ride_s": service.detour * drives_s[:, hub].ravel().astype(float),
            "walk_s": np.tile(walk_s, len(places)).astype(float),
        }
        return pd.DataFrame(columns), hubs
