"""One run of the solver: what its stages share."""

from typing import Any, NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.progress import Advance, silent
from rlpp_gtfs.solver.incumbent import BUDGET_TOLERANCE, Incumbent
from rlpp_gtfs.solver.lp.pricing import Duals
from rlpp_gtfs.solver.problem_data import ProblemData
from rlpp_gtfs.solver.statistics import Statistics
from rlpp_gtfs.stopping import Clock

_SMALLEST_GAP = 1e-9
_NEAR_MISS = 1.3
"""Times the gap that was asked for."""
_SHORTEST_LIMIT_S = 1e-9


class WarmStart(NamedTuple):
    """What a like problem ended with: the trips' prices, and its lines if it got to a plan.

    Where options are paid for, it may also have the price of a unit of the budget. Lines that
    were fitted to each other come with the `seat_prices` at which they share out the riders. A
    problem with the same lines may have left their `tolls`.
    """

    prices: Array
    lines: Array
    budget_price: float = 0.0
    seat_prices: Array | None = None
    tolls: Array | None = None


class SolverRun:
    """A problem at one budget, with the clock, the incumbent and the statistics of solving it."""

    def __init__(
        self,
        data: ProblemData,
        budget: float,
        clock: Clock,
        target_gap: float = 0.0,
        advance: Advance = silent,
    ) -> None:
        self.data = data
        self.budget = budget * BUDGET_TOLERANCE
        self.cost = data.cost_within(self.budget)
        """The lines' costs, infinite for those that no plan can afford."""
        self.clock = clock
        self.target_gap = target_gap
        self.advance = advance
        self.statistics = Statistics(clock)
        self.incumbent = Incumbent(data, self.budget, self.statistics)
        self.prices = np.zeros(data.num_trips)
        """The trips' prices in the LP, from which a like problem can start."""
        self.budget_price = 0.0
        self.tolls: Array | None = None
        """The rest of those duals, which only a large problem keeps."""
        self._natural_end = "gap"

    @property
    def whole(self) -> "SolverRun":
        """The run that has every option. It is another if this one is on a core of them."""
        return self

    @property
    def is_within_gap(self) -> bool:
        """Whether the plan is proven to be as good as was asked."""
        return self.incumbent.gap <= max(self.target_gap, _SMALLEST_GAP)

    @property
    def is_near_gap(self) -> bool:
        """Whether the plan is as good as was asked, or nearly."""
        return self.incumbent.gap < _NEAR_MISS * self.target_gap

    def should_stop(self) -> bool:
        """Return whether the plan is good enough, or the time is up."""
        return self.is_within_gap or not self.clock.has_time()

    def offer_bound(self, bound: float, duals: Duals, stage: str) -> None:
        """Take the bound that some prices give on this run's problem."""
        self.incumbent.offer_bound(bound, stage)

    def show_progress(self) -> None:
        """Show the share of the time that is used, and the gap."""
        used = self.clock.elapsed_s / max(self.clock.limit_s, _SHORTEST_LIMIT_S)
        self.advance(used, f"within {self.incumbent.gap:.2%} of the best possible")

    def close(self, natural_end: str) -> None:
        """End the run. `natural_end` is the reason to give if neither the gap nor the clock is."""
        self.incumbent.mend_bound()
        if not self.clock.has_time():
            self.clock.note_cut_short()
        if not self.is_within_gap:
            self._natural_end = natural_end

    def details(self) -> dict[str, Any]:
        """Return why the run ended, the remarks and the figures."""
        return {
            "stopped_by": self.clock.stopped_by(self._natural_end),
            "remarks": self.statistics.remarks,
            **self.statistics.figures,
        }
