"""Reading the roads in a second process, while the command loads its libraries and other inputs.

That process leaves them among the prepared roads on disk. This module imports no large library, so
that the process can be started first.
"""

import os
from pathlib import Path

from rlpp_gtfs.settings import Settings
from rlpp_gtfs.startup import second_process

_LEAST_BYTES = 250_000
"""A smaller file is read sooner than another Python starts."""

_readers: list[second_process.Process] = []


def start_reading(path: Path, settings: Settings, *, has_feed: bool) -> None:
    """Start to read a file of roads, and its footways if the run will need them."""
    # A pipe can be read only once.
    if not (_has_second_core() and os.path.isfile(path)):  # noqa: PTH113, as that never raises
        return
    if path.stat().st_size < _LEAST_BYTES:
        return
    bus = settings.bus_height_m, settings.bus_width_m, settings.bus_length_m, settings.bus_weight_t
    has_walks = has_feed and settings.preset != "paper" and not settings.straight_walks
    if reader := second_process.start(prepare, str(path), settings.crs, bus, has_walks):
        _readers.append(reader)


def is_reading() -> bool:
    """Return whether a second process may still add to the prepared roads."""
    return any(reader.poll() is None for reader in _readers)


def prepare(path: str, crs: str | None, bus: tuple[float, ...], has_walks: bool) -> None:
    """Read some roads as a run would, which keeps them on disk."""
    from rlpp_gtfs.city.notes import Notes
    from rlpp_gtfs.city.roads import VehicleSize
    from rlpp_gtfs.disk_cache import can_keep
    from rlpp_gtfs.inputs.roads.formats import read_roads

    if can_keep():
        roads = read_roads(Path(path), Notes(), crs, VehicleSize(*bus))
        if has_walks:
            roads.footways(Notes())


def _has_second_core() -> bool:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(2)
    return len(cores) > 1 and os.environ.get("NUMBA_NUM_THREADS") != "1"
