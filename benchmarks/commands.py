"""Whole runs in a process of their own, with their time and peak memory."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.pages import amount, table

Summary = dict[str, Any]
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
"""A child's peak memory starts at its parent's, so runs start from this small process."""
_MAXRSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024
_STAGES = "read", "snap", "candidates", "today", "options", "rounds", "solve", "write"


class Bench(NamedTuple):
    """The folders of the shared data and of the raw results, and whether found results are kept."""

    shared: Path
    out: Path
    resume: bool

    def plan(self, name: str, folder: Path, flags: str) -> Summary:
        """Run `rlpp-gtfs plan` in a folder. Return its summary, `wall_seconds` and `peak_gb`."""
        saved = self.out / f"{name}.json"
        if not (self.resume and saved.exists()):
            arguments = ["-m", "rlpp_gtfs", "plan", *flags.split(), "--out", str(self.out / name)]
            usage = timed(arguments, folder)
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
    peak_gb = int(launcher.stdout) * _MAXRSS_UNIT_BYTES / 1e9
    return {"wall_seconds": time.perf_counter() - start, "peak_gb": peak_gb}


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
    return table(list(rows[0]), [list(row.values()) for row in rows])


def _stages_table(runs: dict[str, Summary]) -> str:
    stages = [stage for stage in _STAGES if any(stage in run["seconds"] for run in runs.values())]
    rows = [[name, *(_usage(run, stage) for stage in stages)] for name, run in runs.items()]
    return table(["case", *stages], rows)


def _usage(run: Summary, stage: str) -> str:
    if stage not in run["seconds"]:
        return ""
    return f"{run['seconds'][stage]:.1f} s, {run['memory_gb'][stage]:.1f} GB"
