"""The demand of one period, and the window that it falls in."""

from pathlib import Path

import pandas as pd

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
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
    return within_window(demand, window, notes), window
