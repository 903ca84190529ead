"""Running exported scenarios in MATSim, and comparing what happens with the plan."""

import gzip
import os
import shutil
import subprocess
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple
from xml.etree.ElementTree import iterparse

import pandas as pd
import zstandard

from benchmarks.cities import PORTO_ALEGRE
from benchmarks.commands import Bench
from benchmarks.pages import Section, amount, table
from rlpp_gtfs.demo.town import town_files

MELUN = (
    "--roads network.xml.gz --demand population.xml.gz --crs EPSG:2154 --window 07:00-09:00 "
    "--buses 20"
)
_JAVA = "java", "-Dmatsim.preferLocalDtds=true", "--add-opens", "java.base/java.lang=ALL-UNNAMED"
_SHOWN_LINES = 12
_EMPTY_RUNS = "Wenden"
"""MATSim's name for the line of the runs that it adds between a vehicle's trips."""
_TOTALS_HEADER = (
    "",
    "departures planned",
    "started",
    "buses stuck",
    "boardings planned",
    "simulated",
    "riders stranded",
    "correlation by line",
)


class Simulated(NamedTuple):
    """The departures that started and the boardings, by line, and those stuck at the end."""

    departures: Counter[str]
    boardings: Counter[str]
    stuck_buses: int
    stuck_riders: int


def run_java(scenario: Path, *arguments: str) -> str:
    """Run a class of the MATSim in `MATSIM_JAR`, in a scenario's folder, and return its output."""
    done = subprocess.run(
        [*_JAVA, "-cp", os.environ["MATSIM_JAR"], *arguments],
        cwd=scenario,
        capture_output=True,
        check=False,
    )
    output = (done.stdout + done.stderr).decode(errors="replace")
    if done.returncode:
        raise RuntimeError(f"MATSim failed in {scenario}:\n{output[-4000:]}")
    return output


def run_scenario(scenario: Path) -> str:
    """Run a scenario as it is, in place of any earlier run, and return MATSim's log."""
    shutil.rmtree(scenario / "output", ignore_errors=True)
    return run_java(scenario, _main_class(), "config.xml")


def require_jar() -> None:
    """Stop unless there is a MATSim to run."""
    if "MATSIM_JAR" not in os.environ:
        raise SystemExit("Set MATSIM_JAR to a MATSim jar. .ci/fetch-matsim gets one.")


def simulate(scenario: Path) -> Simulated:
    """Run a scenario as it is, and read its events."""
    run_scenario(scenario)
    departures = Counter[str]()
    boardings = Counter[str]()
    stuck = []
    line_of = {}
    drivers = set()
    with open_output(scenario, "events") as file:
        for _, element in iterparse(file):
            event = element.attrib
            if event.get("type") == "TransitDriverStarts":
                line_of[event["vehicleId"]] = event["transitLineId"]
                drivers.add(event["driverId"])
                departures[event["transitLineId"]] += 1
            elif event.get("type") == "PersonEntersVehicle" and event["person"] not in drivers:
                boardings[line_of[event["vehicle"]]] += 1
            elif event.get("type") == "stuckAndAbort":
                stuck.append(event["person"])
            element.clear()
    del departures[_EMPTY_RUNS]
    stuck_buses = sum(person in drivers for person in stuck)
    return Simulated(departures, boardings, stuck_buses, len(stuck) - stuck_buses)


def _main_class() -> str:
    """Return the class that runs a scenario, which older versions name differently."""
    with zipfile.ZipFile(os.environ["MATSIM_JAR"]) as jar:
        is_old = "org/matsim/run/Controler.class" in jar.namelist()
    return "org.matsim.run.Controler" if is_old else "org.matsim.run.RunMatsim"


def open_output(scenario: Path, name: str) -> IO[bytes] | gzip.GzipFile:
    """Open the `events` or the `plans` of a run, however its version packs them."""
    packed = scenario / "output" / f"output_{name}.xml.zst"
    return zstandard.open(packed) if packed.exists() else gzip.open(packed.with_suffix(".gz"))


def planned_lines(out: Path) -> pd.DataFrame:
    """Return a result's lines by route, with their `trips` in both directions."""
    lines = pd.read_csv(out / "lines.csv", dtype={"route_id": str}, keep_default_na=False)
    return (
        lines.assign(trips=lines.departures_0 + lines.departures_1)
        .groupby("route_id", sort=False)[["trips", "riders"]]
        .sum()
    )


def sections(bench: Bench) -> Iterator[Section]:
    """Plan and simulate the demo, Melun and Porto Alegre."""
    require_jar()
    town = bench.inputs("demo")
    for name, content in town_files().items():
        (town / name).write_bytes(content)
    cases = {
        "Demo": (town, "--gtfs gtfs.zip --roads roads.osm --demand trips.csv --config plan.toml"),
        "Melun": (bench.shared / "data" / "melun", MELUN),
        "Porto Alegre": (bench.shared / "data" / "porto-alegre", PORTO_ALEGRE),
    }
    totals = []
    by_line = []
    missed = []
    for city, (folder, flags) in cases.items():
        out = bench.out / f"matsim-{city.lower().replace(' ', '-')}"
        bench.plan(out.name, folder, f"{flags} --matsim")
        lines = planned_lines(out)
        run = simulate(out / "matsim")
        lines["boardings"] = lines.index.map(run.boardings.__getitem__)
        counts = (
            lines.trips.sum(),
            run.departures.total(),
            run.stuck_buses,
            lines.riders.sum(),
            lines.boardings.sum(),
            run.stuck_riders,
        )
        totals.append([city, *map(amount, counts), f"{lines.riders.corr(lines.boardings):.2f}"])
        lines = lines.sort_values("riders", ascending=False, kind="stable")
        shown = lines.head(_SHOWN_LINES)
        rest = lines.iloc[_SHOWN_LINES:]
        rows = [*zip(shown.index, shown.riders, shown.boardings, strict=True)]
        if len(rest):
            rows.append((f"the other {len(rest)}", rest.riders.sum(), rest.boardings.sum()))
        by_line += [
            [city, name, amount(planned), amount(boarded), f"{boarded / max(planned, 1):.0%}"]
            for name, planned, boarded in rows
        ]
        if run.departures != lines.trips.to_dict() or run.stuck_buses or not run.boardings:
            missed.append(f"every departure, no bus stuck and riders boarding, in {city}")
    tables = (
        table(_TOTALS_HEADER, totals),
        table(["", "line", "planned", "simulated", "ratio"], by_line),
    )
    yield Section("matsim.md", "boardings", "\n\n".join(tables), missed)
