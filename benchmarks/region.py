"""A generated region of metropolitan size: its roads, routes and modelled trips.

It is a grid of 50 km with a main road every kilometre. Places on it are corners, counted in blocks.
"""

from pathlib import Path

import numpy as np
import osmium
import pandas as pd

from benchmarks.feeds import PLANE, write_feed
from rlpp_gtfs.kernels import Array

_BLOCK_M = 100.0
# In blocks.
_SIDE = 500
_PRIMARY_EVERY = 50
_MAIN_EVERY = 10
_STOP_EVERY = 5
_SHORTEST_ROUTE = 80
_LONGEST_ROUTE = 200

_STOPS = 5000
_ROUTES = 2000
_TODAYS_ROUTES = 200
_TRIPS = 300_000
_CENTRES = 12
_MEAN_TRIP_M = 8000
_EDGE_M = 24_500
_ONE_WAY_SHARE = 0.1


def write_region(folder: Path) -> None:
    """Write the roads, 200 routes as a feed, 1,800 as candidates, and the trips."""
    rng = np.random.default_rng(0)
    corners = np.indices((_SIDE, _SIDE)).reshape(2, -1).T
    jitter = rng.uniform(-0.15, 0.15, corners.shape)
    lonlat = PLANE.to_degrees(_BLOCK_M * (corners - _SIDE / 2 + jitter))
    _write_roads(folder / "roads.osm.pbf", lonlat, rng)

    stop_nodes = _stop_nodes(corners)
    stops = pd.DataFrame(
        {
            "stop_id": stop_nodes,
            "stop_name": [f"Stop {node}" for node in stop_nodes],
            "stop_lat": lonlat[stop_nodes, 1],
            "stop_lon": lonlat[stop_nodes, 0],
        }
    )
    stop_corners = corners[stop_nodes]
    crossings = stop_corners[(stop_corners % _MAIN_EVERY == 0).all(axis=1)]
    paths = [_route(crossings, rng) for _ in range(_ROUTES)]
    routes = [path[np.isin(path, stop_nodes)] for path in paths]
    departures = {"weekday": range(6 * 3600, 10 * 3600, 15 * 60)}
    write_feed(folder / "gtfs.zip", stops, routes[:_TODAYS_ROUTES], departures)
    calls = [
        pd.DataFrame({"route_id": f"C{number}", "stop_sequence": range(len(own)), "stop_id": own})
        for number, own in enumerate(routes[_TODAYS_ROUTES:])
    ]
    pd.concat(calls).merge(stops).to_csv(folder / "candidates.csv", index=False)
    _trips(rng).to_csv(folder / "trips.csv", index=False)


def _stop_nodes(corners: Array) -> Array:
    """Return the places for stops along the main roads that are nearest to the middle."""
    at_stop_spacing = (corners % _STOP_EVERY == 0).all(axis=1)
    on_main_road = (corners % _MAIN_EVERY == 0).any(axis=1)
    nodes = np.flatnonzero(at_stop_spacing & on_main_road)
    from_middle = np.abs(corners[nodes] - _SIDE / 2).max(axis=1)
    return nodes[np.argsort(from_middle, kind="stable")[:_STOPS]]


def _trips(rng: np.random.Generator) -> pd.DataFrame:
    """Return trips of which half start around a dozen centres, and the rest anywhere."""
    centres = rng.uniform(-15_000, 15_000, (_CENTRES, 2))
    own_centre = centres[rng.integers(_CENTRES, size=_TRIPS)]
    is_central = rng.random((_TRIPS, 1)) < 0.5
    near_centre = rng.normal(own_centre, scale=2500)
    anywhere = rng.uniform(-24_000, 24_000, (_TRIPS, 2))
    origin = np.where(is_central, near_centre, anywhere)

    angle = rng.uniform(0, 2 * np.pi, _TRIPS)
    length_m = rng.gamma(shape=3, scale=_MEAN_TRIP_M / 3, size=_TRIPS)
    destination = origin + length_m[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    mirrored = 2 * origin - destination
    destination = np.where(np.abs(destination) > _EDGE_M, mirrored, destination)

    ends = [PLANE.to_degrees(np.clip(xy, -_EDGE_M, _EDGE_M)) for xy in (origin, destination)]
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    return pd.DataFrame(np.hstack(ends).round(6), columns=columns)


def _write_roads(path: Path, lonlat: Array, rng: np.random.Generator) -> None:
    """Write each street in pieces of a kilometre. A tenth of the side streets are one-way."""
    node_ids = 1 + np.arange(_SIDE**2).reshape(_SIDE, _SIDE)
    pieces = [
        (_highway(position), street[start : start + _MAIN_EVERY + 1].tolist())
        for streets in (node_ids, node_ids.T)
        for position, street in enumerate(streets)
        for start in range(0, _SIDE, _MAIN_EVERY)
    ]
    with osmium.SimpleWriter(str(path), overwrite=True) as writer:
        for number, place in enumerate(lonlat.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=tuple(place)))
        for number, (highway, nodes) in enumerate(pieces, 1):
            is_one_way = highway == "residential" and rng.random() < _ONE_WAY_SHARE
            tags = {"highway": highway, "oneway": "yes" if is_one_way else "no"}
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))


def _highway(position: int) -> str:
    if position % _PRIMARY_EVERY == 0:
        return "primary"
    if position % _MAIN_EVERY == 0:
        return "secondary"
    return "residential"


def _route(crossings: Array, rng: np.random.Generator) -> Array:
    """Return nodes a stop apart along main roads, from a crossing to one 8 to 20 km away."""
    start = crossings[rng.integers(len(crossings))]
    blocks = np.abs(crossings - start).sum(axis=1)
    end = rng.choice(crossings[(blocks >= _SHORTEST_ROUTE) & (blocks <= _LONGEST_ROUTE)])
    east, north = (end - start) // _STOP_EVERY
    across = [(np.sign(east), 0)] * abs(east)
    up = [(0, np.sign(north))] * abs(north)
    turn = 2 * rng.integers(len(across) // 2 + 1)  # every second stop is at a crossing
    steps = [(0, 0), *across[:turn], *up, *across[turn:]]
    places = start + _STOP_EVERY * np.cumsum(steps, axis=0)
    return places[:, 0] * _SIDE + places[:, 1]
