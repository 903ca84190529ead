"""The solver on its own: tables in, tables out."""

import math
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.methods import METHODS, Parameters, run
from rlpp_gtfs.solver.problem_data import MAX_STOPS, ProblemData, build_problem_data, option_order
from rlpp_gtfs.solver.record import Mark


@dataclass(frozen=True, eq=False)
class Problem:
    """A line planning problem. Make one with `from_tables`."""

    budget: float
    _data: ProblemData = field(repr=False)
    _lines: pd.DataFrame = field(repr=False)
    _options: pd.DataFrame = field(repr=False)
    _line_row: Array = field(repr=False)
    _option_row: Array = field(repr=False)

    @classmethod
    def from_tables(
        cls, lines: pd.DataFrame, options: pd.DataFrame, budget: float, *, relaxed: bool = False
    ) -> "Problem":
        """Check two tables and make a problem of them.

        Parameters
        ----------
        lines
            A row for each line: `line` (its id), `cost`, `capacity` (riders on any one segment), `num_stops`, and
            optionally `route`. At most one line of a route is opened.
        options
            A row for each way in which a trip can use a line: `line`, `trip` (its id), `board` and `alight` (stop
            positions from 0), `value`, and optionally `count`, the identical riders that the trip stands for.
        budget
            The most that the open lines may cost together.
        relaxed
            Whether a rider may take any of their options on a line. By default only the best counts, and among
            equals the one with the fewest segments.

        Raises
        ------
        InputError
            If a column is missing or a value is out of range.
        """
        _require(
            isinstance(budget, Real) and 0 <= float(budget) < math.inf,
            "budget",
            budget,
            "a number from 0",
        )
        _check_columns("lines", lines, ["line", "cost", "capacity", "num_stops"])
        _check_columns("options", options, ["line", "trip", "board", "alight", "value"])
        _refuse("lines", lines, "line", lines["line"].duplicated(), "must not repeat")
        route = pd.factorize(lines["route" if "route" in lines else "line"])[0]
        route = pd.factorize(np.where(route < 0, -1 - np.arange(len(route)), route))[0]
        line_row = np.argsort(route, kind="stable")
        num_stops = _numbers("lines", lines, "num_stops", 2, MAX_STOPS, whole=True)[line_row]
        line = pd.Index(lines["line"].to_numpy()[line_row]).get_indexer(options["line"])
        _refuse("options", options, "line", line < 0, "must be in the table of lines")
        board, alight = (
            _numbers("options", options, end, 0, MAX_STOPS, whole=True)
            for end in ("board", "alight")
        )
        in_order = (board < alight) & (alight < num_stops[line])
        _refuse(
            "options",
            options,
            "alight",
            ~in_order,
            "must be above board and below the line's num_stops",
        )
        value = _numbers("options", options, "value", -1e15, 1e15)
        trip, trip_ids = pd.factorize(options["trip"])
        riders = np.ones(len(trip_ids), np.int64)
        if "count" in options:
            riders[trip] = count = _numbers("options", options, "count", 1, 10**6, whole=True)
            _refuse(
                "options",
                options,
                "count",
                riders[trip] != count,
                "must be the same on all of a trip's rows",
            )

        rows = np.flatnonzero(value > 0)
        pair = line * len(riders) + trip
        repeats = bool((np.diff(np.sort(pair[rows])) == 0).any())
        if repeats and not relaxed:
            rows = rows[np.lexsort(((alight - board)[rows], -value[rows], pair[rows]))]
            rows = np.sort(rows[np.diff(pair[rows], prepend=-1) != 0])
        rows = rows[option_order(line[rows], board[rows], alight[rows])]
        level = np.zeros(len(rows), np.int16)
        data = build_problem_data(
            cost=_numbers("lines", lines, "cost", 0, 1e15)[line_row],
            capacity=_numbers("lines", lines, "capacity", 0, 10**9, whole=True)[line_row],
            num_stops=num_stops,
            route=route[line_row],
            line_group=np.arange(len(lines)),
            riders=riders,
            group_size=np.bincount(line[rows], minlength=len(lines)),
            trip=trip[rows],
            board=board[rows],
            alight=alight[rows],
            lowest=level,
            highest=level,
            value=value[rows],
            relaxed=relaxed and repeats,
        )
        return cls(float(budget), data, lines.copy(), options.copy(), line_row, rows)


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan that fits the budget, and a bound on every other.

    Attributes
    ----------
    welfare
        The total value to the riders.
    upper_bound
        A value that no plan from these lines can exceed within the budget.
    cost
        The cost of the open lines.
    lines
        The chosen rows of the table of lines.
    assignments
        The chosen rows of the table of options, with the number of `riders` on each.
    history
        A row for each improvement: `seconds`, `stage`, `welfare` and `upper_bound`.
    details
        Why the run ended (`stopped_by`), any `remarks`, and the figures of the rounding if it was reached.
    """

    welfare: float
    upper_bound: float
    cost: float
    lines: pd.DataFrame = field(repr=False)
    assignments: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    details: dict[str, Any] = field(repr=False)


def solve(
    problem: Problem,
    *,
    time_limit: float = 60.0,
    gap: float = 0.005,
    seed: int = 0,
    method: str = "best",
    epsilon: float = 0.05,
    draws: int = 10_000,
) -> Solution:
    """Choose lines and assign riders to them.

    Parameters
    ----------
    problem
        The problem.
    time_limit
        Seconds, not counting the compilation on first use. Ctrl-C also ends the run, with the best plan so far.
    gap
        Stop once the plan is proven to be within this share of the best possible.
    seed
        The same seed gives the same plan, unless the time limit ends the run.
    method
        `best`, `rounding` for the paper's Algorithm 1 alone, or `exact` for the integer program.
    epsilon
        The share of the budget that the rounding holds back, so that most draws fit.
    draws
        The number of roundings.
    """
    _require(method in METHODS, "method", method, "one of " + ", ".join(METHODS))
    _require(
        isinstance(time_limit, Real) and float(time_limit) > 0,
        "time_limit",
        time_limit,
        "a number above 0",
    )
    _require(isinstance(gap, Real) and 0 <= float(gap) <= 1, "gap", gap, "a number from 0 to 1")
    _require(
        isinstance(epsilon, Real) and 0 <= float(epsilon) <= 0.5,
        "epsilon",
        epsilon,
        "a number from 0 to 0.5",
    )
    _require(isinstance(seed, Integral) and int(seed) >= 0, "seed", seed, "a whole number from 0")
    _require(
        isinstance(draws, Integral) and int(draws) >= 1, "draws", draws, "a whole number from 1"
    )
    parameters = Parameters(
        method=method, time_limit=time_limit, gap=gap, seed=seed, epsilon=epsilon, draws=draws
    )
    record = run(problem._data, problem.budget, parameters)
    rows = problem._option_row[record.best.option]
    order = np.argsort(rows)
    return Solution(
        welfare=record.welfare,
        upper_bound=record.bound,
        cost=record.best.cost(problem._data),
        lines=problem._lines.iloc[np.sort(problem._line_row[record.best.lines])],
        assignments=problem._options.iloc[rows[order]].assign(
            riders=record.best.riders[order].astype(np.int64)
        ),
        history=pd.DataFrame(record.history, columns=Mark._fields),
        details=record.details(),
    )


def _require(holds: bool, name: str, value: object, wanted: str) -> None:
    if not holds:
        raise InputError(f"{name} is {value!r}. It must be {wanted}.")


def _check_columns(name: str, table: pd.DataFrame, columns: list[str]) -> None:
    missing = [column for column in columns if column not in table]
    if missing:
        raise InputError(
            f"The table of {name} lacks {', '.join(missing)}. It needs {', '.join(columns)}."
        )
    for column in columns:
        _refuse(name, table, column, table[column].isna(), "must not be missing")


def _refuse(name: str, table: pd.DataFrame, column: str, bad: Array | pd.Series, rule: str) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(
            f"The table of {name}, row {table.index[row]}: {column} is {table[column].iloc[row]}, and {rule}."
        )


def _numbers(
    name: str, table: pd.DataFrame, column: str, low: float, high: float, *, whole: bool = False
) -> Array:
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    good = (values >= low) & (values <= high) & (not whole or values == np.floor(values))
    _refuse(
        name, table, column, ~good, f"must be a {'whole ' * whole}number from {low:g} to {high:g}"
    )
    return values.astype(np.int64) if whole else values
