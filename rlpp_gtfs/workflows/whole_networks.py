"""Planning under the network preset: from the inputs to each period's problem, plan and results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Feed, Route
from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.model.rules import check_route_ids
from rlpp_gtfs.network.lines import BUSES, NEW_ROUTES, TIME, Lines
from rlpp_gtfs.network.period_plan import NetworkPlan, checked_limits, plan_network, prepare_search
from rlpp_gtfs.network.problem import NetworkProblem, PeriodRoutes, new_network_problem
from rlpp_gtfs.network.publishing import Publisher
from rlpp_gtfs.network.search.budget import least_uses
from rlpp_gtfs.network.streets.survey import Streets, Surroundings, survey
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.settings import Settings, changed, in_buses
from rlpp_gtfs.stopping import Interrupt
from rlpp_gtfs.workflows.cautions import check_demand_is_near, warn_of_empty_routes
from rlpp_gtfs.workflows.protocols import Ready
from rlpp_gtfs.workflows.reading import Demands, PeriodInputs, Reader
from rlpp_gtfs.workflows.riders import RiderScoring, rider_scoring
from rlpp_gtfs.workflows.scoring import score_feeds
from rlpp_gtfs.workflows.single_rides import SingleRides
from rlpp_gtfs.workflows.todays_routes import (
    buses_on,
    on_roads,
    with_reasons_to_keep,
)

_START_SHARE = 0.15
"""Of the time limit, for the paper's plan where there is no network to start from."""
_START_GAP, _START_ROUTES, _START_ROUNDS = 0.05, 100, 1


class WholeNetworks:
    """Plans whole networks. A later plan keeps the survey of the streets, and starts from the last."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._single_rides = SingleRides(reader)
        self._surveys: dict[tuple[Feed | None, tuple[str, ...]], tuple[PeriodRoutes, Streets]] = {}
        self._last: dict[str, NetworkPlan] = {}
        self._planned: dict[str, NetworkPlan] = {}

    def evaluate(self, demands: Demands, stages: Stages) -> Results:
        """Send the riders over today's feed."""
        return score_feeds(self._reader, demands, stages)

    def prepare(
        self, demands: Demands, settings: Settings, stages: Stages, *, redraw: bool
    ) -> Ready:
        """Do all that comes before the search. With `redraw`, the streets are surveyed anew."""
        if redraw:
            self._surveys.clear()
        periods, scoring = self._read(demands, settings, stages)
        problems = [self._problem(period, scoring, stages) for period in periods]
        for problem in problems:
            checked_limits(problem, problem.settings)
        prepare_search(problems[0], stages)

        def plan(interrupt: Interrupt) -> Results:
            publisher = self._publisher(demands, periods[0], scoring)
            self._planned = {}
            for period, problem in zip(periods, problems, strict=True):
                if publisher.drawn_routes and not interrupt.requested:
                    problem = self._problem(period, scoring, stages, publisher.drawn_routes)
                start = self._last_lines(problem)
                network_plan = plan_network(problem, problem.settings, stages, interrupt, start)
                self._planned[period.name] = network_plan
                publisher.add(network_plan, stages)
            return scoring.concluded(publisher.results(settings))

        return plan

    def remember(self) -> None:
        """Let the next plan start from the one that was just made."""
        self._last = self._planned

    def sweepable(
        self, demands: Demands, settings: Settings, stages: Stages
    ) -> list["NetworkWork"]:
        """Return each period's problem, to be planned at several budgets."""
        periods, scoring = self._read(demands, settings, stages)
        return [
            NetworkWork(
                period,
                self._problem(period, scoring, stages),
                self._publisher(demands, period, scoring),
                scoring,
            )
            for period in periods
        ]

    def _read(
        self, demands: Demands, settings: Settings, stages: Stages
    ) -> tuple[list[PeriodInputs], RiderScoring]:
        with stages.run("read", "Reading inputs"):
            periods = self._reader.periods(demands, settings)
            for period in periods:
                check_demand_is_near(period, self._reader)
        return periods, rider_scoring(self._reader, demands, periods, stages)

    def _publisher(
        self, demands: Demands, period: PeriodInputs, scoring: RiderScoring
    ) -> Publisher:
        taken = {sketch.id for sketch in self._reader.inputs.sketches}
        if period.feed:
            taken |= period.feed.route_ids | period.feed.short_names
        return Publisher(self._reader.shared_inputs(demands, period.feed), taken, scoring.land_use)

    def _problem(
        self,
        period: PeriodInputs,
        scoring: RiderScoring,
        stages: Stages,
        carried: Sequence[Route] = (),
    ) -> NetworkProblem:
        """Return one period's problem. `carried` are the new routes of earlier periods."""
        today = with_reasons_to_keep(period, self._reader)
        key = (
            period.feed,
            (*(route.kept_because for route in today), *(route.id for route in carried)),
        )
        if key not in self._surveys:
            self._surveys[key] = self._survey(period, today, carried, scoring, stages)
        routes, streets = self._surveys[key]
        routes = replace(routes, window=period.window)
        settings = scoring.weighted(period.settings)
        check_route_ids(
            period.feed, routes.given, period.window, settings, period.notes, strict=True
        )
        with stages.run("today", "Timing today's journeys"):
            problem = new_network_problem(
                period.name, period.demand, routes, streets, settings, period.notes
            )
        if problem.today:
            warn_of_empty_routes(problem.today, period)
        return problem

    def _survey(
        self,
        period: PeriodInputs,
        today: list[Route],
        carried: Sequence[Route],
        scoring: RiderScoring,
        stages: Stages,
    ) -> tuple[PeriodRoutes, Streets]:
        inputs, feed = self._reader.inputs, period.feed
        others = [*self._single_rides.users_routes(period), *carried]
        first = [] if feed or carried else self._papers_routes(period, stages)
        with stages.run("candidates", "Surveying the streets"):
            buses = buses_on(inputs.roads, today) if inputs.roads else None
            today = on_roads(today, buses) if buses else today
            given = [route for route in today if not route.kept_because] + others
            kept = [route for route in today if route.kept_because]
            if buses is None:
                period.notes.remark(
                    "No roads were given, so routes are redrawn only along today's."
                )
            own_stops = (
                [stop for stop in feed.stops.values() if stop.id not in feed.rail_stop_ids]
                if feed
                else []
            )
            around = Surroundings(
                buses=buses,
                walks=scoring.walks,
                idle_stops=list(inputs.stops.values())
                or own_stops
                or (inputs.roads.bus_stops if inputs.roads else ()),
                may_add_stops=not inputs.stops,
                taken=frozenset(inputs.places),
                ends_xy=self._reader.plane.to_metres(
                    np.vstack([period.demand.origin, period.demand.destination])
                ),
            )
            streets = survey([*given, *first], kept, around, period.settings)
        return PeriodRoutes(
            period.window, given, kept, feed.transfers if feed else (), first
        ), streets

    def _papers_routes(self, period: PeriodInputs, stages: Stages) -> list[Route]:
        """Return the routes that the paper's model would draw for riders on foot, as a start."""
        settings = period.settings
        if not settings.generate or settings.max_new_routes == 0:
            return []
        quick = changed(
            settings,
            time_limit=_START_SHARE * settings.time_limit,
            gap=_START_GAP,
            generate=min(settings.generate, _START_ROUTES),
            rounds=_START_ROUNDS,
        )
        return self._single_rides.generated_routes(
            period._replace(settings=quick, notes=Notes()), stages
        )

    def _last_lines(self, problem: NetworkProblem) -> Lines | None:
        """Return the lines of the period's last plan, if it was made on the same survey."""
        last = self._last.get(problem.name)
        if last is None or last.problem.catalogue.streets is not problem.catalogue.streets:
            return None
        return problem.catalogue.carried_over(last.plan.lines, last.problem.catalogue)


@dataclass(frozen=True, eq=False)
class NetworkWork:
    """One period of a sweep. Each run names its new routes with a copy of the `publisher`."""

    period: PeriodInputs
    problem: NetworkProblem
    publisher: Publisher
    scoring: RiderScoring

    def budget(self, settings: Settings) -> float:
        """Return the budget that some settings give, unless the rules need more."""
        limits = checked_limits(self.problem, settings)
        return limits.fleet if in_buses(settings) else limits.revenue_s

    def least_budget(self) -> float:
        """Return the smallest budget that pays for the rules."""
        least = sum(least_uses(self.problem).values(), np.zeros(NEW_ROUTES + 1))
        return max(math.ceil(least[BUSES if in_buses(self.period.settings) else TIME]), 1)

    def prepared(self, smallest: Settings, stages: Stages) -> "NetworkWork":
        """Return the work as it is, since the survey and today's journeys are done."""
        return self

    def results(self, settings: Settings, stages: Stages) -> Results:
        """Plan at one budget, as a run of its own that has no periods."""
        settings = self.scoring.weighted(settings)
        problem, publisher = replace(self.problem, name=""), self.publisher.fresh()
        prepare_search(problem, stages)
        publisher.add(plan_network(problem, settings, stages, Interrupt()), stages)
        return self.scoring.concluded(publisher.results(settings))
