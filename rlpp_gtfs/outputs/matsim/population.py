"""The demand as MATSim agents: one for each rider, who makes one trip."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.evaluation.results import PeriodResult
from rlpp_gtfs.outputs.matsim.coordinates import Projection
from rlpp_gtfs.outputs.matsim.markup import start_tag, tag, write_document
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.settings import Settings

ORIGIN = "origin"
DESTINATION = "destination"
FEEDER_STOP = "feeder stop"
_FEEDER_LEG = tag("leg", mode="ride")
_TRANSIT_LEG = tag("leg", mode="pt")


class _Travel(NamedTuple):
    """The XML between a rider's origin and destination, and whether a feeder car comes first."""

    legs: str
    starts_by_feeder: bool


_BY_TRANSIT = _Travel(_TRANSIT_LEG, starts_by_feeder=False)
"""MATSim's router finds the lines and the transfers, or has the rider walk all the way."""
_BY_FEEDER = _Travel(_FEEDER_LEG, starts_by_feeder=True)


def write_population(
    path: Path, periods: Sequence[PeriodResult], projection: Projection, settings: Settings
) -> None:
    """Write the riders of all periods. Trips with no time start at random in their window."""
    rng = np.random.default_rng(settings.seed)
    persons = (
        person for period in periods for person in _persons(period, projection, settings, rng)
    )
    write_document(path, "population", 6, projection.name, persons)


def _persons(
    period: PeriodResult, projection: Projection, settings: Settings, rng: np.random.Generator
) -> Iterator[str]:
    demand = period.plan.demand
    window = period.plan.network.window
    origins = projection.project(demand.origin).tolist()
    destinations = projection.project(demand.destination).tolist()
    prefix = f"{period.name}:" if period.name else ""
    has_feeders = settings.preset != "network"
    served = _served_riders(period.plan, projection) if has_feeders else {}
    otherwise = _BY_FEEDER if has_feeders else _BY_TRANSIT

    for row, trip_id in enumerate(demand.trip_id):
        riders = served.get(row, [])
        riders += [otherwise] * (round(demand.count[row]) - len(riders))
        for number, travel in enumerate(riders, 1):
            name = f"{prefix}{trip_id}~{number}" if number > 1 else f"{prefix}{trip_id}"
            start_s = demand.time_s[row]
            if np.isnan(start_s):
                start_s = rng.integers(window.start_s, window.end_s)
            if travel.starts_by_feeder:
                start_s += settings.pickup_wait_s
            first = _activity(ORIGIN, origins[row], end_time=format_time(round(start_s)))
            last = _activity(DESTINATION, destinations[row])
            plan = f'<plan selected="yes">{first}{travel.legs}{last}</plan>'
            yield f"{start_tag('person', id=name)}{plan}</person>"


def _served_riders(assignment: Assignment, projection: Projection) -> dict[int, list[_Travel]]:
    """Return how each served rider of each demand row travels, with any feeder at either end."""
    first_stop: dict[int, Stop] = {}
    for journey, stop in zip(assignment.legs.journey, assignment.leg_stops("board"), strict=True):
        first_stop.setdefault(journey, stop)
    last_stop = dict(zip(assignment.legs.journey, assignment.leg_stops("alight"), strict=True))
    stops = list({*first_stop.values(), *last_stop.values()})
    places = projection.project(lonlat_of(stops)).tolist()
    change_at = {
        stop: _activity(FEEDER_STOP, xy, max_dur="00:00:00")
        for stop, xy in zip(stops, places, strict=True)
    }

    riders: dict[int, list[_Travel]] = defaultdict(list)
    for journey in assignment.journeys.itertuples():
        legs = _TRANSIT_LEG
        if journey.feeder_in_s:
            legs = _FEEDER_LEG + change_at[first_stop[journey.Index]] + legs
        if journey.feeder_s > journey.feeder_in_s:
            legs += change_at[last_stop[journey.Index]] + _FEEDER_LEG
        riders[journey.row] += [_Travel(legs, bool(journey.feeder_in_s))] * round(journey.riders)
    return riders


def _activity(kind: str, xy: list[float], **times: str) -> str:
    return tag("activity", type=kind, x=xy[0], y=xy[1], **times)
