"""Modelled demand from population and jobs."""

import numpy as np
import shapely

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.flows import Flows, whole_riders
from rlpp_gtfs.inputs.demand.zones import Zones
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.settings import Settings

_TRIPS_PER_RESIDENT_HOUR = 0.02


def gravity_flows(
    zones: Zones,
    table: Table,
    window: Window,
    settings: Settings,
    rng: np.random.Generator,
    notes: Notes,
) -> Flows:
    """Send each zone's share of the trips, by population, to the others by their jobs and their distance."""
    population, jobs = (table.amounts(column, 1e9, blank=0) for column in ("population", "jobs"))
    notes.drop(
        "values of population or jobs",
        "are blank, and count as 0",
        (table.rows[["population", "jobs"]] == "").sum().sum(),
    )
    is_point = shapely.is_missing(zones.areas)
    homes = np.where(jobs.sum() > jobs * is_point, population, 0)
    if not homes.any():
        raise InputError(
            f"{table.source}: no zone has population with jobs in another to go to. Fill them in."
        )
    total = settings.total_trips or max(
        round(_TRIPS_PER_RESIDENT_HOUR * population.sum() * window.length_s / 3600), 1
    )
    limits.check_size(
        table.source, total, limits.MAX_RIDERS, "riders", "Set a lower --total-trips."
    )
    plane = Plane(zones.lonlat)
    xy = plane.to_metres(zones.lonlat)
    # Two random points of a square lie about half its side apart.
    within_m = (
        np.sqrt(np.nan_to_num(shapely.area(shapely.transform(zones.areas, plane.to_metres)))) / 2
    )
    parts = []
    by_home = whole_riders(total * homes / homes.sum(), rng)
    for home in np.flatnonzero(by_home):
        distance = np.hypot(*(xy - xy[home]).T)
        distance[home] = np.inf if is_point[home] else within_m[home]
        distance[jobs == 0] = np.inf
        pull = jobs * np.exp((distance.min() - distance) / settings.gravity_decay_m)
        shares = np.outer(
            [1 - settings.gravity_return_share, settings.gravity_return_share], pull / pull.sum()
        )
        riders = whole_riders(by_home[home] * shares.ravel(), rng).reshape(2, -1)
        returning, work = np.nonzero(riders)
        parts.append(
            (
                np.where(returning, work, home),
                np.where(returning, home, work),
                riders[returning, work],
            )
        )
    origin, destination, count = map(np.concatenate, zip(*parts, strict=True))
    pairs, pair = np.unique(origin * len(xy) + destination, return_inverse=True)
    advice = "" if settings.total_trips else " Set your own total with --total-trips."
    notes.remark(
        f"The demand is modelled, not observed: {total:,} trips from population and jobs by a gravity model.{advice}"
    )
    return Flows(
        pairs // len(xy), pairs % len(xy), np.bincount(pair, count), np.full(len(pairs), np.nan)
    )
