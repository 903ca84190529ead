"""The budgets of a sweep, and the run for each."""

import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rlpp_gtfs.design.period_problem import PeriodProblem
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.model.budget import required_cost
from rlpp_gtfs.settings import changed, in_buses
from rlpp_gtfs.sweeps.runs import SweepRun, fingerprint

BudgetSetting = dict[str, Any]
"""A budget, as the setting that gives it: `{"buses": 20}` or `{"budget": "120h"}`."""
_SHARES_OF_BUDGET = (0.5, 0.75, 1.0, 1.25, 1.5)


def budget_settings(
    buses: Sequence[int] | None, budgets: Sequence[str] | None
) -> list[BudgetSetting]:
    """Return the budgets that were asked for, if any."""
    if buses and budgets:
        raise InputError("Both buses and budgets are set. Keep one of the two.")
    if buses:
        return [{"buses": count} for count in buses]
    return [{"budget": budget} for budget in budgets or ()]


def runs_of(
    problem: PeriodProblem, swept: list[BudgetSetting], inputs_digest: str
) -> list[SweepRun]:
    """Return a problem's runs, from the smallest budget to the largest."""
    runs = {}
    for budget_setting in swept or _default_budgets(problem):
        settings = changed(problem.settings, **budget_setting)
        budget = replace(problem, settings=settings).budget()
        runs[budget] = SweepRun(
            period=problem.name,
            settings=settings,
            budget=budget,
            folder=_folder(problem, budget),
            fingerprint=fingerprint(inputs_digest, settings),
        )
    return [runs[budget] for budget in sorted(runs)]


def _default_budgets(problem: PeriodProblem) -> list[BudgetSetting]:
    """Return budgets around the problem's own, none too small for its rules or cheapest line."""
    middle = problem.budget()
    costs = [line.cost for menu in problem.given_menus for line in menu if line.cost]
    cheapest = min(costs, default=1)
    least = max(required_cost(problem.given_menus), min(cheapest, middle))
    amounts = [max(share * middle, least) for share in _SHARES_OF_BUDGET]
    if in_buses(problem.settings):
        return [{"buses": math.floor(amount + 0.5)} for amount in amounts]
    return [{"budget": f"{math.ceil(amount)}s"} for amount in amounts]


def _folder(problem: PeriodProblem, budget: float) -> str:
    period = re.sub(r"[^a-z0-9-]", "_", problem.name.lower())
    if period != problem.name:
        # A name that a file system could take for another gets a number of its own.
        period += f"_{zlib.crc32(problem.name.encode()):x}"
    prefix = f"{period}-" if period else ""
    unit = "-buses" if in_buses(problem.settings) else "s"
    return f"{prefix}{budget:.12g}{unit}-seed-{problem.settings.seed}"
