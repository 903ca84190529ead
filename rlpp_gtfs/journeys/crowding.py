"""Seating riders on runs that may fill up."""

import numpy as np

from rlpp_gtfs.journeys.search import Queries
from rlpp_gtfs.journeys.timetable import Timetable
from rlpp_gtfs.kernels import Array, lean_kernel, subkernel

NO_ROOM = 1e-9
"""Riders are fractions where a trip is averaged over the window, so a full run may keep a trace."""


def seat(
    timetable: Timetable, queries: Queries, riders: Array, room: Array, refused: Array
) -> Array:
    """Seat as many of each query's riders as fit on their whole journey, and return how many.

    Those who board first are seated first, so a rider who is aboard keeps their place. `room` is
    the free places from each event to the next. `refused` counts the others, at the first event of
    their journey that had no room for them.
    """
    first_ride = queries.rides[:, 0]
    boards_s = timetable.departure_s[first_ride["board"]]
    order = np.lexsort((-first_ride["wait_s"], boards_s))
    seated = riders.astype(float)
    _seat_in_order(timetable, queries, order, seated, room, refused)
    return seated


@lean_kernel
def _seat_in_order(
    timetable: Timetable, queries: Queries, order: Array, seated: Array, room: Array, refused: Array
) -> None:
    for query in order:
        wanted = seated[query]
        for position in range(queries.num_rides[query]):
            ride = queries.rides[query, position]
            event = ride.board
            while event != ride.alight:
                event = _leaving_event(timetable, event)
                if room[event] < wanted:
                    refused[event] += wanted - room[event]
                    wanted = room[event]
                event += 1
        seated[query] = wanted
        for position in range(queries.num_rides[query]):
            ride = queries.rides[query, position]
            event = ride.board
            while event != ride.alight:
                event = _leaving_event(timetable, event)
                room[event] = max(room[event] - wanted, 0.0)
                event += 1


@subkernel
def _leaving_event(timetable: Timetable, event: int) -> int:
    """Return the event itself, or at a run's end the first of the vehicle's next run."""
    run = timetable.event_run[event]
    if event + 1 < timetable.first_event[run + 1]:
        return event
    return timetable.first_event[timetable.next_run[run]]
