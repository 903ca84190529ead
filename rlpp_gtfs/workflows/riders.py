"""Scoring networks by their riders' real journeys, and holding those against counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rlpp_gtfs.city.demand import Demand, LandUse
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Stop, Transfer
from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.evaluation.riders.counts import CountCheck, check_counts, counts_by_route
from rlpp_gtfs.evaluation.riders.fitting import Fit, fit_weights
from rlpp_gtfs.evaluation.riders.view import RiderView, rider_view
from rlpp_gtfs.feeders.proposals import proposes_zones
from rlpp_gtfs.inputs.demand.people_and_jobs import read_land_use
from rlpp_gtfs.inputs.observed import read_observed
from rlpp_gtfs.journeys.planner import JourneyPlanner
from rlpp_gtfs.journeys.stop_walks import StopWalks
from rlpp_gtfs.journeys.weights import walk_limits_of, weights_of
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.routing.driving.cars import AnyCars
from rlpp_gtfs.routing.walking.walks import Walks
from rlpp_gtfs.service.network import Network, stops_of
from rlpp_gtfs.service.today import network_of
from rlpp_gtfs.settings import Settings, changed
from rlpp_gtfs.workflows.cautions import warn_if_worse
from rlpp_gtfs.workflows.reading import Demands, PeriodInputs, Reader


class FeedNetwork(NamedTuple):
    """A network, and the rows of transfers.txt that hold on it."""

    network: Network
    rules: Sequence[Transfer]


@dataclass(frozen=True, eq=False)
class RiderScoring:
    """What scoring needs beside the networks: walks, zones, counts, and weights `fit` to those.

    It has `cars` where a network may have feeder zones.
    """

    walks: Walks
    land_use: LandUse | None
    counted: pd.Series | None
    cars: AnyCars | None = None
    fit: Fit | None = None

    def weighted(self, settings: Settings) -> Settings:
        """Return some settings with the fitted weights."""
        return changed(settings, **self.fit.settings) if self.fit else settings

    def planner(self, demand: Demand, stops: Iterable[Stop], settings: Settings) -> JourneyPlanner:
        """Return a planner for any network on some stops."""
        walks = StopWalks(stops, self.walks, walk_limits_of(settings))
        weights = weights_of(settings)
        planner = JourneyPlanner.around(demand, walks, weights, crowding=settings.crowding)
        return planner.with_cars(self.cars, settings)

    def view(
        self, demand: Demand, today: FeedNetwork, plan: FeedNetwork, settings: Settings
    ) -> RiderView:
        """Send the riders over today's network and over another, which may be the same."""
        settings = self.weighted(settings)
        stops = stops_of(today.network.services) | stops_of(plan.network.services)
        planner = self.planner(demand, stops, settings)
        before = planner.with_rules(today.rules).travel(today.network)
        after = before if plan is today else planner.with_rules(plan.rules).travel(plan.network)
        return rider_view(planner, after, before, self.land_use, settings)

    def concluded(self, results: Results) -> Results:
        """Add to some results the fitted weights, the check of the counts, and any warning."""
        views = [period.riders for period in results.periods if period.riders]
        notes = Notes()
        notes.include(results.notes)
        if all(view.today for view in views):
            warn_if_worse(views, results.settings, notes)
        settings = self.weighted(results.settings)
        return replace(results, notes=notes, settings=settings, counts=self._count_check(views))

    def _count_check(self, views: Sequence[RiderView]) -> CountCheck | None:
        """Compare today's boardings in all periods with the counts, if there are any."""
        if self.counted is None:
            return None
        boardings = pd.concat([view.today.travel.boardings for view in views if view.today])
        check = check_counts(self.counted, boardings.groupby(level=0).sum())
        if self.fit:
            return check._replace(figures=check.figures | {"fit": self.fit.figures()})
        return check


def rider_scoring(
    reader: Reader, demands: Demands, periods: Sequence[PeriodInputs], stages: Stages
) -> RiderScoring:
    """Read the footways, the zones and the counts, and fit the weights if that is asked for."""
    inputs = reader.inputs
    with stages.run("walks", "Reading where people can walk"):
        footways = None
        if inputs.roads and not reader.settings.straight_walks:
            footways = inputs.roads.footways(inputs.notes)
        scoring = RiderScoring(
            Walks(footways, reader.plane),
            _land_use(reader, demands, periods),
            _counted(reader, periods),
            reader.cars if any(map(may_have_zones, periods)) else None,
        )
    if not reader.settings.fit_weights or scoring.counted is None:
        return scoring
    with stages.run("fit", "Fitting the weights to the counts") as advance:
        cases = [_case_to_fit(period, scoring) for period in periods]
        return replace(scoring, fit=fit_weights(cases, scoring.counted, advance))


def may_have_zones(period: PeriodInputs) -> bool:
    """Return whether riders' real journeys may use feeder cars, as under the network preset."""
    settings = period.settings
    has_zones = any(period.zones) or proposes_zones(period.zones, settings)
    return settings.preset == "network" and has_zones


def _case_to_fit(period: PeriodInputs, scoring: RiderScoring) -> tuple[JourneyPlanner, Network]:
    assert period.feed is not None
    today = network_of(period.feed.routes, period.window, period.settings)
    # At a weight of 1, the walks of the whole way are found for every weight that is tried.
    settings = changed(period.settings, walk_weight=1)
    planner = scoring.planner(period.demand, stops_of(today.services), settings)
    planner = replace(planner, weights=weights_of(period.settings))
    return planner.with_rules(period.feed.transfers), today


def _land_use(reader: Reader, demands: Demands, periods: Sequence[PeriodInputs]) -> LandUse | None:
    """Return the zones' people and jobs, from the file of zones or from demand of that kind."""
    source: Path | pd.DataFrame | None = reader.inputs.sources.file("zones")
    modelled = [
        each for each in periods if each.demand.is_modelled and not each.demand.is_single_rides
    ]
    if source is None and modelled:
        source = demands[modelled[0].name]
    return None if source is None else read_land_use(source, reader.settings, Notes())


def _counted(reader: Reader, periods: Sequence[PeriodInputs]) -> pd.Series | None:
    inputs = reader.inputs
    path = inputs.sources.file("observed")
    if path is None:
        return None
    routes = {route.id: route for each in periods if each.feed for route in each.feed.routes}
    observed = read_observed(path, reader.settings, inputs.notes)
    return counts_by_route(observed, list(routes.values()), str(path), inputs.notes)
