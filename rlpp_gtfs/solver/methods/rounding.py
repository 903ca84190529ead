"""The method `rounding`: the paper's Algorithm 1 as its Section 6.1 runs it, and nothing more."""

import numpy as np

from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.solver.lp.columns import generate_columns
from rlpp_gtfs.solver.lp.master import solve_master
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.volume import Volume, descend
from rlpp_gtfs.solver.rounding.algorithm import round_sets
from rlpp_gtfs.solver.rounding.rider_sets import RiderSets, split_into_sets
from rlpp_gtfs.solver.run import SolverRun

_FIRST_PRICE_SHARE = 0.25
"""Of a trip's best value."""
_VOLUME_ROUNDS = 30
_SHARE_FOR_VOLUME = 0.5
_SHARE_FOR_DRAWS = 0.15
_MOST_FOR_DRAWS_S = 9.0


def solve_by_rounding(run: SolverRun, parameters: SolverParameters) -> None:
    """Solve the LP with the budget cut by epsilon, and keep the best of its roundings."""
    sets, solved = _solve_lp(run, (1 - parameters.epsilon) * run.budget)
    rounded = round_sets(sets, run, parameters.draws, np.random.default_rng(parameters.seed))
    run.incumbent.offer_plan(rounded, "rounding")

    figures = run.statistics.figures
    if figures["lp_value"]:
        figures["ratio_to_lp"] = run.incumbent.welfare / figures["lp_value"]
    if not solved and run.incumbent.bound:
        run.statistics.remarks.append(
            "The LP was rounded before it was fully solved. A longer time limit would help."
        )
    if not figures["share_within_budget"]:
        run.statistics.remarks.append(
            "No draw fitted the budget, so the cheapest was repaired by closing its weakest lines."
        )


def _solve_lp(run: SolverRun, budget: float) -> tuple[list[RiderSets], bool]:
    """Return the LP's weighted sets and whether they are optimal, in time for the draws."""
    data = run.data
    pricer = Pricer(data)
    volume = Volume(pricer, run.clock, run.cost, budget, _FIRST_PRICE_SHARE * data.best_value)
    descend(volume, run, rounds=_VOLUME_ROUNDS, time_share=_SHARE_FOR_VOLUME)

    reserve_s = min(_SHARE_FOR_DRAWS * run.clock.limit_s, _MOST_FOR_DRAWS_S)
    if data.relaxed:
        sets, solved = generate_columns(pricer, run, budget, reserve_s)
        value = sum(float(each.weight @ each.riders @ data.value[each.option]) for each in sets)
    else:
        solution = solve_master(volume, run, max_gradient_turns=np.inf, reserve_s=reserve_s)
        sets = split_into_sets(pricer, solution)
        solved = solution.solved
        value = solution.value
    run.statistics.figures["lp_value"] = value
    return sets, solved
