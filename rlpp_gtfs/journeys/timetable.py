"""A network as the arrays that the journey planner searches.

The runs that start in the window repeat for ever, so the window's edges cost nothing. Runs are
grouped and ordered by their stops and times alone, so that other ids cannot change a journey.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.transit import ScheduledRun
from rlpp_gtfs.journeys.platforms import Platforms
from rlpp_gtfs.kernels import Array, runs_from
from rlpp_gtfs.service.network import Network

NO_RUN = -1
_MAX_STAY_S = 1200
_MAX_STAY_M = 100.0
"""Riders stay aboard into a block's next run if it leaves this soon, and from this near."""


class Timetable(NamedTuple):
    """Sequences of stops, their runs, and the runs' events.

    A *call* is one stop of one sequence, and an *event* is one run at one call. The calls of
    sequence `s` start at `first_call[s]`, and the events of run `r` at `first_event[r]`. Times are
    seconds from the window's start. Call `c` has a slot for each run from `first_slot[c]` on, in
    the order of `slot_s`, which is the departure within the period. `next_run` is the run into
    which riders may stay aboard, and each row of `through_calls` is such a last and first call.
    """

    period_s: float
    first_call: Array

    platform: Array
    can_board: Array
    can_alight: Array
    least_hop_s: Array
    least_to_end_s: Array
    last_call: Array
    first_slot: Array

    first_event: Array
    next_run: Array
    through_calls: Array

    event_run: Array
    event_call: Array
    arrival_s: Array
    departure_s: Array

    slot_s: Array
    slot_event: Array

    first_platform_call: Array
    platform_call: Array


class RunOrigins(NamedTuple):
    """Where each run of a `Timetable` is in its network, and the `places` in its vehicle."""

    service: Array
    pattern: Array
    places: Array


class _Run(NamedTuple):
    arrival_s: Array
    departure_s: Array
    scheduled: ScheduledRun | None
    service: int
    pattern: int
    places: float


_Sequence = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
"""The platforms, and the positions with no pickup and with no drop-off."""


def timetable_of(network: Network, platforms: Platforms) -> tuple[Timetable, RunOrigins]:
    """Return a network's timetable, and where its runs came from."""
    by_sequence = _runs_by_sequence(network, platforms)
    runs = [run for own in by_sequence.values() for run in own]
    num_stops = np.array([len(sequence[0]) for sequence in by_sequence], np.int64)
    num_runs = np.array([len(own) for own in by_sequence.values()], np.int64)
    first_call = _starts(num_stops)
    first_event = _starts(np.repeat(num_stops, num_runs))
    event_call = runs_from(np.repeat(first_call[:-1], num_runs), np.diff(first_event))

    platform = np.array([each for sequence in by_sequence for each in sequence[0]], np.int64)
    can_board, can_alight = np.ones((2, len(platform)), bool)
    for first, (_, no_pickup, no_drop_off) in zip(first_call[:-1], by_sequence, strict=True):
        can_board[first + np.array(no_pickup, np.int64)] = False
        can_alight[first + np.array(no_drop_off, np.int64)] = False
    can_board[first_call[1:] - 1] = False
    can_alight[first_call[:-1]] = False

    arrival_s = np.concatenate([np.zeros(0), *(run.arrival_s for run in runs)])
    departure_s = np.concatenate([np.zeros(0), *(run.departure_s for run in runs)])
    least_hop_s = np.full(len(platform), np.inf)
    np.minimum.at(least_hop_s, event_call[:-1], arrival_s[1:] - departure_s[:-1])

    last_call = np.repeat(first_call[1:] - 1, num_stops)
    least_hop_s[last_call] = 0
    least_from_start_s = np.cumsum(least_hop_s) - least_hop_s

    period_s = float(network.window.length_s)
    slot_event = np.lexsort((departure_s % period_s, event_call))
    ends = platform[event_call[first_event[:-1]]], platform[event_call[first_event[1:] - 1]]
    next_run = _next_runs(runs, platforms.xy[ends[0]], platforms.xy[ends[1]])
    goes_on = np.flatnonzero(next_run != NO_RUN)
    through_events = np.column_stack([first_event[goes_on + 1] - 1, first_event[next_run[goes_on]]])

    timetable = Timetable(
        period_s=period_s,
        first_call=first_call,
        platform=platform,
        can_board=can_board,
        can_alight=can_alight,
        least_hop_s=least_hop_s,
        least_to_end_s=least_from_start_s[last_call] - least_from_start_s,
        last_call=last_call,
        first_slot=_starts(np.repeat(num_runs, num_stops)),
        first_event=first_event,
        next_run=next_run,
        through_calls=np.ascontiguousarray(np.unique(event_call[through_events], axis=0)),
        event_run=np.repeat(np.arange(len(runs)), np.diff(first_event)),
        event_call=event_call,
        arrival_s=arrival_s,
        departure_s=departure_s,
        slot_s=departure_s[slot_event] % period_s,
        slot_event=slot_event,
        first_platform_call=_starts(np.bincount(platform, minlength=len(platforms.xy))),
        platform_call=np.argsort(platform, kind="stable"),
    )
    origins = RunOrigins(
        service=np.array([run.service for run in runs], np.int64),
        pattern=np.array([run.pattern for run in runs], np.int64),
        places=np.array([run.places for run in runs], float),
    )
    return timetable, origins


def first_run_is_best(timetable: Timetable, wait_weight: float, is_full: Array) -> Array:
    """Return for each call whether no later run can beat the first, up to the sequence's end.

    That holds unless a run overtakes another or is full. Where waiting and riding weigh
    differently, all runs must also take the same time.
    """
    event = np.arange(len(timetable.event_run))
    run_start = timetable.first_event[timetable.event_run]
    call = timetable.event_call
    num_runs = np.diff(timetable.first_slot)[call]
    num_stops = np.diff(timetable.first_event)[timetable.event_run]
    first_of_sequence = timetable.first_slot[call - (event - run_start)]
    is_last_run = run_start + num_stops == first_of_sequence + num_runs * num_stops
    after = np.where(is_last_run, event - (num_runs - 1) * num_stops, event + num_stops)
    wrap_s = is_last_run * timetable.period_s
    arrival_gap_s = timetable.arrival_s[after] + wrap_s - timetable.arrival_s
    departure_gap_s = timetable.departure_s[after] + wrap_s - timetable.departure_s
    is_odd = is_full | (arrival_gap_s < 0) | (departure_gap_s <= 0)
    if wait_weight != 1:
        is_odd |= (arrival_gap_s != departure_gap_s[run_start]) | (arrival_gap_s != departure_gap_s)
    return ~np.isin(timetable.last_call, timetable.last_call[call[is_odd]])


def _starts(sizes: Array) -> Array:
    """Return where consecutive stretches of these sizes start, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _runs_by_sequence(network: Network, platforms: Platforms) -> dict[_Sequence, list[_Run]]:
    by_sequence = defaultdict(list)
    for service_number, service in enumerate(network.services):
        for pattern_number, served in enumerate(service.patterns):
            pattern = served.pattern
            calls = tuple(platforms.of(stop, service.route) for stop in pattern.stops)
            sequence = calls, tuple(sorted(pattern.no_pickup)), tuple(sorted(pattern.no_drop_off))
            for run in served.runs:
                start_s = float(run.start_s - network.window.start_s)
                own = run.scheduled
                by_sequence[sequence].append(
                    _Run(
                        arrival_s=start_s + np.round(own.arrival_s if own else pattern.elapsed_s),
                        departure_s=start_s
                        + np.round(own.departure_s if own else pattern.elapsed_s),
                        scheduled=own,
                        service=service_number,
                        pattern=pattern_number,
                        places=served.capacity / len(served.runs),
                    )
                )
    return {
        sequence: sorted(runs, key=lambda run: (run.departure_s[0], run.arrival_s[-1]))
        for sequence, runs in sorted(by_sequence.items())
    }


def _next_runs(runs: list[_Run], start_xy: Array, end_xy: Array) -> Array:
    """Return the run into which each one's riders may stay aboard.

    It is the next of the feed's own block, unless transfers.txt links the trip to another or
    forbids staying aboard.
    """
    next_run = np.full(len(runs), NO_RUN, np.int64)
    scheduled = {number: run.scheduled for number, run in enumerate(runs) if run.scheduled}

    def pause_s(before: int, after: int) -> float:
        return runs[after].departure_s[0] - runs[before].arrival_s[-1]

    in_blocks = sorted(
        (run.block_id, run.start_s, number) for number, run in scheduled.items() if run.block_id
    )
    for (block, _, before), (next_block, _, after) in pairwise(in_blocks):
        apart_m = np.hypot(*(start_xy[after] - end_xy[before]))
        if (
            block == next_block
            and 0 <= pause_s(before, after) <= _MAX_STAY_S
            and apart_m <= _MAX_STAY_M
        ):
            next_run[before] = after

    by_trip = {run.trip_id: number for number, run in scheduled.items()}
    for before, run in scheduled.items():
        for trip_id, may_stay in run.in_seat:
            linked = by_trip.get(trip_id)
            if linked is not None and may_stay and pause_s(before, linked) >= 0:
                next_run[before] = linked
            elif linked == next_run[before]:
                next_run[before] = NO_RUN
    return next_run
