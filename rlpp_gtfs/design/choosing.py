"""Scoring today's network, and choosing a plan that is no worse."""

import time
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.growth import Grown, grow, has_rounds
from rlpp_gtfs.design.period_problem import PeriodProblem
from rlpp_gtfs.errors import NoPlanError
from rlpp_gtfs.evaluation.results import SolverReport
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.budget import budget_for, check_affordable, committed, fits
from rlpp_gtfs.model.line_plan import LinePlan, choice_of
from rlpp_gtfs.model.lines import Group, Line
from rlpp_gtfs.model.rules import today_obeys
from rlpp_gtfs.progress import Advance, Stages
from rlpp_gtfs.settings import Settings, changed
from rlpp_gtfs.solver.market import clear_market, is_slow_for_greedy, start_from
from rlpp_gtfs.solver.methods import Parameters, Start, load_kernels, run
from rlpp_gtfs.solver.problem_data import ProblemData
from rlpp_gtfs.solver.record import Record

_SHARE_FOR_ROUNDS, _LEAST_SHARE_FOR_SOLVER = 0.75, 0.15
_SHARE_FOR_PRICES = 0.4
_TIE = 1e-9
"""Welfares within this share are equal, and a change that gains nothing is not proposed."""
_SCORING = Parameters(method="best", time_limit=600, gap=0.001, seed=0, epsilon=0.0, draws=100)
"""Today's riders are seated with a gap and a limit of their own, so that a hurried run does not flatter the plan."""


class Baseline(NamedTuple):
    """Today's network with its riders."""

    choice: LinePlan
    solver_report: SolverReport


@dataclass(frozen=True, eq=False)
class PeriodPlan:
    """One period's plan. A next plan starts from `grown`, and from each trip's price over its best value."""

    problem: PeriodProblem
    notes: Notes
    choice: LinePlan
    solver_report: SolverReport
    today: LinePlan | None
    grown: Grown
    price_share: Array

    @property
    def generated_routes(self) -> list[Route]:
        """The generated routes that run."""
        return list(
            {
                line.route.id: line.route
                for line in self.choice.lines
                if line.route.source == "generated"
            }.values()
        )


def score_today(problem: PeriodProblem, stages: Stages) -> Baseline | None:
    """Seat the riders on today's lines, if there is a feed."""
    if not problem.todays_groups:
        return None
    _compile(stages)
    with stages.run("today", "Scoring today's network") as advance:
        groups = problem.todays_groups
        data = problem.options.problem_data(groups, advance, capped=False)
        record = run(data, 0.0, _SCORING, advance)
        if record.interrupted:
            raise KeyboardInterrupt
        return Baseline(
            choice_of(groups, data, record.best, problem.options),
            _solver_report(record, groups, committed(groups)),
        )


def as_today(problem: PeriodProblem, today: Baseline) -> PeriodPlan:
    """Return today's network in the form of a plan."""
    settings = problem.settings
    solver_report = today.solver_report._replace(
        budget=float(settings.budget_s or settings.buses or today.solver_report.budget)
    )
    return PeriodPlan(
        problem,
        problem.notes,
        today.choice,
        solver_report,
        today.choice,
        Grown([], problem.options),
        np.zeros(0),
    )


def choose(
    problem: PeriodProblem,
    routes: list[Route],
    today: Baseline | None,
    settings: Settings,
    stages: Stages,
    last: PeriodPlan | None = None,
    *,
    redraw: bool = True,
) -> PeriodPlan:
    """Plan with some generated routes, at the budget and with the solver of `settings`. The study is left as it is."""
    notes = Notes()
    notes.include(problem.notes)
    budget = budget_for(problem.todays_groups, problem.given, settings, notes)
    spare, groups = (
        max(budget - committed(problem.given), 0.0),
        problem.given + problem.groups(routes),
    )
    check_affordable(groups, budget, settings, notes)
    _compile(stages)
    grown, seconds = Grown(routes, problem.options.copy()), settings.time_limit
    with stages.run("options", "Finding riders' options") as advance:
        data = grown.options.problem_data(groups, advance)
    if redraw and has_rounds(problem):
        del data
        with stages.run("rounds", "Drawing routes by prices") as advance:
            began = time.perf_counter()
            grown = grow(
                problem, routes, grown.options, spare, _SHARE_FOR_ROUNDS * seconds, advance
            )
            groups = problem.given + problem.groups(grown.routes)
            data = grown.options.problem_data(groups, advance)
            seconds = _time_left(seconds, began)
    with stages.run("solve", "Choosing lines") as advance:
        start = _start(problem, groups, data, grown.prices, last)
        record = _solve(data, spare, start, changed(settings, time_limit=seconds), advance)
        record.hurried |= grown.hurried
        choice, solver_report = (
            choice_of(groups, data, record.best, grown.options),
            _solver_report(record, groups, budget),
        )
    if grown.rounds:
        solver_report.details["rounds"] = grown.rounds
    if grown.hurried:
        notes.remark(
            f"The time limit allowed {grown.rounds} of {settings.rounds} rounds of drawing routes by prices."
        )
    if (
        today
        and today.choice.welfare >= (1 - _TIE) * choice.welfare
        and fits(today.choice.cost, budget)
    ):
        if _may_stay_as_today(problem, settings):
            choice, solver_report = (
                today.choice,
                solver_report._replace(bound=max(solver_report.bound, today.solver_report.bound)),
            )
            notes.remark(
                "No plan was found that beats today's network, so the plan is today's network."
            )
        elif today.choice.welfare > (1 + _TIE) * choice.welfare:
            notes.remark(
                "The plan is worse than today's network, which fits the budget but not the other settings."
            )
    if not choice.welfare:
        cause = (
            "No line within the budget is of use to any trip"
            if not record.bound
            else "No plan was found"
        )
        raise NoPlanError(
            f"{cause}. Raise the budget or --time-limit, add candidates, or allow feeders with --access."
        )
    share = record.prices / np.where(data.top_value > 0, data.top_value, np.inf)
    return PeriodPlan(problem, notes, choice, solver_report, today and today.choice, grown, share)


def _solve(
    data: ProblemData, budget: float, start: Start | None, settings: Settings, advance: Advance
) -> Record:
    """Run the solver. Where there are no lines to start from and greedy would be slow, a rough LP supplies them."""
    parameters = Parameters(
        **{each.name: getattr(settings, each.name) for each in fields(Parameters)}
    )
    if (
        (start is not None and len(start.lines))
        or settings.method != "best"
        or not is_slow_for_greedy(data)
    ):
        return run(data, budget, parameters, advance, start)
    began = time.perf_counter()
    market = clear_market(
        data, budget, start.prices if start else None, _SHARE_FOR_PRICES * settings.time_limit
    )
    parameters = replace(parameters, time_limit=_time_left(settings.time_limit, began))
    record = run(data, budget, parameters, advance, start_from(market, data, budget))
    record.hurried |= market.hurried
    return record


def _time_left(seconds: float, began: float) -> float:
    return max(seconds - (time.perf_counter() - began), _LEAST_SHARE_FOR_SOLVER * seconds)


def _may_stay_as_today(problem: PeriodProblem, settings: Settings) -> bool:
    """Return whether today's network may stand as the plan.

    With a budget of the user's own, it does not displace a fixed menu of departures or a method asked for by name.
    """
    has_todays_budget = settings.buses is None and settings.budget_s is None
    is_free = (
        settings.method == "best" and settings.headways_min is not None and not settings.timetabled
    )
    return (has_todays_budget or is_free) and today_obeys(
        problem.today, problem.catalogue.own, problem.window, settings
    )


def _compile(stages: Stages) -> None:
    if "compile" not in stages.seconds:
        with stages.run("compile", "Preparing the solver") as advance:
            advance(0, "slow on first use only")
            load_kernels()


def _solver_report(record: Record, groups: list[Group], budget: float) -> SolverReport:
    # A route that runs today's timetable counts once, by the pattern that bears its cost.
    routes = sum(bool(group[0].cost or not group[0].required) for group in groups)
    return SolverReport(
        record.bound, budget, routes, len(record.data.value), record.details(), record.history
    )


def _start(
    problem: PeriodProblem,
    groups: list[Group],
    data: ProblemData,
    prices: Array | None,
    last: PeriodPlan | None,
) -> Start | None:
    """Start from the rounds' prices, or the last plan's. A new trip is priced like the old one that is most like it."""
    if last is None:
        return None if prices is None else Start(prices, np.zeros(0, np.int64))
    if prices is None:
        before, now = (
            np.hstack([each.merged.trips.origin.xy, each.merged.trips.destination.xy])
            for each in (last.problem, problem)
        )
        prices = data.top_value * last.price_share[KDTree(before).query(now)[1]]
    ran = set(map(_identity, last.choice.lines))
    lines = np.flatnonzero([_identity(line) in ran for group in groups for line in group])
    return Start(prices, lines[np.unique(data.route[lines], return_index=True)[1]])


def _identity(line: Line) -> tuple[object, ...]:
    return (
        line.route.id,
        line.route.patterns[0].direction,
        len(line.route.patterns[0].stops),
        line.headway_s,
        line.start_s,
    )
