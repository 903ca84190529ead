"""Refusing a problem that cannot fit in memory, before its options are searched."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.model.lines import Group
from rlpp_gtfs.model.option_search import TABLE_BYTES, OptionSearch, route_arrays
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.progress import silent
from rlpp_gtfs.routing.cars import AnyCars
from rlpp_gtfs.settings import Settings

_BYTES_PER_OPTION = 46
"""An option takes 20 bytes. A pool is held twice while it is put together, and the solver needs about as much."""
_SAMPLED_TRIPS = 250
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def check_memory(
    given: Sequence[Group],
    to_generate: int,
    like_generated: Callable[[], list[Group]],
    trips: Trips,
    cars: AnyCars,
    settings: Settings,
) -> None:
    """Estimate the options from a sample of the trips and of the routes to generate, unless they surely fit."""
    limit = 1e9 * settings.max_memory_gb if settings.max_memory_gb else _machine_bytes()
    in_use, num_trips = psutil.Process().memory_info().rss, len(trips.direct_s)
    most_lines = sum(map(len, given)) + to_generate * len(
        settings.headways_min or settings.departures or ()
    )
    is_simple = not (settings.relaxed or settings.timetabled)
    if is_simple and in_use + TABLE_BYTES + _BYTES_PER_OPTION * num_trips * most_lines < limit:
        return
    groups = [*given, *like_generated()]
    if not groups:
        return
    sample = trips.select(np.unique(np.linspace(0, num_trips - 1, _SAMPLED_TRIPS).astype(int)))
    network, stops = route_arrays(groups, cars)
    found = OptionSearch(network, stops, sample, cars, settings).rides(silent).group
    weight = np.where(found < len(given), 1, to_generate / max(len(groups) - len(given), 1))
    options = weight.sum() * num_trips / len(sample.direct_s)
    tables = min(TABLE_BYTES, 16 * num_trips * len(stops.xy))
    needed = in_use + _BYTES_PER_OPTION * options + max(tables - _BYTES_PER_OPTION * options / 2, 0)
    if needed > limit:
        remedies = ["lower --generate or give fewer --candidates", "shorten --window"]
        remedies += ["lower max_feeder_share", "use --access walk"] * (settings.access != "walk")
        remedies += [
            f"drop --{name}" for name in ("relaxed", "timetabled") if getattr(settings, name)
        ]
        holder = "max_memory_gb allows" if settings.max_memory_gb else "this machine has"
        raise InputError(
            f"This plan needs about {needed / 1e9:,.1f} GB of memory, and {holder} {round(limit / 1e9, 2):,g} GB: "
            f"{num_trips:,} distinct trips on {len(given) + to_generate:,} routes make about {options:,.0f} "
            f"options. To shrink it, {', '.join(remedies[:-1])}, or {remedies[-1]}."
        )


def _machine_bytes() -> float:
    limits = [psutil.virtual_memory().total]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text(encoding="ascii")))
    return float(min(limits))
