"""The riders' view in figures: of one side, and of the change between the two."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rlpp_gtfs.evaluation.changes import NO_GROUP, NOTICEABLE_S
from rlpp_gtfs.evaluation.riders.view import JOB_MINUTES, RiderView, Side

Figures = dict[str, float]


def journey_figures(sides: Sequence[Side], group: str | None = None) -> Figures:
    """Return the means over all trips of some periods, or over those of one group."""
    trips = _of_group(pd.concat(map(_trips, sides)), group)
    mean = trips.drop(columns="group").mul(trips.riders, axis=0).sum() / trips.riders.sum()
    figures = {
        "perceived_min": mean.perceived_s / 60,
        "clock_min": mean.clock_s / 60,
        "ride_share": mean.ride_share,
        "transfer_share": mean.transfer_share,
        "boardings_per_ride": mean.boardings / mean.ride_share if mean.ride_share else 0.0,
        "moved_share": mean.moved_share,
        "left_behind_share": mean.left_behind_share,
        "near_frequent_share": mean.near_frequent,
    }
    if group is None and all(side.zones is not None for side in sides):
        zones = pd.concat(side.zones for side in sides)
        figures["population_near_frequent_share"] = np.average(
            zones.near_frequent, weights=zones.population
        )
        for name in (f"jobs_{minutes}_min" for minutes in JOB_MINUTES):
            figures[name] = np.average(zones[name], weights=zones.population)
    return {name: float(value) for name, value in figures.items()}


def change_figures(views: Sequence[RiderView], group: str | None = None) -> Figures:
    """Return the shares of the trips that are faster, slower and stranded, and the gain in time."""
    trips = _of_group(pd.concat(view.trips for view in views), group)
    lost_s = 60 * (trips.perceived_min_plan - trips.perceived_min_today)
    today_s = 60 * trips.perceived_min_today @ trips.riders
    return {
        "faster_share": float(np.average(lost_s <= -NOTICEABLE_S, weights=trips.riders)),
        "slower_share": float(np.average(lost_s >= NOTICEABLE_S, weights=trips.riders)),
        "stranded_share": float(trips.stranded.sum() / trips.riders.sum()),
        "perceived_gain": float(0.0 - lost_s @ trips.riders / today_s) if today_s else 0.0,
    }


def _trips(side: Side) -> pd.DataFrame:
    demand = side.travel.demand
    return side.travel.trips.assign(
        near_frequent=side.near_frequent.astype(float),
        riders=demand.count,
        group=np.where(demand.group == "", NO_GROUP, demand.group),
    )


def _of_group(trips: pd.DataFrame, group: str | None) -> pd.DataFrame:
    return trips if group is None else trips[trips.group == (group or NO_GROUP)]
