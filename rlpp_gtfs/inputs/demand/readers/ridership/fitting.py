"""Fitting rides from stop to stop to the boardings and alightings at each stop.

This is iterative proportional fitting. Every ride that a vehicle offers starts as equally likely.
Rides are then scaled in turn to match the alightings and the boardings, until they settle. Of all
the tables that fit the counts, this gives the one that assumes least (that has the most entropy).

The last scaling is to the boardings, so they always hold. Where the counts do not balance, the
alightings give only the proportions in which riders get off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array

NOT_COUNTED = -1
_MOST_ROUNDS = 500
_SETTLED_RIDERS = 1e-5
_NOBODY = 1e-9


class CountedCalls(NamedTuple):
    """Calls in order, with the count that holds each one's boardings and each one's alightings.

    One count may cover many calls, as that of a stop does on a route with branches.
    """

    place: Array
    on_count: Array
    off_count: Array
    departures: int

    @classmethod
    def of(cls, place: Array, count: Array, departures: int) -> "CountedCalls":
        """Return calls at which nobody gets off at the first stop, or on at the last."""
        on_count = np.append(count[:-1], NOT_COUNTED)
        off_count = np.append(NOT_COUNTED, count[1:])
        return cls(place, on_count, off_count, departures)


class Rides(NamedTuple):
    """Riders between two places, with the counts that hold their boarding and their alighting."""

    on_count: Array
    off_count: Array
    origin: Array
    destination: Array
    riders: Array


def fit_rides(orders: Sequence[CountedCalls], ons: Array, offs: Array) -> Rides:
    """Return rides along some stop orders that add up to the counts `ons` and `offs`.

    Riders with no alighting counted after their stop ride to the last one, and their `off_count` is
    NOT_COUNTED. Those who board at the last stop have no ride.
    """
    # With a 0 at the end, NOT_COUNTED reads as a count of nobody.
    ons = np.append(ons, 0.0)
    offs = np.append(offs, 0.0)
    if len(orders) == 1 and _has_one_call_a_count(orders[0]):
        calls = _opened_loop(orders[0], ons, offs)
        rides = _possible_rides(calls, ons, offs, _empties_at(calls, ons, offs))
    else:
        rides = _joined([_possible_rides(calls, ons, offs) for calls in orders])
    stranded = (ons > 0) & (np.bincount(rides.on_count, minlength=len(ons)) == 0)
    to_the_end = _joined([_rides_to_the_end(calls, stranded) for calls in orders])
    return _joined(
        [
            rides._replace(riders=_fitted(rides, ons, offs)),
            to_the_end._replace(riders=_scaled(to_the_end.riders, to_the_end.on_count, ons)),
        ]
    )


def _fitted(rides: Rides, ons: Array, offs: Array) -> Array:
    riders = rides.riders
    for _ in range(_MOST_ROUNDS):
        before = riders
        riders = _scaled(riders, rides.off_count, offs)
        riders = _scaled(riders, rides.on_count, ons)
        if np.abs(riders - before).max(initial=0) < _SETTLED_RIDERS:
            break
    return riders


def _scaled(riders: Array, count: Array, targets: Array) -> Array:
    """Scale the riders of each count so that they add up to its target."""
    totals = np.bincount(count, riders, len(targets))
    return riders / totals[count] * targets[count]


def _possible_rides(
    calls: CountedCalls, ons: Array, offs: Array, empties: Array | None = None
) -> Rides:
    """Return a ride from each call with boardings to each later one with alightings.

    No ride passes a call at which the vehicle `empties`. The fit would find that too, but slowly.
    """
    boarding = np.flatnonzero(ons[calls.on_count] > 0)[:, None]
    alighting = np.flatnonzero(offs[calls.off_count] > 0)[None, :]
    possible = (boarding < alighting) & (calls.place[boarding] != calls.place[alighting])
    if empties is not None:
        times_emptied = np.cumsum(empties)
        possible &= times_emptied[boarding] == times_emptied[alighting - 1]
    row, column = np.nonzero(possible)
    return _rides(calls, boarding[row, 0], alighting[0, column])


def _rides_to_the_end(calls: CountedCalls, stranded: Array) -> Rides:
    boarding = np.flatnonzero(stranded[calls.on_count] & (calls.place != calls.place[-1]))
    rides = _rides(calls, boarding, np.full(len(boarding), -1))
    return rides._replace(off_count=np.full(len(boarding), NOT_COUNTED))


def _rides(calls: CountedCalls, boarding: Array, alighting: Array) -> Rides:
    """Return rides between calls, each as likely as the calls are frequent."""
    return Rides(
        on_count=calls.on_count[boarding],
        off_count=calls.off_count[alighting],
        origin=calls.place[boarding],
        destination=calls.place[alighting],
        riders=np.full(len(boarding), float(calls.departures)),
    )


def _joined(parts: list[Rides]) -> Rides:
    return Rides(*map(np.concatenate, zip(*parts, strict=True)))


def _has_one_call_a_count(calls: CountedCalls) -> bool:
    """Return whether the counts show the load at each call."""
    counts = (each[each != NOT_COUNTED] for each in (calls.on_count, calls.off_count))
    return all(len(np.unique(each)) == len(each) for each in counts)


def _staying_aboard(calls: CountedCalls, ons: Array, offs: Array) -> Array:
    """Return the riders who pass through each call, with the alightings scaled to balance."""
    on = ons[calls.on_count]
    off = offs[calls.off_count]
    if off.any():
        off = off * on.sum() / off.sum()
    return np.cumsum(on) - on - np.cumsum(off)


def _empties_at(calls: CountedCalls, ons: Array, offs: Array) -> Array:
    return (_staying_aboard(calls, ons, offs) < _NOBODY) & (offs[calls.off_count] > 0)


def _opened_loop(calls: CountedCalls, ons: Array, offs: Array) -> CountedCalls:
    """Start a loop at its emptiest call, if riders stay aboard through its terminal.

    They show as a load below 0, since they get off before they are counted on. Starting there has
    the fewest of them ride through the terminal that the counts allow.
    """
    load = _staying_aboard(calls, ons, offs)
    if calls.place[0] != calls.place[-1] or load.min() > -_NOBODY:
        return calls
    emptiest = int(load.argmin())
    lap = np.append(np.arange(emptiest, len(load)), np.arange(emptiest + 1))
    return CountedCalls(
        place=calls.place[lap],
        on_count=np.append(calls.on_count[lap[:-1]], NOT_COUNTED),
        off_count=np.append(NOT_COUNTED, calls.off_count[lap[1:]]),
        departures=calls.departures,
    )
