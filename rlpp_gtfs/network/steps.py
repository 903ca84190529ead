"""A plan as numbered steps from today's network, the best first.

Each step makes the remaining route changes that gain most at the plan's own prices, and then fits
all headways to the budget again. It stands only if it keeps every rule and gains on the step
before. Otherwise its changes join the next. The first steps make one change each, and later ones
ever more.
"""

from collections.abc import Sequence
from copy import copy
from functools import partial

import numpy as np

from rlpp_gtfs.network.lines import CHANGES, Line, Lines
from rlpp_gtfs.network.routes.climb import Effort
from rlpp_gtfs.network.search.budget import Prices
from rlpp_gtfs.network.search.checkpoints import Checkpoint, Judge
from rlpp_gtfs.network.search.crew import Crew, Task
from rlpp_gtfs.network.search.driver import first_num_cells
from rlpp_gtfs.network.search.repairs import Alternative, Proposal, undrawn_choices, without
from rlpp_gtfs.network.search.workbench import Situation, Valued, Workbench
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.stopping import Interrupt

_SINGLE_STEPS = 5
_GROWTH = 2.5
_LEAST_GAIN = 2e-4


def steps_to(
    plan: Checkpoint, judge: Judge, prices: Prices, interrupt: Interrupt, advance: Advance
) -> list[Checkpoint]:
    """Return networks that lead from today's to a plan, which is the last of them."""
    problem, catalogue = judge.problem, judge.problem.catalogue
    if problem.today is None or plan.travel is problem.today:
        return []
    lines = {key: catalogue.closed(key) for key in plan.lines} | catalogue.todays_lines()
    remaining = [key for key, line in plan.lines.items() if _is_other_route(line, lines[key])]
    crew = Crew(
        problem,
        first_num_cells(len(problem.demand)) // 2,
        np.random.default_rng(problem.settings.seed),
    )
    prices = copy(prices)
    prices.targets = np.array(judge.limits[:2], float)

    steps: list[Checkpoint] = []
    to_beat_s, num_changes = problem.searched_mean_s(problem.today), len(remaining)
    for size in _sizes(num_changes):
        if interrupt.requested:
            break
        advance(1 - len(remaining) / max(num_changes, 1), "")
        situation = Situation(
            lines, prices, judge.coverage, crew.samples.riders, Effort(0, 0.0, 0.0)
        )
        choices = _valued_choices(crew, situation, plan.lines, remaining)
        lines = dict(lines)
        for _ in range(size):
            line = _best_change(lines, remaining, choices, plan.lines, judge, prices)
            lines[line.key] = line
            remaining.remove(line.key)
        settled = judge.settle(lines, choices, prices, plan.starts)
        found = settled and judge.check(*settled)
        if (
            found
            and not found.broken
            and plan.mean_s < found.mean_s < (1 - _LEAST_GAIN) * to_beat_s
        ):
            steps.append(found)
            lines, to_beat_s = found.lines, found.mean_s
    return [*steps, plan]


def _is_other_route(line: Line, today: Line) -> bool:
    """Return whether a planned line differs from today's in more than its headway."""
    return line.course is not today.course and bool(line.uses[CHANGES])


def _sizes(num_changes: int) -> list[int]:
    """Return the route changes of each step before the last. The first only changes headways."""
    sizes = [0] if num_changes else []
    while sizes:
        size = 1 if len(sizes) <= _SINGLE_STEPS else round(_GROWTH * sizes[-1] + 0.1)
        if sum(sizes) + size >= num_changes:
            break
        sizes.append(size)
    return sizes


def _valued_choices(
    crew: Crew, situation: Situation, planned: Lines, remaining: Sequence[int]
) -> dict[int, list[Valued]]:
    """Value each line as it is, at other headways, and on its planned course if that is still to come."""
    keys = [key for key, line in situation.lines.items() if line.course or key in remaining]
    repair = partial(_as_now_or_planned, {key: planned[key] for key in remaining})
    proposals = crew.propose([Task(repair, (key,), 0) for key in keys], situation)
    return {
        key: [Valued(each.lines[0], each.saved) for each in proposal]
        for key, proposal in zip(keys, proposals, strict=True)
    }


def _as_now_or_planned(
    planned: Lines, bench: Workbench, situation: Situation, keys: Sequence[int], seed: int
) -> Proposal:
    key = keys[0]
    bench.take_out(without(situation.lines, keys).values(), situation, seed)
    choices = undrawn_choices(bench, situation.lines[key])
    if key in planned and (course := planned[key].course):
        choices += bench.at_every_headway(key, course)
    return [Alternative((line,), saved) for line, saved in choices]


def _best_change(
    lines: Lines,
    remaining: Sequence[int],
    choices: dict[int, list[Valued]],
    planned: Lines,
    judge: Judge,
    prices: Prices,
) -> Line:
    """Return the planned line with the most surplus over the present one. One that strands riders waits."""

    def surplus(choice: Valued) -> float:
        return choice.saved - prices.linear_charge(choice.line.uses)

    changes = []
    for key in remaining:
        best = max(
            (each for each in choices[key] if each.line.course is planned[key].course), key=surplus
        )
        stranding = judge.coverage.excess_costs(without(lines, [key]).values(), [[best.line]])[0]
        changes.append((surplus(best) - surplus(choices[key][0]) - stranding, best.line))
    return max(changes, key=lambda change: change[0])[1]
