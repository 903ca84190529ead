"""Whole runs in a process of their own, with their time and peak memory."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.pages import amount, table

Summary = dict[str, Any]
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
"""A child's peak memory starts at its parent's, so a run is started from this small process and not from ours."""


class Bench(NamedTuple):
    """The folders of the shared data and of the raw results, and whether results found there are kept."""

    shared: Path
    out: Path
    resume: bool

    def plan(self, name: str, folder: Path, flags: str) -> Summary:
        """Run `rlpp-gtfs plan` in a folder, and return its summary with `wall_seconds` and `peak_gb`."""
        saved = self.out / f"{name}.json"
        if not (self.resume and saved.exists()):
            usage = timed(
                ["-m", "rlpp_gtfs", "plan", *flags.split(), "--out", str(self.out / name)], folder
            )
            summary = json.loads((self.out / name / "summary.json").read_text(encoding="utf-8"))
            saved.write_text(json.dumps(summary | usage), encoding="utf-8")
        return json.loads(saved.read_text(encoding="utf-8"))


def timed(arguments: list[str], folder: Path) -> dict[str, float]:
    """Run Python in a folder, and return its wall time and peak memory."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
    launcher = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=False)
    if launcher.returncode:
        raise SystemExit(f"This failed: {' '.join(arguments)}")
    peak_gb = int(launcher.stdout) * (1 if sys.platform == "darwin" else 1024) / 1e9
    return {"wall_seconds": time.perf_counter() - start, "peak_gb": peak_gb}


def runs_tables(runs: dict[str, Summary]) -> str:
    """Return a table of the runs' results, and one of their seconds and memory by stage."""
    results = (
        [
            name,
            *map(
                amount,
                (run["trips_total"], run["candidate_routes"], run["options"], run["welfare"]),
            ),
            f"{run['gap']:.2%}",
            f"{run['wall_seconds']:.0f} s",
            f"{run['peak_gb']:.2f} GB",
        ]
        for name, run in runs.items()
    )
    order = "read", "snap", "candidates", "today", "options", "rounds", "solve", "write"
    stages = [stage for stage in order if any(stage in run["seconds"] for run in runs.values())]
    by_stage = (
        [
            name,
            *(
                f"{run['seconds'][each]:.1f} s, {run['memory_gb'][each]:.1f} GB"
                if each in run["seconds"]
                else ""
                for each in stages
            ),
        ]
        for name, run in runs.items()
    )
    header = (
        "case",
        "trips",
        "candidates",
        "options",
        "welfare",
        "proven gap",
        "whole run",
        "peak memory",
    )
    return f"{table(header, results)}\n\n{table(['case', *stages], by_stage)}"
