"""Generated inputs of a metropolitan size: a region's roads, routes and modelled trips, and a very large feed."""

import zipfile
from pathlib import Path

import numpy as np
import osmium
import pandas as pd

from rlpp_gtfs.city.clock import WEEKDAYS, format_time
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.kernels import Array

_PLANE = Plane(np.array([[-98.0, 41.0]]))
_SIDE, _BLOCK_M, _MAIN_EVERY, _STOP_EVERY = 500, 100.0, 10, 5
_STOPS, _ROUTES, _TODAYS_ROUTES, _TRIPS = 5000, 2000, 200, 300_000
_STOP_TO_STOP_S = 90
_CALENDAR = {"weekday": "1111100", "saturday": "0000010", "sunday": "0000001"}


def write_region(folder: Path) -> None:
    """Write a 50 km grid with a main road every kilometre, 200 routes as a feed, 1,800 as candidates, and trips."""
    rng = np.random.default_rng(0)
    corners = np.stack(
        np.meshgrid(np.arange(_SIDE), np.arange(_SIDE), indexing="ij"), axis=-1
    ).reshape(-1, 2)
    lonlat = _PLANE.to_degrees(
        _BLOCK_M * (corners - _SIDE / 2 + rng.uniform(-0.15, 0.15, corners.shape))
    )
    _write_roads(folder / "roads.osm.pbf", lonlat, rng)

    on_lattice = (corners % _STOP_EVERY == 0).all(axis=1) & (corners % _MAIN_EVERY == 0).any(axis=1)
    nodes = np.flatnonzero(on_lattice)[
        np.argsort(np.abs(corners[on_lattice] - _SIDE / 2).max(axis=1), kind="stable")[:_STOPS]
    ]
    stops = pd.DataFrame(
        {
            "stop_id": nodes,
            "stop_name": [f"Stop {node}" for node in nodes],
            "stop_lat": lonlat[nodes, 1],
            "stop_lon": lonlat[nodes, 0],
        }
    )
    crossings = corners[nodes][(corners[nodes] % _MAIN_EVERY == 0).all(axis=1)]
    routes = [
        calls[np.isin(calls, nodes)] for calls in (_route(crossings, rng) for _ in range(_ROUTES))
    ]
    write_feed(
        folder / "gtfs.zip",
        stops,
        routes[:_TODAYS_ROUTES],
        {"weekday": range(6 * 3600, 10 * 3600, 900)},
    )
    calls = (
        pd.DataFrame({"route_id": f"C{number}", "stop_sequence": range(len(own)), "stop_id": own})
        for number, own in enumerate(routes[_TODAYS_ROUTES:])
    )
    pd.concat(calls).merge(stops).to_csv(folder / "candidates.csv", index=False)

    # Half of the trips start around a dozen centres, and the rest anywhere. They are 8 km long on average.
    centres = rng.uniform(-15_000, 15_000, (12, 2))[rng.integers(12, size=_TRIPS)]
    origin = np.where(
        rng.random((_TRIPS, 1)) < 0.5,
        rng.normal(centres, 2500),
        rng.uniform(-24_000, 24_000, (_TRIPS, 2)),
    )
    angle, length = rng.uniform(0, 2 * np.pi, _TRIPS), rng.gamma(3, 8000 / 3, _TRIPS)
    destination = origin + length[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    destination = np.where(np.abs(destination) > 24_500, 2 * origin - destination, destination)
    ends = np.hstack(
        [_PLANE.to_degrees(np.clip(each, -24_500, 24_500)) for each in (origin, destination)]
    )
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    pd.DataFrame(ends.round(6), columns=columns).to_csv(folder / "trips.csv", index=False)


def write_large_feed(path: Path) -> None:
    """Write a feed of 5 million stop times: 500 routes of 40 stops, with 250 trips each over three kinds of day."""
    rng = np.random.default_rng(0)
    lonlat = _PLANE.to_degrees(
        (
            rng.uniform(-20_000, 20_000, (500, 1, 2))
            + np.cumsum(rng.uniform(0, 400, (500, 40, 2)), axis=1)
        ).reshape(-1, 2)
    )
    stops = pd.DataFrame(
        {
            "stop_id": range(20_000),
            "stop_name": "Stop",
            "stop_lat": lonlat[:, 1],
            "stop_lon": lonlat[:, 0],
        }
    )
    departures = {
        name: range(18_000, 18_000 + count * step, step)
        for name, count, step in (
            ("weekday", 65, 1020),
            ("saturday", 35, 1800),
            ("sunday", 25, 2400),
        )
    }
    write_feed(path, stops, list(np.arange(20_000).reshape(500, 40)), departures)


def write_feed(
    path: Path, stops: pd.DataFrame, routes: list[Array], departures: dict[str, range]
) -> None:
    """Write two-way routes, each with a service's departures in both directions."""
    trips, stop_times = (
        ["route_id,service_id,trip_id,direction_id"],
        ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"],
    )
    clock = list(map(format_time, range(2 * 86_400)))
    for number, calls in enumerate(routes):
        for service, direction, start_s in (
            (name, way, time) for name, own in departures.items() for way in (0, 1) for time in own
        ):
            trip_id, first_s = f"{number}-{service}-{direction}-{start_s}", start_s + number % 600
            trips.append(f"R{number},{service},{trip_id},{direction}")
            times = clock[first_s : first_s + len(calls) * _STOP_TO_STOP_S : _STOP_TO_STOP_S]
            ordered = enumerate(zip(calls[:: 1 - 2 * direction].tolist(), times, strict=True))
            stop_times += [
                f"{trip_id},{time},{time},{stop},{position}" for position, (stop, time) in ordered
            ]
    days = (f"{name},{','.join(_CALENDAR[name])},20260101,20261231" for name in departures)
    tables = {
        "agency": [
            "agency_name,agency_url,agency_timezone",
            "Region Transit,https://example.com,America/Chicago",
        ],
        "calendar": [f"service_id,{','.join(WEEKDAYS)},start_date,end_date", *days],
        "routes": [
            "route_id,route_short_name,route_type",
            *(f"R{number},{number},3" for number in range(len(routes))),
        ],
        "stops": [stops.round(6).to_csv(index=False).strip()],
        "trips": trips,
        "stop_times": stop_times,
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, rows in tables.items():
            archive.writestr(f"{name}.txt", "\n".join([*rows, ""]))


def _write_roads(path: Path, lonlat: Array, rng: np.random.Generator) -> None:
    """Write each street in pieces of a kilometre. A tenth of the side streets are one-way."""
    grid = 1 + np.arange(_SIDE**2).reshape(_SIDE, _SIDE)
    with osmium.SimpleWriter(str(path), overwrite=True) as writer:
        for number, place in enumerate(lonlat.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=tuple(place)))
        pieces = (
            (row, line[start : start + _MAIN_EVERY + 1])
            for side in (grid, grid.T)
            for row, line in enumerate(side)
            for start in range(0, _SIDE, _MAIN_EVERY)
        )
        for number, (row, nodes) in enumerate(pieces, 1):
            kind = "residential" if row % _MAIN_EVERY else "secondary" if row % 50 else "primary"
            one_way = "yes" if kind == "residential" and rng.random() < 0.1 else "no"
            writer.add_way(
                osmium.osm.mutable.Way(
                    id=number, nodes=nodes.tolist(), tags={"highway": kind, "oneway": one_way}
                )
            )


def _route(crossings: Array, rng: np.random.Generator) -> Array:
    """Return the nodes at every stop's distance along main roads, from a crossing to one 8 to 20 km away."""
    start = crossings[rng.integers(len(crossings))]
    blocks = np.abs(crossings - start).sum(axis=1)
    end = rng.choice(crossings[(blocks >= 80) & (blocks <= 200)])
    across, up = (
        np.tile(np.sign(end - start) * axis, (np.abs(end - start) @ axis // _STOP_EVERY, 1))
        for axis in np.eye(2, dtype=int)
    )
    turn = 2 * rng.integers(len(across) // 2 + 1)
    places = start + _STOP_EVERY * np.cumsum(
        np.vstack([[[0, 0]], across[:turn], up, across[turn:]]), axis=0
    )
    return places @ (_SIDE, 1)
