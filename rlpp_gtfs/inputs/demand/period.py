"""The demand of one period, and the window that it falls in."""

from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.demand.formats import read_demand
from rlpp_gtfs.inputs.demand.source import OtherInputs
from rlpp_gtfs.inputs.demand.trip_times import default_window, within_window
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.settings import Settings

_LONG_WINDOW_S = 6 * 3600


def read_period_demand(
    given: Path | pd.DataFrame,
    settings: Settings,
    notes: Notes,
    zones: Path | None,
    others: OtherInputs,
) -> tuple[Demand, Window]:
    """Return the trips that start in the period's window, and that window."""
    demand = read_demand(given, settings, Reading.of(settings, notes), zones, others)
    window = settings.parsed_window or default_window(demand, notes)
    if window.length_s > _LONG_WINDOW_S and not settings.timetabled:
        notes.remark(
            f"The window {window} lasts {window.length_s / 3600:.3g} hours, and each line has one "
            "headway through all of it. Use periods if the service should vary."
        )
    if demand.is_single_rides and (settings.generate > 0 or settings.preset == "network"):
        notes.remark(
            f"{demand.source}: these are single rides on today's routes, and not whole journeys. "
            "They show neither transfers nor where riders really start and end, so routes that "
            "are redrawn on them will favour today's stops. Prefer a survey or a travel model."
        )
    return within_window(demand, window, notes), window


def refuse_shared_demand(demands: dict[str, Demand], settings: dict[str, Settings]) -> None:
    """Refuse counts with no times that several periods would each take in full."""
    first_period: dict[tuple[object, ...], str] = {}
    for name, demand in demands.items():
        is_from_land_use = demand.is_modelled and not demand.is_single_rides
        if is_from_land_use or demand.period or not np.isnan(demand.time_s).all():
            continue
        key = demand.source, settings[name].matrix, settings[name].scale
        if first_period.setdefault(key, name) != name:
            raise InputError(
                f"{demand.source}: has no times, so all of it would count in both "
                f"{first_period[key]} and {name}. Add a time column, or give each period its own "
                "demand, matrix or scale."
            )
