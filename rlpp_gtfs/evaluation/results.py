"""Everything that the writers read: each period's plan beside today's network."""

import datetime
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Agency, Stop, Transfer
from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.evaluation.riders.counts import CountCheck
from rlpp_gtfs.evaluation.riders.view import RiderView
from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.statistics import Improvement

Command = Literal["plan", "evaluate", "compare"]


class SolverReport(NamedTuple):
    """How a plan was reached, and the welfare that no plan from its candidates exceeds."""

    bound: float | None
    budget: float
    candidate_routes: int
    options: int
    details: dict[str, Any]
    history: list[Improvement]

    @classmethod
    def without_bound(cls, budget: float, stopped_by: str) -> "SolverReport":
        """Return the report of the network model, for which no bound is proven."""
        return cls(None, float(budget), 0, 0, {"stopped_by": stopped_by}, [])


class SearchReport(NamedTuple):
    """What the search over whole networks adds: its `figures`, and the `steps` from today's.

    `progress` has the seconds of search at each better network, and its mean perceived seconds,
    which were `today_s` today. Each step is the journeys on a network, and the last is the plan.
    """

    figures: dict[str, Any]
    progress: list[tuple[float, float]]
    today_s: float | None
    steps: list[Travel]


@dataclass(frozen=True, eq=False)
class SharedInputs:
    """What all periods share. `inputs` are the files by their role.

    `folder` is where relative paths among them start. `places` are the feed's stops and stations,
    and `stations` the ids among them at which no vehicle can call. `transfers` are the rows of
    transfers.txt that hold for the plan.
    """

    roads: Roads | None
    agencies: tuple[Agency, ...]
    date: datetime.date | None
    places: Mapping[str, Stop]
    stations: Container[str]
    whole_feed: WholeFeed | None
    inputs: dict[str, list[Path]]
    folder: Path
    notes: Notes
    transfers: Sequence[Transfer] = ()


class PeriodResult(NamedTuple):
    """One period's plan beside today's network. The name is blank if the run has no periods.

    `riders` has the real journeys on both, whichever model made the plan.
    """

    name: str
    settings: Settings
    plan: Assignment
    today: Assignment | None
    solver_report: SolverReport
    riders: RiderView | None = None
    search: SearchReport | None = None


@dataclass(frozen=True, eq=False)
class Results:
    """All that the files are written from.

    An evaluation has today's network as its plan, and a comparison has the other feed.
    """

    periods: list[PeriodResult]
    shared_inputs: SharedInputs
    settings: Settings
    notes: Notes
    command: Command
    counts: CountCheck | None = None

    @property
    def is_evaluation(self) -> bool:
        """Whether there is only today's network."""
        return self.command == "evaluate"
