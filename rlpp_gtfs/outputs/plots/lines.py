"""A plan's lines on Matplotlib axes."""

from typing import Any

import numpy as np
import shapely

from rlpp_gtfs.city.geometry import unwrapped
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.outputs.journey_wording import OTHER_SIDES
from rlpp_gtfs.outputs.plots.colours import line_colours
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.service.network import Network

_STYLES = {"kept": "dotted", "unchanged": "solid", "changed": "solid", "new": "solid"}
_OUTLINES = {"changed": "#b4bcc4", "new": "#1b242c"}
_KEY_COLOUR = "#3f88c5"
_MAX_NUMBERED_LINES = 40
_MARGIN_DEGREES = 0.003
# Widths of lines, in points.
_ROAD_WIDTH = 0.5
_THINNEST = 1
_OUTLINE_WIDTH = 1.6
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
    colours = line_colours(results)
    _draw_network(axes, assignment.network, colours, middle_lon)
    if len(assignment.network.services) <= _MAX_NUMBERED_LINES:
        _number_lines(axes, assignment.network, colours, middle_lon)
    ends = unwrapped(
        np.vstack([assignment.demand.origin, assignment.demand.destination]), middle_lon
    )
    west, south = ends.min(axis=0) - _MARGIN_DEGREES
    east, north = ends.max(axis=0) + _MARGIN_DEGREES
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / np.cos(np.radians(north)))
    side = "Today" if today else OTHER_SIDES[results.command].heading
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
    backdrop = LineCollection(streets, colors="#dcdfdc", linewidths=_ROAD_WIDTH)
    axes.add_collection(backdrop, autolim=False)


def _draw_network(axes: Any, network: Network, colours: dict[str, str], middle_lon: float) -> None:
    """Draw each line in its colour. Its status shows in its outline, and the legend explains it."""
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke

    for status, style in _STYLES.items():
        services = [service for service in network.services if service.status == status]
        for service in services:
            hourly = 3600 * service.departures() / network.window.length_s
            width = min(_THINNEST + _WIDTH_PER_HOURLY_DEPARTURE * hourly, _WIDEST)
            shapes = [unwrapped(each.pattern.shape, middle_lon) for each in service.patterns]
            if status in _OUTLINES:
                outline = LineCollection(
                    shapes, colors=_OUTLINES[status], linewidths=width + _OUTLINE_WIDTH
                )
                axes.add_collection(outline)
            line = LineCollection(
                shapes, colors=colours[service.route.id], linewidths=width, linestyles=style
            )
            line.set_gid(service.route.id)
            axes.add_collection(line)
        if services:
            (key,) = axes.plot([], [], color=_KEY_COLOUR, linestyle=style, label=status)
            if status in _OUTLINES:
                width = key.get_linewidth() + 2 * _OUTLINE_WIDTH
                key.set_path_effects([withStroke(linewidth=width, foreground=_OUTLINES[status])])


def _number_lines(axes: Any, network: Network, colours: dict[str, str], middle_lon: float) -> None:
    """Write each line's number at its end that is farther from the middle of the network."""
    terminals = np.array(
        [
            unwrapped(each.patterns[0].pattern.shape[[0, -1]], middle_lon)
            for each in network.services
        ]
    )
    middle = np.median(terminals.reshape(-1, 2), axis=0)
    for service, ends in zip(network.services, terminals, strict=True):
        lon, lat = ends[np.linalg.norm(ends - middle, axis=1).argmax()]
        box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": colours[service.route.id]}
        number = service.route.short_name or service.route.id
        axes.text(lon, lat, number, size=7, ha="center", bbox=box, clip_on=True, parse_math=False)
