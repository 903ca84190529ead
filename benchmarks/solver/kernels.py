"""The hot loops of the paper's model, beside what this machine's memory and arithmetic allow."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.commands import Bench
from benchmarks.pages import Section, table
from benchmarks.solver.instances import manhattans_options
from rlpp_gtfs.kernels import Array, in_threads, lean_kernel, num_threads
from rlpp_gtfs.lanes import LANES, lane_rows, lesser, load, plus, store
from rlpp_gtfs.model.options.route_arrays import route_arrays
from rlpp_gtfs.model.options.search import OptionSearch
from rlpp_gtfs.progress import silent
from rlpp_gtfs.routing.driving.cars import Cars
from rlpp_gtfs.routing.driving.tables import distance_table
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.lp.pricing import ESTIMATE_ONLY, EXACTLY, Pricer
from rlpp_gtfs.solver.problem_data import OPTION_TYPES

_REPEATS = 5
_STREAMED_BYTES = 400e6
_CACHED_ROWS = 128
_PASSES = 100_000
_CHAINS = 4
_BYTES_OF_TRIP_AND_VALUE = 12


def sections(bench: Bench) -> Iterator[Section]:
    """Time each loop on Manhattan with the paper's routes, on all cores."""
    options, menus = manhattans_options(bench.shared)
    cars = options.cars
    assert isinstance(cars, Cars)
    trips = options.trips
    memory = _bytes_per_s()
    arithmetic = _steps_per_s()

    routes, called = route_arrays(menus, cars)
    targets = cars.targets(called.spots, backwards=False)
    sweep_s = _least_s(lambda: distance_table(trips.origin.left_by, targets))
    sweep_steps = len(trips) * (len(targets.falling.head) + 2 * len(called.stops))

    search = OptionSearch(routes, called, trips, cars, options.zones, Settings(preset="paper"))
    search_s = _least_s(lambda: search.rides(silent))
    search_steps = 2 * len(trips) * len(routes.stop) + 2 * sweep_steps

    data = options.problem_data(menus, silent)
    pricer = Pricer(data)
    every = np.arange(data.num_routes)
    scan_s = _least_s(lambda: pricer.price_routes(every, data.best_value, data.cost, ESTIMATE_ONLY))
    prices = data.best_value / 2
    oracle_s = _least_s(lambda: pricer.price_routes(every, prices, data.cost, EXACTLY))
    option_bytes = sum(getattr(data, name).nbytes for name in OPTION_TYPES)

    rows = [
        _row("driving times to stops", sweep_s, "arithmetic", sweep_steps / arithmetic),
        _row("finding options", search_s, "arithmetic", search_steps / arithmetic),
        _row(
            "scanning options",
            scan_s,
            "memory",
            _BYTES_OF_TRIP_AND_VALUE * data.num_options / memory,
        ),
        _row("pricing every line", oracle_s, "memory", option_bytes / memory),
    ]
    limits = (
        f"On {num_threads()} cores, this machine reads {memory / 1e9:.0f} GB a second, or takes "
        f"{arithmetic / 1e9:.0f} billion steps of an addition and a minimum."
    )
    header = "loop", "time", "limit", "time at the limit", "times the limit"
    yield Section("benchmarks.md", "kernels", f"{limits}\n\n{table(header, rows)}")


def _row(name: str, seconds: float, limit: str, least_s: float) -> list[str]:
    times = f"{seconds / least_s:.1f}"
    return [name, f"{1000 * seconds:.1f} ms", limit, f"{1000 * least_s:.1f} ms", times]


def _least_s(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def _bytes_per_s() -> float:
    parts = np.array_split(np.ones(int(_STREAMED_BYTES / 8)), num_threads())
    return _STREAMED_BYTES / _least_s(lambda: list(in_threads(np.max, parts)))


def _steps_per_s() -> float:
    parts = [lane_rows(_CACHED_ROWS) for _ in range(num_threads())]
    for rows in parts:
        rows[:] = 1
    steps = len(parts) * _PASSES * _CACHED_ROWS * LANES
    return steps / _least_s(lambda: list(in_threads(_add_and_compare, parts)))


@lean_kernel
def _add_and_compare(rows: Array) -> None:
    """Run several chains side by side, so that none waits for its last step."""
    for _ in range(_PASSES):
        one = two = three = four = weight = load(rows, 0)
        for row in range(0, len(rows), _CHAINS):
            one = lesser(one, plus(load(rows, row), weight))
            two = lesser(two, plus(load(rows, row + 1), weight))
            three = lesser(three, plus(load(rows, row + 2), weight))
            four = lesser(four, plus(load(rows, row + 3), weight))
        store(rows, 0, lesser(lesser(one, two), lesser(three, four)))
