"""The `rlpp-gtfs` command."""

import atexit
import gc
import io
import json
import os
import runpy
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

import rlpp_gtfs
from rlpp_gtfs.cli.flags import INPUTS, Flag, takes, without
from rlpp_gtfs.inputs.roads.ahead import start_reading
from rlpp_gtfs.startup.roomy_stack import call_with_room

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
_PLANNING_ONLY = (
    "candidates",
    "stops",
    "generate",
    "generator",
    "max_stops",
    "max_route_changes",
    "propose_zones",
    *(flag.name for flag in INPUTS["Solver"] if flag.name != "seed"),
)
_OPTIONAL_OUT = Flag("out", Path, "DIR", "Folder for the results, if they are wanted.")
_DEMO = Path("rlpp-demo")
_NETWORK_HINT = (
    "This preset's riders never transfer, and its feeder cars are free. For a network that is "
    "faster at today's real cost, add --preset network."
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rlpp-gtfs {version('rlpp-gtfs')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design a bus network from GTFS, roads and demand, and compare it with today's."""


@app.command()
def demo(
    out: Annotated[Path, _option("Options", "DIR", "Folder for inputs and results.")] = _DEMO,
    preset: Annotated[
        str | None, _option("Options", "NAME", "network or agency (default).")
    ] = None,
) -> None:
    """Plan a small made-up town, and leave its input files beside the results."""
    _print(rlpp_gtfs.plan_demo(out, preset=preset or "agency", progress=True), out)
    inputs = out / "inputs"
    print(f"The inputs are in {inputs}, and README.txt there has the command that plans them.")
    if preset is None:
        print(_NETWORK_HINT)


@app.command()
@takes(INPUTS, Flag("scheduler", str, "ADDRESS", "A Dask scheduler for the network search."))
def plan(**flags: Any) -> None:
    """Choose lines and frequencies within a budget, and write them as a GTFS feed with a report."""
    arguments = _arguments(flags)  # before the libraries are loaded
    result = rlpp_gtfs.plan(**arguments)
    _print(result, flags["out"])
    is_agency = result.summary["settings"]["preset"] == "agency"
    if flags["preset"] is None and is_agency and "feeders" not in result.summary:
        print(_NETWORK_HINT)


@app.command()
@takes(INPUTS, _OPTIONAL_OUT, hidden=_PLANNING_ONLY)
def evaluate(**flags: Any) -> None:
    """Score a feed's service as it is. A budget only chooses the unit of cost."""
    arguments = _scoring_arguments(flags)
    _print(rlpp_gtfs.evaluate(**arguments), flags["out"])


@app.command()
@takes(
    without(
        INPUTS,
        *_PLANNING_ONLY,
        *("preset", "access", "objective", "alpha", "beta", "relaxed", "timetabled"),
        *("buses", "budget", "merge", "explicit_trips", "feeder_zones"),
    ),
    Flag(
        "other", list[Path], "FEED", "The feed to compare with today's. Repeatable.", True, "--with"
    ),
    Flag("other_date", str, "YYYY-MM-DD", "Its day. Default: the same.", spelled="--with-date"),
    _OPTIONAL_OUT,
)
def compare(**flags: Any) -> None:
    """Time every journey on today's feed and on another, and say who gains and who loses."""
    arguments = _scoring_arguments(flags | {"preset": "network"})
    _print(rlpp_gtfs.compare(**arguments), flags["out"])


@app.command()
@takes(
    without(INPUTS, "observed", "fit_weights"),
    Flag("buses", list[str], "N,N", "Budgets in buses. Default: from half to 1.5 times today's."),
    Flag("budget", list[str], "TIME,TIME", "Budgets in vehicle time, such as 60h,90h,120h."),
    Flag("feeder_cost", list[str], "X,X", "Prices of a car's hour, in bus hours, to plan at."),
    Flag("seed", list[str], "N,N", "Seeds with which each budget is planned. Default: 0."),
    Flag("scheduler", str, "ADDRESS", "A Dask scheduler on which to plan. Default: plan here."),
)
def sweep(**flags: Any) -> None:
    """Plan several budgets or feeder prices, and plot them. A second run goes on from the first."""
    from rlpp_gtfs.outputs.terminal import print_sweep

    buses, budgets, seeds = (
        _items(",".join(flags[name] or ())) for name in ("buses", "budget", "seed")
    )
    if not all(item.isdecimal() for item in buses + seeds):
        raise rlpp_gtfs.InputError(
            "--buses and --seed take whole numbers. Write them like --buses 20,30,40."
        )
    try:
        prices = list(map(float, _items(",".join(flags["feeder_cost"] or ()))))
    except ValueError:
        raise rlpp_gtfs.InputError(
            "--feeder-cost takes numbers. Write them like --feeder-cost 0.25,0.5,1."
        ) from None
    first = {
        "feeder_cost": prices[0] if prices else None,
        "buses": int(buses[0]) if buses else None,
        "budget": budgets[0] if budgets else None,
        "seed": None,
    }
    levels: dict[str, Any] = {
        "buses": list(map(int, buses)),
        "budgets": budgets,
        "feeder_costs": prices if len(prices) > 1 else None,
        "seeds": list(map(int, seeds)),
    }
    print_sweep(rlpp_gtfs.sweep(**_arguments(flags | first), **levels), flags["out"])


@app.command()
def inspect(
    feed: Annotated[
        Path, typer.Argument(metavar="FEED", help="A GTFS feed, as a zip or a folder.")
    ],
    date: Annotated[
        str | None, _option("Options", "YYYY-MM-DD", "Day to count. Default: the busiest.")
    ] = None,
    encoding: Annotated[
        str | None, _option("Options", "NAME", "Code page of tables that are not UTF-8.")
    ] = None,
    config: Annotated[
        Path | None, _option("Options", "FILE", "Settings, for the lines that they join.")
    ] = None,
    as_json: Annotated[bool, _option("Options", "", "Print JSON.", "--json")] = False,
) -> None:
    """Tell what a feed holds, and what planning would skip."""
    from rlpp_gtfs.outputs.terminal import print_feed

    settings = rlpp_gtfs.read_settings(config) if config else None
    facts = rlpp_gtfs.inspect_feed(feed, date=date, encoding=encoding, settings=settings)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        print_feed(facts)


def _arguments(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the API's arguments for the given flags: the files, and the rest as `settings`."""
    given = {
        name: value
        for name, value in flags.items()
        if value is not None and value is not False and value != []
    }
    config = given.pop("config", None)
    columns = given.pop("column", [])
    own = {
        name: given.pop(name)
        for name in list(given)
        if name in rlpp_gtfs.Settings.__dataclass_fields__
    }
    if columns:
        if not all("=" in pair for pair in columns):
            raise rlpp_gtfs.InputError(
                "--column takes a role and a name. Write it like --column origin_lat=Y1."
            )
        own["columns"] = dict(pair.split("=", 1) for pair in columns)
    if "modes" in own:
        own["modes"] = _items(own["modes"])
    if ".py:" in own.get("objective", ""):
        own["objective"] = _load_function(own["objective"])
    settings = rlpp_gtfs.read_settings(config, **own) if config else rlpp_gtfs.Settings(**own)
    if "roads" in given:
        start_reading(Path(given["roads"]), settings, has_feed="gtfs" in given)
    return given | {"settings": settings, "progress": True}


def _scoring_arguments(flags: dict[str, Any]) -> dict[str, Any]:
    arguments = {
        name: value for name, value in _arguments(flags).items() if name not in _PLANNING_ONLY
    }
    return {"gtfs": ()} | arguments


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _load_function(reference: str) -> Any:
    file, _, name = reference.rpartition(":")
    try:
        function = runpy.run_path(file).get(name)
    except Exception as error:
        raise rlpp_gtfs.InputError(
            f"{file}: cannot be run ({error}). Correct it, or check --objective."
        ) from None
    if not callable(function):
        raise rlpp_gtfs.InputError(f"{file}: defines no function {name!r}. Check --objective.")
    return function


def _print(result: "rlpp_gtfs.Plan", out: Path | None) -> None:
    from rlpp_gtfs.outputs.terminal import print_plan

    print_plan(result.summary, result.lines, out)


def main() -> None:
    """Run the command. Bad input gives one message and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A stop's name must not fail on a console that cannot show it.
        sys.stdout.reconfigure(errors="replace")
    # BLAS has little to do here, and its idle threads would spin on the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A run makes millions of objects, and next to no cycles among them.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Python would otherwise search all of them once more as it ends.
    atexit.register(gc.freeze)
    try:
        call_with_room(lambda: app(prog_name="rlpp-gtfs"))
    except rlpp_gtfs.RlppError as error:
        print(f"Error: {error.for_command_line}", file=sys.stderr)
        sys.exit(2)
