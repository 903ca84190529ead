"""Choosing start times, so that connections meet and parallel lines take turns.

Line by line, it tries other starts for both directions together and for each alone, and takes the
best whose blocks still fit the fleet. After each round the journey planner is asked again, which
adds the itineraries that the new times have made worthwhile.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rlpp_gtfs.journeys.moments import spread_moments
from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.network.lines import Line, Lines, open_lines
from rlpp_gtfs.network.problem import NetworkProblem
from rlpp_gtfs.network.search.checkpoints import Checkpoint, Judge
from rlpp_gtfs.network.timing.itineraries import (
    Departures,
    Itineraries,
    departures_of,
    distinct,
    itineraries_of,
    pattern_numbers,
    rows_on,
    seen_in,
    total_cost,
)
from rlpp_gtfs.network.timing.runs import Starts, network_of_lines
from rlpp_gtfs.service.fleet import fleet
from rlpp_gtfs.stopping import Clock

_MAX_ROUNDS = 8
_SCORED_MOMENTS = 100_000
_SEARCHED_MOMENTS = 20_000
_SHIFTS_PER_LINE = 15
_FLEET_TRIES = 4
_LEAST_GAIN = 2e-5
"""Of all the riders' perceived seconds."""


def time_connections(
    judge: Judge, plan: Checkpoint, clock: Clock, checkpoint_s: float, rng: np.random.Generator
) -> Checkpoint:
    """Return a plan with the best start times found, which takes `checkpoint_s` to check."""
    if not plan.starts:
        return plan
    problem = judge.problem
    demand = problem.demand
    moments = spread_moments(demand, np.arange(len(demand)), problem.window, _SCORED_MOMENTS)
    moments = moments._replace(riders=moments.riders * ~problem.held_out[moments.row])
    least_gain = _LEAST_GAIN * plan.mean_s * demand.count.sum()
    seen = seen_in(plan.travel)
    starts = plan.starts

    for done in range(_MAX_ROUNDS):
        if not clock.has_time(2 * checkpoint_s):
            clock.note_cut_short()
            break
        # Random starts at first, to see the itineraries that the present ones happen to spoil.
        tried = starts if done else _at_random(plan, rng)
        seen = distinct(pd.concat([seen, _seen_with(problem, plan.lines, tried, rng)]))
        itineraries = itineraries_of(seen, problem.planner.on_foot_s, moments)
        shifter = _Shifter(judge, plan, starts, itineraries)
        gain = 0.0
        for key in rng.permutation(list(starts)).tolist():
            if clock.has_time(checkpoint_s):
                gain += shifter.shift(plan.lines[key], least_gain, rng)
        starts = shifter.starts
        if done and gain <= least_gain * len(starts) / 4:
            break
    if starts == plan.starts:
        return plan
    retimed = judge.check(plan.lines, starts)
    return retimed if retimed.beats(plan) else plan


def _seen_with(
    problem: NetworkProblem, lines: Lines, starts: Starts, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the itineraries that riders take under some starts, if they leave at fresh moments."""
    window = problem.window
    every_row = np.arange(len(problem.demand))
    moments = spread_moments(problem.demand, every_row, window, _SEARCHED_MOMENTS)
    leave_s = (moments.leave_s + rng.uniform(0, window.length_s)) % window.length_s
    network = network_of_lines(problem, lines, starts)
    return seen_in(problem.planner.travel(network, moments._replace(leave_s=leave_s)))


class _Shifter:
    """Shifts the starts of one line after another, on a fixed set of itineraries."""

    def __init__(
        self, judge: Judge, plan: Checkpoint, starts: Starts, itineraries: Itineraries
    ) -> None:
        self.starts = dict(starts)
        self._judge = judge
        self._lines = plan.lines
        self._itineraries = itineraries
        network = network_of_lines(judge.problem, plan.lines, starts)
        self._departures = departures_of(network, judge.problem.planner.weights.wait)
        keys = [line.key for line in open_lines(plan.lines)]
        self._first_pattern = dict(zip(keys, pattern_numbers(network).tolist(), strict=False))

    def shift(self, line: Line, least_gain: float, rng: np.random.Generator) -> float:
        """Give a line the best starts that the fleet allows, and return the seconds saved."""
        now = self.starts[line.key]
        rows = rows_on(self._itineraries, self._first_pattern[line.key] + np.arange(len(now)))

        def cost(starts: tuple[int, ...]) -> float:
            return total_cost(self._itineraries, self._with(line, starts), rows)

        total_gain = 0.0
        for moving in _what_to_move(len(now)):
            now = self.starts[line.key]
            choices = [now, *_shifted(now, moving, line.headway_s, rng)]
            costs = np.array(list(in_threads(cost, choices)))
            for choice in np.argsort(costs)[:_FLEET_TRIES]:
                if costs[0] - costs[choice] > least_gain and self._fits(line, choices[choice]):
                    self.starts[line.key] = choices[choice]
                    self._departures = self._with(line, choices[choice])
                    total_gain += costs[0] - costs[choice]
                    break
        return total_gain

    def _with(self, line: Line, starts: tuple[int, ...]) -> Departures:
        start_s = self._departures.start_s.copy()
        for pattern, first_s in enumerate(starts, self._first_pattern[line.key]):
            own = slice(*self._departures.first[pattern : pattern + 2])
            start_s[own] = first_s + line.headway_s * np.arange(line.departures)
        return self._departures._replace(start_s=start_s)

    def _fits(self, line: Line, starts: tuple[int, ...]) -> bool:
        if np.isinf(self._judge.limits.fleet):
            return True
        all_starts = self.starts | {line.key: starts}
        network = network_of_lines(self._judge.problem, self._lines, all_starts)
        return fleet(network) <= self._judge.limits.fleet


def _what_to_move(num_patterns: int) -> list[Array]:
    """Return the patterns to shift at once: all of them, and then each alone."""
    each_alone = list(np.eye(num_patterns, dtype=int)) if num_patterns > 1 else []
    return [np.ones(num_patterns, int), *each_alone]


def _shifted(
    starts: tuple[int, ...], moving: Array, headway_s: int, rng: np.random.Generator
) -> Iterator[tuple[int, ...]]:
    """Yield starts that are whole minutes later: all, or small shifts and a random few."""
    minutes = np.arange(1, -(-headway_s // 60))
    if len(minutes) > _SHIFTS_PER_LINE:
        stride = -(-len(minutes) // (_SHIFTS_PER_LINE - 4))
        minutes = np.union1d(minutes[rng.integers(stride) :: stride], minutes[[0, 1, -2, -1]])
    for shift_s in 60 * minutes:
        yield tuple(((starts + shift_s * moving) % headway_s).tolist())


def _at_random(plan: Checkpoint, rng: np.random.Generator) -> Starts:
    return {
        key: tuple(rng.integers(plan.lines[key].headway_s, size=len(own)).tolist())
        for key, own in plan.starts.items()
    }
