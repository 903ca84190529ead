"""The solver against its rivals, on the paper's instances."""

import json
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from benchmarks.commands import Bench
from benchmarks.pages import Section
from benchmarks.solver import report
from benchmarks.solver.contenders import PAPER, Result, contend
from benchmarks.solver.instances import CONTESTED, MANHATTAN, SYNTHETIC, Instance
from rlpp_gtfs.solver.optimise import load_kernels

_LIMITS_S = 20.0, 60.0
_QUICK_LIMITS_S = 1.0, 8.0
"""Of our short and our long run."""


class _Log:
    """The results so far. They are saved after each run, so that the benchmark can be resumed."""

    def __init__(self, bench: Bench, part: str) -> None:
        self._file = bench.out / f"{part}-results.json"
        self.results: report.Results = {}
        if bench.resume and self._file.exists():
            self.results = json.loads(self._file.read_text())

    def lacks(self, instance: Instance, run_name: str) -> bool:
        """Return whether a run is still to be made."""
        return run_name not in self.results.get(instance.name, {})

    def keep(self, instance: Instance, run_name: str, result: Result) -> None:
        """Save and print a run's result."""
        self.results.setdefault(instance.name, {})[run_name] = result
        self._file.write_text(json.dumps(self.results))
        print(f"{instance.name}: {run_name}: {result['welfare']:,.1f}", flush=True)


def sections(bench: Bench, *, quick: bool = False) -> Iterator[Section]:
    """Run our solver and greedy on every instance, or if `quick` on two."""
    short_s, long_s = _QUICK_LIMITS_S if quick else _LIMITS_S
    log = _Log(bench, "solver")
    for instance in CONTESTED[::2] if quick else MANHATTAN + SYNTHETIC:
        _run_ours(bench, log, instance, short_s, long_s)
    tables = report.tables(log.results, short_s, long_s)
    yield Section("benchmarks.md", "solver", tables, report.misses(log.results, short_s, long_s))


def rival_sections(bench: Bench) -> Iterator[Section]:
    """Run every contender on the contested instances, and draw the plot in the docs."""
    short_s, long_s = _LIMITS_S
    log = _Log(bench, "rivals")
    for instance in CONTESTED:
        _run_ours(bench, log, instance, short_s, long_s)
        _run_rivals(bench, log, instance, short_s)
    report.plot(log.results, bench.docs / "quality-over-time.png")
    text = report.rivals_table(log.results, short_s)
    yield Section("benchmarks.md", "rivals", text, report.misses_against_rivals(log.results))


def _run_ours(bench: Bench, log: _Log, instance: Instance, short_s: float, long_s: float) -> None:
    load_kernels()
    runs = {"greedy": ("greedy", long_s), "long": ("best", long_s)}
    if instance in MANHATTAN + CONTESTED:
        runs["short"] = ("best", short_s)
    if instance in CONTESTED:
        runs["rounding"] = ("rounding", short_s)
    for name, (contender, seconds) in runs.items():
        if log.lacks(instance, name):
            log.keep(instance, name, contend(bench.shared, instance, contender, seconds))


def _run_rivals(bench: Bench, log: _Log, instance: Instance, short_s: float) -> None:
    """Run the rivals that use one core two at a time, and CP-SAT with the machine to itself."""
    for rivals in (PAPER, "SCIP", "HiGHS"), ("CP-SAT",):
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as workers:
            jobs = {}
            for name in rivals:
                if log.lacks(instance, name):
                    seconds = report.rival_seconds(name, short_s)
                    jobs[name] = workers.submit(contend, bench.shared, instance, name, seconds)
            for name, job in jobs.items():
                log.keep(instance, name, job.result())
