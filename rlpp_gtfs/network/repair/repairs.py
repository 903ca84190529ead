"""The ways to repair a network: redraw a line, add one, or redraw two that meet.

Each takes lines out and returns what could stand in their place. The search then chooses, at the
prices of that moment. To add a kind of repair, write a function like `redraw`, and give it a place
in `PARTS` and in `Sweeper.explore`, in `search/sweeper.py`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.network.lines import Course, Line, Lines, total_use
from rlpp_gtfs.network.repair.workbench import Situation, Valued, Workbench

_SEED_ROUTES = 12


class Alternative(NamedTuple):
    """Lines for the keys that were taken out, and the riders' seconds that they save together."""

    lines: tuple[Line, ...]
    saved: float


Proposal = list[Alternative]
"""Alternatives for the same keys. The first is what runs now."""


def revalue(bench: Workbench, situation: Situation, keys: Sequence[int], seed: int) -> Proposal:
    """Take a line out, and offer it back on its course or a given one, at every headway."""
    bench.take_out(without(situation.lines, keys).values(), situation, seed)
    return _singly(undrawn_choices(bench, situation.lines[keys[0]]))


def redraw(bench: Workbench, situation: Situation, keys: Sequence[int], seed: int) -> Proposal:
    """Take a line out, and also offer the best route that a climb from it finds."""
    others = without(situation.lines, keys)
    bench.take_out(others.values(), situation, seed)
    return _singly(_choices(bench, situation, situation.lines[keys[0]], others, seed))


def add(bench: Workbench, situation: Situation, keys: Sequence[int], seed: int) -> Proposal:
    """Draw routes for riders with long journeys, and offer what a climb from the best one finds."""
    key = keys[0]
    rng = np.random.default_rng(seed)
    catalogue = bench.catalogue
    bench.take_out(situation.lines.values(), situation, seed)
    choices = [Valued(catalogue.closed(key), 0.0)]
    starts = [
        _most_surplus(bench.at_every_headway(key, course), situation.lines, situation)
        for course in _seed_courses(bench, situation, key, rng)
    ]
    if starts:
        course = _most_surplus(starts, situation.lines, situation).line.course
        assert course is not None
        assert course.paths is not None
        climbed = bench.climb(key, course.paths, situation.lines, situation, rng)
        choices += bench.at_every_headway(key, climbed)
    return _singly(choices)


def merge(bench: Workbench, situation: Situation, keys: Sequence[int], seed: int) -> Proposal:
    """Take two lines out and put them back in turn, so that one can take the other's part."""
    first, second = (situation.lines[key] for key in keys)
    others = without(situation.lines, keys)
    rng = np.random.default_rng(seed)
    bench.take_out([*others.values(), first], situation, seed)
    saved_now = bench.value(second).saved
    bench.take_out(others.values(), situation, seed)
    saved_now += bench.value(first).saved
    proposal = [Alternative((first, second), saved_now)]
    if first.course is None or first.course.paths is None:
        return proposal

    # The first line need not cover the other's places, and may use half of what that one did.
    half = Line(second.key, second.course, 0, second.uses / 2, second.window_s)
    beside = others | {second.key: half}
    course = bench.climb(first.key, first.course.paths, beside, situation, rng)
    new_first = _most_surplus(bench.at_every_headway(first.key, course), beside, situation)
    others[first.key] = new_first.line
    bench.take_out(others.values(), situation, seed)
    for line, saved in _choices(bench, situation, second, others, seed + 1):
        proposal.append(Alternative((new_first.line, line), new_first.saved + saved))
    return proposal


def saved_together(
    bench: Workbench, situation: Situation, others: Lines, lines: Sequence[Line], seed: int
) -> float:
    """Return what some lines save when they are added to others, one after another."""
    saved, running = 0.0, list(others.values())
    for line in lines:
        if line.course is not None:
            bench.take_out(running, situation, seed)
            saved += bench.value(line).saved
            running.append(line)
    return saved


def without(lines: Lines, keys: Sequence[int]) -> Lines:
    """Return the lines with other keys."""
    return {key: line for key, line in lines.items() if key not in keys}


def undrawn_choices(bench: Workbench, line: Line) -> list[Valued]:
    """Return a line, and all that may stand in its place without a new drawing."""
    key, given = line.key, bench.catalogue.given_of(line.key)
    choices = [bench.value(line)]
    if line.course and not line.course.patterns:
        choices += bench.at_every_headway(key, line.course)
    if given and given.own:
        choices += bench.at_every_headway(key, given.own)
    if given and given.as_today and line is not given.as_today:
        choices.append(bench.value(given.as_today))
    if line.course and not (given and given.must_run):
        choices.append(Valued(bench.catalogue.closed(key), 0.0))
    return choices


def _choices(
    bench: Workbench, situation: Situation, line: Line, others: Lines, seed: int
) -> list[Valued]:
    given = bench.catalogue.given_of(line.key)
    choices = undrawn_choices(bench, line)
    start = line.course or (given and given.own)
    if start and start.paths and (given is None or given.may_redraw):
        course = bench.climb(line.key, start.paths, others, situation, np.random.default_rng(seed))
        choices += bench.at_every_headway(line.key, course)
    return choices


def _seed_courses(
    bench: Workbench, situation: Situation, key: int, rng: np.random.Generator
) -> list[Course]:
    """Return the quickest routes between the ends of some trips, the long ones more likely."""
    graph, samples = bench.catalogue.streets.graph, bench.samples
    ends = bench.problem.planner.ends
    donors = bench.donors({}, key)
    weight = situation.riders * bench.rest.without + 1e-9
    courses = []
    for row in samples.row[rng.choice(len(weight), _SEED_ROUTES, p=weight / weight.sum())]:
        bays = []
        for place in ends.origin[row], ends.destination[row]:
            # The jitter gives the bays on both sides of the street their turn.
            apart_m = np.hypot(*(graph.xy - ends.xy[place]).T) + rng.uniform(0, 200, len(graph.xy))
            bays.append(int(np.where(np.diff(graph.first_hop) > 0, apart_m, np.inf).argmin()))
        if paths := bench.climber.route_between((bays[0], bays[1]), bench.limits, donors, rng):
            courses.append(bench.catalogue.drawn(key, paths))
    return courses


def _most_surplus(choices: list[Valued], others: Lines, situation: Situation) -> Valued:
    use = total_use(others)
    return max(choices, key=lambda each: each.saved - situation.prices.charge(use + each.line.uses))


def _singly(choices: list[Valued]) -> Proposal:
    return [Alternative((line,), saved) for line, saved in choices]
