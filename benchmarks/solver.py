"""The solver against its rivals, on the paper's instances."""

import json
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import solver_report as report
from benchmarks.commands import Bench
from benchmarks.contenders import PAPER, Result, contend
from benchmarks.instances import CONTESTED, MANHATTAN, SYNTHETIC
from benchmarks.pages import Section
from rlpp_gtfs.solver.methods import load_kernels


def sections(bench: Bench, *, quick: bool = False) -> Iterator[Section]:
    """Run every contender, and draw the plot: in the docs, or beside the raw results if `quick`."""
    short_s, long_s = (1.0, 8.0) if quick else (20.0, 60.0)
    instances = CONTESTED[::2] if quick else MANHATTAN + SYNTHETIC
    saved = bench.out / "results.json"
    results: report.Results = (
        json.loads(saved.read_text()) if bench.resume and saved.exists() else {}
    )

    def keep(instance_name: str, run_name: str, result: Result) -> None:
        results.setdefault(instance_name, {})[run_name] = result
        saved.write_text(json.dumps(results))
        print(f"{instance_name}: {run_name}: {result['welfare']:,.1f}", flush=True)

    load_kernels()
    for instance in instances:
        runs = {"greedy": ("greedy", long_s), "long": ("best", long_s)}
        runs |= {"short": ("best", short_s)} if instance in MANHATTAN + CONTESTED else {}
        runs |= {"rounding": ("rounding", short_s)} if instance in CONTESTED else {}
        for name, (contender, seconds) in runs.items():
            if name not in results.get(instance.name, {}):
                keep(instance.name, name, contend(bench.shared, instance, contender, seconds))

    # SCIP, HiGHS and the paper's master use one core each, so they run two at a time. CP-SAT has the machine alone.
    for instance in (each for each in instances if each in CONTESTED):
        for rivals in (PAPER, "SCIP", "HiGHS"), ("CP-SAT",):
            with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as workers:
                jobs = {
                    name: workers.submit(
                        contend,
                        bench.shared,
                        instance,
                        name,
                        short_s * (20 if name == PAPER else 10),
                    )
                    for name in rivals
                    if name not in results[instance.name]
                }
                for name, job in jobs.items():
                    keep(instance.name, name, job.result())

    report.plot(
        results,
        (bench.out if quick else Path(__file__).parents[1] / "docs") / "quality-over-time.png",
    )
    yield Section(
        "benchmarks.md",
        "solver",
        report.tables(results, short_s, long_s),
        report.misses(results, short_s, long_s),
    )
