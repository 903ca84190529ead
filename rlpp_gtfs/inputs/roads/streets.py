"""Walking along the streets of a network that was made for driving."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from rlpp_gtfs.city.footways import Footways, LazyFootways
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.inputs.roads.osm.classes import is_class
from rlpp_gtfs.kernels import Array

_LEAST_LOCAL_SHARE = 0.25
"""Of the length of all roads. On a whole map, local streets are about half or more."""


def with_footways(roads: Roads, classes: Sequence[str]) -> Roads:
    """Let people walk on the roads, given the OpenStreetMap class that each edge has, if any.

    A travel model's network leaves out side streets, so walks on it would be much too long, and
    without classes a motorway cannot be told from a street. So a network counts as walkable only if
    it names a fair share of itself as local streets.
    """
    is_classed = np.array([is_class(name) for name in classes])
    return replace(roads, lazy_footways=LazyFootways(partial(_footways, roads, is_classed)))


def _footways(roads: Roads, is_classed: Array, notes: Notes) -> Footways | None:
    local_m = roads.length_m[is_classed & (roads.rank >= Rank.LOCAL)].sum()
    if local_m <= _LEAST_LOCAL_SHARE * roads.length_m.sum():
        notes.remark(
            f"{roads.source}: under {_LEAST_LOCAL_SHARE:.0%} of it is classed as local streets, so "
            "it may lack many that people walk on. Walks are straight lines. For walks on streets, "
            "give an OpenStreetMap extract."
        )
        return None
    edges = np.flatnonzero(roads.rank != Rank.MOTORWAY)
    # One direction of each street is enough.
    ends = np.sort(np.column_stack([roads.tail[edges], roads.head[edges]]))
    streets = np.column_stack([ends, roads.length_m[edges].round()])
    _, one_each = np.unique(streets, axis=0, return_index=True)
    edges = edges[one_each]

    xy, way = shapely.get_coordinates(roads.geometry[edges], return_index=True)
    node = len(roads.node_xy) + np.arange(len(xy))
    node[np.diff(way, prepend=-1) != 0] = roads.tail[edges]
    node[np.diff(way, append=-1) != 0] = roads.head[edges]
    return Footways(way, node, roads.plane.to_degrees(xy), cut_nodes=np.zeros(0, np.int64))
