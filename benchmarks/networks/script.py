"""Perceived times by `time_journeys.py`, the independent journey planner."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from numba.core.event import install_timer

from benchmarks.commands import Bench, Summary
from benchmarks.networks.cases import City, Run
from rlpp_gtfs.kernels import Array

_WALK_WEIGHT = 2


class Scripted(NamedTuple):
    """The script's journeys on one feed, as many for each trip and in the trips' order.

    `routing_s` is its time for the walks and the searches, and `reading_s` is the rest. Neither
    includes compiling.
    """

    seconds: Array
    riders: Array
    rides: Array
    in_reach: Array
    run_hours: float
    reading_s: float
    routing_s: float

    @property
    def mean_min(self) -> float:
        """The riders' mean perceived minutes."""
        return float(np.average(self.seconds, weights=self.riders)) / 60

    def gain_over(self, today: "Scripted", trips: Array | None = None) -> float:
        """Return the share of today's time that is saved, on all trips or on the marked ones."""
        riders = self.riders
        if trips is not None:
            riders = riders * np.repeat(trips, len(riders) // len(trips))
        return float(1 - (riders @ self.seconds) / (riders @ today.seconds))

    def stranded_share(self, today: "Scripted") -> float:
        """Return the share of the trips that ride today, and have lost every stop near one end."""
        return float(np.average(today.rides & ~self.in_reach, weights=self.riders))


def scripted_today(bench: Bench, city: City) -> Scripted:
    """Time all of a city's trips on its own feed."""
    return _scripted(bench, city, city.key, city.folder(bench) / "gtfs.zip")


def scripted_plan(bench: Bench, city: City, plan: Run) -> Scripted:
    """Time all of a city's trips on a plan's exported feed."""
    return _scripted(bench, city, plan.folder.name, plan.folder / "gtfs.zip")


def _scripted(bench: Bench, city: City, name: str, feed: Path) -> Scripted:
    saved = bench.kept(f"{name}-script", lambda: _measure(bench, city, feed))
    arrays: Summary = {
        key: np.array(value) for key, value in saved.items() if isinstance(value, list)
    }
    return Scripted(**saved | arrays)


def _measure(bench: Bench, city: City, feed: Path) -> Summary:
    script = bench.checker("time_journeys")
    demand = city.folder(bench) / "trips.csv"
    routing_s: list[float] = []
    compiling_s: list[float] = []
    start = time.perf_counter()
    with (
        patch.object(script, "walks", _timing(script.walks, routing_s)),
        patch.object(script, "travel", _timing(script.travel, routing_s)),
        install_timer("numba:compile", compiling_s.append),
    ):
        found = script.time_journeys(feed, demand, city.date, city.window, walk_weight=_WALK_WEIGHT)
    whole_s = time.perf_counter() - start
    return {
        "seconds": found.seconds.tolist(),
        "riders": found.riders.tolist(),
        "rides": (found.legs > 0).tolist(),
        "in_reach": found.in_reach.tolist(),
        "run_hours": float(found.run_hours),
        "reading_s": whole_s - sum(routing_s),
        "routing_s": sum(routing_s) - sum(compiling_s),
    }


def _timing(function: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    """Return a function that also adds the time of each call to a list."""

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - start)
        return result

    return timed
