"""Run the whole benchmark, and write its tables and plot into the docs."""

import argparse
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import report
from benchmarks.cities import COMMANDS, run_city
from benchmarks.contenders import PAPER, Result, contend
from benchmarks.instances import CONTESTED, MANHATTAN, SYNTHETIC
from rlpp_gtfs.solver.methods import load_kernels

_ROOT = Path(__file__).parents[1]
_TABLES_START = "<!-- The benchmark writes everything below this line. -->\n"


def main() -> None:
    """Exit with status 1 if the full benchmark misses a target."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two instances at short limits; leaves the docs alone")
    parser.add_argument(
        "--shared", type=Path, default=_ROOT.parent / "shared", help="the folder with data/ and checks/"
    )
    parser.add_argument("--out", type=Path, default=_ROOT / "out" / "benchmarks", help="the folder for raw results")
    parser.add_argument("--resume", action="store_true", help="keep the runs that --out already holds")
    options = parser.parse_args()
    if not (options.shared / "data" / "manhattan").is_dir():
        parser.error(f"{options.shared} has no data/manhattan. Give --shared.")
    out = options.out / "quick" if options.quick else options.out
    out.mkdir(parents=True, exist_ok=True)
    short_s, long_s = (1.0, 8.0) if options.quick else (20.0, 60.0)
    instances = CONTESTED[::2] if options.quick else MANHATTAN + SYNTHETIC
    saved = out / "results.json"
    results: report.Results = json.loads(saved.read_text()) if options.resume and saved.exists() else {}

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
                keep(instance.name, name, contend(options.shared, instance, contender, seconds))

    # SCIP, HiGHS and the paper's master use one core each, so they run two at a time. CP-SAT has the machine alone.
    for instance in (each for each in instances if each in CONTESTED):
        for rivals in (PAPER, "SCIP", "HiGHS"), ("CP-SAT",):
            with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as workers:
                jobs = {
                    name: workers.submit(
                        contend, options.shared, instance, name, short_s * (20 if name == PAPER else 10)
                    )
                    for name in rivals
                    if name not in results[instance.name]
                }
                for name, job in jobs.items():
                    keep(instance.name, name, job.result())

    cities = {city: run_city(options.shared, city, out) for city in list(COMMANDS)[: 1 if options.quick else None]}
    tables = report.tables(results, cities, short_s, long_s)
    print(tables)
    report.plot(results, (out if options.quick else _ROOT / "docs") / "quality-over-time.png")
    if options.quick:
        (out / "tables.md").write_text(tables, encoding="utf-8")
        return
    page = _ROOT / "docs" / "benchmarks.md"
    introduction = page.read_text(encoding="utf-8").partition(_TABLES_START)[0]
    page.write_text(f"{introduction}{_TABLES_START}\n{tables}", encoding="utf-8")
    raise SystemExit(bool(report.misses(results, short_s, long_s)))


if __name__ == "__main__":
    main()
