"""Today's network with its riders: what a plan is compared with, and must not be worse than."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.design.feeder_cars import with_cars
from rlpp_gtfs.design.period_plan import GeneratedCandidates, PaperPlan, report_of
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.evaluation.results import SolverReport
from rlpp_gtfs.model.budget import fits, required_cost
from rlpp_gtfs.model.line_plan import LinePlan, line_plan_of
from rlpp_gtfs.model.objectives import welfare_ceiling
from rlpp_gtfs.model.rules import today_obeys
from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.service.zones import budget_unit_s, car_price
from rlpp_gtfs.solver.optimise import load_kernels, optimise
from rlpp_gtfs.stopping import Interrupt

_SCORING = SolverParameters(time_limit=600, gap=0.001, epsilon=0.0, draws=100)
"""Today's riders have a gap and a limit of their own, so a short run does not flatter the plan."""


class Baseline(NamedTuple):
    """Today's lines and riders, and how they were seated."""

    line_plan: LinePlan
    solver_report: SolverReport


def prepare_solver(stages: Stages, meanwhile: Callable[[], None] = lambda: None) -> None:
    """Compile the solver as a stage of its own, so that no other seems slow.

    A second process may be doing so already, and this one can compile something else `meanwhile`.
    """
    if "compile" not in stages.seconds:
        with stages.run("compile", "Preparing the solver") as advance:
            advance(0, "slow on first use only")
            meanwhile()
            load_kernels()


def score_today(
    problem: PaperProblem, stages: Stages, interrupt: Interrupt | None = None
) -> Baseline | None:
    """Seat the riders on today's lines, if there is a feed."""
    menus = problem.todays_menus
    if not menus:
        return None
    prepare_solver(stages)
    with stages.run("today", "Scoring today's network") as advance:
        options = problem.todays_options
        data = options.problem_data(menus, advance, capped=False)
        # All of today's lines are required, which makes them free to the solver.
        budget = _stated_feeder_cost(problem)
        data = data.charged(0.0) if budget is None else data.affordable(budget)
        run = optimise(data, budget or 0.0, _SCORING, advance=advance, interrupt=interrupt)
        if run.clock.interrupt.requested and not run.is_within_gap:
            problem.notes.remark(
                "The interrupt cut short the seating of today's riders, so today's welfare may be "
                f"up to {run.incumbent.gap:.1%} too low."
            )
        line_plan = line_plan_of(menus, data, run.incumbent.plan, options)
        line_plan = with_cars(line_plan, problem, options.zones, is_today=True)
        cost = required_cost(menus) + line_plan.feeder_cost
        return Baseline(line_plan, report_of(run, menus, cost))


def _stated_feeder_cost(problem: PaperProblem) -> float | None:
    """Return the cost of today's zones if the feed states all their hours, which limit them."""
    stated_s = [zone.car_s for zone in problem.todays_options.zones if zone.car_s is not None]
    if len(stated_s) < len(problem.todays_options.zones):
        return None
    settings = problem.settings
    return car_price(settings) * sum(stated_s) / budget_unit_s(problem.window, settings)


def with_todays_feeders(problem: PaperProblem, today: Baseline | None) -> PaperProblem:
    """Return a problem that knows what today's zones cost, which is part of today's budget."""
    return replace(problem, todays_feeder_cost=today.line_plan.feeder_cost) if today else problem


def as_today(problem: PaperProblem, today: Baseline) -> PaperPlan:
    """Return today's network in the form of a plan."""
    budget = problem.settings.budget_s or problem.settings.buses or today.solver_report.budget
    return PaperPlan(
        problem=problem,
        notes=problem.notes,
        line_plan=today.line_plan,
        solver_report=today.solver_report._replace(budget=float(budget)),
        today=today.line_plan,
        candidates=GeneratedCandidates([], problem.options),
        price_share=np.zeros(len(problem.merged.trips)),
    )


def may_stay_as_today(problem: PaperProblem, today: Baseline) -> bool:
    """Return whether today's network may stand as the plan.

    With a budget of the user's own, it does not displace a fixed menu of departures or a method
    that was asked for by name.
    """
    settings = problem.settings
    has_todays_budget = settings.buses is None and settings.budget_s is None
    has_free_choice = (
        settings.method == "best" and settings.headways_min is not None and not settings.timetabled
    )
    return (
        (has_todays_budget or has_free_choice)
        and fits(today.line_plan.cost, problem.budget())
        and today_obeys(problem.today, problem.catalogue.own, problem.window, settings)
    )


def can_fall_back(problem: PaperProblem, today: Baseline | None) -> bool:
    """Return whether an interrupt may end with today's network, before any options are known.

    It may not under a user's objective, on which nothing then gives a bound.
    """
    if today is None or not today.line_plan.welfare or callable(problem.settings.objective):
        return False
    return may_stay_as_today(problem, today)


def fall_back(problem: PaperProblem, today: Baseline) -> PaperPlan:
    """Return today's network as the plan of a run that was interrupted before it had another."""
    notes = Notes()
    notes.include(problem.notes)
    report = today.solver_report._replace(
        # Today's own bound covers no other lines, and would pass the plan off as nearly the best.
        bound=welfare_ceiling(problem.merged.trips, problem.settings),
        budget=problem.budget(notes),
        details={"stopped_by": "interrupt", "remarks": []},
        history=[],
    )
    notes.remark("The run was interrupted before it chose lines, so the plan is today's network.")
    candidates = GeneratedCandidates([], problem.options, is_complete=False)
    plan = as_today(problem, today)
    return replace(plan, notes=notes, solver_report=report, candidates=candidates)
