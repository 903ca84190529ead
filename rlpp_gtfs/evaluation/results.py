"""Everything that the writers read: each period's plan beside today's network."""

import datetime
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Agency, Stop
from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.statistics import Improvement


class SolverReport(NamedTuple):
    """How a plan was reached, and the welfare that no plan from its candidates exceeds."""

    bound: float
    budget: float
    candidate_routes: int
    options: int
    details: dict[str, Any]
    history: list[Improvement]


@dataclass(frozen=True, eq=False)
class SharedInputs:
    """What all periods share. `inputs` are the files by their role.

    `folder` is where relative paths among them start. `places` are the feed's stops and stations,
    and `stations` the ids among them at which no vehicle can call.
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


class PeriodResult(NamedTuple):
    """One period's plan beside today's network. The name is blank if the run has no periods."""

    name: str
    plan: Assignment
    today: Assignment | None
    solver_report: SolverReport


@dataclass(frozen=True, eq=False)
class Results:
    """All that the files are written from. An evaluation has today's network as its plan."""

    periods: list[PeriodResult]
    shared_inputs: SharedInputs
    settings: Settings
    notes: Notes
    is_evaluation: bool
