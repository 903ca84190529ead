"""The solver's answer in the model's terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.model.lines import Group, Line
from rlpp_gtfs.model.options import Options
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData


class LinePlan(NamedTuple):
    """The lines that run, and their riders.

    A row of `rides` has the position of its `line`, its `trip`, `board` and `alight` among the line's calls, `riders`,
    `value`, and the journey's parts in seconds.
    """

    lines: list[Line]
    rides: pd.DataFrame

    @property
    def welfare(self) -> float:
        """The total value to the riders."""
        return float(self.rides.value @ self.rides.riders)

    @property
    def cost(self) -> float:
        """The cost of the lines."""
        return float(sum(line.cost for line in self.lines))


def choice_of(
    groups: Sequence[Group], data: ProblemData, plan: IntegerSolution, options: Options
) -> LinePlan:
    """Return a plan's lines, with the required ones that it left out for want of riders."""
    offered = [line for group in groups for line in group]
    required = np.flatnonzero([line.required for line in offered])
    running = np.union1d(
        plan.lines, required[~np.isin(data.route[required], data.route[plan.lines])]
    ).astype(np.int64)
    lines, line = [offered[number] for number in running], np.searchsorted(running, plan.line)
    calls = {
        name: getattr(data, name)[plan.option].astype(np.int64)
        for name in ("trip", "board", "alight")
    }
    rides = pd.DataFrame(
        {
            "line": line,
            **calls,
            "riders": plan.riders.astype(np.int64),
            "value": data.value[plan.option],
        }
    )
    return LinePlan(lines, rides.join(options.describe(lines, line, **calls)) if lines else rides)
