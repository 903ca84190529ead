"""A plan's lines on Matplotlib axes."""

from typing import Any

import numpy as np
import shapely

from rlpp_gtfs.city.geometry import unwrapped
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.service.network import Network

_COLOURS = {"kept": "#98a3ad", "unchanged": "#0d7f63", "changed": "#1668b0", "new": "#d4590a"}
_MARGIN_DEGREES = 0.003
# Widths of lines, in points.
_THINNEST = 0.5
_WIDEST = 5
_WIDTH_PER_HOURLY_DEPARTURE = 0.25


def plot_lines(results: Results, axes: Any, period: str | None, *, today: bool) -> Any:
    """Draw one period's lines over the roads, in longitude and latitude."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise InputError(
            "Plotting needs Matplotlib, from the extra 'plot': python -m pip install matplotlib"
        ) from None
    assignment = _assignment(results, period, today=today)
    middle_lon = float(assignment.demand.origin[0, 0])  # a town may lie on longitude 180
    if axes is None:
        _, axes = pyplot.subplots(figsize=(8, 8))
    if results.shared_inputs.roads:
        _draw_roads(axes, results.shared_inputs.roads, middle_lon)
    _draw_network(axes, assignment.network, middle_lon)
    ends = unwrapped(
        np.vstack([assignment.demand.origin, assignment.demand.destination]), middle_lon
    )
    west, south = ends.min(axis=0) - _MARGIN_DEGREES
    east, north = ends.max(axis=0) + _MARGIN_DEGREES
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / np.cos(np.radians(north)))
    side = "Today" if today or results.is_evaluation else "Plan"
    axes.set_title(f"{side}, {assignment.network.window}")
    axes.legend()
    return axes


def _assignment(results: Results, name: str | None, *, today: bool) -> Assignment:
    """Return the plan or today's network in the period of a name, or else in the first."""
    periods = [period for period in results.periods if name is None or period.name == name]
    if not periods:
        raise InputError(f"There is no period {name!r}.")
    assignment = periods[0].today if today else periods[0].plan
    if assignment is None:
        raise InputError("Without a feed there is no today.")
    return assignment


def _draw_roads(axes: Any, roads: Roads, middle_lon: float) -> None:
    from matplotlib.collections import LineCollection

    xy, edge = shapely.get_coordinates(roads.geometry, return_index=True)
    first_points = np.flatnonzero(np.diff(edge)) + 1
    streets = np.split(unwrapped(roads.plane.to_degrees(xy), middle_lon), first_points)
    backdrop = LineCollection(streets, colors="#dcdfdc", linewidths=_THINNEST)
    axes.add_collection(backdrop, autolim=False)


def _draw_network(axes: Any, network: Network, middle_lon: float) -> None:
    from matplotlib.collections import LineCollection

    for status, colour in _COLOURS.items():
        shapes = []
        widths = []
        for service, pattern_service in network.pattern_services():
            if service.status == status:
                hourly = 3600 * service.departures() / network.window.length_s
                widths.append(min(_THINNEST + _WIDTH_PER_HOURLY_DEPARTURE * hourly, _WIDEST))
                shapes.append(unwrapped(pattern_service.pattern.shape, middle_lon))
        if shapes:
            lines = LineCollection(shapes, colors=colour, linewidths=widths, label=status)
            axes.add_collection(lines)
