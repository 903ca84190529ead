"""Testing a plan's gain: against noise, against quick run times, and against its rules."""

import math
from typing import Any

import numpy as np

from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.limits.budget import CAPS, limits_of
from rlpp_gtfs.network.lines import NEW_ROUTES, TIME, open_lines, total_use
from rlpp_gtfs.network.problem import NetworkProblem
from rlpp_gtfs.network.search.checkpoints import OVERLOAD, Checkpoint, Judge
from rlpp_gtfs.network.search.driver import NetworkSearch
from rlpp_gtfs.progress import silent
from rlpp_gtfs.settings import changed
from rlpp_gtfs.stopping import Clock

SLOWER_STREETS = 1.1
_NEARLY_USED_UP = 0.7
_LIFTED: dict[str, Any] = {
    "max_stranded_share": 1.0,
    OVERLOAD: 1.0,
    "keep_stops_within_m": None,
    "max_group_slowdown_min": None,
    **dict.fromkeys(CAPS.values()),
}
"""The value at which each rule no longer holds."""
_EPOCHS_WITHOUT_RULE = 2


def gain(today: Travel, other: Travel, rows: Array | bool = True) -> float:
    """Return the share of some rows' perceived time that another network saves."""
    riders = today.demand.count * rows
    today_s = riders @ today.perceived_s
    return float(1 - riders @ other.perceived_s / today_s) if today_s else 0.0


def held_out_figures(problem: NetworkProblem, plan: Checkpoint) -> dict[str, Any]:
    """Return the gain on the rows that the search saw, and on the others with its error."""
    today = problem.today
    held_out = problem.held_out
    if today is None:
        return {}
    figures: dict[str, Any] = {"gain_searched": gain(today, plan.travel, ~held_out)}
    if held_out.any():
        share = gain(today, plan.travel, held_out)
        riders = problem.demand.count[held_out]
        before_s = today.perceived_s[held_out]
        after_s = plan.travel.perceived_s[held_out]
        residuals = riders * (before_s - after_s - share * before_s)
        figures["gain_held_out"] = share
        total_s = max(float(riders @ before_s), 1e-9)
        figures["gain_held_out_error"] = float(np.linalg.norm(residuals) / total_s)
        figures["trips_held_out"] = int(riders.sum())
    return figures


def slower_streets_figures(judge: Judge, plan: Checkpoint) -> dict[str, Any]:
    """Return the test of the run times on new streets, and the gain if those prove slower."""
    problem = judge.problem
    catalogue = problem.catalogue
    street_map = catalogue.streets.street_map
    lines = dict(plan.lines)
    for line in open_lines(plan.lines):
        if line.course and line.course.paths and not line.course.patterns:
            extra_s = [
                street_map.elapsed_s(path, SLOWER_STREETS) - street_map.elapsed_s(path)
                for path in line.course.paths
            ]
            slower = catalogue.delayed(line.course, extra_s)
            lines[line.key] = catalogue.line(line.key, slower, line.departures)
    seconds = total_use(plan.lines)[TIME]
    extra_share = (total_use(lines)[TIME] - seconds) / seconds if seconds else 0.0
    figures: dict[str, Any] = {
        "dwell_s": float(street_map.run_times.dwell_s),
        "new_street_share": float(extra_share / (SLOWER_STREETS - 1)),
    }
    if street_map.run_times.trial:
        figures["new_street_trial"] = street_map.run_times.trial._asdict()
    if problem.today:
        travel = judge.check(lines, plan.starts).travel if extra_share else plan.travel
        figures["gain_if_new_streets_slower"] = gain(problem.today, travel)
    return figures


def rules_that_bind(judge: Judge, plan: Checkpoint | None) -> list[str]:
    """Return the rules that may hold a plan back, or before there is one, those in force."""
    settings = judge.settings
    names = [name for name, lifted in _LIFTED.items() if getattr(settings, name) != lifted]
    if judge.problem.today is None:
        return []
    if not judge.problem.catalogue.streets.may_draw:
        # No search on these streets can draw a route, so none could tell what this rule costs.
        names = [name for name in names if name != CAPS[NEW_ROUTES]]
    if plan is None:
        return [name for name in names if name != OVERLOAD]
    use = total_use(plan.lines)
    slack = [name for cap, name in CAPS.items() if use[cap] < judge.limits[cap] - 1]
    if judge.coverage.allowance_used(plan.lines.values()) < _NEARLY_USED_UP:
        slack.append("max_stranded_share")
    return [name for name in names if name not in slack]


def rule_costs(
    judge: Judge, search: NetworkSearch, today: Checkpoint, clock: Clock, seconds_each: float
) -> dict[str, float | None]:
    """Return the further gain that a short search finds when each rule in turn is lifted.

    A longer one might find more. It is None where there was no time to look. A network that is
    found so and keeps every rule after all is no cost, and becomes the search's best.
    """
    problem = judge.problem
    if search.best is None or problem.today is None:
        return {}
    freer_s: dict[str, float | None] = dict.fromkeys(rules_that_bind(judge, None), math.inf)
    for name in rules_that_bind(judge, search.best):
        if name == OVERLOAD and not search.has_overloaded:
            continue
        own_clock = Clock(min(seconds_each, clock.remaining_s), clock.interrupt)
        found = _without_rule(name, judge, search, own_clock)
        if own_clock.cut_short or found is None:
            clock.note_cut_short()
        freer_s[name] = found.mean_s if found else None
        if found and found.beats(search.best):
            under_all_rules = judge.check(found.lines, found.starts)
            if under_all_rules.beats(search.best):
                search.best = under_all_rules
                search.history.append((clock.elapsed_s, under_all_rules.mean_s))
    today_s = problem.searched_mean_s(problem.today)
    planned = today if today.beats(search.best) else search.best
    return {
        name: None if mean_s is None else max(planned.mean_s - mean_s, 0.0) / today_s
        for name, mean_s in freer_s.items()
    }


def _without_rule(
    name: str, judge: Judge, search: NetworkSearch, clock: Clock
) -> Checkpoint | None:
    """Search on for a short while with one rule lifted."""
    if not clock.has_time(search.checkpoint_s):
        return None
    settings = changed(judge.settings, **{name: _LIFTED[name]})
    lenient = Judge(judge.problem, limits_of(judge.problem, settings), settings)
    freer = search.under(lenient, clock)
    freer.run(0.0, silent, max_epochs=_EPOCHS_WITHOUT_RULE)
    return freer.best
