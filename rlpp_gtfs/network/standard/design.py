"""`design_routes`: the standard problem from tables to routes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.errors import InputError, NoPlanError
from rlpp_gtfs.network.routes.shape import ShapeLimits
from rlpp_gtfs.network.standard.annealing import anneal, compile_kernels
from rlpp_gtfs.network.standard.instance import Instance
from rlpp_gtfs.settings import checks
from rlpp_gtfs.stopping import Clock, catch_interrupt


@dataclass(frozen=True)
class RouteDesign:
    """The routes that `design_routes` found.

    Attributes
    ----------
    routes
        Each route as a list of node ids. It runs both ways.
    mean_time
        The riders' mean time with their transfers, in the unit of `travel_time`.
    stopped_by
        `end of method`, `time limit` or `interrupt`.
    """

    routes: list[list[Any]]
    mean_time: float
    stopped_by: str


def design_routes(
    links: pd.DataFrame,
    demand: pd.DataFrame,
    *,
    num_routes: int,
    min_stops: int = 2,
    max_stops: int | None = None,
    transfer_time: float = 5.0,
    time_limit: float = 60.0,
    seed: int = 0,
) -> RouteDesign:
    """Design routes for the standard problem of Mandl and Mumford, by the search that plans use.

    Each rider takes the quickest way, with no waiting and no capacity. The routes make the mean of
    those times as short as the search can. Nothing proves that no other routes are quicker.

    Parameters
    ----------
    links
        A row for each link: `from`, `to` and `travel_time`. One that is listed once runs both ways.
    demand
        A row for each pair of nodes with trips: `from`, `to` and `demand`.
    num_routes
        The number of routes.
    min_stops, max_stops
        The fewest and the most nodes of a route. None is visited twice.
    transfer_time
        What a transfer costs, in the unit of `travel_time`.
    time_limit
        Seconds, not counting the first compilation. Ctrl-C ends the run with the best so far.
    seed
        The same seed gives the same routes, unless the time limit ends the run.

    Raises
    ------
    InputError
        If a table or an argument cannot be used, or no routes were found that serve every trip.
    """
    checks.require(checks.whole(1, 10_000), "num_routes", num_routes)
    checks.require(checks.whole(2), "min_stops", min_stops)
    checks.require(
        checks.whole(min_stops), "max_stops", min_stops if max_stops is None else max_stops
    )
    checks.require(checks.AMOUNT, "transfer_time", transfer_time)
    checks.require(checks.POSITIVE, "time_limit", time_limit)
    checks.require(checks.whole(0, 2**63 - 1), "seed", seed)
    instance = Instance(links, demand, float(transfer_time))
    most_stops = min(max_stops or len(instance.ids), len(instance.ids))
    num_ends = np.count_nonzero(instance.trips.sum(axis=0) + instance.trips.sum(axis=1))
    if num_routes * most_stops < num_ends:
        raise InputError(
            f"{num_routes} routes of {most_stops} stops cannot reach the {num_ends} nodes with "
            "trips. Raise num_routes or max_stops."
        )

    limits = ShapeLimits(int(min_stops), int(most_stops), 0.0, np.inf, np.inf)
    compile_kernels(instance, limits)
    with catch_interrupt() as interrupt:
        clock = Clock(time_limit, interrupt)
        routes = anneal(instance, num_routes, limits, clock, seed)
    mean_time = instance.mean_time(routes)
    if np.isinf(mean_time):
        raise NoPlanError(
            "No routes were found that give every trip a way. "
            "Raise num_routes, max_stops or time_limit."
        )
    named = [instance.ids[route].tolist() for route in routes]
    return RouteDesign(named, mean_time, clock.stopped_by("end of method"))
