"""Whole commands beside those of release 0.2.0, run in turn on the same machine."""

import json
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks import cities, scale
from benchmarks.commands import Bench, Summary, timed
from benchmarks.pages import Section, amount, table, unmet

_COMMIT = "4db3611"
_HEADER = "case", "0.2.0", "now", "time", "target"
_SAME_WELFARE = 0.995
_RELEASED_WELFARE = 2_724_000
_POLISHED_WELFARE = 2_780_000
_QUARTER_LIMIT_S = 36
_TURNS_IF_SHORT = 5
_TURNS_IF_NOISY = 3
_CHANGES_OF_DEMAND = 3
_TINY_PAPER = (
    "plan --preset paper --roads roads.osm --demand trips.csv --budget 3000s --generate 9 "
    "--time-limit 5"
)


class _Comparison:
    """Runs both versions, and gathers a table's `rows` and its `targets`."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.rows: list[list[str]] = []
        self.targets: dict[str, bool] = {}
        self.released = {"PYTHONPATH": str(_released_code(bench))}
        for name, variables in ("released", self.released), ("current", {}):
            bench.run(f"{name}-warm-up", bench.out, ["demo"], variables)
            inputs = bench.out / f"{name}-warm-up" / "inputs"
            bench.run(f"{name}-warm-up-paper", inputs, _TINY_PAPER.split(), variables)

    def old(self, name: str, folder: Path, flags: str) -> Summary:
        """Plan with the release."""
        return self.bench.run(f"released-{name}", folder, ["plan", *flags.split()], self.released)

    def both(self, name: str, folder: Path, flags: str) -> tuple[Summary, Summary]:
        """Plan with the release, and then with this version."""
        return self.old(name, folder, flags), self.bench.plan(name, folder, flags)

    def middle(self, name: str, folder: Path, flags: str) -> tuple[Summary, Summary]:
        """Plan with both several times, and return the turn with the median ratio of times."""
        turns = [self.both(f"{name}-{turn}", folder, flags) for turn in range(_TURNS_IF_SHORT)]
        old, new = _median_turn(turns)
        return old, self.bench.kept(name, lambda: new)

    def add(self, case: str, old: Summary | None, new: Summary, target: str, is_met: bool) -> None:
        """Add a row."""
        ratio = f"{_ratio(old, new):.2f}" if old else ""
        self.rows.append([case, _shown(old) if old else "", _shown(new), ratio, target])
        self.targets[f"{case}: {target}"] = is_met

    def section(self, name: str, more: str = "") -> Section:
        """Return the table so far."""
        return Section("benchmarks.md", name, table(_HEADER, self.rows) + more, unmet(self.targets))


def sections(bench: Bench) -> Iterator[Section]:
    """Compare the cities, replanning and the first demo."""
    runs = _Comparison(bench)
    manhattan = bench.shared / "data" / "manhattan"
    old, small = runs.middle("manhattan", manhattan, cities.PAPERS_ROUTES)
    runs.add("Manhattan, the paper's routes", old, small, "half", _ratio(old, small) <= 1 / 2)

    porto_alegre = bench.shared / "data" / "porto-alegre"
    old, new = runs.both("porto-alegre", porto_alegre, cities.PORTO_ALEGRE)
    is_as_good = new["welfare"] >= _SAME_WELFARE * old["welfare"]
    is_met = is_as_good and _ratio(old, new) <= 1 / 3 and new["peak_gb"] <= old["peak_gb"] / 2
    runs.add("Porto Alegre, with feeders", old, new, "a third, and half the memory", is_met)

    _add_generated(runs, manhattan)
    old, new = runs.both("tenfold", scale.tenfold_city(bench), scale.TENFOLD)
    is_met = _ratio(old, new) <= 1 / 3 and _ratio(small, new) <= 10 and new["gap"] <= 0.01
    runs.add("ten times the trips", old, new, "a third, and 10 times the first row", is_met)

    old, new = runs.both("relaxed", manhattan, f"{cities.PAPERS_ROUTES} --relaxed")
    is_met = new["upper_bound"] <= 1.03 * new["welfare"]
    runs.add("Manhattan, `--relaxed`", old, new, "a bound 3% above the plan", is_met)

    old, new = _median_turn(
        (
            _replanned(bench, f"released-{turn}", runs.released),
            _replanned(bench, f"current-{turn}", {}),
        )
        for turn in range(_TURNS_IF_NOISY)
    )
    runs.add("`Planner`, a fifth of the trips new", old, new, "a third", _ratio(old, new) <= 1 / 3)

    old, new = _median_turn(
        (
            _first_demo(bench, f"released-{turn}", [], runs.released),
            _first_demo(bench, f"current-{turn}", ["--preset", "network"], {}),
        )
        for turn in range(_TURNS_IF_NOISY)
    )
    runs.add("the README's first demo", old, new, "0.6", _ratio(old, new) <= 0.6)
    yield runs.section("release", _repeat_run(bench, porto_alegre))


def region_sections(bench: Bench) -> Iterator[Section]:
    """Compare the region, and plan it as a whole network too."""
    runs = _Comparison(bench)
    region = scale.region_folder(bench)
    old, new = runs.both("region", region, scale.REGION_ROUTES)
    is_met = _ratio(old, new) <= 1 / 3 and new["peak_gb"] <= 4 and new["gap"] <= 0.015
    runs.add("region", old, new, "a third, 4 GB and a gap of 1.5%", is_met)

    new = bench.plan("region-network", region, f"{scale.REGION} --preset network --time-limit 240")
    is_in_time = new["wall_seconds"] <= 600 and new["peak_gb"] <= 6
    is_met = is_in_time and new["changes"]["perceived_gain"] > 0
    runs.add("region, `--preset network`", None, new, "a gain in 10 minutes and 6 GB", is_met)
    yield runs.section("region")


def _add_generated(runs: _Comparison, manhattan: Path) -> None:
    old, new = runs.both("manhattan-generated", manhattan, cities.GENERATED)
    target = f"a welfare of {_POLISHED_WELFARE:,}"
    runs.add("Manhattan, generated routes", old, new, target, new["welfare"] >= _POLISHED_WELFARE)

    limit = f"--time-limit {_QUARTER_LIMIT_S}"
    new = runs.bench.plan("manhattan-generated-soon", manhattan, f"{cities.GENERATED} {limit}")
    is_met = new["welfare"] >= _RELEASED_WELFARE and _ratio(old, new) <= 1 / 4
    runs.add(f"the same, `{limit}`", old, new, f"{_RELEASED_WELFARE:,} in a quarter", is_met)


def _released_code(bench: Bench) -> Path:
    """Return a folder with the release's package, from this repository's history."""
    folder = bench.inputs("release")
    if not (folder / "rlpp_gtfs").exists():
        root = Path(__file__).parents[1]
        archive = subprocess.check_output(["git", "archive", _COMMIT, "rlpp_gtfs"], cwd=root)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def _replanned(bench: Bench, name: str, variables: dict[str, str]) -> Summary:
    """Return the median seconds of a planner's later plans, and their widest gap."""

    def measure() -> Summary:
        manhattan = bench.shared / "data" / "manhattan"
        folder = bench.inputs("replanning")
        rng = np.random.default_rng(0)
        trips = pd.read_csv(manhattan / "trips-april.csv").drop(columns="trip_id")
        tables = [f"trips-{number}.csv" for number in range(_CHANGES_OF_DEMAND + 1)]
        for file in tables:
            trips.to_csv(folder / file, index=False)
            staying = trips.sample(frac=0.8, random_state=rng)
            trips = pd.concat([staying, scale.resampled(trips, len(trips) - len(staying), rng)])
        script = Path(__file__).with_name("replanning.py")
        timed(["-P", str(script), str(manhattan), *tables, "figures.json"], folder, variables)
        plans = json.loads((folder / "figures.json").read_text(encoding="utf-8"))
        return {
            "wall_seconds": median(plan["seconds"] for plan in plans),
            "gap": max(plan["gap"] for plan in plans),
        }

    return bench.kept(f"{name}-replanning", measure)


def _first_demo(bench: Bench, name: str, flags: list[str], variables: dict[str, str]) -> Summary:
    with tempfile.TemporaryDirectory() as empty:
        variables = variables | {"NUMBA_CACHE_DIR": empty}
        run = bench.run(f"{name}-first-demo", bench.out, ["demo", *flags], variables)
    return {"wall_seconds": run["wall_seconds"]}


def _repeat_run(bench: Bench, folder: Path) -> str:
    """Return a sentence on what prepared roads save."""
    with tempfile.TemporaryDirectory() as cache:
        arguments = ["evaluate", *cities.PORTO_ALEGRE.split()]
        first, second = (
            bench.run(name, folder, arguments, {"RLPP_CACHE_DIR": cache})["wall_seconds"]
            for name in ("first-run", "repeat-run")
        )
    return (
        f"\n\n`evaluate` on Porto Alegre takes {first:.1f} s at first, and {second:.1f} s "
        "once its roads are prepared."
    )


def _median_turn(turns: Iterable[tuple[Summary, Summary]]) -> tuple[Summary, Summary]:
    """Return the release's run and this version's that have the median ratio of times."""
    in_order = sorted(turns, key=lambda pair: _ratio(*pair))
    return in_order[len(in_order) // 2]


def _ratio(old: Summary, new: Summary) -> float:
    return new["wall_seconds"] / old["wall_seconds"]


def _shown(run: Summary) -> str:
    seconds = run["wall_seconds"]
    figures = [f"{seconds:.{2 if seconds < 5 else 0}f} s"]
    if "peak_gb" in run:
        figures.append(f"{run['peak_gb']:.2f} GB")
    if "search" in run:
        figures.append(f"gain {run['changes']['perceived_gain']:.1%}")
    elif "welfare" in run:
        figures.append(f"welfare {amount(run['welfare'])}")
    if run.get("gap") is not None:
        figures.append(f"gap {run['gap']:.2%}")
    return ", ".join(figures)
