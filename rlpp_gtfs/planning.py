"""The path from files to a plan: inputs, candidates, model, solver, outputs."""

from collections.abc import Sequence
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path

import networkx as nx
import numpy as np

from rlpp_gtfs.candidates.pool import gather_routes
from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Agency, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.gather import City, Sources, read_city
from rlpp_gtfs.model.budget import budget_for
from rlpp_gtfs.model.lines import menu
from rlpp_gtfs.model.options import Journeys
from rlpp_gtfs.model.service import build_service, lines_table
from rlpp_gtfs.model.trips import place_trips
from rlpp_gtfs.outputs.folder import check_folder
from rlpp_gtfs.outputs.summary import summarise
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.results import FILES, Export, Plan
from rlpp_gtfs.routing.cars import Cars
from rlpp_gtfs.routing.estimates import EstimatedCars
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.methods import Parameters, load_kernels, run

File = str | PathLike[str]


def plan(
    *,
    demand: File,
    roads: File | nx.Graph | None = None,
    gtfs: File | Sequence[File] | None = None,
    zones: File | None = None,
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
        Trips, counts between stops or zones, or zones with population and jobs. `docs/inputs.md` has the formats.
    roads
        An OpenStreetMap extract, an OSMnx GraphML file, or a networkx graph in the same form. Without roads, driving
        times are estimated and no routes are generated.
    gtfs
        Today's feed, or several, each a zip or a folder. Its routes are candidates, and new routes call at its stops.
    zones
        The zones that the demand names.
    candidates
        A table of the user's own routes.
    stops
        A table of the only stops at which generated routes may call.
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
    sources = Sources(
        demand=Path(demand),
        roads=Path(roads) if isinstance(roads, str | PathLike) else roads,
        gtfs=tuple(map(Path, [gtfs] if isinstance(gtfs, str | PathLike) else gtfs or ())),
        zones=None if zones is None else Path(zones),
        candidates=None if candidates is None else Path(candidates),
        stops=None if stops is None else Path(stops),
    )
    inputs = tuple(path.absolute() for paths in sources.files().values() for path in paths)
    _check_enough(sources, settings)
    if out is not None:
        check_folder(Path(out), FILES, inputs)

    with stages.run("read", "Reading inputs"):
        city = read_city(sources, settings, notes)
    with stages.run("snap", "Placing trips on the map"):
        cars = _cars(city, settings, notes)
        trips = place_trips(city.demand, cars, notes)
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
        cause = "No line within the budget is of use to any trip" if not record.bound else "No plan was found"
        raise InputError(f"{cause}. Raise the budget or --time-limit, add candidates, or allow feeders with --access.")
    date = city.feed.date if city.feed else settings.day
    used = replace(settings, window=str(city.window), date=date and str(date))
    summary = summarise(record, budget, routes, services, used, notes) | {
        "travel_times": "roads" if city.roads else "estimated",
        "inputs": {role: list(map(str, paths)) for role, paths in sources.files().items()},
        "seconds": {stage: round(seconds, 3) for stage, seconds in stages.seconds.items()},
    }
    export = Export(services, _agencies(city, cars), city.window, date, inputs)
    lines = lines_table(services, city.window)
    result = Plan(record.welfare, record.bound, record.best.cost(pool), budget, lines, assignments, summary, export)
    if out is not None:
        result.write(out)
    return result


def _check_enough(sources: Sources, settings: Settings) -> None:
    if sources.roads is None and (not sources.gtfs or settings.preset == "paper"):
        raise InputError("There are no roads. Give --roads, or a feed with --gtfs and the agency preset.")
    if not sources.gtfs and settings.buses is None and settings.budget is None:
        raise InputError("There is no budget. Give --buses 20 or --budget 120h, or a feed whose buses set it.")


def _cars(city: City, settings: Settings, notes: Notes) -> Cars | EstimatedCars:
    if city.roads is not None:
        return Cars(city.roads, settings.max_snap_m, at_nodes=settings.preset == "paper")
    notes.remark(
        f"No roads were given, so driving times are estimates: {settings.estimated_speed_kph:g} km/h in a straight "
        "line. No new routes were generated."
    )
    return EstimatedCars(lonlat_of(city.feed.stops.values() if city.feed else ()), settings.estimated_speed_kph)


def _agencies(city: City, cars: Cars | EstimatedCars) -> tuple[Agency, ...]:
    if city.feed:
        return city.feed.agencies
    return (Agency("plan", "Planned Network", "https://example.com", time_zone(np.array([cars.plane.centre])), "en"),)
