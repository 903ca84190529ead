"""Randomised rounding of the LP's weighted rider sets: the paper's Algorithm 1.

A draw's expected welfare is at least 1 - 1/e of the sets' value, and its expected cost at most
theirs. As in the paper's Section 6.1, many draws are made and the best within the budget is kept.
"""

import math
from collections.abc import Sequence

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.solver.caps import excess_lines
from rlpp_gtfs.solver.incumbent import is_within_limits
from rlpp_gtfs.solver.problem_data import (
    IntegerSolution,
    ProblemData,
    first_of_each,
    segment_loads,
)
from rlpp_gtfs.solver.rounding.draws import SetDistributions, draw_all
from rlpp_gtfs.solver.rounding.rider_sets import RiderSets
from rlpp_gtfs.solver.run import SolverRun

_DRAWS_PER_BATCH = 250
_COST_TOLERANCE = 1e-12


def round_sets(
    sets: Sequence[RiderSets], run: SolverRun, draws: int, rng: np.random.Generator
) -> IntegerSolution:
    """Return the best draw that fits, or else the cheapest, repaired. Record the figures."""
    rounding = Rounding(run.data, sets)
    # Each batch has a seed of its own, so it is the same on any thread, and can be made again.
    seeds = rng.integers(2**63, size=math.ceil(draws / _DRAWS_PER_BATCH))

    def uniforms(batch: int) -> Array:
        size = min(_DRAWS_PER_BATCH, draws - batch * _DRAWS_PER_BATCH)
        return rounding.uniforms(np.random.default_rng(seeds[batch]), size)

    def score(batch: int) -> tuple[Array, Array]:
        if batch > 0 and not run.clock.has_time():
            return np.zeros(0), np.zeros(0)
        return rounding.score(uniforms(batch))

    welfares, costs = zip(*in_threads(score, range(len(seeds))), strict=True)
    welfare = np.concatenate(welfares)
    cost = np.concatenate(costs)
    batch_of_draw = np.repeat(np.arange(len(seeds)), [len(each) for each in costs])

    fits = cost <= run.budget
    chosen = np.where(fits, welfare, -1).argmax() if fits.any() else cost.argmin()
    drawn = rounding.plan(uniforms(batch_of_draw[chosen])[chosen % _DRAWS_PER_BATCH])
    plan = _repair(run.data, drawn, run.budget)
    run.statistics.figures |= {
        "draws": len(fits),
        "share_within_budget": float(fits.mean()),
        "mean_draw_welfare": float(welfare.mean()),
        "rounded_welfare": plan.welfare(run.data),
    }
    return plan


class Rounding:
    """Draws plans from weighted rider sets.

    A route draws one set from all its lines', so it keeps a frequency from its menu. Where every
    whole frequency is on the menu, its lines are drawn apart and aggregated, as in the paper.
    """

    def __init__(self, data: ProblemData, sets: Sequence[RiderSets]) -> None:
        self._data = data
        self._distributions = _distributions(data, sorted(sets, key=lambda each: each.line))

    def uniforms(self, rng: np.random.Generator, draws: int) -> Array:
        """Return the random numbers for some draws, a row for each."""
        return rng.random((draws, len(self._distributions.first_set) - 1))

    def score(self, uniforms: Array) -> tuple[Array, Array]:
        """Return the welfare and the cost of each draw. One that breaks a cap costs infinity."""
        welfare, cost, _, _ = draw_all(self._data, self._distributions, uniforms)
        return welfare, cost

    def plan(self, uniforms: Array) -> IntegerSolution:
        """Return the plan of one draw."""
        distributions = self._distributions
        _, _, riders, route_line = draw_all(self._data, distributions, uniforms[None, :].copy())
        used = riders > 0
        line = route_line[self._data.route[distributions.pair_line[used]]]
        return IntegerSolution(np.unique(line), line, distributions.pair_option[used], riders[used])


def is_additive(data: ProblemData, route: int) -> bool:
    """Return whether any of a route's lines can merge into one, losing no rider, adding no cost."""
    lines = np.arange(data.first_line[route], data.first_line[route + 1])
    frequency = np.arange(1, len(lines) + 1)
    capacity = data.capacity[lines]
    if len(lines) < 2 or not np.array_equal(capacity, capacity[0] * frequency):
        return False
    options = data.options_of(lines[0])
    if not all(np.array_equal(options, data.options_of(line)) for line in lines[1:]):
        return False
    # A sum beyond the menu becomes its highest frequency, which must then hold everyone.
    riders = data.riders[data.trip[options]]
    num_stops = data.num_stops(lines[0])
    loads = segment_loads(data.board[options], data.alight[options], riders, num_stops)
    merged_frequency = np.minimum(np.add.outer(frequency, frequency), len(lines))
    cost = data.cost[lines]
    cost_apart = np.add.outer(cost, cost)
    is_subadditive = (cost[merged_frequency - 1] <= cost_apart * (1 + _COST_TOLERANCE)).all()
    return bool(is_subadditive and loads.max() <= capacity[-1])


def _distributions(data: ProblemData, sets: Sequence[RiderSets]) -> SetDistributions:
    """Lay out sets that are sorted by line, for the compiled draws."""
    lines = np.array([each.line for each in sets], np.int64)
    set_line = np.repeat(lines, [len(each.weight) for each in sets])
    set_route = data.route[set_line]
    additive = [route for route in np.unique(set_route) if is_additive(data, route)]
    distribution = np.where(np.isin(set_route, additive), set_line, data.first_line[set_route])
    first_set = np.append(first_of_each(distribution), len(set_line))
    total = np.cumsum(np.concatenate([[0.0], *(each.weight for each in sets)]))
    total_before = np.repeat(total[first_set[:-1]], np.diff(first_set))

    num_pairs = np.array([len(each.option) for each in sets], np.int64)
    first_pair = np.cumsum(num_pairs) - num_pairs
    pair_line = np.repeat(lines, num_pairs)
    pair_option = _joined([each.option for each in sets])
    order = np.lexsort((-data.value[pair_option], data.trip[pair_option]))
    sorted_option = pair_option[order]
    place_of_pair = np.argsort(order).astype(np.uint32)

    num_rows = _joined([np.count_nonzero(each.riders, axis=1) for each in sets])
    row_pair = _joined(
        [first + np.nonzero(each.riders)[1] for first, each in zip(first_pair, sets, strict=True)]
    )
    row_riders = _joined([each.riders[each.riders > 0] for each in sets])
    return SetDistributions(
        first_set=first_set,
        cumulative=total[1:] - total_before,
        first_row=np.concatenate([[0], np.cumsum(num_rows)]),
        row_pair=place_of_pair[row_pair],
        row_riders=row_riders.astype(np.int32),
        pair_line=pair_line[order].astype(np.uint32),
        pair_option=sorted_option,
        pair_value=data.value[sorted_option],
        pair_trip=data.trip[sorted_option],
    )


def _joined(parts: list[Array]) -> Array:
    """Return arrays of integers end to end, also if there are none."""
    return np.concatenate([np.zeros(0, np.int64), *parts])


def _repair(data: ProblemData, plan: IntegerSolution, budget: float) -> IntegerSolution:
    """Close the weakest lines until the plan fits: by value for a cap, else by value for cost."""
    while not is_within_limits(data, plan.lines, budget):
        value = np.bincount(plan.line, data.value[plan.option] * plan.riders, data.num_lines)
        by_value = plan.lines[np.argsort(value[plan.lines], kind="stable")]
        excess = excess_lines(data, plan.lines, by_value)
        if len(excess):
            weakest = excess[0]
        else:
            paid = plan.lines[data.cost[plan.lines] > 0]
            weakest = paid[(value[paid] / data.cost[paid]).argmin()]
        plan = plan.without(weakest)
    return plan
