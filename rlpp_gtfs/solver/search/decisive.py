"""Seating riders where the LP splits many of them between lines, and the auction never rests.

Each option is made a little worse for the share of its rider that other options have. As that
penalty grows, the LP gives each rider to one line, and at far less loss than by fixing them there.
"""

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.assignment.seating import Seating
from rlpp_gtfs.solver.lp.pricing import EXACTLY, Pricer
from rlpp_gtfs.solver.lp.volume import Volume
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData
from rlpp_gtfs.solver.run import SolverRun

_NEAR = 0.8
_STEPS = 24
_ROUNDS_PER_STEP = 2
_VOLUME_STEP = 0.01
_LAST_PENALTY = 0.05
"""As a share of the trip's best value, for an option that has none of a seated rider."""
_MARGIN = 0.005
_PASSES = 30


def decisive_plan(pricer: Pricer, run: SolverRun, lines: Array, prices: Array) -> IntegerSolution:
    """Return a plan on some lines, from prices that are nearly those of their LP."""
    cost = run.data.cost_allowing_only(lines)
    pricer.price_routes(run.data.route[lines], prices, cost, EXACTLY)
    original_option = _near_options(run.data, lines, prices, pricer.worths.tolls)
    core = pricer.on_core(original_option)
    data = core.data
    true_value = data.value.copy()
    volume = Volume(core, run.clock, cost, 0.0, prices, _VOLUME_STEP)
    for step in range(_STEPS):
        if not run.clock.has_time():
            break
        for _ in range(_ROUNDS_PER_STEP):
            volume.run_round()
        weight = _LAST_PENALTY * (step + 1) / _STEPS
        data.value[:] = np.maximum(true_value - weight * _penalty(data, volume.usage), 0.0)
        volume.restart(cost, 0.0, _VOLUME_STEP)

    seating = Seating(data)
    seating.reset(lines, volume.prices, core.worths.tolls)
    seating.bid(_MARGIN, _PASSES)
    plan = seating.plan()
    return plan._replace(option=original_option[plan.option])


def _near_options(data: ProblemData, lines: Array, prices: Array, tolls: Array) -> Array:
    """Return the lines' options that are worth nearly their price and their toll."""
    line, option = data.pairs_of(lines)
    first_stop = data.first_stop[line]
    toll = tolls[first_stop + data.alight[option]] - tolls[first_stop + data.board[option]]
    return np.unique(option[data.value[option] > _NEAR * (prices[data.trip[option]] + toll)])


def _penalty(data: ProblemData, usage: Array) -> Array:
    """Return each option's penalty at a weight of 1. A trip of several riders may well be split."""
    elsewhere = np.bincount(data.trip, usage, data.num_trips)[data.trip] - usage
    return elsewhere * np.where(data.riders == 1, data.best_value, 0.0)[data.trip]
