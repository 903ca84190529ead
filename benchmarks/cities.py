"""Whole plans of real cities, and the case of Porto Alegre against its network today."""

import runpy
from collections.abc import Iterator

from benchmarks.commands import Bench, Summary, runs_tables
from benchmarks.pages import Section, amount, table
from rlpp_gtfs.outputs.wording import figures

MANHATTAN = "--preset paper --roads roads.graphml --window 17:00-18:00"
PAPERS_POOL = f"{MANHATTAN} --candidates candidates.csv --generate 0"
PORTO_ALEGRE = "--gtfs gtfs.zip --roads roads.osm.pbf --demand trips.csv --date 2019-05-13 --window 13:00-15:00"
_GENERATED = (
    f"{MANHATTAN} --demand trips-april.csv --budget 100000s "
    "--stops candidates.csv --max-stops 30 --time-limit 180"
)
_GENERATED_TARGET, _GAIN_TARGET = 2_700_000, 1.1


def sections(bench: Bench) -> Iterator[Section]:
    """Plan the cities at the default settings."""
    manhattan, porto_alegre = (
        bench.shared / "data" / "manhattan",
        bench.shared / "data" / "porto-alegre",
    )
    case = {
        "with feeders": bench.plan("porto-alegre", porto_alegre, PORTO_ALEGRE),
        "on foot": bench.plan("porto-alegre-walk", porto_alegre, f"{PORTO_ALEGRE} --access walk"),
    }
    missed = [
        f"10% more welfare than today at no more cost, {name}"
        for name, run in case.items()
        if run["welfare"] < _GAIN_TARGET * run["today"]["welfare"]
        or run["cost"] > run["today"]["cost"]
    ]
    yield Section("porto-alegre.md", "case", _case(case), missed)

    own_pool = bench.plan(
        "manhattan", manhattan, f"{PAPERS_POOL} --demand trips-april.csv --budget 30000s"
    )
    generated = bench.plan("manhattan-generated", manhattan, _GENERATED)
    check = runpy.run_path(str(bench.shared / "checks" / "check_paper_plan.py"))["check"]
    checked = check(
        bench.out / "manhattan-generated",
        manhattan / "roads.graphml",
        manhattan / "trips-april.csv",
        100_000,
    )
    runs = {"Manhattan, the paper's routes": own_pool, "Manhattan, generated routes": generated}
    runs |= {f"Porto Alegre, {name}": run for name, run in case.items()}
    missed = [f"a welfare of {_GENERATED_TARGET:,} from generated routes"] * bool(
        checked.welfare < _GENERATED_TARGET
    )
    yield Section("benchmarks.md", "cities", runs_tables(runs), missed)


def _case(runs: dict[str, Summary]) -> str:
    header = ["", *(text for name in runs for text in (f"today, {name}", "plan", "change"))]
    rows = [
        [own[0].label, *(text for each in own for text in (each.today, each.plan, each.change))]
        for own in zip(*(figures(run, run["today"]) for run in runs.values()), strict=True)
    ]
    counts = next(iter(runs.values()))["changes"]
    changes = (
        [
            name.replace("_", " ").capitalize(),
            *(amount(run["changes"][name]) for run in runs.values()),
        ]
        for name in counts
    )
    return f"{table(header, rows)}\n\n{table(['', *runs], changes)}"
