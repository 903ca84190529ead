"""The `rlpp-gtfs` command."""

import io
import json
import runpy
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

import rlpp_gtfs

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rlpp-gtfs {version('rlpp-gtfs')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design a bus network from GTFS, roads and demand, with a proof of how good it is."""


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for inputs and results.")] = Path("rlpp-demo"),
) -> None:
    """Plan a small made-up town, and leave its input files beside the results."""
    _print(rlpp_gtfs.plan_demo(out, progress=True), out)
    print(f"The inputs are in {out / 'inputs'}, and README.txt there has the command that plans them.")


@app.command()
def plan(
    demand: Annotated[Path, _option("Files", "FILE", "Trips, counts between stops or zones, or population and jobs.")],
    out: Annotated[Path, _option("Files", "DIR", "Folder for the results.")],
    gtfs: Annotated[
        list[Path] | None, _option("Files", "FEED", "Today's GTFS feed: a zip or a folder. Repeatable.")
    ] = None,
    roads: Annotated[Path | None, _option("Files", "FILE", "Roads as .osm.pbf, .osm, .osm.gz or .graphml.")] = None,
    zones: Annotated[Path | None, _option("Files", "FILE", "The zones that the demand names.")] = None,
    candidates: Annotated[Path | None, _option("Files", "FILE", "CSV of your own routes.")] = None,
    stops: Annotated[Path | None, _option("Files", "FILE", "CSV of the stops that generated routes may use.")] = None,
    config: Annotated[Path | None, _option("Files", "FILE", "Settings as TOML. Flags win over it.")] = None,
    column: Annotated[
        list[str] | None, _option("Reading", "ROLE=NAME", "A column of demand or zones. Repeatable.")
    ] = None,
    crs: Annotated[str | None, _option("Reading", "EPSG:CODE", "System of projected demand and zones.")] = None,
    encoding: Annotated[str | None, _option("Reading", "NAME", "Code page of tables that are not UTF-8.")] = None,
    matrix: Annotated[str | None, _option("Reading", "NAME", "Which matrix of an OMX file to read.")] = None,
    total_trips: Annotated[int | None, _option("Reading", "N", "Trips to model from population and jobs.")] = None,
    date: Annotated[str | None, _option("Service", "YYYY-MM-DD", "Day to plan. Default: the feed's busiest.")] = None,
    window: Annotated[str | None, _option("Service", "HH:MM-HH:MM", "Period. Default: the demand's hours.")] = None,
    buses: Annotated[int | None, _option("Service", "N", "Budget in buses. Default: today's.")] = None,
    budget: Annotated[str | None, _option("Service", "TIME", "Budget in vehicle time: 120h or 30000s.")] = None,
    generate: Annotated[int | None, _option("Service", "N", "Number of routes to generate; 0 for none.")] = None,
    max_stops: Annotated[int | None, _option("Service", "N", "Most stops each way on a generated route.")] = None,
    preset: Annotated[str | None, _option("Model", "NAME", "agency (default) or paper.")] = None,
    access: Annotated[str | None, _option("Model", "MODE", "How riders reach stops: both, walk or feeder.")] = None,
    objective: Annotated[
        str | None,
        _option("Model", "NAME", "car-time (default), riders, journey-time, example-1, or FILE.py:FUNCTION."),
    ] = None,
    alpha: Annotated[float | None, _option("Model", "X", "Detour tolerance of example-1.")] = None,
    beta: Annotated[float | None, _option("Model", "X", "Efficiency share of example-1.")] = None,
    relaxed: Annotated[bool, _option("Model", "", "Let riders take any stop pair of a line.", "--relaxed")] = False,
    timetabled: Annotated[
        bool, _option("Model", "", "Choose single departures, not headways.", "--timetabled")
    ] = False,
    method: Annotated[str | None, _option("Solver", "NAME", "best (default), rounding or exact.")] = None,
    time_limit: Annotated[float | None, _option("Solver", "SECONDS", "Limit on the optimisation. Default: 60.")] = None,
    gap: Annotated[float | None, _option("Solver", "SHARE", "Stop this close to the bound. Default: 0.005.")] = None,
    seed: Annotated[int | None, _option("Solver", "N", "Seed of all random choices. Default: 0.")] = None,
    epsilon: Annotated[float | None, _option("Solver", "SHARE", "Budget held back in rounding. Default: 0.05.")] = None,
    draws: Annotated[int | None, _option("Solver", "N", "Number of roundings. Default: 10000.")] = None,
) -> None:
    """Choose lines and frequencies within a budget, and write them as a GTFS feed."""
    flags = {name: value for name, value in locals().items() if value is not None and value is not False}
    given = {name: value for name, value in flags.items() if name in rlpp_gtfs.Settings.__dataclass_fields__}
    if column:
        if not all("=" in pair for pair in column):
            raise rlpp_gtfs.InputError("--column takes a role and a name. Write it like --column origin_lat=Y1.")
        given["columns"] = dict(pair.split("=", 1) for pair in column)
    if objective and ".py:" in objective:
        given["objective"] = _load_function(objective)
    result = rlpp_gtfs.plan(
        demand=demand,
        roads=roads,
        gtfs=gtfs,
        zones=zones,
        candidates=candidates,
        stops=stops,
        settings=rlpp_gtfs.read_settings(config, **given) if config else rlpp_gtfs.Settings(**given),
        out=out,
        progress=True,
    )
    _print(result, out)


@app.command()
def inspect(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS feed, as a zip or a folder.")],
    date: Annotated[str | None, _option("Options", "YYYY-MM-DD", "Day to count. Default: the busiest.")] = None,
    encoding: Annotated[str | None, _option("Options", "NAME", "Code page of tables that are not UTF-8.")] = None,
    as_json: Annotated[bool, _option("Options", "", "Print JSON.", "--json")] = False,
) -> None:
    """Tell what a feed holds, and what planning would skip."""
    from rlpp_gtfs.outputs.terminal import print_feed

    facts = rlpp_gtfs.inspect_feed(feed, date=date, encoding=encoding)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        print_feed(facts)


def _load_function(reference: str) -> Any:
    file, _, name = reference.rpartition(":")
    try:
        function = runpy.run_path(file).get(name)
    except Exception as error:
        raise rlpp_gtfs.InputError(f"{file}: cannot be run ({error}). Correct it, or check --objective.") from None
    if not callable(function):
        raise rlpp_gtfs.InputError(f"{file}: defines no function {name!r}. Check --objective.")
    return function


def _print(result: "rlpp_gtfs.Plan", out: Path) -> None:
    from rlpp_gtfs.outputs.terminal import print_plan

    print_plan(result.summary, result.lines, out)


def main() -> None:
    """Run the command. Bad input gives one message and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a stop's name must not fail on a console that cannot show it
    try:
        app(prog_name="rlpp-gtfs")
    except rlpp_gtfs.RlppError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
