"""A plan's lines on Matplotlib axes."""

from typing import Any

import numpy as np
import shapely

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.results import Results

_COLOURS = {"kept": "#98a3ad", "unchanged": "#0d7f63", "changed": "#1668b0", "new": "#d4590a"}


def plot_lines(results: Results, axes: Any, name: str | None, *, today: bool) -> Any:
    """Draw one period's lines over the roads, in longitude and latitude."""
    try:
        from matplotlib import pyplot
        from matplotlib.collections import LineCollection
    except ImportError:
        raise InputError(
            "Plotting needs Matplotlib, from the extra 'plot': python -m pip install matplotlib"
        ) from None
    period = next((each for each in results.periods if name in (None, each.name)), None)
    assignment = period and (period.today if today else period.plan)
    if assignment is None:
        raise InputError(
            f"There is no period {name!r}."
            if period is None
            else "Without a feed there is no today."
        )
    axes = pyplot.subplots(figsize=(8, 8))[1] if axes is None else axes
    if roads := results.shared_inputs.roads:
        xy, edge = shapely.get_coordinates(roads.geometry, return_index=True)
        streets = np.split(roads.plane.to_degrees(xy), np.flatnonzero(np.diff(edge)) + 1)
        axes.add_collection(
            LineCollection(streets, colors="#dcdfdc", linewidths=0.5), autolim=False
        )
    for status, colour in _COLOURS.items():
        runs = [
            (service, served)
            for service in assignment.network.services
            if service.status == status
            for served in service.patterns
        ]
        widths = [
            min(0.5 + 900 * service.departures() / assignment.network.window.length_s, 5)
            for service, _ in runs
        ]
        if runs:
            axes.add_collection(
                LineCollection(
                    [served.pattern.shape for _, served in runs],
                    colors=colour,
                    linewidths=widths,
                    label=status,
                )
            )
    ends = np.vstack([assignment.demand.origin, assignment.demand.destination])
    (west, south), (east, north) = ends.min(axis=0) - 0.003, ends.max(axis=0) + 0.003
    title = f"{'Today' if today or results.is_evaluation else 'Plan'}, {assignment.network.window}"
    axes.set(
        xlim=(west, east), ylim=(south, north), aspect=1 / np.cos(np.radians(north)), title=title
    )
    axes.legend()
    return axes
