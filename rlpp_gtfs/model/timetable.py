"""A route's departures by the clock, and the vehicle that runs each."""

import math
from collections.abc import Sequence

import numpy as np

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import lonlat_of
from rlpp_gtfs.model.lines import Line, offsets_s
from rlpp_gtfs.service.blocks import EMPTY_SPEED_MPS, SAME_TERMINAL_M
from rlpp_gtfs.service.network import Block, Run


def timetable(lines: Sequence[Line], window: Window, plane: Plane) -> list[list[Run]]:
    """Return the runs of each pattern of each of one route's lines."""
    if lines[0].wait_shares:
        return _as_today(lines, plane)
    if lines[0].start_s is not None:
        return _chosen_runs(lines)
    result = []
    first_vehicle = 0
    for line in lines:
        for offset_s in offsets_s(line):
            result.append(_even_runs(line, window.start_s, offset_s, first_vehicle))
        first_vehicle += line.buses
    return result


def _even_runs(line: Line, start_s: int, offset_s: float, first_vehicle: int) -> list[Run]:
    """Return the runs of the pattern that leaves `offset_s` into each cycle.

    Cycle k starts k headways into the window. Cycles that began before it run the way back too.
    """
    num_earlier = math.floor(offset_s / line.headway_s)
    runs = []
    for cycle in range(-num_earlier, line.departures - num_earlier):
        leaves_s = start_s + math.floor(offset_s + cycle * line.headway_s + 1e-6)
        vehicle = first_vehicle + cycle % max(line.buses, 1)
        runs.append(Run(leaves_s, Block(line.route.id, vehicle)))
    return runs


def _chosen_runs(lines: Sequence[Line]) -> list[list[Run]]:
    """Give each timetabled cycle, in order of time, the first vehicle that is free."""
    free_at: dict[int, float] = {}
    vehicle_of = {}
    for line in sorted(lines, key=lambda line: line.start_s or 0):
        start_s = line.start_s or 0
        free = [vehicle for vehicle, time_s in free_at.items() if time_s <= start_s]
        vehicle_of[line] = free[0] if free else len(free_at)
        free_at[vehicle_of[line]] = start_s + line.cycle_s
    return [
        [Run(round((line.start_s or 0) + offset_s), Block(line.route.id, vehicle_of[line]))]
        for line in lines
        for offset_s in offsets_s(line)
    ]


def _as_today(lines: Sequence[Line], plane: Plane) -> list[list[Run]]:
    """Keep today's times, and give each run the nearest vehicle that can be there.

    Each of these lines is one pattern.
    """
    patterns = [line.route.patterns[0] for line in lines]
    first_xy = plane.to_metres(lonlat_of(pattern.stops[0] for pattern in patterns))
    last_xy = plane.to_metres(lonlat_of(pattern.stops[-1] for pattern in patterns))
    apart_m = np.linalg.norm(last_xy[:, None] - first_xy[None], axis=2)
    empty_s = np.where(apart_m > SAME_TERMINAL_M, apart_m / EMPTY_SPEED_MPS, 0)
    departures = []
    for number, line in enumerate(lines):
        starts_s = patterns[number].starts_s if line.start_s is None else (int(line.start_s),)
        departures += [(start_s, number) for start_s in starts_s]

    result: list[list[Run]] = [[] for _ in lines]
    last_run_of: dict[int, tuple[float, int]] = {}  # when it ends, and its pattern
    for start_s, number in sorted(departures):
        able = [
            (empty_s[last, number], free_s, vehicle)
            for vehicle, (free_s, last) in last_run_of.items()
            if free_s + empty_s[last, number] <= start_s
        ]
        vehicle = min(able)[-1] if able else len(last_run_of)
        last_run_of[vehicle] = start_s + patterns[number].run_s, number
        result[number].append(Run(start_s, Block(lines[number].route.id, vehicle)))
    return result
