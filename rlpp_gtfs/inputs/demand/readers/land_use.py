"""Zones with population and jobs, from which trips are modelled.

The model is a singly constrained gravity model. Each zone sends a share of the trips by its
population. They go to each zone in proportion to its jobs, times exp(-distance / decay), and a set
share of them travels the other way. The trips add up to the total exactly.
"""

from dataclasses import replace

import numpy as np
import shapely

from rlpp_gtfs.city.demand import Demand, LandUse
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.flows import Flows, place_flows, whole_riders
from rlpp_gtfs.inputs.demand.shapes import is_gis_file
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.demand.trip_times import DEFAULT_WINDOW
from rlpp_gtfs.inputs.demand.zones import Zones, read_zones, zones_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.settings import Settings

_LAND_USE = "population", "jobs"
_TRIPS_PER_RESIDENT_HOUR = 0.02
_MOST_PEOPLE = 1e9


def recognises(source: DemandSource) -> bool:
    """Return whether the demand is a file of shapes, or a table with population or jobs."""
    if source.path is not None and is_gis_file(source.path):
        return True
    return source.has("population") or source.has("jobs")


def read(source: DemandSource) -> Demand:
    """Model trips between the zones."""
    zones, land_use = read_zones_in_use(source)
    population = land_use.population
    jobs = land_use.jobs

    # Nobody travels within a zone that is only a point, so its own jobs are out of reach.
    jobs_in_reach = jobs.sum() - np.where(zones.has_area, 0, jobs)
    residents = np.where(jobs_in_reach > 0, population, 0)
    if not residents.any():
        raise InputError(
            f"{source.name}: no zone has population with jobs in another to go to. Fill them in."
        )
    total = _total_trips(population, source.settings)
    limits.check_size(source.name, total, limits.MAX_RIDERS, "riders", "Set a lower --total-trips.")
    sent = whole_riders(total * residents / residents.sum(), source.rng)
    flows = _gravity_flows(zones, sent, jobs, source.settings, source.rng)
    advice = "" if source.settings.total_trips else " Set your own total with --total-trips."
    source.notes.remark(
        f"The demand is modelled, not observed: {total:,} trips from population and jobs "
        f"by a gravity model.{advice}"
    )
    return replace(place_flows(source, flows, zones), is_modelled=True)


def read_zones_in_use(source: DemandSource) -> tuple[Zones, LandUse]:
    """Return the zones, and their population and jobs."""
    if source.path is not None and is_gis_file(source.path):
        zones, table = read_zones(source.path, source.columns, source.reading, _LAND_USE)
    else:
        zones, table = zones_of(source.sheet, source.columns, source.reading, _LAND_USE)
    population = table.amounts("population", _MOST_PEOPLE, blank=0)
    jobs = table.amounts("jobs", _MOST_PEOPLE, blank=0)
    blanks = table.lacks("population").sum() + table.lacks("jobs").sum()
    source.notes.drop("values of population or jobs", "are blank, and count as 0", blanks)
    return zones, LandUse(source.name, zones.lonlat, population, jobs, zones.radius_m)


def _total_trips(population: Array, settings: Settings) -> int:
    if settings.total_trips:
        return settings.total_trips
    window = settings.parsed_window or DEFAULT_WINDOW
    return max(round(_TRIPS_PER_RESIDENT_HOUR * population.sum() * window.length_s / 3600), 1)


def _gravity_flows(
    zones: Zones, sent: Array, jobs: Array, settings: Settings, rng: np.random.Generator
) -> Flows:
    """Share out the trips that each zone sends, a zone at a time so that memory stays small."""
    plane = Plane(zones.lonlat)
    xy = plane.to_metres(zones.lonlat)
    area_m2 = shapely.area(shapely.transform(zones.areas, plane.to_metres))
    # Two random points of a square lie about half its side apart.
    within_m = np.where(zones.has_area, np.sqrt(area_m2) / 2, np.inf)
    out_and_back = [1 - settings.gravity_return_share, settings.gravity_return_share]

    pairs = []
    riders = []
    for home in np.flatnonzero(sent):
        distance_m = np.hypot(*(xy - xy[home]).T)
        distance_m[home] = within_m[home]
        distance_m[jobs == 0] = np.inf
        # Measured from the nearest jobs, so that a remote zone's pulls do not all vanish.
        pull = jobs * np.exp((distance_m.min() - distance_m) / settings.gravity_decay_m)
        shares = np.outer(out_and_back, pull / pull.sum())
        by_way = whole_riders(sent[home] * shares.ravel(), rng).reshape(2, -1)
        returning, work = np.nonzero(by_way)
        origin = np.where(returning, work, home)
        destination = np.where(returning, home, work)
        pairs.append(origin * len(xy) + destination)
        riders.append(by_way[returning, work])
    distinct, pair = np.unique(np.concatenate(pairs), return_inverse=True)
    origin, destination = np.divmod(distinct, len(xy))
    return Flows.of_cells(origin, destination, np.bincount(pair, np.concatenate(riders)))
