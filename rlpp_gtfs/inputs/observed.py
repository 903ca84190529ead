"""Reading the boardings that were counted on each route, to compare an evaluation with."""

from pathlib import Path

import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.columns import Columns
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.files import frame_sheet, read_sheet
from rlpp_gtfs.inputs.tabular.tables import squeeze, with_rows
from rlpp_gtfs.settings import Settings

_ROLES = "route_id", "boardings"
_OTHER_NAMES = {"boardings": "ridership|riders|passengers|count|observed|(counted|daily)boardings"}


def read_observed(given: Path | pd.DataFrame, settings: Settings, notes: Notes) -> pd.Series:
    """Return the boardings by route id. A blank one was not counted, and is left out."""
    reading = Reading.of(settings, notes)
    chosen = {role: name for role, name in (settings.columns or {}).items() if role in _ROLES}
    if isinstance(given, Path):
        usual, own = Columns({}), Columns(chosen)
        sheet = read_sheet(given, lambda row: usual.score(row) + own.score(row), reading)
    else:
        sheet = frame_sheet("the observed table", given, reading)
    # A choice of column may be meant for the demand alone.
    header = set(map(squeeze, sheet.header))
    columns = Columns({role: name for role, name in chosen.items() if squeeze(name) in header})
    other_names = None if columns.has(sheet, "boardings") else _OTHER_NAMES
    table = with_rows(columns.table(sheet, _ROLES, own=other_names)[0])

    not_counted = table.lacks("boardings")
    notes.drop("observed routes", "have no count", not_counted.sum())
    table = table.select(~not_counted)
    if not len(table):
        raise InputError(
            f"{sheet.source}: no route has boardings. Fill in those that were counted."
        )
    route_ids = table.ids("route_id")
    table.refuse(
        route_ids.duplicated(),
        "route_id",
        "An earlier row has the same route. Add up its directions or periods in one row.",
    )
    index = pd.Index(route_ids.tolist(), dtype=object, name="route_id")
    return pd.Series(table.amounts("boardings", limits.MAX_RIDERS), index, name="boardings")
