"""Where the solver starts: from the generator's last round, or from a planner's last plan."""

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.design.period_plan import GeneratedCandidates, PaperPlan
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.lines import Line, LineMenu
from rlpp_gtfs.solver.problem_data import ProblemData, first_of_each
from rlpp_gtfs.solver.run import WarmStart


def warm_start(
    problem: PaperProblem,
    menus: list[LineMenu],
    data: ProblemData,
    candidates: GeneratedCandidates,
    last: PaperPlan | None,
) -> WarmStart | None:
    """Return the rounds' prices or else the last plan's, and that plan's lines or else the LP's."""
    if candidates.prices is not None:
        prices = candidates.prices
    elif last:
        # A new trip is priced like the old one whose ends are nearest.
        nearest = last.problem.merged.numbers_of(problem.merged)
        is_new = nearest < 0
        old_ends = KDTree(_ends_xy(last.problem), balanced_tree=False)
        _, nearest[is_new] = old_ends.query(_ends_xy(problem)[is_new])
        prices = data.best_value * last.price_share[nearest]
    else:
        return None

    is_refitted = candidates.seat_prices is not None
    known = last.line_plan.lines if last and not is_refitted else candidates.likely_lines
    wanted = set(map(_identity, known))
    lines = np.flatnonzero([_identity(line) in wanted for menu in menus for line in menu])
    lines = lines[first_of_each(data.route[lines])]
    duals = last.line_duals if last and candidates.prices is None else None
    if duals and np.array_equal(duals.first_stop, data.first_stop):
        return WarmStart(prices, lines, duals.budget_price, tolls=duals.tolls)
    return WarmStart(prices, lines, candidates.budget_price, candidates.seat_prices)


def _ends_xy(problem: PaperProblem) -> Array:
    trips = problem.merged.trips
    return np.hstack([trips.origin.xy, trips.destination.xy])


def _identity(line: Line) -> tuple[object, ...]:
    """Return what tells a line from the others of its period, and stays from plan to plan."""
    pattern = line.route.patterns[0]
    return line.route.id, pattern.direction, len(pattern.stops), line.headway_s, line.start_s
