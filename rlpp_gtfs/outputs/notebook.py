"""A plan in a notebook: its summary, its map, and its feed for gtfs-kit."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from rlpp_gtfs.design.outcome import Outcome
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.outputs import wording
from rlpp_gtfs.outputs.report.page import template

_COLOURS = {"kept": "#98a3ad", "unchanged": "#0d7f63", "changed": "#1668b0", "new": "#d4590a"}


def summary_html(summary: dict[str, Any], lines: pd.DataFrame) -> str:
    """Return the figures as a small table."""
    return template("notebook.html").render(
        summary=summary,
        num_routes=lines.route_id[lines.status != "kept"].nunique(),
        spent=wording.spent(summary, summary["budget_unit"]),
        figures=wording.figures(summary, wording.compared_with(summary)),
    )


def plot(outcome: Outcome, axes: Any, name: str | None, *, today: bool) -> Any:
    """Draw one period's lines over the roads, in longitude and latitude."""
    try:
        from matplotlib import pyplot
        from matplotlib.collections import LineCollection
    except ImportError:
        raise InputError("Plotting needs Matplotlib, from the extra 'plot': python -m pip install matplotlib") from None
    period = next((each for each in outcome.periods if name in (None, each.name)), None)
    operation = period and (period.today if today else period.plan)
    if operation is None:
        raise InputError(f"There is no period {name!r}." if period is None else "Without a feed there is no today.")
    axes = pyplot.subplots(figsize=(8, 8))[1] if axes is None else axes
    if roads := outcome.surroundings.roads:
        xy, edge = shapely.get_coordinates(roads.geometry, return_index=True)
        streets = np.split(roads.plane.to_degrees(xy), np.flatnonzero(np.diff(edge)) + 1)
        axes.add_collection(LineCollection(streets, colors="#dcdfdc", linewidths=0.5), autolim=False)
    for status, colour in _COLOURS.items():
        runs = [(service, run) for service in operation.services if service.status == status for run in service.runs]
        widths = [min(0.5 + 900 * service.departures() / operation.window.length_s, 5) for service, _ in runs]
        if runs:
            axes.add_collection(
                LineCollection([run.pattern.shape for _, run in runs], colors=colour, linewidths=widths, label=status)
            )
    ends = np.vstack([operation.demand.origin, operation.demand.destination])
    (west, south), (east, north) = ends.min(axis=0) - 0.003, ends.max(axis=0) + 0.003
    title = f"{'Today' if today or outcome.is_evaluation else 'Plan'}, {operation.window}"
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / np.cos(np.radians(north)), title=title)
    axes.legend()
    return axes


def gtfs_kit_feed(path: Path) -> Any:
    """Hand a zip's tables to gtfs-kit, whose own reader would lose an id such as NA."""
    import gtfs_kit

    tables = {}
    with zipfile.ZipFile(path) as archive:
        for name, types in gtfs_kit.DTYPES.items():
            if f"{name}.txt" in archive.namelist() and archive.read(f"{name}.txt").strip():
                table = pd.read_csv(
                    archive.open(f"{name}.txt"), dtype="string", keep_default_na=False, na_values=[""], index_col=False
                )
                table = table.rename(columns=str.strip).apply(lambda column: column.str.strip())
                tables[name] = table.astype({column: kind for column, kind in types.items() if column in table})
    return gtfs_kit.Feed(dist_units="m", **tables)
