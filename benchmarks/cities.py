"""Whole runs of the command on real cities, with their time and peak memory."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

COMMANDS = {
    "Manhattan": (
        "manhattan",
        "--preset paper --roads roads.graphml --demand trips-april.csv --candidates candidates.csv --generate 0 "
        "--window 17:00-18:00 --budget 30000s",
    ),
    "Porto Alegre": (
        "porto-alegre",
        "--gtfs gtfs.zip --roads roads.osm.pbf --demand trips.csv --date 2019-05-13 --window 13:00-15:00 --buses 150",
    ),
}


def run_city(shared: Path, city: str, out: Path) -> dict[str, Any]:
    """Plan a city at the default gap and time limit, and return its summary with the wall time and memory."""
    folder, flags = COMMANDS[city]
    command = [sys.executable, "-m", "rlpp_gtfs", "plan", *flags.split(), "--out", str(out.absolute() / folder)]
    start = time.perf_counter()
    child = subprocess.Popen(command, cwd=shared / "data" / folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"Planning {city} failed.")
    summary = json.loads((out / folder / "summary.json").read_text(encoding="utf-8"))
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return summary | {"wall_seconds": time.perf_counter() - start, "peak_gb": peak_gb}
