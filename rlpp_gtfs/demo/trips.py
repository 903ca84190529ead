"""Alderford's modelled morning trips, between homes and jobs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.demo import grid
from rlpp_gtfs.kernels import Array


class _District(NamedTuple):
    """Where a `share` of the trips end: around a point, with a standard deviation in blocks."""

    column: int
    row: int
    spread: float
    share: float


_HOMES = (
    _District(column=3, row=14, spread=2.0, share=0.25),
    _District(column=5, row=2, spread=2.0, share=0.15),
    _District(column=21, row=19, spread=2.0, share=0.2),
    _District(column=27, row=6, spread=2.0, share=0.25),
    _District(column=15, row=10, spread=6.0, share=0.15),
)
_JOBS = (
    _District(column=16, row=10, spread=1.3, share=0.4),
    _District(column=8, row=17, spread=0.7, share=0.2),
    _District(column=22, row=3, spread=0.8, share=0.2),
    _District(column=28, row=16, spread=0.9, share=0.2),
)
_HOMEWARD_EVERY = 5
"""Every fifth trip goes against the peak."""


def trips_csv(num_trips: int) -> str:
    """Return the text of `trips.csv`."""
    rng = np.random.default_rng(0)
    homes = _draw_places(_HOMES, num_trips, rng)
    jobs = _draw_places(_JOBS, num_trips, rng)
    drawn_s = rng.triangular(left=7 * 3600, mode=8 * 3600, right=9 * 3600, size=num_trips)
    times_s = np.sort(drawn_s).astype(int).tolist()
    rows = ["trip_id,origin_lat,origin_lon,destination_lat,destination_lon,time"]
    for number, (home, job, time_s) in enumerate(zip(homes, jobs, times_s, strict=True), 1):
        is_homeward = number % _HOMEWARD_EVERY == 0
        origin = grid.lat_lon(*(job if is_homeward else home))
        destination = grid.lat_lon(*(home if is_homeward else job))
        rows.append(",".join([str(number), *origin, *destination, format_time(time_s)]))
    return "\n".join(rows) + "\n"


def _draw_places(districts: Sequence[_District], num_trips: int, rng: np.random.Generator) -> Array:
    """Return a column and a row within the town for each trip."""
    shares = [district.share for district in districts]
    chosen = [districts[number] for number in rng.choice(len(districts), num_trips, p=shares)]
    middles = [(district.column, district.row) for district in chosen]
    spreads = [(district.spread,) for district in chosen]
    return np.clip(rng.normal(middles, spreads), 0, (grid.COLUMNS - 1, grid.ROWS - 1))
