"""Finding the order of the stops at which some counts were taken."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.inputs.demand.readers.ridership.fitting import NOT_COUNTED, CountedCalls
from rlpp_gtfs.inputs.demand.readers.ridership.timetable import StopOrder, Timetable
from rlpp_gtfs.kernels import Array

_LEAST_COVER = 0.5
"""How much of a stop order must be counted for it to be the one meant, as a share of the best."""


class Tally(NamedTuple):
    """The rows of counts of one trip, or of one route and direction. A label may be blank.

    `sequence` is NaN where a row has none.
    """

    trip_id: str
    route: str
    direction: str
    stop_id: Array
    sequence: Array
    ons: Array
    offs: Array


def match_calls(tally: Tally, timetable: Timetable) -> tuple[Array, list[CountedCalls]]:
    """Return a number for each row, the same for rows of one count, and the calls of those counts.

    The order of the stops is that of the feed's trip, else that of the rows' own sequence, else
    those in which the feed runs the route.
    """
    if tally.trip_id in timetable.trips:
        return _along_trip(tally, timetable.trips[tally.trip_id].calls)
    if _has_own_order(tally):
        _, first_row, count = np.unique(tally.sequence, return_index=True, return_inverse=True)
        place = timetable.places.ids.get_indexer(tally.stop_id[first_row])
        return count, [CountedCalls.of(place, np.arange(len(place)), 1)]
    count, stop_ids = pd.factorize(tally.stop_id)
    orders = timetable.stop_orders(tally.route, tally.direction) if tally.direction else []
    if orders:
        return count, _by_stop(orders, stop_ids)
    counted = _by_stop(timetable.stop_orders(tally.route), stop_ids)
    if tally.direction:
        ons = np.bincount(count, tally.ons)
        offs = np.bincount(count, tally.offs)
        counted = _in_the_riders_direction(counted, ons, offs)
    return count, counted


def _along_trip(tally: Tally, calls: StopOrder) -> tuple[Array, list[CountedCalls]]:
    """Match by sequence, which tells two calls at a stop apart, if it is numbered as the feed's."""
    call = np.searchsorted(calls.sequence[:-1], np.nan_to_num(tally.sequence))
    at_stop = (calls.stop_id[call] == tally.stop_id) | (calls.station[call] == tally.stop_id)
    if (at_stop & (calls.sequence[call] == tally.sequence)).all():
        return call, [CountedCalls.of(calls.place, np.arange(len(calls.place)), 1)]
    count, stop_ids = pd.factorize(tally.stop_id)
    return count, _by_stop([calls], stop_ids)


def _has_own_order(tally: Tally) -> bool:
    """Return whether every row has a sequence, and no two stops share one."""
    if np.isnan(tally.sequence).any():
        return False
    calls = set(zip(tally.sequence, tally.stop_id, strict=True))
    return len(calls) == len(set(tally.sequence))


def _by_stop(orders: list[StopOrder], stop_ids: Array) -> list[CountedCalls]:
    """Give each call the count of its stop, or else of its station."""
    count_of = {stop_id: count for count, stop_id in enumerate(stop_ids)}
    counted = []
    for order in orders:
        count = [
            count_of.get(stop_id, count_of.get(station, NOT_COUNTED))
            for stop_id, station in zip(order.stop_id, order.station, strict=True)
        ]
        counted.append(CountedCalls.of(order.place, np.array(count), order.departures))
    return counted


def _in_the_riders_direction(
    orders: list[CountedCalls], ons: Array, offs: Array
) -> list[CountedCalls]:
    """Choose the orders that a label such as Inbound means, which the feed does not have.

    They call at the stops that were counted. Where both directions do, they are the ones along
    which riders get on before they get off.
    """
    cover = [np.mean(calls.on_count != NOT_COUNTED) for calls in orders]
    least = _LEAST_COVER * max(cover, default=0)
    covered = [calls for calls, share in zip(orders, cover, strict=True) if share >= least]
    return [calls for calls in covered if _runs_forward(calls, ons, offs)] or covered


def _runs_forward(calls: CountedCalls, ons: Array, offs: Array) -> bool:
    count = np.maximum(calls.on_count, calls.off_count)
    position = np.flatnonzero(count != NOT_COUNTED)
    on = ons[count[position]]
    off = offs[count[position]]
    if not on.any() or not off.any():
        return False
    return bool(np.average(position, weights=on) < np.average(position, weights=off))
