"""The path from files to a plan: inputs, candidates, model, solver, outputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import tzfpy

from rlpp_gtfs.candidates.pool import gather_routes
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Agency, Feed, Route, Sketch, Stop
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.candidates import read_candidates, read_stops
from rlpp_gtfs.inputs.demand import default_window, read_demand, within_window
from rlpp_gtfs.inputs.gtfs import read_feed
from rlpp_gtfs.inputs.roads import read_roads
from rlpp_gtfs.model.budget import budget_for
from rlpp_gtfs.model.lines import menu
from rlpp_gtfs.model.options import Journeys
from rlpp_gtfs.model.service import build_service, lines_table
from rlpp_gtfs.model.trips import place_trips
from rlpp_gtfs.outputs.folder import check_folder
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.results import FILES, FORMAT_VERSION, Export, Plan
from rlpp_gtfs.routing.cars import Cars
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.methods import Parameters, load_kernels, run

File = str | PathLike[str]


@dataclass(frozen=True)
class _City:
    """Everything that was read."""

    roads: Roads
    demand: Demand
    window: Window
    feed: Feed | None
    sketches: list[Sketch]
    stops: list[Stop]


def plan(
    *,
    demand: File,
    roads: File | nx.Graph,
    gtfs: File | None = None,
    candidates: File | None = None,
    stops: File | None = None,
    settings: Settings | None = None,
    out: File | None = None,
    progress: bool = False,
) -> Plan:
    """Design a bus network.

    Parameters
    ----------
    demand
        A CSV of trips.
    roads
        An OpenStreetMap extract, an OSMnx GraphML file, or a networkx graph in the same form.
    gtfs
        Today's feed, as a zip or a folder. Its routes are candidates, and new routes call at its stops.
    candidates
        A CSV of the user's own routes.
    stops
        A CSV of the only stops at which generated routes may call.
    settings
        The budget, the period and the model. Without a feed, it must give a budget.
    out
        A folder to write the plan to, which is checked before the work starts.
    progress
        Whether to show the stages on standard error.

    Raises
    ------
    InputError
        If an input or a setting cannot be used.
    """
    settings, notes, stages = settings or Settings(), Notes(), Stages(show=progress)
    given = {"demand": demand, "roads": roads, "gtfs": gtfs, "candidates": candidates, "stops": stops}
    paths = {name: Path(file) for name, file in given.items() if isinstance(file, str | PathLike)}
    if gtfs is None and settings.buses is None and settings.budget is None:
        raise InputError("There is no budget. Give --buses 20 or --budget 120h, or a feed whose buses set it.")
    if out is not None:
        check_folder(Path(out), FILES, paths.values())

    with stages.run("read", "Reading inputs"):
        city = _read(paths, roads, settings, notes)
    with stages.run("snap", "Placing trips on the roads"):
        cars = Cars(city.roads, at_nodes=settings.preset == "paper")
        trips = place_trips(city.demand, cars, settings.max_snap_m, notes)
    with stages.run("candidates", "Drawing candidate routes") as advance:
        routes = gather_routes(city.feed, city.sketches, city.stops, cars, trips.ends_xy, settings, notes, advance)
        groups = [group for route in routes for group in menu(route, city.window, settings)]
        budget = budget_for(groups, city.window, settings, notes)
    with stages.run("options", "Finding riders' options") as advance:
        journeys = Journeys(groups, trips, cars, settings)
        pool = journeys.pool(advance)
    with stages.run("compile", "Preparing the solver") as advance:
        advance(0, "slow on first use only")
        load_kernels()
    with stages.run("solve", "Choosing lines") as advance:
        parameters = Parameters(**{each.name: getattr(settings, each.name) for each in fields(Parameters)})
        record = run(pool, budget, parameters, advance)

    services, assignments = build_service(journeys, pool, record.best, trips, city.roads)
    if not services:
        cause = "No line within the budget is of use to any trip" if not record.bound else "No plan was found in time"
        raise InputError(f"{cause}. Raise the budget or --time-limit, add candidates, or allow feeders with --access.")
    details = record.details()
    summary = {
        "format_version": FORMAT_VERSION,
        "rlpp_gtfs_version": version("rlpp-gtfs"),
        "welfare": record.welfare,
        "upper_bound": record.bound,
        "gap": record.proven_gap,
        "cost": record.best.cost(pool),
        "budget": budget,
        "budget_unit": "buses" if settings.budget is None else "seconds",
        "trips_total": int(trips.demand.count.sum()),
        "trips_served": int(assignments.riders.sum()),
        "candidate_routes": sum(not route.kept_because for route in routes),
        "options": len(pool.value),
        "routes_dropped": _dropped(routes, [service.route for service in services]),
        "dropped": notes.dropped,
        "remarks": notes.remarks + details.pop("remarks"),
        "solver": details,
        "seconds": {stage: round(seconds, 3) for stage, seconds in stages.seconds.items()},
        "inputs": {name: str(path) for name, path in paths.items()},
        "settings": _settings_used(settings, city),
    }
    date = city.feed.date if city.feed else settings.day
    export = Export(services, _agencies(city), city.window, date, tuple(path.absolute() for path in paths.values()))
    lines = lines_table(services, city.window)
    result = Plan(record.welfare, record.bound, record.best.cost(pool), budget, lines, assignments, summary, export)
    if out is not None:
        result.write(Path(out))
    return result


def _read(paths: dict[str, Path], roads: File | nx.Graph, settings: Settings, notes: Notes) -> _City:
    """Read the small files first, so that a mistake in one is found without a wait."""
    demand = read_demand(paths["demand"], notes)
    window = settings.period or default_window(demand, notes)
    demand = within_window(demand, window, notes)
    feed = read_feed(paths["gtfs"], settings.day, window, notes) if "gtfs" in paths else None
    known, taken = (feed.stops, feed.route_ids) if feed else ({}, frozenset())
    stops = read_stops(paths["stops"], known, notes) if "stops" in paths else {}
    sketches = read_candidates(paths["candidates"], known | stops, taken, notes) if "candidates" in paths else []
    return _City(read_roads(paths.get("roads", roads), notes), demand, window, feed, sketches, list(stops.values()))


def _agencies(city: _City) -> tuple[Agency, ...]:
    if city.feed:
        return city.feed.agencies
    return (Agency("plan", "Planned Network", "https://example.com", tzfpy.get_tz(*city.roads.plane.centre), "en"),)


def _dropped(pool: Sequence[Route], running: Sequence[Route]) -> list[str]:
    return sorted({route.id for route in pool if route.source == "feed"} - {route.id for route in running})


def _settings_used(settings: Settings, city: _City) -> dict[str, Any]:
    """Return the settings as JSON values, with the date and window that were planned. No limit is written as null."""
    date = city.feed.date if city.feed else settings.day
    used = replace(settings, window=str(city.window), date=date and str(date))
    values = {each.name: np.asarray(getattr(used, each.name)).tolist() for each in fields(used)}
    if callable(settings.objective):
        values["objective"] = f"function {getattr(settings.objective, '__name__', '')}"
    return {name: None if value == math.inf else value for name, value in values.items()}
