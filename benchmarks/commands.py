"""Whole runs in a process of their own, with their time and peak memory."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from benchmarks.pages import amount, table, table_of

Summary = dict[str, Any]
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
"""A child's peak memory starts at its parent's, so runs start from this small process."""
_MAXRSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024
_STAGES = "read", "snap", "candidates", "today", "options", "rounds", "solve", "journeys", "write"


class Limits(NamedTuple):
    """The seconds of search for whole networks, and the riders that MATSim routes in a city."""

    full_s: float = 180.0
    short_s: float = 20.0
    variant_s: float = 180.0
    zones_s: float = 60.0
    standard_s: float = 600.0
    matsim_riders: int = 3000


@dataclass(frozen=True)
class Bench:
    """The folders of the shared data, raw results and docs, and whether found results are kept."""

    shared: Path
    out: Path
    docs: Path
    resume: bool
    limits: Limits = field(default_factory=Limits)
    _measured: set[str] = field(default_factory=set)

    def kept(self, name: str, measure: Callable[[], Summary]) -> Summary:
        """Return some figures, and save them under a name. Parts share what they measure."""
        saved = self.out / f"{name}.json"
        may_reuse = self.resume or name in self._measured
        if not (may_reuse and saved.exists()):
            print(f"Measuring {name}", flush=True)
            saved.write_text(json.dumps(measure()), encoding="utf-8")
            self._measured.add(name)
        return json.loads(saved.read_text(encoding="utf-8"))

    def run(
        self, name: str, folder: Path, arguments: list[str], variables: dict[str, str] | None = None
    ) -> Summary:
        """Run `rlpp-gtfs` in a folder. Return its summary, `wall_seconds` and `peak_gb`."""

        def measure() -> Summary:
            command = ["-m", "rlpp_gtfs", *arguments, "--out", str(self.out / name)]
            usage = timed(command, folder, variables)
            summary = json.loads((self.out / name / "summary.json").read_text(encoding="utf-8"))
            return summary | usage

        return self.kept(name, measure)

    def plan(self, name: str, folder: Path, flags: str) -> Summary:
        """Run `rlpp-gtfs plan` with some flags."""
        return self.run(name, folder, ["plan", *flags.split()])

    def inputs(self, name: str) -> Path:
        """Return a folder for generated inputs."""
        folder = self.out / "inputs" / name
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def checker(self, name: str) -> ModuleType:
        """Load one of the independent scripts, which use none of our code."""
        return _load_script(self.shared / "checks" / f"{name}.py")


@cache
def _load_script(path: Path) -> ModuleType:
    specification = importlib.util.spec_from_file_location(path.stem, path)
    if not (path.exists() and specification and specification.loader):
        raise SystemExit(f"{path} is missing. Give --shared.")
    module = importlib.util.module_from_spec(specification)
    sys.modules[path.stem] = module
    specification.loader.exec_module(module)
    return module


def timed(
    arguments: list[str], folder: Path, variables: dict[str, str] | None = None
) -> dict[str, float]:
    """Run Python in a folder, and return its wall time and peak memory.

    Unless the environment `variables` name a cache, it is a first run, with no prepared roads.
    """
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"RLPP_CACHE_DIR": empty} | (variables or {})
        # An installed package has its bytecode, and so must a copy of the sources.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        start = time.perf_counter()
        launcher = subprocess.run(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=False
        )
        wall_s = time.perf_counter() - start
    if launcher.returncode:
        raise SystemExit(f"This failed: {' '.join(arguments)}")
    peak_gb = int(launcher.stdout) * _MAXRSS_UNIT_BYTES / 1e9
    return {"wall_seconds": wall_s, "peak_gb": peak_gb}


def runs_tables(runs: dict[str, Summary]) -> str:
    """Return a table of the runs' results, and one of their seconds and memory by stage."""
    return f"{_results_table(runs)}\n\n{_stages_table(runs)}"


def _results_table(runs: dict[str, Summary]) -> str:
    rows = [
        {
            "case": name,
            "trips": amount(run["trips_total"]),
            "candidates": amount(run["candidate_routes"]),
            "options": amount(run["options"]),
            "welfare": amount(run["welfare"]),
            "proven gap": f"{run['gap']:.2%}",
            "whole run": f"{run['wall_seconds']:.0f} s",
            "peak memory": f"{run['peak_gb']:.2f} GB",
        }
        for name, run in runs.items()
    ]
    return table_of(rows)


def _stages_table(runs: dict[str, Summary]) -> str:
    stages = [stage for stage in _STAGES if any(stage in run["seconds"] for run in runs.values())]
    rows = [[name, *(_usage(run, stage) for stage in stages)] for name, run in runs.items()]
    return table(["case", *stages], rows)


def _usage(run: Summary, stage: str) -> str:
    if stage not in run["seconds"]:
        return ""
    return f"{run['seconds'][stage]:.1f} s, {run['memory_gb'][stage]:.1f} GB"
