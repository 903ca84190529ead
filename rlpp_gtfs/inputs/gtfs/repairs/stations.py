"""Calls that name a station, or a part of one, where GTFS wants a platform."""

import numpy as np
import pandas as pd

from rlpp_gtfs.inputs.gtfs.repairs.log import Repairs
from rlpp_gtfs.inputs.tabular.tables import Table

_PLATFORM = 0
_STATION = 1
_LAST_LOCATION_TYPE = 4


def call_at_platforms(repairs: Repairs) -> None:
    """Move such calls to the platform that their route uses most, or else to the first one.

    A station that has no platform becomes a stop.
    """
    stops = repairs.tables["stops"]
    ids = stops.text("stop_id")
    kinds = stops.integers("location_type", 0, _LAST_LOCATION_TYPE, blank=_PLATFORM)
    if (kinds == _PLATFORM).all():
        return
    stop_times = repairs.tables["stop_times"]
    called = stop_times.text("stop_id")
    is_misplaced = called.isin(ids[kinds != _PLATFORM]).to_numpy()
    if not is_misplaced.any():
        return

    # An entrance stands for its station, and a boarding area for its platform.
    parents = stops.text("parent_station")
    is_part = (kinds > _STATION) & parents.isin(ids).to_numpy()
    whole_of = dict(zip(ids[is_part], parents[is_part], strict=True))
    meant = called[is_misplaced].map(lambda stop_id: whole_of.get(stop_id, stop_id))
    is_platform = (kinds == _PLATFORM) & parents.isin(meant).to_numpy()
    station_of = dict(zip(ids[is_platform], parents[is_platform], strict=True))
    first_platform = {station: platform for platform, station in reversed(station_of.items())}

    ways = _ways(repairs.tables["trips"])
    usual = _usual_platforms(stop_times, ways, station_of)
    moved = called.to_numpy(object, copy=True)
    moved[is_misplaced] = [
        usual.get((station, ways.get(trip_id)), first_platform.get(station, station))
        for station, trip_id in zip(meant, stop_times.text("trip_id")[is_misplaced], strict=True)
    ]
    repairs.write("stop_times", "stop_id", moved, "moved calls from a station to its platform")
    _make_stops(repairs, ids.isin(moved[is_misplaced]) & (kinds != _PLATFORM))


def _ways(trips: Table) -> dict[str, tuple[str, str]]:
    """Return each trip's route and direction."""
    ways = zip(trips.text("route_id"), trips.text("direction_id"), strict=True)
    return dict(zip(trips.text("trip_id"), ways, strict=True))


def _usual_platforms(
    stop_times: Table, ways: dict[str, tuple[str, str]], station_of: dict[str, str]
) -> dict[tuple[str, tuple[str, str] | None], str]:
    """Return for a station, route and direction the platform at which most of its trips call."""
    calls = stop_times.select(stop_times.text("stop_id").isin(station_of))
    uses = pd.DataFrame({"platform": calls.text("stop_id"), "trip": calls.text("trip_id")})
    uses["way"] = uses.trip.astype(object).map(ways.get)
    counts = uses.groupby(["platform", "way"]).size().sort_values(kind="stable")
    return {(station_of[platform], way): platform for platform, way in counts.index}


def _make_stops(repairs: Repairs, is_called: pd.Series) -> None:
    """Turn stations into stops. Their entrances are left without a parent that can have any."""
    stops = repairs.tables["stops"]
    kinds = np.where(is_called, str(_PLATFORM), stops.text("location_type"))
    repairs.write("stops", "location_type", kinds, "made a stop of a station with no platform")
    is_orphan = stops.text("parent_station").isin(stops.text("stop_id")[is_called])
    repairs.drop("stops", is_orphan, "belong to a station that became a stop")
