"""The formats of demand. A file's own content says which it is.

To add one, write a module in `readers/` with `recognises` and `read`, and list it in `FORMATS`.
`readers/lodes.py` is one to start from.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.demand.columns import OwnNames
from rlpp_gtfs.inputs.demand.readers import (
    counts,
    land_use,
    lodes,
    matrix,
    matsim,
    omx,
    trips,
    uk_census,
    visum,
)
from rlpp_gtfs.inputs.demand.readers.ridership import board_alight, rider_trip
from rlpp_gtfs.inputs.demand.source import DemandSource, OtherInputs
from rlpp_gtfs.inputs.demand.trip_times import without_untimed
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.tables import describe_header
from rlpp_gtfs.settings import Settings


class Format(NamedTuple):
    """How to tell that demand is in a format, and how to read it.

    `names` are those of its columns, if it has its own.
    """

    recognises: Callable[[DemandSource], bool]
    read: Callable[[DemandSource], Demand]
    names: OwnNames | None = None


# The first that recognises the demand reads it. Those that are not tables come first.
FORMATS = (
    Format(matsim.recognises, matsim.read),
    Format(omx.recognises, omx.read),
    Format(visum.recognises, visum.read),
    Format(trips.recognises, trips.read),
    Format(lodes.recognises, lodes.read, lodes.NAMES),
    Format(uk_census.recognises, uk_census.read, uk_census.NAMES),
    Format(rider_trip.recognises, rider_trip.read, rider_trip.NAMES),
    Format(matrix.recognises, matrix.read),
    Format(counts.recognises, counts.read),
    Format(land_use.recognises, land_use.read),
    Format(board_alight.recognises, board_alight.read),
)


def read_demand(
    given: Path | pd.DataFrame,
    settings: Settings,
    reading: Reading,
    zones: Path | None = None,
    others: OtherInputs | None = None,
) -> Demand:
    """Read demand in whichever format it is."""
    source = DemandSource(given, settings, reading, zones, others or OtherInputs())
    source.header_names = [name for each in FORMATS if each.names for name in each.names.values()]
    for each in FORMATS:
        if each.recognises(source):
            return _with_rows(without_untimed(each.read(source), source.notes), reading)
    trips.refuse_missing_coordinates(source)
    raise InputError(
        f"{source.name}: this is not a known kind of demand. "
        f"Its header has {describe_header(source.sheet)}. "
        f"Trips need {', '.join(trips.COORDINATES)}; counts need origin and destination; "
        "boardings need stop_id, boardings and alightings; a matrix needs the ids of --zones; "
        "and zones need population and jobs. "
        "Rename the columns, or choose them like --column origin_lat=NAME."
    )


def _with_rows(demand: Demand, reading: Reading) -> Demand:
    if len(demand):
        return demand
    dropped = reading.notes.dropped.get("demand rows", {})
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in dropped.items())
    because = f", as {reasons}" if reasons else ""
    raise InputError(
        f"{demand.source}: no row is left to plan for{because}. Fill in places and counts."
    )
