"""Where people live and work, for counting the jobs that they can reach."""

from pathlib import Path

import pandas as pd

from rlpp_gtfs.city.demand import LandUse
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.demand.readers import land_use
from rlpp_gtfs.inputs.demand.shapes import is_gis_file, read_layer
from rlpp_gtfs.inputs.demand.source import DemandSource, OtherInputs
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.settings import Settings


def read_land_use(given: Path | pd.DataFrame, settings: Settings, notes: Notes) -> LandUse | None:
    """Return zones with their population and jobs, or None unless they have both columns.

    `given` is the file of zones, or demand that was modelled from population and jobs.
    """
    reading = Reading.of(settings, notes)
    source = DemandSource(given, settings, reading, None, OtherInputs())
    if source.path is not None and is_gis_file(source.path):
        fields = read_layer(source.path, reading).fields
    else:
        fields = source.sheet
    if not all(source.columns.has(fields, role) for role in ("population", "jobs")):
        return None
    return land_use.read_zones_in_use(source)[1]
