"""A colour for each line, which is the same today and in the plan, and in every period.

A route keeps its `route_color` if no other has that or one very like it. The others choose in turn,
the busiest first. Each takes the colour of the palette that is farthest from the nearest one in
use, and a colour counts as nearer the more that its route runs in the same places. Distances are in
Oklab, in which equal steps look about equally large.
"""

import colorsys
import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse

from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Route, Stop, lonlat_of
from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.kernels import Array

_NEIGHBOURHOOD_M = 600.0
_NEIGHBOUR_WEIGHT = 3.0
"""How many times farther apart two routes' colours should be if they run wholly together."""
_LEAST_DISTANCE = 0.03
_LEAST_DISTANCE_FROM_WHITE = 0.15
_LIGHTNESS_RANGE = 0.42, 0.76
"""Darker colours cannot be told apart in a thin line, and paler ones are lost among the roads."""
_CHROMA_RANGE = 0.08, 0.21
_NUM_HUES = 48
_RGB_TO_CONES = np.array(
    [[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]]
)
_CONES_TO_OKLAB = np.array(
    [[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]
)


def line_colours(results: Results) -> dict[str, str]:
    """Return the colour of every route on either side, as `#rrggbb` by its id."""
    routes: dict[str, Route] = {}
    stops: dict[str, set[Stop]] = {}
    riders = Counter[str]()
    for period in results.periods:
        for side in filter(None, (period.today, period.plan)):
            for service in side.network.services:
                route = routes.setdefault(service.route.id, service.route)
                own = stops.setdefault(route.id, set())
                own.update(stop for each in service.patterns for stop in each.pattern.stops)
                riders[route.id] += side.boardings(route.id)
    busiest_first = [route_id for route_id, _ in riders.most_common()]
    colours = distinct_colours(
        [routes[route_id].color for route_id in busiest_first],
        _overlaps([stops[route_id] for route_id in busiest_first]),
    )
    return dict(zip(busiest_first, colours, strict=True))


def distinct_colours(published: list[str], overlaps: Array) -> list[str]:
    """Return a colour for each route, from its `route_color` and its overlap with each other."""
    colours = _usable(published)
    palette = _palette()
    palette_lab = _oklab(palette)
    distances = np.full((len(colours), len(palette)), np.inf)
    for route, colour in enumerate(colours):
        if colour:
            distances[route] = np.linalg.norm(palette_lab - _oklab([colour]), axis=1)
    for route, colour in enumerate(colours):
        if not colour:
            weights = 1 + (_NEIGHBOUR_WEIGHT - 1) * np.sqrt(overlaps[route])
            # The small offset lets the weights decide once the whole palette is in use.
            room = ((distances + 1e-3) / weights[:, None]).min(axis=0)
            chosen = room.argmax()
            colours[route] = palette[chosen]
            distances[route] = np.linalg.norm(palette_lab - palette_lab[chosen], axis=1)
    return colours


def _usable(published: list[str]) -> list[str]:
    """Return each published colour that is valid, visible and its route's alone, or else blank."""
    spelled = [f"#{text.strip().lower()}" for text in published]
    users = Counter(spelled)
    white = _oklab(["#ffffff"])
    taken = np.empty((0, 3))
    colours = [""] * len(spelled)
    for route, colour in enumerate(spelled):
        if users[colour] > 1 or not re.fullmatch("#[0-9a-f]{6}", colour):
            continue
        lab = _oklab([colour])
        is_visible = np.linalg.norm(lab - white) >= _LEAST_DISTANCE_FROM_WHITE
        if is_visible and (np.linalg.norm(taken - lab, axis=1) >= _LEAST_DISTANCE).all():
            colours[route] = colour
            taken = np.vstack([taken, lab])
    return colours


def _overlaps(stops: list[set[Stop]]) -> Array:
    """Return for each two routes the share of the shorter one's neighbourhoods that both serve."""
    lonlat = np.vstack([lonlat_of(own) for own in stops])
    route = np.repeat(np.arange(len(stops)), [len(own) for own in stops])
    squares = Plane(lonlat).to_metres(lonlat) // _NEIGHBOURHOOD_M
    _, square = np.unique(squares, axis=0, return_inverse=True)
    serves = sparse.csr_array((np.ones(len(route)), (route, square.ravel()))).sign()
    shared = (serves @ serves.T).toarray()
    sizes = shared.diagonal()
    return shared / np.minimum.outer(sizes, sizes)


@cache
def _palette() -> tuple[str, ...]:
    """Return some hundreds of colours that show well as lines on a pale map, a blue first."""
    hues = (0.58 + np.arange(_NUM_HUES) / _NUM_HUES) % 1
    colours = []
    for saturation, value, hue in product((0.9, 0.7, 0.5), (0.75, 0.95, 0.85, 0.65, 0.5), hues):
        channels = colorsys.hsv_to_rgb(hue, saturation, value)
        colours.append("#" + bytes(round(255 * channel) for channel in channels).hex())
    lab = _oklab(colours)
    lightness = lab[:, 0]
    chroma = np.linalg.norm(lab[:, 1:], axis=1)
    shows_well = (lightness == lightness.clip(*_LIGHTNESS_RANGE)) & (
        chroma == chroma.clip(*_CHROMA_RANGE)
    )
    return tuple(colours[number] for number in np.flatnonzero(shows_well))


def _oklab(colours: Sequence[str]) -> Array:
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return np.cbrt(linear @ _RGB_TO_CONES.T) @ _CONES_TO_OKLAB.T
