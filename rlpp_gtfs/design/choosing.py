"""Choosing a period's lines: find the options, draw more routes, solve, and compare with today."""

from dataclasses import fields, replace

import numpy as np

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.baseline import Baseline, can_fall_back, may_stay_as_today, prepare_solver
from rlpp_gtfs.design.drawing import has_rounds
from rlpp_gtfs.design.feedback import first_pass, with_dispatch
from rlpp_gtfs.design.floors import (
    SHARE_OF_TODAY,
    may_have_floors,
    with_checked_floors,
    with_unseated_riders,
)
from rlpp_gtfs.design.growth import grow
from rlpp_gtfs.design.period_plan import GeneratedCandidates, PaperPlan, line_duals_of, report_of
from rlpp_gtfs.design.polishing.plans import refitted
from rlpp_gtfs.design.polishing.routes import Polisher, may_polish
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.design.warm_start import warm_start
from rlpp_gtfs.errors import NoPlanError
from rlpp_gtfs.model.budget import check_affordable, fits, required_cost
from rlpp_gtfs.model.line_plan import line_plan_of
from rlpp_gtfs.model.options.cache import OptionCache
from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.progress import Advance, Stages, part_of
from rlpp_gtfs.settings import Settings, in_buses
from rlpp_gtfs.solver.lp.rough import is_slow_for_greedy, solve_roughly, start_from
from rlpp_gtfs.solver.optimise import optimise
from rlpp_gtfs.solver.problem_data import ProblemData
from rlpp_gtfs.solver.run import SolverRun, WarmStart
from rlpp_gtfs.stopping import Clock, Interrupt

_SHARE_FOR_ROUNDS = 0.75
_SHARE_AFTER_REFITTING = 0.06
_LEAST_AFTER_REFITTING_S = 6.0
"""A refitted plan leaves the solver little to do but seat its riders and find a bound."""
_SHARE_FOR_ROUGH_LP = 0.4
_LEAST_SHARE_FOR_SOLVER = 0.15
"""What the solver gets of the time limit, however long the stage before it has taken."""
_NEARLY = 0.95
_TIE = 1e-9
"""Welfares within this share are equal, and a change that gains nothing is not proposed."""


def choose(
    problem: PaperProblem,
    routes: list[Route],
    today: Baseline | None,
    stages: Stages,
    interrupt: Interrupt,
    *,
    last: PaperPlan | None = None,
    redraw: bool = True,
) -> PaperPlan:
    """Plan with the given routes and some generated ones. `problem` is left as it is.

    An interrupt ends the rounds and the solver. One that comes before the options are known raises
    `AbandonedError` if today's network will do, and else has to wait for them.
    """
    first = _choose_lines(first_pass(problem), routes, today, stages, interrupt, last, redraw)

    def choose_again(other: PaperProblem) -> PaperPlan:
        drawn = first.candidates.routes
        return _choose_lines(other, drawn, None, stages, interrupt, last=None, redraw=False)

    plan = with_dispatch(replace(first, problem=problem), choose_again, stages, interrupt)
    if today:
        plan = _no_worse_than(today, plan)
    if not plan.line_plan.welfare:
        raise NoPlanError(_why_no_plan(plan.solver_report.bound))
    return plan


def _choose_lines(
    problem: PaperProblem,
    routes: list[Route],
    today: Baseline | None,
    stages: Stages,
    interrupt: Interrupt,
    last: PaperPlan | None,
    redraw: bool,
) -> PaperPlan:
    settings = problem.settings
    notes = Notes()
    notes.include(problem.notes)
    budget = problem.budget(notes)
    spare_budget = max(budget - required_cost(problem.given_menus), 0.0)
    menus = problem.all_menus(routes)
    check_affordable(menus, budget, settings, notes)
    prepare_solver(stages)
    parameters = _parameters(settings)

    candidates = GeneratedCandidates(routes, _first_options(problem, budget, today, last))
    with stages.run("options", "Finding riders' options") as advance:
        if can_fall_back(problem, today):
            advance = interrupt.abandoning(advance)
        data = candidates.options.problem_data(menus, advance)
    if redraw and has_rounds(problem) and not interrupt.requested:
        del data  # so that the options of the routes that are dropped can be freed
        with stages.run("rounds", "Drawing routes by prices") as advance:
            clock = Clock(parameters.time_limit, interrupt)
            candidates = _with_more_routes(problem, candidates, spare_budget, clock, advance)
            menus = problem.all_menus(candidates.routes)
            data = candidates.options.problem_data(menus, advance)
            is_refitted = candidates.seat_prices is not None
            least_share = _share_after_refitting(clock) if is_refitted else _LEAST_SHARE_FOR_SOLVER
            parameters = _with_time_left(parameters, clock, least_share)
    elif data.floor.any() and not (last or interrupt.requested):
        with stages.run("solve", "Pricing the trips") as advance:
            clock = Clock(_SHARE_FOR_ROUGH_LP * parameters.time_limit, interrupt)
            candidates = with_checked_floors(candidates, menus, data, spare_budget, clock)
            del data  # so that the options under the new floors can be freed
            data = candidates.options.problem_data(menus, advance)
            parameters = _with_time_left(parameters, clock)
    if redraw and interrupt.requested:
        candidates = candidates._replace(is_complete=False)
    with stages.run("solve", "Choosing lines") as advance:
        data = data.affordable(spare_budget)
        start = warm_start(problem, menus, data, candidates, last)
        run = _solve(data, spare_budget, parameters, start, advance, interrupt)
        options = candidates.options
        chosen = menus, data, run.incumbent.plan
        if not interrupt.requested:
            chosen = with_unseated_riders(*chosen, options)
        line_plan = line_plan_of(*chosen, options)
    if candidates.cut_short and not interrupt.requested:
        run.clock.note_cut_short()
        if has_rounds(problem):
            notes.remark(_cut_short_remark(candidates.rounds, settings.rounds))
    report = report_of(run, menus, budget)
    if candidates.rounds:
        report.details["rounds"] = candidates.rounds

    return PaperPlan(
        problem=problem,
        notes=notes,
        line_plan=line_plan,
        solver_report=report,
        today=today.line_plan if today else None,
        candidates=candidates,
        price_share=run.prices / np.where(data.best_value > 0, data.best_value, np.inf),
        line_duals=line_duals_of(run),
    )


def _with_more_routes(
    problem: PaperProblem,
    first: GeneratedCandidates,
    budget: float,
    clock: Clock,
    advance: Advance,
) -> GeneratedCandidates:
    """Run the rounds, and refit the plan that they end with where routes can be polished."""
    polisher = Polisher(problem) if may_polish(problem) else None
    for_rounds = Clock(_SHARE_FOR_ROUNDS * clock.limit_s, clock.interrupt)
    if not polisher or problem.settings.timetabled:
        return grow(problem, first, budget, polisher, for_rounds, advance)
    grown = grow(problem, first, budget, polisher, for_rounds, part_of(advance, 0, 2))
    left_s = (1 - _share_after_refitting(clock)) * clock.limit_s - clock.elapsed_s
    for_refitting = Clock(left_s, clock.interrupt)
    return refitted(problem, grown, polisher, for_refitting, part_of(advance, 1, 2))


def _share_after_refitting(clock: Clock) -> float:
    """Return the share of the time limit that is kept for the solver."""
    share = max(_SHARE_AFTER_REFITTING, _LEAST_AFTER_REFITTING_S / clock.limit_s)
    return min(share, _LEAST_SHARE_FOR_SOLVER)


def _first_options(
    problem: PaperProblem,
    budget: float,
    today: Baseline | None,
    last: PaperPlan | None,
) -> OptionCache:
    """Return what is known of the options, with floors where prices are unlikely to be lower."""
    options = problem.options.copy()
    if last:
        new_number = problem.merged.numbers_of(last.problem.merged)
        stays = new_number >= 0
        if _is_no_tighter(problem, budget, last):
            options.floor = np.zeros(len(options.trips))
            options.floor[new_number[stays]] = last.candidates.options.floor[stays]
        options.inherit(last.candidates.options, new_number)
    elif today and fits(today.line_plan.cost, budget) and may_have_floors(problem):
        values = today.line_plan.mean_values(options.trips.demand.count)
        options.set_floors(SHARE_OF_TODAY * values)
    return options


def _is_no_tighter(problem: PaperProblem, budget: float, last: PaperPlan) -> bool:
    """Return whether a problem has as much budget for each rider as the last, or nearly."""
    earlier = last.problem
    if problem.window != earlier.window or in_buses(problem.settings) != in_buses(earlier.settings):
        return False
    growth = problem.merged.rows.count.sum() / earlier.merged.rows.count.sum()
    return bool(budget >= _NEARLY * growth * last.solver_report.budget)


def _parameters(settings: Settings) -> SolverParameters:
    names = [field.name for field in fields(SolverParameters)]
    return SolverParameters(**{name: getattr(settings, name) for name in names})


def _with_time_left(
    parameters: SolverParameters, earlier: Clock, least_share: float = _LEAST_SHARE_FOR_SOLVER
) -> SolverParameters:
    """Take an earlier stage's time off the limit."""
    least_s = least_share * parameters.time_limit
    return replace(parameters, time_limit=max(parameters.time_limit - earlier.elapsed_s, least_s))


def _solve(
    data: ProblemData,
    budget: float,
    parameters: SolverParameters,
    start: WarmStart | None,
    advance: Advance,
    interrupt: Interrupt,
) -> SolverRun:
    """Run the solver. If greedy would be slow to find lines to start from, a rough LP does it."""
    has_lines = start is not None and len(start.lines) > 0
    clock = Clock(_SHARE_FOR_ROUGH_LP * parameters.time_limit, interrupt)
    if parameters.method == "best" and not has_lines and is_slow_for_greedy(data):
        lp = solve_roughly(data, budget, start, clock)
        start = start_from(lp, data, budget)
        parameters = _with_time_left(parameters, clock)
    run = optimise(data, budget, parameters, start=start, advance=advance, interrupt=interrupt)
    if clock.cut_short:
        run.clock.note_cut_short()
    return run


def _no_worse_than(today: Baseline, plan: PaperPlan) -> PaperPlan:
    """Put today's network in place of a plan that does not beat it, or remark that it may not."""
    welfare = plan.line_plan.welfare
    if today.line_plan.welfare < (1 - _TIE) * welfare:
        return plan
    report = plan.solver_report
    if may_stay_as_today(plan.problem, today):
        plan.notes.remark(
            "No plan was found that beats today's network, so the plan is today's network."
        )
        # Today's branches and short turns are not among the candidates that the bound covers.
        bound = max(report.bound or 0.0, today.solver_report.bound or 0.0)
        return replace(plan, line_plan=today.line_plan, solver_report=report._replace(bound=bound))
    if today.line_plan.welfare > (1 + _TIE) * welfare and fits(today.line_plan.cost, report.budget):
        plan.notes.remark(
            "The plan is worse than today's network, which fits the budget but not the other "
            "settings."
        )
    return plan


def _cut_short_remark(done: int, wanted: int) -> str:
    if done == wanted:
        return "The time limit cut short the last round of drawing routes by prices."
    return f"The time limit allowed {done} of {wanted} rounds of drawing routes by prices."


def _why_no_plan(bound: float | None) -> str:
    remedy = "Raise the budget or --time-limit, add candidates, or allow feeders with --access."
    if bound:
        return f"No plan was found. {remedy}"
    return f"No line within the budget is of use to any trip. {remedy}"
