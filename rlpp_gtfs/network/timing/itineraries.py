"""The ways that riders have been seen to take, and what they would cost under other start times.

Each demand row keeps every itinerary that was its best under some timetable. At each of its
moments a rider takes the cheapest. So a shift is credited both for connections that meet and for
spacing out parallel lines, and can be scored thousands of times quicker than by a new search.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.journeys.moments import Moments
from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.service.network import Network


class Departures(NamedTuple):
    """When each pattern leaves. Those of pattern `p` start at `first[p]`, and are in order."""

    period_s: float
    first: Array
    start_s: Array
    wait_weight: float


class Itineraries(NamedTuple):
    """Each row's itineraries from `first[row]` on, and their rides from `first_ride` on.

    `fixed_s` is an itinerary's perceived seconds without its waits. A ride is on a `pattern`, and
    its rider must be ready `lead_s` after the previous ride's run left its first stop, or after
    setting out, counted as a time at this pattern's first stop.
    """

    first: Array
    fixed_s: Array
    first_ride: Array
    pattern: Array
    lead_s: Array

    on_foot_s: Array
    riders: Array
    leave_s: Array


def pattern_numbers(network: Network) -> Array:
    """Return the number of each service's first pattern, counting through the network."""
    return np.cumsum([0, *(len(service.patterns) for service in network.services)])


def departures_of(network: Network, wait_weight: float) -> Departures:
    """Return a network's departures as arrays."""
    window = network.window
    starts = [
        np.sort([(run.start_s - window.start_s) % window.length_s for run in served.runs])
        for _, served in network.pattern_services()
    ]
    first = np.cumsum([0, *map(len, starts)])
    return Departures(
        float(window.length_s), first, np.concatenate(starts).astype(float), wait_weight
    )


def seen_in(travel: Travel) -> pd.DataFrame:
    """Return each rider's itinerary, with columns for each ride's pattern, boarding and lead."""
    answers, timetable = travel.answers, travel.timetable
    riding = np.flatnonzero(answers.num_rides)
    rides = answers.rides[riding]
    is_ridden = np.arange(rides.shape[1]) < answers.num_rides[riding, None]
    run = timetable.event_run[rides["board"]]
    left_s = timetable.departure_s[timetable.first_event[run]]
    to_alighting_s = timetable.arrival_s[rides["alight"]] - left_s
    lead_s = rides["walk_s"] - (timetable.departure_s[rides["board"]] - left_s)
    lead_s[:, 1:] += to_alighting_s[:, :-1]
    pattern = (
        pattern_numbers(travel.network)[travel.origins.service[run]] + travel.origins.pattern[run]
    )
    columns = {
        "row": travel.moments.row[riding],
        "fixed_s": answers.cost[riding] - travel.weights.wait * rides["wait_s"].sum(axis=1),
    }
    for position in range(rides.shape[1]):
        ridden = is_ridden[:, position]
        columns[f"pattern_{position}"] = np.where(ridden, pattern[:, position], -1)
        columns[f"board_{position}"] = np.where(
            ridden, timetable.event_call[rides["board"][:, position]], -1
        )
        columns[f"lead_{position}"] = np.where(ridden, lead_s[:, position], 0.0)
    return distinct(pd.DataFrame(columns))


def distinct(seen: pd.DataFrame) -> pd.DataFrame:
    """Return one of each itinerary, by row."""
    keys = [name for name in seen if name.startswith(("row", "pattern", "board"))]
    return seen.sort_values(["row", "fixed_s"], kind="stable").drop_duplicates(keys)


def itineraries_of(seen: pd.DataFrame, on_foot_s: Array, moments: Moments) -> Itineraries:
    """Return itineraries as arrays, for the same number of moments in every row."""
    pattern = seen.filter(like="pattern_").to_numpy()
    is_ridden = pattern >= 0
    num_rows = len(on_foot_s)
    return Itineraries(
        first=np.searchsorted(seen.row, np.arange(num_rows + 1)),
        fixed_s=np.array(seen.fixed_s, float),
        first_ride=np.append(0, np.cumsum(is_ridden.sum(axis=1))),
        pattern=pattern[is_ridden],
        lead_s=seen.filter(like="lead_").to_numpy(float)[is_ridden],
        on_foot_s=on_foot_s,
        riders=moments.riders.reshape(num_rows, -1)[:, 0].copy(),
        leave_s=moments.leave_s.reshape(num_rows, -1),
    )


def rows_on(itineraries: Itineraries, patterns: Array) -> Array:
    """Return the rows that have an itinerary on one of some patterns."""
    ride = np.flatnonzero(np.isin(itineraries.pattern, patterns))
    itinerary = np.searchsorted(itineraries.first_ride, ride, "right") - 1
    return np.unique(np.searchsorted(itineraries.first, itinerary, "right") - 1)


@lean_kernel
def total_cost(itineraries: Itineraries, departures: Departures, rows: Array) -> float:
    """Return the perceived seconds of some rows' riders."""
    total = 0.0
    for row in rows:
        for leave_s in itineraries.leave_s[row]:
            least = itineraries.on_foot_s[row]
            for way in range(itineraries.first[row], itineraries.first[row + 1]):
                cost, left_s = itineraries.fixed_s[way], leave_s
                if cost >= least:  # the itineraries are in the order of this cost
                    break
                for ride in range(itineraries.first_ride[way], itineraries.first_ride[way + 1]):
                    ready_s = left_s + itineraries.lead_s[ride]
                    wait_s = _wait_s(departures, itineraries.pattern[ride], ready_s)
                    cost += departures.wait_weight * wait_s
                    left_s = ready_s + wait_s
                least = min(least, cost)
            total += itineraries.riders[row] * least
    return total


@subkernel
def _wait_s(departures: Departures, pattern: int, ready_s: float) -> float:
    period_s = departures.period_s
    first = departures.first[pattern]
    end = departures.first[pattern + 1]
    now_s = ready_s - period_s * np.floor(ready_s / period_s)
    # Departures are mostly even, so the guess is mostly right.
    run = first + int(now_s / period_s * (end - first))
    while run > first and departures.start_s[run - 1] >= now_s:
        run -= 1
    while run < end and departures.start_s[run] < now_s:
        run += 1
    return (departures.start_s[run] if run < end else departures.start_s[first] + period_s) - now_s
