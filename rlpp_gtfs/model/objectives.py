"""What a trip accepts, and what a journey is worth."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.rides import TIE, Valuation
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.settings import Settings


def valuation_for(trips: Trips, settings: Settings) -> Valuation:
    """Return the rules of the objective. For a user's function they list every acceptable journey, at a value of 1."""
    direct = trips.direct_s
    if settings.timetabled and np.isnan(trips.demand.time_s).any():
        raise InputError(
            f"{trips.demand.source}: timetabled lines need each trip's time. Add a column named time."
        )
    limit = settings.detour_factor * direct + settings.detour_allowance_s
    base, feeder_weight, time_weight = np.ones(len(direct)), 0.0, 0.0
    match settings.objective:
        case "car-time":
            base, feeder_weight = direct, float(settings.feeder_weight)
        case "example-1":
            base, feeder_weight, limit = (
                settings.beta * direct,
                1.0,
                (1 + settings.alpha) * direct - TIE,
            )
        case "journey-time":
            base, time_weight = limit, 1.0
    max_feeder = settings.max_feeder_share * direct
    if feeder_weight:
        max_feeder = np.minimum(max_feeder, base / feeder_weight)
    own_function = callable(settings.objective)
    return Valuation(
        base=base,
        limit_s=limit,
        max_feeder_s=np.maximum(max_feeder - TIE, np.where(direct > 0, TIE, 0)),
        request_s=trips.demand.time_s,
        feeder_weight=feeder_weight,
        time_weight=time_weight,
        timetable_wait=float(settings.wait_share > 0),
        keep_dominated=own_function,
        best_only=not (own_function or settings.relaxed),
    )


def ideal_values(trips: Trips, settings: Settings) -> Array:
    """Return what a bus from door to door, as quick as a car, is worth to each trip. A user's function gives 1."""
    valuation = valuation_for(trips, settings)
    return np.maximum(valuation.base - valuation.time_weight * trips.direct_s, 0)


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
    if values.shape != (len(journeys),) or not (np.abs(values) <= 1e15).all():
        raise InputError(
            f"The objective {name} must return one finite number for each row, up to 1e15."
        )
    return values
