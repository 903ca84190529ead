"""Repairing several lines at once with the paper's configuration LP.

The rest of the network is the feeder, and a rider's mean saving on a line is the value of their
option. The candidates are the lines that were taken out and routes that the search has drawn near
them. The LP shares out the riders and the freed hours among them, within each line's places.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rlpp_gtfs.network.lines import TIME, Course, Line
from rlpp_gtfs.network.repair.repairs import Alternative, Proposal, saved_together, without
from rlpp_gtfs.network.repair.workbench import Situation, Workbench
from rlpp_gtfs.network.scoring.savings import Rides, mean_saving
from rlpp_gtfs.solver.problem import Problem, solve

_HEADWAYS_PER_ROUTE = 3
_MOST_OPTIONS_PER_LINE = 1500
_GAP = 0.03
_TIME_LIMIT_S = 5.0


def repair_by_lp(
    bench: Workbench,
    situation: Situation,
    candidates: dict[int, list[Course]],
    seed: int,
) -> Proposal:
    """Take out the lines of some keys, and choose at most one of each key's candidate courses."""
    keys, catalogue = list(candidates), bench.catalogue
    now = tuple(situation.lines.get(key) or catalogue.closed(key) for key in keys)
    others = without(situation.lines, keys)
    bench.take_out(others.values(), situation, seed)
    offered: list[tuple[Line, Rides]] = []
    for key, courses in candidates.items():
        for course in courses:
            rides = bench.rides(course.stops, course.elapsed_s)
            offered += [(line, rides) for line in _promising(bench, situation, key, course)]

    budget = float(sum(line.uses[TIME] for line in now))
    solution = solve(
        _problem(bench, offered, budget), time_limit=_TIME_LIMIT_S, gap=_GAP, seed=seed
    )
    chosen = {offered[row][0].key: offered[row][0] for row in solution.lines.line}
    repaired = tuple(chosen.get(key) or catalogue.closed(key) for key in keys)
    # The LP's riders never change between its lines, so both sets are valued again with transfers.
    return [
        Alternative(lines, saved_together(bench, situation, others, lines, seed))
        for lines in (now, repaired)
    ]


def _promising(bench: Workbench, situation: Situation, key: int, course: Course) -> list[Line]:
    choices = bench.at_every_headway(key, course)
    choices.sort(key=lambda each: situation.prices.linear_charge(each.line.uses) - each.saved)
    return [each.line for each in choices[:_HEADWAYS_PER_ROUTE]]


def _problem(bench: Workbench, offered: Sequence[tuple[Line, Rides]], budget: float) -> Problem:
    weight = bench.rest.weight
    riders_per_sample = weight[weight > 0].mean() / bench.rest.tick_s
    lines, options = [], []
    for number, (line, rides) in enumerate(offered):
        assert line.course is not None
        places = bench.catalogue.places(line.key) * line.departures / riders_per_sample
        lines.append(
            {
                "line": number,
                "route": line.key,
                "cost": line.uses[TIME],
                "capacity": int(places) if bench.problem.settings.crowding else len(weight),
                "num_stops": sum(map(len, line.course.stops)),
            }
        )
        wait = bench.wait_ticks(np.array([line.departures]))
        value = mean_saving(rides.slack, wait) * weight[rides.sample]
        best = np.argsort(-value, kind="stable")[:_MOST_OPTIONS_PER_LINE]
        best = best[rides.board[best] < rides.alight[best]]
        columns = {
            "trip": rides.sample,
            "board": rides.board,
            "alight": rides.alight,
            "value": value,
        }
        options.append(
            pd.DataFrame({name: each[best] for name, each in columns.items()}).assign(line=number)
        )
    return Problem.from_tables(pd.DataFrame(lines), pd.concat(options, ignore_index=True), budget)
