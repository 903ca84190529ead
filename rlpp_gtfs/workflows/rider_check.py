"""Checking a plan of the paper's model by the journeys that its riders would really make."""

import weakref
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from rlpp_gtfs.background import BackgroundJob
from rlpp_gtfs.city.transit import Stop
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.evaluation.riders.view import rider_view
from rlpp_gtfs.journeys.planner import JourneyPlanner
from rlpp_gtfs.journeys.search import find_journeys
from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.kernels import num_threads
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.service.network import AS_TODAY, Network, stops_of
from rlpp_gtfs.service.today import network_of
from rlpp_gtfs.startup.precompile import needs_compiling
from rlpp_gtfs.workflows.reading import PeriodInputs
from rlpp_gtfs.workflows.riders import RiderScoring


class _Today(NamedTuple):
    """The journeys on a period's real timetable, and the planner that found them."""

    travel: Travel
    planner: JourneyPlanner


class RiderCheck:
    """Finds what riders would see today and in a plan, with no feeder cars."""

    def __init__(self, periods: Sequence[PeriodInputs], scoring: RiderScoring) -> None:
        self._periods = periods
        self._scoring = scoring
        self._early: BackgroundJob[list[_Today]] | None = None

    def start_on_today(self, users_stops: Iterable[Stop]) -> None:
        """Time today's journeys while the plan is made, for one that calls at the known stops."""
        # Compiling holds the interpreter lock, and would take the solver's time.
        if num_threads() == 1 or needs_compiling(find_journeys):
            return
        stops = set(users_stops)
        for period in self._periods:
            stops.update(period.feed.stops.values() if period.feed else ())
        periods = self._periods
        scoring = self._scoring
        self._early = BackgroundJob(lambda: [_today(each, scoring, stops) for each in periods])
        # A run that is refused or interrupted never asks for the result.
        weakref.finalize(self, self._early.cancel)

    def added_to(self, results: Results, stages: Stages) -> Results:
        """Return the results of the paper's model with the riders' view of each period."""
        with stages.run("journeys", "Timing riders' real journeys"):
            early = self._early.result() if self._early else [None] * len(self._periods)
            periods = list(map(self._with_view, results.periods, self._periods, early))
        return self._scoring.concluded(replace(results, periods=periods))

    def _with_view(
        self, period: PeriodResult, inputs: PeriodInputs, today: _Today | None
    ) -> PeriodResult:
        stops = stops_of(period.plan.network.services)
        if today is None or not stops <= today.planner.walks.numbers.keys():
            today = _today(inputs, self._scoring, stops)
        as_run = today.travel.network
        planned = _with_todays_runs(period.plan.network, as_run)
        is_today = set(planned.services) == set(as_run.services)
        travel = today.travel if is_today else today.planner.travel(planned)
        settings = self._scoring.weighted(inputs.settings)
        view = rider_view(today.planner, travel, today.travel, self._scoring.land_use, settings)
        return period._replace(riders=view)


def _today(inputs: PeriodInputs, scoring: RiderScoring, other_stops: set[Stop]) -> _Today:
    assert inputs.feed is not None
    network = network_of(inputs.feed.routes, inputs.window, inputs.settings)
    stops = stops_of(network.services) | other_stops
    planner = scoring.planner(inputs.demand, stops, scoring.weighted(inputs.settings))
    planner = planner.with_rules(inputs.feed.transfers)
    return _Today(planner.travel(network), planner)


def _with_todays_runs(plan: Network, today: Network) -> Network:
    """Return a plan in which the routes that stay as today have their real timetable."""
    real = {service.route.id: service for service in today.services}
    services = [real[each.route.id] if each.status in AS_TODAY else each for each in plan.services]
    return Network(plan.window, services)
