"""The content of summary.json."""

import math
import os
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from rlpp_gtfs.evaluation.changes import Changes, count_changes
from rlpp_gtfs.evaluation.measures import measure
from rlpp_gtfs.evaluation.results import PeriodResult, Results, SolverReport
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.settings import in_buses

FORMAT_VERSION = 1
TRANSFERS = (
    "Trips that need a transfer between buses are not modelled: "
    "that journey is counted on neither side."
)


def summarise(results: Results, changes: dict[str, Changes]) -> dict[str, Any]:
    """Return the figures of all periods together, and of each.

    The settings in it have the date and the window that were used.
    """
    periods = results.periods
    shared_inputs = results.shared_inputs
    buses = in_buses(results.settings)
    used = {"date": shared_inputs.date and str(shared_inputs.date)}
    by_period = {
        each.name: {"window": str(each.plan.network.window)} | _figures([each], changes, buses)
        for each in periods
        if each.name
    }
    if not by_period:
        used["window"] = str(periods[0].plan.network.window)
    return {
        "format_version": FORMAT_VERSION,
        "rlpp_gtfs_version": version("rlpp-gtfs"),
        "command": "evaluate" if results.is_evaluation else "plan",
        "budget_unit": "buses" if buses else "seconds",
        **_figures(periods, changes, buses),
        **({"periods": by_period} if by_period else {}),
        "dropped": results.notes.dropped,
        "remarks": results.notes.remarks + ([TRANSFERS] if periods[0].today else []),
        "settings": as_json(vars(results.settings) | used),
        "travel_times": "roads" if shared_inputs.roads else "estimated",
        "inputs": as_json(shared_inputs.inputs),
    }


def as_json(value: Any) -> Any:
    """Return a setting in the types that JSON has."""
    if callable(value):
        return f"function {getattr(value, '__name__', '')}"
    if isinstance(value, Mapping):
        return {key: as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if value == math.inf else np.asarray(value).tolist()


def _figures(
    periods: Sequence[PeriodResult], changes: dict[str, Changes], buses: bool
) -> dict[str, Any]:
    plans = [period.plan for period in periods]
    todays = [period.today for period in periods if period.today]
    reports = [period.solver_report for period in periods]
    changed = [changes[period.name] for period in periods if period.name in changes]

    figures: dict[str, Any] = measure(plans, in_buses=buses)
    bound = sum(report.bound for report in reports)
    if math.isclose(bound, figures["welfare"]):  # the solver sums the values in another order
        bound = figures["welfare"]
    budgets = [report.budget for report in reports]
    figures["upper_bound"] = bound
    figures["gap"] = 1 - figures["welfare"] / bound if bound else 0.0
    figures["budget"] = max(budgets) if buses else sum(budgets)
    if todays:
        figures["today"] = measure(todays, in_buses=buses)
    if changed:
        figures["changes"] = count_changes(changed)
    figures["candidate_routes"] = max(report.candidate_routes for report in reports)
    figures["options"] = sum(report.options for report in reports)
    figures["routes_dropped"] = sorted(_route_ids(todays) - _route_ids(plans))
    figures["solver"] = _solver_details(reports)
    return figures


def _route_ids(assignments: Sequence[Assignment]) -> set[str]:
    return {service.route.id for each in assignments for service in each.network.services}


def _solver_details(reports: Sequence[SolverReport]) -> dict[str, Any]:
    """Return one period's details, or only why several stopped."""
    if len(reports) == 1:
        return {name: value for name, value in reports[0].details.items() if name != "remarks"}
    reasons = dict.fromkeys(report.details["stopped_by"] for report in reports)
    return {"stopped_by": ", ".join(reasons)}
