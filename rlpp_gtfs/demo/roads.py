"""Alderford's roads, as an OpenStreetMap file."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from rlpp_gtfs.demo import grid

_FIRST_COLUMN_EAST_OF_RIVER = 13
_BRIDGE_ROWS = (4, 10, 16)
_ONE_WAY_ROWS = {9: "yes", 11: "-1"}


class _Way(NamedTuple):
    nodes: list[int]
    tags: dict[str, str]


def roads_osm() -> str:
    """Return the text of `roads.osm`."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6" generator="rlpp-gtfs">']
    for row, column in np.ndindex(grid.ROWS, grid.COLUMNS):
        lat, lon = grid.lat_lon(column, row)
        lines.append(f'  <node id="{_node_id(column, row)}" lat="{lat}" lon="{lon}"/>')
    for way_id, way in enumerate([*_streets(), *_avenues()], 1):
        lines.append(f'  <way id="{way_id}">')
        lines += [f'    <nd ref="{node}"/>' for node in way.nodes]
        lines += [f'    <tag k="{key}" v={quoteattr(value)}/>' for key, value in way.tags.items()]
        lines.append("  </way>")
    lines.append("</osm>")
    return "\n".join(lines) + "\n"


def _streets() -> Iterator[_Way]:
    """Yield the roads from west to east. The river cuts in two those that have no bridge."""
    columns = range(grid.COLUMNS)
    banks = [columns[:_FIRST_COLUMN_EAST_OF_RIVER], columns[_FIRST_COLUMN_EAST_OF_RIVER:]]
    for row in range(grid.ROWS):
        highway = "secondary" if row in grid.MAIN_ROWS else "residential"
        tags = {"name": grid.street_name(row), "highway": highway}
        if row in _ONE_WAY_ROWS:
            tags["oneway"] = _ONE_WAY_ROWS[row]
        stretches = [columns] if row in _BRIDGE_ROWS else banks
        for stretch in stretches:
            yield _Way([_node_id(column, row) for column in stretch], tags)


def _avenues() -> Iterator[_Way]:
    """Yield the roads from south to north."""
    for column in range(grid.COLUMNS):
        highway = "tertiary" if column in grid.MAIN_COLUMNS else "residential"
        tags = {"name": grid.avenue_name(column), "highway": highway}
        yield _Way([_node_id(column, row) for row in range(grid.ROWS)], tags)


def _node_id(column: int, row: int) -> int:
    return 1 + row * grid.COLUMNS + column
