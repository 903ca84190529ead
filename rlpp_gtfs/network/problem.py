"""One period's problem for the search, as far as it is the same at every budget."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.feeder_zone import PeriodZones
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route, Transfer
from rlpp_gtfs.journeys.planner import JourneyPlanner
from rlpp_gtfs.journeys.stop_walks import NearStops
from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.journeys.weights import weights_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.catalogue import Catalogue
from rlpp_gtfs.network.lines import Line, Lines
from rlpp_gtfs.network.scoring.rounds import Direction
from rlpp_gtfs.network.streets.survey import Streets
from rlpp_gtfs.routing.driving.cars import AnyCars
from rlpp_gtfs.service.fleet import fleet, revenue_s
from rlpp_gtfs.service.network import Network, RouteService
from rlpp_gtfs.service.today import network_of, with_zones
from rlpp_gtfs.service.zones import ZoneService
from rlpp_gtfs.settings import Settings

_LEAST_HELD_OUT_ROWS = 20
"""Fewer rows say nothing about a gain, so then none are held out."""


@dataclass(frozen=True, eq=False)
class NetworkProblem:
    """The riders, today's network with their journeys on it, and the lines on offer.

    The search never sees the journeys of the rows that are `held_out`. `kept_directions` are the
    patterns of the routes outside the budget, for the quick scorer. The search starts from
    `first_lines`. The lines are planned around some `zones`, at first today's, and `links` are the
    drives that those offer, in seconds as felt.
    """

    name: str
    window: Window
    settings: Settings
    notes: Notes
    planner: JourneyPlanner
    catalogue: Catalogue
    today: Travel | None
    held_out: Array
    kept_directions: list[Direction]
    first_lines: Lines
    given_zones: PeriodZones
    zones: tuple[ZoneService, ...]
    links: NearStops | None

    @property
    def demand(self) -> Demand:
        """The trips."""
        return self.planner.demand

    @property
    def kept_services(self) -> list[RouteService]:
        """The routes that run as today, outside the budget."""
        services = self.today.network.services if self.today else []
        return [service for service in services if service.status == "kept"]

    def around_zones_of(self, network: Network) -> "NetworkProblem":
        """Return the problem of planning the lines around a network's zones."""
        links = self.planner.links_of(network)
        return replace(self, zones=network.zones, links=links.near if links else None)

    def searched_mean_s(self, travel: Travel) -> float:
        """Return the mean perceived seconds of the riders who are not held out."""
        return float(np.average(travel.perceived_s, weights=self.demand.count * ~self.held_out))


@dataclass(frozen=True, eq=False)
class PeriodRoutes:
    """One period's routes: `given` ones inside the budget, `kept` ones, and transfers.txt.

    Where there is no network today, the search starts from the `first` routes.
    """

    window: Window
    given: Sequence[Route]
    kept: Sequence[Route]
    rules: Sequence[Transfer]
    first: Sequence[Route] = ()
    zones: PeriodZones = field(default_factory=PeriodZones)


def new_network_problem(
    name: str,
    demand: Demand,
    routes: PeriodRoutes,
    streets: Streets,
    settings: Settings,
    notes: Notes,
    cars: AnyCars | None = None,
) -> NetworkProblem:
    """Send the riders over today's network, and set out what may change."""
    window = routes.window
    weights = weights_of(settings)
    planner = JourneyPlanner.around(demand, streets.walks, weights, crowding=settings.crowding)
    planner = planner.with_rules(routes.rules).with_cars(cars, settings)
    running = [route for route in (*routes.given, *routes.kept) if route.source == "feed"]
    today = network_of(running, window, settings) if running else None
    catalogue = Catalogue(routes.given, streets, window, settings, _buses_per_second(today))
    travel = planner.travel(with_zones(today, routes.zones.today, settings)) if today else None
    problem = NetworkProblem(
        name=name,
        window=window,
        settings=settings,
        notes=notes,
        planner=planner,
        catalogue=catalogue,
        today=travel,
        held_out=_held_out(len(demand), settings),
        kept_directions=_kept_directions(routes, catalogue, planner),
        first_lines=catalogue.todays_lines() | catalogue.new_lines(routes.first),
        given_zones=routes.zones,
        zones=(),
        links=None,
    )
    return problem.around_zones_of(travel.network) if travel else problem


def _buses_per_second(today: Network | None) -> float:
    return fleet(today) / revenue_s(today) if today and revenue_s(today) else 0.0


def _held_out(num_rows: int, settings: Settings) -> Array:
    count = round(settings.holdout_share * num_rows)
    order = np.random.default_rng(settings.seed).permutation(num_rows)
    return order < (count if count >= _LEAST_HELD_OUT_ROWS else 0)


def _kept_directions(
    routes: PeriodRoutes, catalogue: Catalogue, planner: JourneyPlanner
) -> list[Direction]:
    """Return the kept patterns, without their stops far from the demand, which only take time."""
    is_useful = np.zeros(len(planner.walks.stops), bool)
    is_useful[planner.ends.near.stop] = True
    directions: list[Direction] = []
    for route in routes.kept:
        course = catalogue.course_of(route.patterns)
        for each in Line(0, course, 0, np.zeros(0), routes.window.length_s).directions:
            useful = is_useful[each.stops]
            if useful.sum() > 1:
                tag = -1 - len(directions)
                directions.append(
                    Direction(each.stops[useful], each.elapsed_s[useful], each.waits_s, tag)
                )
    return directions
