"""What can be reached from a place within some minutes by the clock, such as the jobs of a city.

It is RAPTOR in its plain form: each round boards the first run that can be caught, and keeps the
earliest arrival at each platform. Weights, transfer penalties and crowding play no part.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.journeys.moments import GOLDEN_RATIO
from rlpp_gtfs.journeys.platforms import Transfers
from rlpp_gtfs.journeys.search import first_at_or_after
from rlpp_gtfs.journeys.stop_walks import NearStops, StopWalks
from rlpp_gtfs.journeys.timetable import Timetable
from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.kernels import Array, batches, in_threads, lean_kernel, subkernel

_SEARCHES = 4000
_LEAST_MOMENTS = 3
_MOST_MOMENTS = 7
"""Each origin is left at several moments. Many origins need fewer, since each has its own."""
_ORIGINS_AT_ONCE = 64


class Zones(NamedTuple):
    """Places with their nearby stops, and what is to be reached at each.

    `on_foot_s` has a row for each of the `origins`, with the walk to every place.
    """

    near: NearStops
    opportunities: Array
    origins: Array
    on_foot_s: Array


class _Times(NamedTuple):
    """The earliest that one search is ready to board at each platform, alights, and walks on.

    `at_stop_s` is the earliest that it alights at any platform of each stop.
    """

    ready_s: Array
    alighted_s: Array
    walked_on_s: Array
    at_stop_s: Array


def zones_at(
    xy: Array, opportunities: Array, origins: Array, walks: StopWalks, longest_s: float
) -> Zones:
    """Find the walks of some places, from the origins among them up to the longest time."""
    speed_mps = walks.limits.speed_mps
    found = walks.walks.within(xy[origins], xy, longest_s * speed_mps)
    on_foot_s = np.full((len(origins), len(xy)), np.inf, np.float32)
    on_foot_s[np.repeat(np.arange(len(origins)), np.diff(found.first)), found.target] = (
        found.metres / speed_mps
    )
    return Zones(
        walks.near(xy, walks.limits.to_stop_m), opportunities.astype(float), origins, on_foot_s
    )


def reached_within(travel: Travel, zones: Zones, limits_s: Array) -> Array:
    """Return for each origin and limit the opportunities in reach, as a mean over the window."""
    timetable, rounds = travel.timetable, travel.weights.max_boardings
    num_platforms = len(timetable.first_platform_call) - 1
    num_stops = len(travel.transfers.first_platform) - 1
    reached = np.zeros((len(zones.origins), len(limits_s)))
    is_small = _MOST_MOMENTS * len(zones.origins) <= _SEARCHES
    num_moments = _MOST_MOMENTS if is_small else _LEAST_MOMENTS

    def search(rows: Array) -> None:
        ready_s, alighted_s, walked_on_s = np.empty((3, num_platforms))
        times = _Times(ready_s, alighted_s, walked_on_s, np.empty(num_stops))
        seconds = np.empty(len(zones.opportunities))
        for row in rows:
            for moment in range(num_moments):
                leave_s = (moment + row * GOLDEN_RATIO % 1) / num_moments * timetable.period_s
                seconds[:] = zones.on_foot_s[row]
                start = zones.origins[row], leave_s, leave_s + limits_s.max(), rounds
                _earliest(timetable, travel.transfers, zones.near, start, times, seconds)
                reached[row] += (seconds <= limits_s[:, None]) @ zones.opportunities / num_moments

    list(in_threads(search, batches(len(zones.origins), _ORIGINS_AT_ONCE)))
    return reached


@lean_kernel
def _earliest(
    timetable: Timetable,
    transfers: Transfers,
    near: NearStops,
    start: tuple[int, float, float, int],
    times: _Times,
    seconds: Array,
) -> None:
    """Lower the seconds to each place, for a rider who leaves an origin at one moment."""
    origin, leave_s, latest_s, rounds = start
    ready_s, alighted_s, walked_on_s, at_stop_s = times
    first_platform = transfers.first_platform
    for platform in range(len(ready_s)):
        ready_s[platform] = alighted_s[platform] = walked_on_s[platform] = latest_s + 1
    for walk in range(near.first[origin], near.first[origin + 1]):
        for platform in range(first_platform[near.stop[walk]], first_platform[near.stop[walk] + 1]):
            ready_s[platform] = leave_s + near.seconds[walk]
    _ride_all(timetable, latest_s, ready_s, alighted_s)
    for _ in range(rounds - 1):
        _change_vehicles(transfers, latest_s, times)
        _ride_all(timetable, latest_s, ready_s, alighted_s)
    for stop in range(len(at_stop_s)):
        at_stop_s[stop] = np.inf
        for platform in range(first_platform[stop], first_platform[stop + 1]):
            at_stop_s[stop] = min(at_stop_s[stop], alighted_s[platform])
    for place in range(len(seconds)):
        arrival_s = np.inf
        for walk in range(near.first[place], near.first[place + 1]):
            arrival_s = min(arrival_s, at_stop_s[near.stop[walk]] + near.seconds[walk])
        seconds[place] = min(seconds[place], arrival_s - leave_s)


@subkernel
def _change_vehicles(transfers: Transfers, latest_s: float, times: _Times) -> None:
    """Walk on from each platform that has been reached sooner than before."""
    ready_s, alighted_s, walked_on_s, _ = times
    for platform in range(len(ready_s)):
        if alighted_s[platform] <= latest_s and alighted_s[platform] < walked_on_s[platform]:
            walked_on_s[platform] = alighted_s[platform]
            for walk in range(transfers.first[platform], transfers.first[platform + 1]):
                there_s = alighted_s[platform] + transfers.seconds[walk]
                ready_s[transfers.to[walk]] = min(ready_s[transfers.to[walk]], there_s)


@subkernel
def _ride_all(timetable: Timetable, latest_s: float, ready_s: Array, alighted_s: Array) -> None:
    period_s = timetable.period_s
    for sequence in range(len(timetable.first_call) - 1):
        event, later_s = -1, 0.0  # the run that is ridden, and by how many periods it is shifted
        for call in range(timetable.first_call[sequence], timetable.first_call[sequence + 1]):
            platform, leaves_s = timetable.platform[call], np.inf
            if event >= 0:
                event += 1
                leaves_s = timetable.departure_s[event] + later_s
                if timetable.can_alight[call]:
                    alighted_s[platform] = min(
                        alighted_s[platform], timetable.arrival_s[event] + later_s
                    )
            if timetable.can_board[call] and ready_s[platform] < min(leaves_s, latest_s):
                first = timetable.first_slot[call]
                end = timetable.first_slot[call + 1]
                now_s = ready_s[platform]
                if now_s >= period_s:  # a remainder takes long to find
                    now_s %= period_s
                slot = first_at_or_after(timetable.slot_s, first, end, now_s)
                wait_s = (
                    timetable.slot_s[slot if slot < end else first]
                    - now_s
                    + period_s * (slot == end)
                )
                if ready_s[platform] + wait_s < leaves_s:
                    event = timetable.slot_event[slot if slot < end else first]
                    later_s = ready_s[platform] + wait_s - timetable.departure_s[event]
