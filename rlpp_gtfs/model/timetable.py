"""A route's departures by the clock, and the vehicle that runs each."""

import math
from collections.abc import Sequence

import numpy as np

from rlpp_gtfs.candidates.terminals import SAME_TERMINAL_M
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import lonlat_of
from rlpp_gtfs.model.lines import Line, offsets_s
from rlpp_gtfs.service.network import Block, Run

_EMPTY_SPEED_MPS = 7.0
"""Along the straight line, between two trips of today's timetable that do not meet."""


def timetable(lines: Sequence[Line], window: Window, plane: Plane) -> list[list[Run]]:
    """Return the departures of each pattern of each of one route's lines."""
    if lines[0].wait_shares:
        return _as_today(lines, plane)
    if lines[0].start_s is not None:
        return _chosen_runs(lines)
    result, first_vehicle = [], 0
    for line in lines:
        for offset_s in offsets_s(line):
            # Cycle k leaves at k headways. The way back is run by cycles that began before the window, too.
            earlier = math.floor(offset_s / line.headway_s)
            cycles = range(-earlier, line.departures - earlier)
            starts = (
                window.start_s + math.floor(offset_s + cycle * line.headway_s + 1e-6)
                for cycle in cycles
            )
            vehicles = (first_vehicle + cycle % max(line.buses, 1) for cycle in cycles)
            blocks = (Block(line.route.id, vehicle) for vehicle in vehicles)
            result.append(list(map(Run, starts, blocks)))
        first_vehicle += line.buses
    return result


def _chosen_runs(lines: Sequence[Line]) -> list[list[Run]]:
    """Give each timetabled cycle, in order of time, the first vehicle that is free."""
    free_at: dict[int, float] = {}
    vehicle_of = {}
    for line in sorted(lines, key=lambda line: line.start_s or 0):
        start_s = line.start_s or 0
        vehicle_of[line] = next(
            (vehicle for vehicle, time in free_at.items() if time <= start_s), len(free_at)
        )
        free_at[vehicle_of[line]] = start_s + line.cycle_s
    return [
        [Run(round((line.start_s or 0) + offset_s), Block(line.route.id, vehicle_of[line]))]
        for line in lines
        for offset_s in offsets_s(line)
    ]


def _as_today(lines: Sequence[Line], plane: Plane) -> list[list[Run]]:
    """Keep today's times, and give each trip the nearest vehicle that can be there."""
    patterns = [line.route.patterns[0] for line in lines]
    first, last = (
        plane.to_metres(lonlat_of(each.stops[end] for each in patterns)) for end in (0, -1)
    )
    apart_m = np.linalg.norm(last[:, None] - first[None], axis=2)
    empty_s = np.where(apart_m > SAME_TERMINAL_M, apart_m / _EMPTY_SPEED_MPS, 0)
    times = (
        each.starts_s if line.start_s is None else [int(line.start_s)]
        for line, each in zip(lines, patterns, strict=True)
    )
    result: list[list[Run]] = [[] for _ in lines]
    fleet: dict[int, tuple[float, int]] = {}
    for start_s, run in sorted((time, run) for run, starts in enumerate(times) for time in starts):
        able = [
            (empty_s[at, run], since, n)
            for n, (since, at) in fleet.items()
            if since + empty_s[at, run] <= start_s
        ]
        vehicle = min(able)[2] if able else len(fleet)
        fleet[vehicle] = start_s + patterns[run].run_s, run
        result[run].append(Run(start_s, Block(lines[run].route.id, vehicle)))
    return result
