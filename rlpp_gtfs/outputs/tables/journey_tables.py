"""The tables of the folder `journeys/`: what riders really find, whichever model made the plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rlpp_gtfs.evaluation.changes import EVERYONE, NO_GROUP
from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.evaluation.riders.figures import change_figures, journey_figures
from rlpp_gtfs.evaluation.riders.view import RiderView
from rlpp_gtfs.outputs.tables.result_tables import stacked

_NAMES = "comparison", "trips", "transfers", "crowding", "zones", "counts"
JOURNEY_FILES = tuple(f"journeys/{name}.csv" for name in _NAMES)


def journey_tables(results: Results) -> dict[str, pd.DataFrame]:
    """Return the tables that there are, by their files."""
    views = {period.name: period.riders for period in results.periods if period.riders}
    if not views:
        return {}
    comparisons = {name: comparison([view]) for name, view in views.items()}
    if len(views) > 1:
        comparisons = {EVERYONE: comparison(list(views.values()))} | comparisons
    tables = {
        "comparison": stacked(comparisons),
        "trips": stacked({name: view.trips for name, view in views.items()}),
        "transfers": stacked({name: view.transfer_places for name, view in views.items()}),
        "crowding": stacked({name: view.full_runs for name, view in views.items()}),
    }
    if all(view.plan.zones is not None for view in views.values()):
        tables["zones"] = stacked({name: _zones(view) for name, view in views.items()})
    if results.counts:
        tables["counts"] = results.counts.table
    return {f"journeys/{name}.csv": table for name, table in tables.items()}


def comparison(views: Sequence[RiderView]) -> pd.DataFrame:
    """Return each figure of some periods together, today and in the plan, for all and by group."""
    groups = sorted({group for view in views for group in pd.unique(view.demand.group)})
    today = [view.today for view in views if view.today]
    rows = []
    for group in [None, *groups] if any(groups) else [None]:
        label = EVERYONE if group is None else group or NO_GROUP
        before = journey_figures(today, group) if today else {}
        after = journey_figures([view.plan for view in views], group)
        if today:
            after |= change_figures(views, group)
        rows += [(label, name, before.get(name, np.nan), value) for name, value in after.items()]
    table = pd.DataFrame(rows, columns=["group", "measure", "today", "plan"])
    return table.assign(change=table.plan - table.today)


def _zones(view: RiderView) -> pd.DataFrame:
    shared = ["lat", "lon", "population"]
    sides = {name: side.zones for name, side in view.sides.items() if side.zones is not None}
    own = [table.drop(columns=shared).add_suffix(f"_{name}") for name, table in sides.items()]
    return pd.concat([sides["plan"][shared], *own], axis=1)
