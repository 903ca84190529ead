"""The journey planner's speed on Porto Alegre, beside the independent script's and MATSim's."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import Bench, Summary
from benchmarks.networks import cases
from benchmarks.networks.cases import PORTO_ALEGRE
from benchmarks.networks.confirmation import in_matsim
from benchmarks.networks.script import scripted_today
from benchmarks.pages import Section, amount, table_of, unmet
from benchmarks.scale import resampled
from rlpp_gtfs.inputs.gather import Sources
from rlpp_gtfs.kernels import num_threads
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.service.network import stops_of
from rlpp_gtfs.service.today import network_of
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.workflows.reading import Reader
from rlpp_gtfs.workflows.riders import rider_scoring

_LEAST_SPEED_UP = 5
_MOST_GB = 2
_WARM_UP_TRIPS = 100


def sections(bench: Bench) -> Iterator[Section]:
    """Route the trips on today's feed with each planner, and ten times as many with ours."""
    trips = PORTO_ALEGRE.folder(bench) / "trips.csv"
    ours = bench.kept("porto-alegre-routing", lambda: _time_ours(bench, trips))
    script = scripted_today(bench, PORTO_ALEGRE)
    theirs = {
        "trips": len(script.seconds),
        "threads": 1,
        "reading_s": script.reading_s,
        "routing_s": script.routing_s,
    }
    matsim = in_matsim(bench, cases.today(bench, PORTO_ALEGRE))
    planners = {"ours": ours, "`time_journeys.py`": theirs, "MATSim's router": matsim}

    plain = cases.plain_run(bench, PORTO_ALEGRE, "plain", "evaluate").summary
    more_trips = _write_tenfold(bench, trips)
    tenfold = cases.plain_run(bench, PORTO_ALEGRE, "tenfold", "evaluate", "--demand", more_trips)
    commands = {
        "straight walks, no crowding": plain,
        "ten times the trips": tenfold.summary,
        "on the streets, with crowding and `--matsim`": cases.today(bench, PORTO_ALEGRE).summary,
    }

    journeys_ratio = tenfold.summary["seconds"]["journeys"] / plain["seconds"]["journeys"]
    whole_ratio = tenfold.summary["wall_seconds"] / plain["wall_seconds"]
    speed_up = _trips_per_s(ours) / _trips_per_s(theirs)
    targets = {
        f"{_LEAST_SPEED_UP} times the script's speed": speed_up >= _LEAST_SPEED_UP,
        "ten times the trips in ten times the time": max(journeys_ratio, whole_ratio) <= 10,
        f"{_MOST_GB} GB with ten times the trips": tenfold.summary["peak_gb"] < _MOST_GB,
    }
    tables = (
        table_of([_planner_row(name, run, ours) for name, run in planners.items()]),
        table_of([_command_row(name, run) for name, run in commands.items()]),
    )
    yield Section("benchmarks.md", "speed", "\n\n".join(tables), unmet(targets))


def _time_ours(bench: Bench, trips: Path) -> Summary:
    """Time the script's work: one feed and one measure, with the kernels loaded."""
    _read_and_route(bench, pd.read_csv(trips, nrows=_WARM_UP_TRIPS))
    return _read_and_route(bench, trips)


def _read_and_route(bench: Bench, trips: Path | pd.DataFrame) -> Summary:
    city = PORTO_ALEGRE
    settings = Settings(preset="network", date=city.date, window=city.window, crowding=False)
    start = time.perf_counter()
    reader = Reader(Sources(gtfs=city.folder(bench) / "gtfs.zip"), settings)
    (period,) = reader.periods({"": trips}, settings)
    assert period.feed is not None
    network = network_of(period.feed.routes, period.window, settings)
    scoring = rider_scoring(reader, {"": trips}, [period], Stages(show=False))
    read = time.perf_counter()
    planner = scoring.planner(period.demand, stops_of(network.services), settings)
    travel = planner.with_rules(period.feed.transfers).travel(network)
    return {
        "trips": len(travel.perceived_s),
        "threads": num_threads(),
        "reading_s": read - start,
        "routing_s": time.perf_counter() - read,
    }


def _write_tenfold(bench: Bench, source: Path) -> str:
    path = bench.inputs("porto-alegre") / "tenfold.csv"
    trips = pd.read_csv(source)
    resampled(trips, 10 * len(trips), np.random.default_rng(0)).to_csv(path, index=False)
    return str(path)


def _trips_per_s(run: Summary) -> float:
    return float(run["trips"] / run["routing_s"])


def _planner_row(name: str, run: Summary, ours: Summary) -> dict[str, str]:
    return {
        "planner": name,
        "trips": amount(run["trips"]),
        "threads": str(run["threads"]),
        "reading": f"{run['reading_s']:.1f} s",
        "routing": f"{run['routing_s']:.1f} s",
        "trips routed a second": amount(_trips_per_s(run)),
        "ours is faster by": f"{_trips_per_s(ours) / _trips_per_s(run):,.1f} times",
    }


def _command_row(name: str, run: Summary) -> dict[str, str]:
    return {
        "`evaluate --preset network`": name,
        "trips": amount(run["trips_total"]),
        "its stage `journeys`": f"{run['seconds']['journeys']:.1f} s",
        "whole command": f"{run['wall_seconds']:.1f} s",
        "peak memory": f"{run['peak_gb']:.2f} GB",
    }
