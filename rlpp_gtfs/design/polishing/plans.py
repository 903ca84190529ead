"""Refitting the plan that the rounds end with, and adding its new routes to the candidates."""

import math

import numpy as np

from rlpp_gtfs.candidates.drawing.generator import route_through
from rlpp_gtfs.candidates.one_way import OneWayRoutes
from rlpp_gtfs.design.drawing import REFITTING
from rlpp_gtfs.design.period_plan import GeneratedCandidates
from rlpp_gtfs.design.polishing.dive import progress_of
from rlpp_gtfs.design.polishing.refitting import Refitting
from rlpp_gtfs.design.polishing.routes import Polisher
from rlpp_gtfs.design.polishing.slots import Slots
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.model.lines import Line, line_of
from rlpp_gtfs.progress import Advance, silent
from rlpp_gtfs.stopping import Clock

_LINES_PER_PASS = 50
"""A larger plan takes longer to settle. It gets a pass for each round and each so many lines."""
_WITHIN = 1 - 1e-6
"""Of the budget. The tables of drives have single precision."""


def refitted(
    problem: PaperProblem,
    grown: GeneratedCandidates,
    polisher: Polisher,
    clock: Clock,
    advance: Advance,
) -> GeneratedCandidates:
    """Return the candidates with the likely lines refitted. Only generated routes change."""
    generated = [line for line in grown.likely_lines if line.route.source == "generated"]
    found = {line: polisher.course_of(line, grown.budget_price) for line in generated}
    courses = {line: course for line, course in found.items() if course}
    if not courses or grown.prices is None:
        return grown
    if not clock.has_time():
        return grown._replace(cut_short=True)
    others = [line for line in grown.likely_lines if line not in courses]
    given = grown.options.copy().problem_data([[line] for line in others], silent, capped=False)
    slots = Slots(polisher, list(courses), given)
    budget = grown.unspent + sum(line.cost for line in courses)
    refitting = Refitting(slots, list(courses.values()), grown.prices, _WITHIN * budget, clock)

    rng = np.random.default_rng([problem.settings.seed, REFITTING])
    passes = math.ceil(problem.settings.rounds * slots.count / _LINES_PER_PASS)
    for done in range(passes):
        progress = progress_of((done + 1) / passes, clock)
        advance(min(progress, 1.0), "refitting the plan")
        refitting.run_pass(progress, rng, clock)
        if not clock.has_time():
            clock.note_cut_short()
            break
    candidates = _with_lines(problem, grown, _lines_in(slots, problem), others)
    cut_short = grown.cut_short or clock.cut_short
    return candidates._replace(seat_prices=refitting.prices, cut_short=cut_short)


def _lines_in(slots: Slots, problem: PaperProblem) -> list[Line]:
    """Lay the slots' routes on the roads. A line keeps its old route if the new will not do."""
    builder = problem.catalogue.builder
    assert isinstance(builder, OneWayRoutes)
    lines = []
    for slot, line in enumerate(slots.lines):
        route = route_through(builder, builder.stop_nodes[slots.stops[slot]])
        if route and route.id != line.route.id and not problem.coverage.reason_to_keep(route):
            line = line_of(route, line.departures, problem.window, problem.settings)
        lines.append(line)
    return lines


def _with_lines(
    problem: PaperProblem, grown: GeneratedCandidates, lines: list[Line], others: list[Line]
) -> GeneratedCandidates:
    """Add a plan's routes. The oldest that neither it nor the rounds' plan runs make room."""
    running = {line.route.id for line in [*grown.likely_lines, *lines]}
    routes = {route.id: route for route in grown.routes}
    routes |= {line.route.id: line.route for line in lines if line.route.id not in routes}
    idle = [name for name in routes if name not in running]
    for name in idle[: max(len(routes) - problem.settings.generate, 0)]:
        del routes[name]
    return grown._replace(routes=list(routes.values()), likely_lines=lines + others)
