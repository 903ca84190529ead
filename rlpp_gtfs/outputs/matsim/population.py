"""The demand as MATSim agents: one for each rider, who makes one trip."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.city.transit import lonlat_of
from rlpp_gtfs.evaluation.results import PeriodResult
from rlpp_gtfs.outputs.matsim.coordinates import Projection
from rlpp_gtfs.outputs.matsim.markup import tag, write_document
from rlpp_gtfs.settings import Settings

ORIGIN, DESTINATION, FEEDER_STOP = "origin", "destination", "feeder stop"
_FEEDER = tag("leg", mode="ride")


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
    demand, window = period.plan.demand, period.plan.network.window
    origins, destinations = (
        projection.project(demand.origin).tolist(),
        projection.project(demand.destination).tolist(),
    )
    journeys, prefix = _journeys(period, projection), f"{period.name}:" if period.name else ""
    for row, (trip_id, riders, time_s) in enumerate(
        zip(demand.trip_id, demand.count, demand.time_s, strict=True)
    ):
        own = journeys.get(row, [])
        for number, (legs, by_feeder) in enumerate(
            own + [(_FEEDER, True)] * (riders - len(own)), 1
        ):
            name = f"{prefix}{trip_id}~{number}" if number > 1 else f"{prefix}{trip_id}"
            start_s = rng.integers(window.start_s, window.end_s) if np.isnan(time_s) else time_s
            end_time = format_time(round(start_s + settings.pickup_wait_s * by_feeder))
            first = tag(
                "activity", type=ORIGIN, x=origins[row][0], y=origins[row][1], end_time=end_time
            )
            last = tag("activity", type=DESTINATION, x=destinations[row][0], y=destinations[row][1])
            yield f'{tag("person", False, id=name)}<plan selected="yes">{first}{legs}{last}</plan></person>'


def _journeys(period: PeriodResult, projection: Projection) -> dict[int, list[tuple[str, bool]]]:
    """Return each demand row's served riders: what lies between their two ends, and whether it starts with a feeder."""
    assignment = period.plan
    first_stops = dict(
        zip(assignment.legs.journey[::-1], assignment.leg_stops("board")[::-1], strict=True)
    )
    last_stops = dict(zip(assignment.legs.journey, assignment.leg_stops("alight"), strict=True))
    stops = list({*first_stops.values(), *last_stops.values()})
    changes = {
        stop: tag("activity", type=FEEDER_STOP, x=x, y=y, max_dur="00:00:00")
        for stop, (x, y) in zip(stops, projection.project(lonlat_of(stops)).tolist(), strict=True)
    }
    journeys: dict[int, list[tuple[str, bool]]] = {}
    for ride in assignment.journeys.itertuples():
        before = _FEEDER + changes[first_stops[ride.Index]] if ride.feeder_in_s else ""
        after = (
            changes[last_stops[ride.Index]] + _FEEDER if ride.feeder_s > ride.feeder_in_s else ""
        )
        journeys.setdefault(ride.row, []).extend(
            [(before + tag("leg", mode="pt") + after, bool(before))] * ride.riders
        )
    return journeys
