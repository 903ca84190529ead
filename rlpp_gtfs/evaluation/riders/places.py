"""Where things happen to riders: where they transfer, and where vehicles are too full for them."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.journeys.travel import Travel

_STOP_COLUMNS = ["stop_id", "stop_name", "stop_lat", "stop_lon"]
_Place = tuple[str, str, float, float]
_LEAST_RIDERS = 0.005


def transfer_places(sides: Mapping[str, Travel]) -> pd.DataFrame:
    """Return the stops at which riders board a second or third vehicle, the busiest first."""
    counts = {f"transfers_{name}": _transfers(travel) for name, travel in sides.items()}
    places = list(dict.fromkeys(place for own in counts.values() for place in sorted(own)))
    table = pd.DataFrame(places, columns=_STOP_COLUMNS)
    for name, own in counts.items():
        table[name] = np.array([own[place] for place in places], float)
    return table.sort_values(list(counts)[::-1], ascending=False, kind="stable", ignore_index=True)


def full_runs(sides: Mapping[str, Travel]) -> pd.DataFrame:
    """Return each run and stop at which riders were refused, on each side, the worst first."""
    rows = [(name, *row) for name, travel in sides.items() for row in _refusals(travel)]
    columns = [
        "side",
        "route_id",
        "direction_id",
        "departure_time",
        *_STOP_COLUMNS,
        "riders_refused",
    ]
    table = pd.DataFrame(rows, columns=columns)
    return table.sort_values("riders_refused", ascending=False, kind="stable", ignore_index=True)


def _transfers(travel: Travel) -> dict[_Place, float]:
    """Return the riders who transfer at each stop, which is 0 for any other."""
    by_stop: dict[_Place, float] = defaultdict(float)
    if not (travel.answers.num_rides > 1).any():
        return by_stop
    legs = travel.legs
    changes = legs[legs.moment.duplicated() & ~legs.stays_aboard]
    riders = changes.groupby(["service", "pattern", "board"]).riders.sum()
    for (service, pattern, board), count in riders.items():
        stop = travel.network.services[service].patterns[pattern].pattern.stops[board]
        by_stop[stop.id, stop.name, stop.lat, stop.lon] += count
    return by_stop


def _refusals(travel: Travel) -> list[tuple[object, ...]]:
    timetable = travel.timetable
    origins = travel.origins
    rows: list[tuple[object, ...]] = []
    for event in np.flatnonzero(travel.refused > _LEAST_RIDERS):
        run = timetable.event_run[event]
        service = travel.network.services[origins.service[run]]
        pattern = service.patterns[origins.pattern[run]].pattern
        stop = pattern.stops[event - timetable.first_event[run]]
        time = format_time(travel.network.window.start_s + int(timetable.departure_s[event]))
        place = stop.id, stop.name, stop.lat, stop.lon
        rows.append((service.route.id, pattern.direction, time, *place, travel.refused[event]))
    return rows
