"""The clock of a run, and the best plan and bound that it has found."""

import time
from typing import Any, NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.progress import Advance, silent
from rlpp_gtfs.solver.caps import room
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData

BUDGET_TOLERANCE = 1 + 1e-12
"""So that 0.1 + 0.2 fits a budget of 0.3."""


class Mark(NamedTuple):
    """The state of a run at the moment that a stage improved it."""

    seconds: float
    stage: str
    welfare: float
    upper_bound: float


class Record:
    """Keeps the best plan within the budget and the lowest valid bound, and says when to stop."""

    def __init__(
        self,
        data: ProblemData,
        budget: float,
        time_limit: float,
        gap: float,
        advance: Advance = silent,
    ) -> None:
        self.data, self.time_limit, self.gap = data, time_limit, gap
        self.budget = budget * BUDGET_TOLERANCE
        self.cost = np.where(data.cost <= self.budget, data.cost, np.inf)
        """Line costs, infinite for the lines that no plan can afford."""
        self.best = IntegerSolution(*np.zeros((4, 0), np.int64))
        self.welfare = 0.0
        self.bound = float((data.top_value * data.riders).sum())
        self.prices = np.zeros(len(data.riders))
        """The trips' prices in the LP, from which a like problem can start."""
        self.history: list[Mark] = []
        self.figures: dict[str, float] = {}
        self.remarks: list[str] = []
        self.interrupted = self.hurried = False
        self._natural_end = "gap"
        self._advance = advance
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        """Seconds until the time limit."""
        return 0.0 if self.interrupted else max(self.time_limit - self.elapsed, 0.0)

    def has_time(self, reserve_s: float) -> bool:
        """Return whether more than a reserve is left. If not, the caller cuts its work short, which is remembered."""
        enough = self.remaining > reserve_s
        self.hurried |= not enough
        return enough

    @property
    def within_gap(self) -> bool:
        """Whether the plan is proven to be as good as was asked."""
        return self.proven_gap <= max(self.gap, 1e-9)

    @property
    def proven_gap(self) -> float:
        """The share of the bound by which the plan falls short of it."""
        return 1 - self.welfare / self.bound if self.bound else 0.0

    def finished(self) -> bool:
        """Show progress, and return whether the run should end."""
        self._advance(
            self.elapsed / max(self.time_limit, 1e-9),
            f"within {self.proven_gap:.2%} of the best possible",
        )
        return self.within_gap or not self.remaining

    def fits(self, lines: Array) -> bool:
        """Return whether some lines are within the budget and the caps."""
        return bool(
            self.data.cost[lines].sum() <= self.budget and (room(self.data, lines) >= 0).all()
        )

    def offer_plan(self, plan: IntegerSolution, stage: str) -> None:
        """Keep a plan if it is the best so far and fits."""
        welfare = plan.welfare(self.data)
        if welfare > self.welfare and self.fits(plan.lines):
            self.best, self.welfare = plan, welfare
            self._mark(stage)

    def offer_bound(self, bound: float, stage: str) -> None:
        """Keep a valid upper bound if it is the lowest so far."""
        if bound < self.bound:
            self.bound = bound
            self._mark(stage)

    def close(self, natural_end: str) -> None:
        """Note how the run ended, and lift a bound that rounding errors have left a hair below the plan."""
        if self.welfare * (1 - 1e-7) <= self.bound < self.welfare:
            self.bound = self.welfare
        self.hurried |= not self.remaining
        if not self.within_gap:
            self._natural_end = natural_end

    def details(self) -> dict[str, Any]:
        """Return why the run ended, the remarks and the figures."""
        stopped_by = (
            "interrupt" if self.interrupted else "time limit" if self.hurried else self._natural_end
        )
        return {"stopped_by": stopped_by, "remarks": self.remarks, **self.figures}

    def _mark(self, stage: str) -> None:
        self.history.append(Mark(self.elapsed, stage, self.welfare, self.bound))
