"""What the public functions need of a model. The paper's and the network model both offer it."""

from collections.abc import Callable, Sequence
from typing import Protocol

from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.stopping import Interrupt
from rlpp_gtfs.workflows.reading import Demands, PeriodInputs

Ready = Callable[[Interrupt], Results]
"""A plan that has only its optimisation left. Once interrupted, it hurries to a valid result."""


class SweepWork(Protocol):
    """One period's problem, to be planned at several budgets, perhaps on other machines."""

    @property
    def period(self) -> PeriodInputs:
        """The period, with its own settings."""

    def budget(self, settings: Settings) -> float:
        """Return the budget that some settings give, unless the rules need more."""

    def least_budget(self) -> float:
        """Return the smallest budget that is worth planning."""

    def prepared(self, smallest: Settings, stages: Stages) -> "SweepWork":
        """Do once what all the runs need."""

    def results(self, settings: Settings, stages: Stages) -> Results:
        """Plan at one budget."""


class Model(Protocol):
    """Plans one city, again and again."""

    def evaluate(self, demands: Demands, stages: Stages) -> Results:
        """Score today's feed."""

    def prepare(
        self, demands: Demands, settings: Settings, stages: Stages, *, redraw: bool
    ) -> Ready:
        """Do all that comes before optimising, and refuse whatever can be refused by then."""

    def remember(self) -> None:
        """Let the next plan start from the one that was just made."""

    def sweepable(
        self, demands: Demands, settings: Settings, stages: Stages
    ) -> Sequence[SweepWork]:
        """Return each period's problem."""
