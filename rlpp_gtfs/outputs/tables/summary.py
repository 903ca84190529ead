"""The content of summary.json."""

import math
import os
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from rlpp_gtfs.evaluation.changes import Changes, count_changes
from rlpp_gtfs.evaluation.measures import measure
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.settings import in_buses

FORMAT_VERSION = 1
TRANSFERS = "Trips that need a transfer between buses are not modelled: that journey is counted on neither side."


def summarise(results: Results, changes: dict[str, Changes]) -> dict[str, Any]:
    """Return the figures of all periods together, and of each. The settings have the date and window that were used."""
    periods, shared_inputs, buses = (
        results.periods,
        results.shared_inputs,
        in_buses(results.settings),
    )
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
    solver_reports, today = (
        [each.solver_report for each in periods],
        [each.today for each in periods if each.today],
    )
    figures: dict[str, Any] = measure([each.plan for each in periods], in_buses=buses)
    bound = sum(solver_report.bound for solver_report in solver_reports)
    if math.isclose(
        bound, figures["welfare"]
    ):  # the riders' values are summed in another order here
        bound = figures["welfare"]
    before, after = (
        {service.route.id for assignment in side for service in assignment.network.services}
        for side in (today, [each.plan for each in periods])
    )
    details = {
        name: value for name, value in solver_reports[0].details.items() if name != "remarks"
    }
    if len(solver_reports) > 1:
        details = {
            "stopped_by": ", ".join(
                dict.fromkeys(
                    solver_report.details["stopped_by"] for solver_report in solver_reports
                )
            )
        }
    changed = [changes[each.name] for each in periods if each.name in changes]
    return {
        **figures,
        "upper_bound": bound,
        "gap": 1 - figures["welfare"] / bound if bound else 0.0,
        "budget": (max if buses else sum)(solver_report.budget for solver_report in solver_reports),
        **({"today": measure(today, in_buses=buses)} if today else {}),
        **({"changes": count_changes(changed)} if changed else {}),
        "candidate_routes": max(solver_report.candidate_routes for solver_report in solver_reports),
        "options": sum(solver_report.options for solver_report in solver_reports),
        "routes_dropped": sorted(before - after),
        "solver": details,
    }
