"""What a trip accepts, and what a journey is worth: the paper's value function (Section 3.1).

A new objective is a case in `valuation_for`, and in `has_several_options` if it values time. Its
name goes into `settings/checks.py`, `cli/flags.py` and `outputs/report/assumptions.py`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.settings import Settings, feeder_price

TIE = 1e-3
"""Values closer than this are equal. Driving times are stored in single precision."""
_MAX_VALUE = 1e15


class Valuation(NamedTuple):
    """A journey's value is `base - feeder_weight * feeder drive - time_weight * door to door`.

    Attributes
    ----------
    base, limit_s, max_feeder_s, request_s
        For each trip: the base of its value, the longest time from door to door and the longest
        feeder drive that it accepts, and when it starts.
    timetable_wait
        1 if the wait for a timetabled bus counts towards door to door, and else 0.
    keep_dominated
        Whether to keep a ride although a shorter one is as quick and needs no more feeder driving.
    best_only
        Whether to keep only each trip's best ride on each line.
    spare_feeders
        Whether, of equally good rides, the one with the least feeder driving wins.
    """

    base: Array
    limit_s: Array
    max_feeder_s: Array
    request_s: Array
    feeder_weight: float
    time_weight: float
    timetable_wait: float
    keep_dominated: bool
    best_only: bool
    spare_feeders: bool


def valuation_for(trips: Trips, settings: Settings) -> Valuation:
    """Return the objective's rules. For a user's function, every acceptable journey is worth 1."""
    if settings.timetabled and np.isnan(trips.demand.time_s).any():
        raise InputError(
            f"{trips.demand.source}: timetabled lines need each trip's time. "
            "Add a column named time."
        )
    direct_s = trips.direct_s
    limit_s = settings.detour_factor * direct_s + settings.detour_allowance_s
    feeder_weight = 0.0
    time_weight = 0.0
    match settings.objective:
        case "car-time":
            base = direct_s
            feeder_weight = float(settings.feeder_weight)
        case "example-1":
            base = settings.beta * direct_s
            feeder_weight = 1.0
            limit_s = (1 + settings.alpha) * direct_s - TIE
        case "journey-time":
            base = limit_s
            time_weight = 1.0
        case _:
            base = np.ones(len(trips))

    max_feeder_s = settings.max_feeder_share * direct_s
    if feeder_weight:  # beyond this, the value is not positive
        max_feeder_s = np.minimum(max_feeder_s, base / feeder_weight)
    # The limit itself is ruled out, but a journey with no feeder at all never is.
    max_feeder_s = np.maximum(max_feeder_s - TIE, np.where(direct_s > 0, TIE, 0))
    is_own_function = callable(settings.objective)
    return Valuation(
        base=base,
        limit_s=limit_s,
        max_feeder_s=max_feeder_s,
        request_s=trips.demand.time_s,
        feeder_weight=feeder_weight,
        time_weight=time_weight,
        timetable_wait=float(settings.wait_share > 0),
        keep_dominated=is_own_function,
        best_only=not (is_own_function or has_several_options(settings)),
        spare_feeders=bool(feeder_price(settings)),
    )


def has_several_options(settings: Settings) -> bool:
    """Return whether a trip may have a choice of rides on one line.

    With paid feeders it has, unless the ride with the least feeder driving is always the best.
    """
    may_trade_time = callable(settings.objective) or settings.objective == "journey-time"
    is_paid = bool(feeder_price(settings)) and settings.access != "walk"
    return settings.relaxed or (may_trade_time and is_paid)


def ideal_values(trips: Trips, settings: Settings) -> Array:
    """Return each trip's value on a bus from door to door at a car's speed. A user's gives 1."""
    valuation = valuation_for(trips, settings)
    return np.maximum(valuation.base - valuation.time_weight * trips.direct_s, 0)


def welfare_ceiling(trips: Trips, settings: Settings) -> float:
    """Return a welfare that no lines can exceed under a built-in objective."""
    return float(valuation_for(trips, settings).base @ trips.demand.count)


def own_values(function: Callable[[Any], Any], journeys: pd.DataFrame) -> Array:
    """Return a user's function's value for each journey."""
    name = getattr(function, "__name__", "function")
    try:
        values = np.asarray(function(journeys), dtype=float)
    except Exception as error:
        columns = ", ".join(journeys.columns)
        raise InputError(
            f"The objective {name} failed with {error!r}. It is given a table of {columns}."
        ) from error
    if values.shape != (len(journeys),) or not (np.abs(values) <= _MAX_VALUE).all():
        raise InputError(
            f"The objective {name} must return one finite number for each row, up to 1e15."
        )
    return values
