"""The riders' view of one period: everyone's real journeys, today and on the other network."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand, LandUse
from rlpp_gtfs.evaluation.changes import NO_GROUP
from rlpp_gtfs.evaluation.riders.places import full_runs, transfer_places
from rlpp_gtfs.journeys.planner import JourneyPlanner
from rlpp_gtfs.journeys.reach import reached_within, zones_at
from rlpp_gtfs.journeys.stop_walks import NearStops
from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.settings import Settings

JOB_MINUTES = 30, 45, 60
FREQUENT_WALK_M = 400.0
_MOST_ZONE_PAIRS = 2e7


class Side(NamedTuple):
    """One network's journeys, and whether each demand row starts `near_frequent` service.

    With zones, `zones` has a row for each: its place, `population`, `near_frequent`, and the jobs
    that it reaches as `jobs_30_min` and so on.
    """

    travel: Travel
    near_frequent: Array
    zones: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class RiderView:
    """Both sides. An evaluation has today as both, and a plan with no feed has no today."""

    plan: Side
    today: Side | None

    @property
    def demand(self) -> Demand:
        """The trips."""
        return self.plan.travel.demand

    @property
    def sides(self) -> dict[str, Side]:
        """The sides by name, today first."""
        return {"today": self.today, "plan": self.plan} if self.today else {"plan": self.plan}

    @cached_property
    def trips(self) -> pd.DataFrame:
        """A row for each demand row, with its journey on each side.

        Its `stranded` riders ride today, and have no stop within a walk of one end in the plan.
        """
        demand = self.demand
        groups = np.where(demand.group == "", NO_GROUP, demand.group)
        columns = {"trip_id": demand.trip_id, "group": groups, "riders": demand.count}
        for name, side in self.sides.items():
            trips = side.travel.trips
            columns[f"perceived_min_{name}"] = trips.perceived_s / 60
            columns[f"clock_min_{name}"] = trips.clock_s / 60
            columns[f"ride_share_{name}"] = trips.ride_share
            columns[f"boardings_{name}"] = trips.boardings
        if self.today:
            riding_today = demand.count * self.today.travel.ride_share
            columns["stranded"] = riding_today * ~self.plan.travel.in_reach
        return pd.DataFrame(columns)

    @cached_property
    def transfer_places(self) -> pd.DataFrame:
        """The stops at which riders change vehicles, with a column for each side."""
        return transfer_places({name: side.travel for name, side in self.sides.items()})

    @cached_property
    def full_runs(self) -> pd.DataFrame:
        """Where riders were refused. A network that is on both sides is listed once, as today."""
        sides = {"today": self.plan} if self.today is self.plan else self.sides
        return full_runs({name: side.travel for name, side in sides.items()})


def rider_view(
    planner: JourneyPlanner,
    plan: Travel,
    today: Travel | None,
    land_use: LandUse | None,
    settings: Settings,
) -> RiderView:
    """Add to two networks' journeys who lives near frequent service, and the jobs in reach."""
    walks = planner.walks
    longest_walk_s = min(FREQUENT_WALK_M, walks.limits.to_stop_m) / walks.limits.speed_mps
    limits_s = 60.0 * np.array(JOB_MINUTES)
    zones = None
    if land_use is not None and land_use.population.any():
        origins, population = _inhabited(land_use)
        xy = walks.plane.to_metres(land_use.lonlat)
        zones = zones_at(xy, land_use.jobs, origins, walks, limits_s.max())

    def side(travel: Travel) -> Side:
        wanted = travel.network.window.length_s / 60 / settings.frequent_headway_min
        is_frequent = travel.departures_by_stop >= max(wanted - 1e-9, 1)
        table = None
        if zones is not None and land_use is not None:
            table = pd.DataFrame(land_use.lonlat[origins, ::-1], columns=["lat", "lon"])
            table["population"] = population
            table["near_frequent"] = _is_near(zones.near, is_frequent, longest_walk_s)[origins]
            jobs = reached_within(travel, zones, limits_s)
            table[[f"jobs_{minutes}_min" for minutes in JOB_MINUTES]] = jobs
        is_near = _is_near(planner.ends.near, is_frequent, longest_walk_s)
        return Side(travel, is_near[planner.ends.origin], table)

    planned = side(plan)
    if today is None:
        return RiderView(planned, None)
    return RiderView(planned, planned if today is plan else side(today))


def _is_near(near: NearStops, is_frequent: Array, longest_walk_s: float) -> Array:
    return near.has_any(is_frequent[near.stop] & (near.seconds <= longest_walk_s))


def _inhabited(land_use: LandUse) -> tuple[Array, Array]:
    """Return the zones to search from and their residents. A sample stands for very many."""
    origins = np.flatnonzero(land_use.population)
    most = max(int(_MOST_ZONE_PAIRS / len(land_use.population)), 1)
    if len(origins) <= most:
        return origins, land_use.population[origins]
    per_draw = land_use.population.sum() / most
    drawn = np.searchsorted(np.cumsum(land_use.population), (np.arange(most) + 0.5) * per_draw)
    origins, draws = np.unique(drawn, return_counts=True)
    return origins, draws * per_draw
