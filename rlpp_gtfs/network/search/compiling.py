"""Getting the search's kernels ready before its clock starts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rlpp_gtfs.network.limits.budget import Limits, Prices
from rlpp_gtfs.network.problem import NetworkProblem
from rlpp_gtfs.network.repair.crew import Crew
from rlpp_gtfs.network.repair.workbench import Situation
from rlpp_gtfs.network.routes.climb import Effort, anneal
from rlpp_gtfs.network.routes.shape import ShapeLimits
from rlpp_gtfs.network.search.checkpoints import Judge
from rlpp_gtfs.network.standard.annealing import compile_climb
from rlpp_gtfs.network.standard.instance import Instance
from rlpp_gtfs.solver.optimise import load_kernels as load_solver
from rlpp_gtfs.startup.precompile import finish_compiling, start_compiling


def start_compiling_search() -> None:
    """Let another core compile the largest kernels meanwhile, if they are not cached."""
    start_compiling(climb_on_three_nodes, anneal)


def climb_on_three_nodes() -> None:
    """Use the kernels that move routes, with no city."""
    links = pd.DataFrame({"from": [1, 2], "to": [2, 3], "travel_time": 1.0})
    demand = pd.DataFrame({"from": [1], "to": [3], "demand": 1.0})
    limits = ShapeLimits(2, 3, 0.0, np.inf, np.inf)
    compile_climb(Instance(links, demand, transfer_time=0.0), limits, route=np.arange(3))


def load_kernels(problem: NetworkProblem, parts: Sequence[str]) -> None:
    """Do a tiny climb, and load the solver if it is among the parts."""
    rng = np.random.default_rng(0)
    judge = Judge(problem, Limits(1.0, 1.0, 1.0, 1.0, 1.0), problem.settings)
    crew = Crew(problem, 1, rng)
    situation = Situation(
        lines=problem.first_lines,
        prices=Prices(judge.limits, 1.0),
        coverage=judge.coverage,
        riders=crew.samples.riders,
        effort=Effort(1, 0.0, 0.0),
    )
    with crew.bench() as bench:
        bench.take_out([], situation, 0)
        if "lp" in parts and problem.catalogue.streets.may_draw:
            load_solver()
        bench.compile_climb(situation, rng, between=lambda: finish_compiling(climb_on_three_nodes))
