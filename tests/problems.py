"""Small random problems, and slow but plain ways to solve them."""

import itertools
from contextlib import contextmanager
from unittest import mock

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from rlpp_gtfs import Problem, kernels
from rlpp_gtfs.solver.lp import pricing
from rlpp_gtfs.solver.programs import integer


def without_scip():
    """Make the method `best` treat a tiny problem like any other."""
    return mock.patch.object(integer, "_TINY_PAIRS", -1)


@contextmanager
def on_threads(count):
    """Work as on a machine with this many cores, and share out even the smallest pricing."""
    with (
        kernels.Workers(count) as threads,
        mock.patch.object(numba.config, "NUMBA_NUM_THREADS", count),
        mock.patch.object(kernels, "_executor", return_value=threads) as executor,
        mock.patch.object(pricing, "_OPTIONS_WORTH_A_THREAD", 0),
    ):
        assert kernels.num_threads() == count
        yield
    assert executor.called


def tables(lines, options):
    return (
        pd.DataFrame(lines, columns=["line", "cost", "capacity", "num_stops"]),
        pd.DataFrame(options, columns=["line", "trip", "board", "alight", "value"]),
    )


def random_tables(
    seed,
    num_lines=4,
    num_trips=5,
    *,
    max_stops=5,
    max_capacity=2,
    max_count=2,
    cover=0.7,
    repeats=1,
):
    """Return lines and options. Every other seed has whole values, and so many ties."""
    rng = np.random.default_rng(seed)
    lines = []
    for line in range(num_lines):
        cost = rng.integers(1, 4)
        capacity = rng.integers(1, max_capacity + 1)
        lines.append((line, cost, capacity, rng.integers(2, max_stops + 1)))
    options = []
    for (line, *_, stops), trip, _ in itertools.product(lines, range(num_trips), range(repeats)):
        if rng.random() < cover or not options:
            board, alight = sorted(rng.choice(stops, 2, replace=False).tolist())
            value = float(rng.integers(1, 4)) if seed % 2 else rng.random() + 0.01
            options.append((line, trip, board, alight, value))
    lines, options = tables(lines, options)
    lines["route"] = rng.integers(0, num_lines, num_lines)
    options["count"] = rng.integers(1, max_count + 1, num_trips)[options.trip]
    return lines, options


def random_problem(seed, budget, *args, **kwargs):
    return Problem.from_tables(*random_tables(seed, *args, **kwargs), budget)


def rider_sets(line, options):
    """Return the value and the riders by trip of every set that fits on a line."""
    is_own = options.line.to_numpy() == line.line
    trip, board, alight, count = (
        options[name].to_numpy()[is_own] for name in ("trip", "board", "alight", "count")
    )
    taken = np.array(list(itertools.product(*(range(most + 1) for most in count))), int)
    segments = np.arange(line.num_stops)
    loads = taken @ ((board[:, None] <= segments) & (segments < alight[:, None]))
    riders = taken @ (trip[:, None] == np.arange(options.trip.max() + 1))
    fits = (loads <= line.capacity).all(axis=1) & (riders[:, trip] <= count).all(axis=1)
    values = taken @ options.value.to_numpy()[is_own]
    return list(zip(values[fits].tolist(), riders[fits], strict=True))


def trip_counts(options):
    counts = np.zeros(options.trip.max() + 1, int)
    counts[options.trip] = options["count"]
    return counts


def brute_force(lines, options, budget):
    """Return the optimum, by trying every rider set of every line on each route in turn."""
    counts = trip_counts(options)
    best = {(0, (0,) * len(counts)): 0.0}  # by the money spent and the riders served
    for _, route in lines.groupby("route"):
        earlier = list(best.items())
        served = np.array([riders for (_, riders), _ in earlier])
        for line in route.itertuples():
            for value, riders in rider_sets(line, options):
                together = served + riders
                for row in np.flatnonzero((together <= counts).all(axis=1)):
                    (spent, _), welfare = earlier[row]
                    if spent + line.cost <= budget:
                        state = spent + line.cost, tuple(together[row].tolist())
                        best[state] = max(best.get(state, 0), welfare + value)
    return max(best.values())


def configuration_lp(lines, options, budget, affordable):
    """Return the value of the paper's LP with every column of the affordable lines written out."""
    values = [0.0]
    columns = [np.zeros(len(trip_counts(options)) + len(lines) + 1)]
    for line in lines[lines.cost <= affordable].itertuples():
        route_rows = np.arange(len(lines)) == line.route
        for value, riders in rider_sets(line, options):
            values.append(value)
            columns.append(np.concatenate([riders, route_rows, [line.cost]]))
    limits = np.concatenate([trip_counts(options), np.ones(len(lines)), [budget]])
    return -linprog(-np.array(values), np.array(columns).T, limits).fun


def assert_feasible(solution, budget):
    lines = solution.lines
    riders = solution.assignments
    assert solution.cost == pytest.approx(lines.cost.sum())
    assert solution.cost <= budget
    assert "route" not in lines or lines.route.is_unique
    assert riders.line.isin(lines.line).all()
    assert (riders.riders > 0).all()
    assert (riders.groupby("trip").riders.transform("sum") <= riders.get("count", 1)).all()
    for line in lines.itertuples():
        aboard = riders[riders.line == line.line]
        boarding = np.bincount(aboard.board, aboard.riders, line.num_stops)
        alighting = np.bincount(aboard.alight, aboard.riders, line.num_stops)
        assert np.cumsum(boarding - alighting).max() <= line.capacity
    assert solution.welfare == pytest.approx((riders.value * riders.riders).sum())
    assert solution.welfare <= solution.upper_bound
