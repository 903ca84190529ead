"""Scoring networks by their riders' real journeys, and holding those against counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rlpp_gtfs.city.demand import Demand, LandUse
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Stop, Transfer, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.evaluation.riders.counts import CountCheck, check_counts, counts_by_route
from rlpp_gtfs.evaluation.riders.figures import change_figures
from rlpp_gtfs.evaluation.riders.fitting import Fit, fit_weights
from rlpp_gtfs.evaluation.riders.view import RiderView, rider_view
from rlpp_gtfs.inputs.demand.people_and_jobs import read_land_use
from rlpp_gtfs.inputs.observed import read_observed
from rlpp_gtfs.journeys.planner import JourneyPlanner
from rlpp_gtfs.journeys.stop_walks import StopWalks
from rlpp_gtfs.journeys.weights import walk_limits_of, weights_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.routing.walks import Walks
from rlpp_gtfs.service.network import Network
from rlpp_gtfs.service.today import network_of
from rlpp_gtfs.settings import Settings, changed
from rlpp_gtfs.workflows.reading import Demands, PeriodInputs, Reader

_NEAR_FEED_M = 5000.0
_LEAST_SHARE_NEAR = 0.05
_WORSE_SHARE = 0.005
"""A plan whose journeys take this much longer, or that strands more than is allowed, is warned of."""


class FeedNetwork(NamedTuple):
    """A network, and the rows of transfers.txt that hold on it."""

    network: Network
    rules: Sequence[Transfer]


@dataclass(frozen=True, eq=False)
class RiderScoring:
    """What scoring needs beside the networks. `settings` has the fitted weights, if there is a `fit`."""

    walks: Walks
    land_use: LandUse | None
    counted: pd.Series | None
    fit: Fit | None = None

    def weighted(self, settings: Settings) -> Settings:
        """Return some settings with the fitted weights."""
        return changed(settings, **self.fit.settings) if self.fit else settings

    def planner(self, demand: Demand, stops: Iterable[Stop], settings: Settings) -> JourneyPlanner:
        """Return a planner for any network on some stops."""
        walks = StopWalks(stops, self.walks, walk_limits_of(settings))
        return JourneyPlanner.around(
            demand, walks, weights_of(settings), crowding=settings.crowding
        )

    def view(
        self, demand: Demand, today: FeedNetwork, plan: FeedNetwork, settings: Settings
    ) -> RiderView:
        """Send the riders over today's network and over another, which may be the same."""
        settings = self.weighted(settings)
        planner = self.planner(demand, stops_of(today.network) | stops_of(plan.network), settings)
        before = planner.with_rules(today.rules).travel(today.network)
        after = before if plan is today else planner.with_rules(plan.rules).travel(plan.network)
        return rider_view(planner, after, before, self.land_use, settings)

    def count_check(self, views: Sequence[RiderView]) -> CountCheck | None:
        """Compare today's boardings in all periods with the counts, if there are any."""
        if self.counted is None:
            return None
        boardings = pd.concat([view.today.travel.boardings for view in views if view.today])
        check = check_counts(self.counted, boardings.groupby(level=0).sum())
        return check._replace(
            figures=check.figures | ({"fit": self.fit.figures()} if self.fit else {})
        )


def rider_scoring(
    reader: Reader, demands: Demands, periods: Sequence[PeriodInputs], stages: Stages
) -> RiderScoring:
    """Read the footways, the zones and the counts, and fit the weights if that is asked for."""
    inputs, settings = reader.inputs, reader.settings
    with stages.run("walks", "Reading where people can walk"):
        on_streets = inputs.roads is not None and not settings.straight_walks
        footways = inputs.roads.footways(inputs.notes) if inputs.roads and on_streets else None
        scoring = RiderScoring(
            Walks(footways, reader.plane),
            _land_use(reader, demands, periods),
            _counted(reader, periods),
        )
    if not settings.fit_weights or scoring.counted is None:
        return scoring
    with stages.run("fit", "Fitting the weights to the counts") as advance:
        cases = []
        for period in periods:
            assert period.feed is not None
            today = network_of(period.feed.routes, period.window, period.settings)
            # At a weight of 1, the walks of the whole way are found for every weight that is tried.
            planner = scoring.planner(
                period.demand, stops_of(today), changed(period.settings, walk_weight=1)
            )
            planner = replace(
                planner, weights=weights_of(period.settings), rules=period.feed.transfers
            )
            cases.append((planner, today))
        return replace(scoring, fit=fit_weights(cases, scoring.counted, advance))


def with_rider_views(
    results: Results, inputs: Sequence[PeriodInputs], scoring: RiderScoring, stages: Stages
) -> Results:
    """Add to the results of the paper's model what riders would find, with no feeder cars."""
    periods, notes = [], Notes()
    notes.include(results.notes)
    with stages.run("journeys", "Timing riders' real journeys"):
        for period, own in zip(results.periods, inputs, strict=True):
            assert own.feed is not None
            today = FeedNetwork(
                network_of(own.feed.routes, own.window, own.settings), own.feed.transfers
            )
            network = _with_todays_runs(period.plan.network, today.network)
            is_today = set(network.services) == set(today.network.services)
            plan = today if is_today else FeedNetwork(network, today.rules)
            periods.append(
                period._replace(riders=scoring.view(own.demand, today, plan, own.settings))
            )
    views = [period.riders for period in periods if period.riders]
    if not results.is_evaluation:
        warn_if_worse(views, results.settings, notes)
    return replace(
        results,
        periods=periods,
        notes=notes,
        settings=scoring.weighted(results.settings),
        counts=scoring.count_check(views),
    )


def warn_if_worse(views: Sequence[RiderView], settings: Settings, notes: Notes) -> None:
    """Remark on a plan that its riders would find slower, or that strands many of them."""
    figures = change_figures(views)
    findings = []
    if figures["perceived_gain"] < -_WORSE_SHARE:
        findings.append(f"journeys take {-figures['perceived_gain']:.1%} longer than today")
    if figures["stranded_share"] > settings.max_stranded_share + 1e-9:
        findings.append(
            f"{figures['stranded_share']:.1%} of the trips lose every stop within a walk"
        )
    if findings:
        hint = (
            "" if settings.preset == "network" else " The network preset plans for these journeys."
        )
        notes.remark(
            "Warning: riders would be worse off. By the timetable, with transfers and with no "
            f"feeder cars, {' and '.join(findings)}.{hint}"
        )


def check_demand_is_near(period: PeriodInputs, reader: Reader) -> None:
    """Refuse demand that lies elsewhere than the feed, or than the roads if there is no feed."""
    roads, plane, demand = reader.inputs.roads, reader.plane, period.demand
    if period.feed:
        what, xy = "the feed's stops", plane.to_metres(lonlat_of(period.feed.stops.values()))
    else:
        assert roads is not None
        what, xy = "the roads", roads.node_xy
    tree = KDTree(xy)

    def share_near(origin: Array, destination: Array) -> float:
        metres = [
            tree.query(np.nan_to_num(plane.to_metres(ends), posinf=1e9))[0]
            for ends in (origin, destination)
        ]
        return float(np.average(np.maximum(*metres) <= _NEAR_FEED_M, weights=demand.count))

    near = share_near(demand.origin, demand.destination)
    if near >= _LEAST_SHARE_NEAR:
        if near < 0.5:
            period.notes.remark(
                f"{1 - near:.0%} of the trips have an end over {_NEAR_FEED_M / 1000:g} km from "
                f"{what}. They count in the means, at their walk or at the worst case."
            )
        return
    could_be_swapped = np.abs([demand.origin[:, 0], demand.destination[:, 0]]).max() <= 90
    if could_be_swapped and share_near(demand.origin[:, ::-1], demand.destination[:, ::-1]) > 0.5:
        raise InputError(
            f"{demand.source}: latitude and longitude look swapped. Swap the two columns."
        )
    lon, lat = np.median(demand.origin, axis=0)
    raise InputError(
        f"{demand.source}: only {near:.0%} of the trips have both ends within "
        f"{_NEAR_FEED_M / 1000:g} km of {what}. The trips are around latitude {lat:.2f}, longitude "
        f"{lon:.2f}, and the network around latitude {plane.centre[1]:.2f}, longitude "
        f"{plane.centre[0]:.2f}. Check that the files cover the same place, or cut the demand to it."
    )


def stops_of(network: Network) -> set[Stop]:
    """Return the stops at which a network calls."""
    return {stop for _, served in network.pattern_services() for stop in served.pattern.stops}


def _with_todays_runs(plan: Network, today: Network) -> Network:
    """Return a plan in which the routes that stay as today have their real timetable."""
    real = {service.route.id: service for service in today.services}
    services = [
        real[each.route.id] if each.status in ("kept", "unchanged") else each
        for each in plan.services
    ]
    return Network(plan.window, services)


def _land_use(reader: Reader, demands: Demands, periods: Sequence[PeriodInputs]) -> LandUse | None:
    """Return the zones' people and jobs, from the file of zones or from demand that is such a file."""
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
