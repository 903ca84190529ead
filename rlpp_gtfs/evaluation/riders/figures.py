"""The riders' view in figures: of one side, and of the change between the two."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.evaluation.changes import NOTICEABLE_S
from rlpp_gtfs.evaluation.riders.view import JOB_MINUTES, RiderView, Side
from rlpp_gtfs.kernels import Array

Figures = dict[str, float]


class _Trips(NamedTuple):
    """One period's demand, and some figures for each of its rows."""

    demand: Demand
    columns: dict[str, Array]


def journey_figures(sides: Sequence[Side], group: str | None = None) -> Figures:
    """Return the means over all trips of some periods, or over those of one group."""
    trips = _of_group([_trips(side) for side in sides], group)
    riders = trips.pop("riders")
    mean = {name: (values * riders).sum() / riders.sum() for name, values in trips.items()}
    figures = {
        "perceived_min": mean["perceived_s"] / 60,
        "clock_min": mean["clock_s"] / 60,
        "ride_share": mean["ride_share"],
        "transfer_share": mean["transfer_share"],
        "boardings_per_ride": mean["boardings"] / mean["ride_share"] if mean["ride_share"] else 0.0,
        "moved_share": mean["moved_share"],
        "left_behind_share": mean["left_behind_share"],
        "near_frequent_share": mean["near_frequent"],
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
    trips = _of_group([_changes(view) for view in views], group)
    riders = trips["riders"]
    lost_s = 60 * (trips["perceived_min_plan"] - trips["perceived_min_today"])
    today_s = 60 * trips["perceived_min_today"] @ riders
    return {
        "faster_share": float(np.average(lost_s <= -NOTICEABLE_S, weights=riders)),
        "slower_share": float(np.average(lost_s >= NOTICEABLE_S, weights=riders)),
        "stranded_share": float(trips["stranded"].sum() / riders.sum()),
        "perceived_gain": float(0.0 - lost_s @ riders / today_s) if today_s else 0.0,
    }


def _trips(side: Side) -> _Trips:
    columns = {name: values.to_numpy() for name, values in side.travel.trips.items()}
    return _Trips(side.travel.demand, columns | {"near_frequent": side.near_frequent})


def _changes(view: RiderView) -> _Trips:
    names = "perceived_min_today", "perceived_min_plan", "stranded"
    return _Trips(view.demand, {name: view.trips[name].to_numpy() for name in names})


def _of_group(periods: list[_Trips], group: str | None) -> dict[str, Array]:
    """Return the `riders` and the other columns of a group's trips, or all, in all the periods."""
    columns = {"riders": np.concatenate([each.demand.count for each in periods])}
    for name in periods[0].columns:
        columns[name] = np.concatenate([each.columns[name] for each in periods])
    if group is None:
        return columns
    is_member = np.concatenate([each.demand.group == group for each in periods])
    return {name: values[is_member] for name, values in columns.items()}
