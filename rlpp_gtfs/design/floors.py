"""Floors: the value up to which a trip's options are not even searched for.

With feeders, nearly every route is of some use to every trip, but only those near the trip's price
can matter. So once prices are roughly known, a trip gets a floor well below its own. The solver's
bound counts every rider as worth their floor at least, and so it stays valid.
"""

import numpy as np

from rlpp_gtfs.design.drawing import has_rounds
from rlpp_gtfs.design.period_plan import GeneratedCandidates
from rlpp_gtfs.design.polishing.routes import may_polish
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.lines import LineMenu
from rlpp_gtfs.model.objectives import valuation_for
from rlpp_gtfs.model.options.cache import OptionCache
from rlpp_gtfs.progress import silent
from rlpp_gtfs.solver.assignment.spare_seats import has_unseated, with_spare_seats
from rlpp_gtfs.solver.lp.rough import solve_roughly, start_from
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData
from rlpp_gtfs.stopping import Clock

SHARE_OF_TODAY = 0.65
"""Of what a trip has today, until it has a price."""
_SHARE_OF_PRICE = 0.72
_ROOM_TO_FALL = 1.05
_LEAST_PAIRS = 2e6
"""Of a trip and a route. Fewer are searched in full in no time."""


def may_have_floors(problem: PaperProblem) -> bool:
    """Return whether a problem is large, and its options differ by their free feeder driving."""
    settings = problem.settings
    trips = problem.merged.trips
    valuation = valuation_for(trips, settings)
    is_large = len(trips) * (len(problem.given_menus) + settings.generate) >= _LEAST_PAIRS
    has_free_cars = bool(problem.options.zones) and not valuation.spare_feeders
    goes_by_driving = valuation.best_only and valuation.feeder_weight > 0
    is_suited = is_large and has_free_cars and goes_by_driving and settings.method == "best"
    # While routes are fitted to each other, many prices fall far, and floors would hold them up.
    return is_suited and not (has_rounds(problem) and may_polish(problem))


def floors_below(prices: Array, floor: Array) -> Array:
    """Return floors that follow rising prices. One that a price has come down to is given up."""
    risen = np.maximum(floor, _SHARE_OF_PRICE * prices)
    return np.where(prices < _ROOM_TO_FALL * floor, 0.0, risen)


def with_checked_floors(
    candidates: GeneratedCandidates,
    menus: list[LineMenu],
    data: ProblemData,
    budget: float,
    clock: Clock,
) -> GeneratedCandidates:
    """Solve the LP roughly, and let the floors follow its prices, as a round of drawing would."""
    options = candidates.options
    lp = solve_roughly(data, budget, None, clock)
    if not clock.interrupt.requested:
        options.set_floors(floors_below(lp.duals.prices, options.floor))
    start = start_from(lp, data, budget)
    lines = [line for menu in menus for line in menu]
    return candidates._replace(
        prices=start.prices,
        budget_price=start.budget_price,
        likely_lines=[lines[number] for number in start.lines],
        cut_short=clock.cut_short,
    )


def with_unseated_riders(
    menus: list[LineMenu], data: ProblemData, plan: IntegerSolution, options: OptionCache
) -> tuple[list[LineMenu], ProblemData, IntegerSolution]:
    """Search a plan's routes in full for the riders whom it leaves out, and seat those who fit.

    Returns the menus that run or must run, their problem, and the plan in that problem's numbers.
    """
    is_left_out = has_unseated(data, plan) & (data.floor > 0)
    if not is_left_out.any():
        return menus, data, plan
    menu_of_line = np.repeat(np.arange(len(menus)), [len(menu) for menu in menus])
    is_kept = np.array([menu[0].required for menu in menus])
    is_kept[menu_of_line[plan.lines]] = True
    running = [menu for menu, kept in zip(menus, is_kept, strict=True) if kept]
    options = options.copy()
    options.set_floors(np.where(is_left_out, 0.0, data.floor))
    wider = options.problem_data(running, silent, capped=False)

    number = np.cumsum(is_kept[menu_of_line]) - 1
    line, option = wider.pairs_of(number[plan.lines])
    pairs = line * data.num_trips + wider.trip[option]
    order = np.argsort(pairs)
    own_pairs = number[plan.line] * data.num_trips + data.trip[plan.option]
    own_option = option[order[np.searchsorted(pairs[order], own_pairs)]]
    same_plan = IntegerSolution(number[plan.lines], number[plan.line], own_option, plan.riders)
    return running, wider, with_spare_seats(wider, same_plan, is_left_out)
