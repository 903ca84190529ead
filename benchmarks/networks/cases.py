"""The two real cities, and the runs on them that several parts share."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.commands import Bench, Summary


class City(NamedTuple):
    """A city's files and period, and the gain in perceived time that its plan must reach."""

    name: str
    roads: str
    date: str
    window: str
    least_gain: float
    config: str | None = None
    counts: str | None = None

    @property
    def key(self) -> str:
        """The name of its data folder and of its page."""
        return self.name.lower().replace(" ", "-")

    def folder(self, bench: Bench) -> Path:
        """Return the folder with its `gtfs.zip` and `trips.csv`."""
        return bench.shared / "data" / self.key


class Run(NamedTuple):
    """A finished command's result folder, and its summary with its time and memory."""

    folder: Path
    summary: Summary


PORTO_ALEGRE = City("Porto Alegre", "roads.osm.pbf", "2019-05-13", "13:00-15:00", least_gain=0.10)
CHATTANOOGA = City(
    "Chattanooga",
    "roads.graphml",
    "2020-02-05",
    "07:00-17:00",
    least_gain=0.14,
    config="plan.toml",
    counts="boardings_by_route.csv",
)
CITIES = PORTO_ALEGRE, CHATTANOOGA


def full_plan(bench: Bench, city: City) -> Run:
    """Plan at the full time limit, with a scenario for MATSim."""
    return plan(bench, city, "full", bench.limits.full_s, "--matsim")


def short_plan(bench: Bench, city: City) -> Run:
    """Plan at the short time limit."""
    return plan(bench, city, "short", bench.limits.short_s)


def plan(bench: Bench, city: City, name: str, limit_s: float, *flags: str) -> Run:
    """Plan at the default settings. The limit is in the run's name, so no other is resumed."""
    arguments = ["plan", *_usual_flags(city), "--time-limit", f"{limit_s:g}", *flags]
    return _run(bench, city, f"{name}-{limit_s:g}s", arguments)


def today(bench: Bench, city: City) -> Run:
    """Evaluate today's feed, with a scenario for MATSim."""
    return evaluate(bench, city, "today", "--matsim")


def evaluate(bench: Bench, city: City, name: str, *flags: str) -> Run:
    """Evaluate today's feed at the default settings, against any counts."""
    counts = ["--observed", city.counts] if city.counts else []
    return _run(bench, city, name, ["evaluate", *_usual_flags(city), *counts, *flags])


def plain_run(bench: Bench, city: City, name: str, *arguments: str) -> Run:
    """Run a command by the independent script's model: no roads to walk on, and no crowding."""
    config = bench.inputs("plain") / "plain.toml"
    config.write_text('preset = "network"\ncrowding = false\n', encoding="utf-8")
    command, *flags = arguments
    return _run(bench, city, name, [command, *_period_flags(city), "--config", str(config), *flags])


def _period_flags(city: City) -> list[str]:
    return f"--gtfs gtfs.zip --demand trips.csv --date {city.date} --window {city.window}".split()


def _usual_flags(city: City) -> list[str]:
    config = ["--config", city.config] if city.config else []
    return ["--preset", "network", "--roads", city.roads, *_period_flags(city), *config]


def _run(bench: Bench, city: City, name: str, arguments: list[str]) -> Run:
    name = f"{city.key}-{name}"
    return Run(bench.out / name, bench.run(name, city.folder(bench), arguments))
