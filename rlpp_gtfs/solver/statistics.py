"""What a run reports about itself."""

from typing import NamedTuple

from rlpp_gtfs.stopping import Clock


class Improvement(NamedTuple):
    """The best plan and bound at the moment that a stage improved one of them."""

    seconds: float
    stage: str
    welfare: float
    upper_bound: float


class Statistics:
    """A run's improvements, the figures of its rounding, and its remarks to the user."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.history: list[Improvement] = []
        self.figures: dict[str, float] = {}
        self.remarks: list[str] = []

    def add_improvement(self, stage: str, welfare: float, bound: float) -> None:
        """Note that a stage has just improved the plan or the bound."""
        self.history.append(Improvement(self._clock.elapsed_s, stage, welfare, bound))
