"""Finished plans under their public ids and names, ready to be written."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rlpp_gtfs.candidates.names import with_names
from rlpp_gtfs.city.ids import ROUTE_PREFIX, fresh_ids
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.period_plan import PaperPlan
from rlpp_gtfs.evaluation.measures import overruns
from rlpp_gtfs.evaluation.publication import TripNamer
from rlpp_gtfs.evaluation.results import Command, PeriodResult, Results, SharedInputs
from rlpp_gtfs.model.line_plan import LinePlan
from rlpp_gtfs.model.service import assignment_of
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.service.today import with_operation
from rlpp_gtfs.settings import Settings


def conclude(
    period_plans: Sequence[PaperPlan],
    shared_inputs: SharedInputs,
    settings: Settings,
    new_ids: dict[str, str],
    *,
    command: Command = "plan",
) -> Results:
    """Name the routes and stops alike in all periods.

    `new_ids` keeps generated routes' ids from plan to plan.
    """
    named = _named_plans(period_plans, shared_inputs, new_ids)
    name_trip = TripNamer(shared_inputs.whole_feed)
    notes = Notes()
    notes.include(shared_inputs.notes)
    periods = []
    for period_plan in period_plans:
        name = period_plan.problem.name
        plan = _assignment(period_plan, next(named), name_trip)
        today = None
        if period_plan.today:
            today = _assignment(period_plan, next(named), TripNamer(None))
        periods.append(
            PeriodResult(name, period_plan.problem.settings, plan, today, period_plan.solver_report)
        )
        notes.include(period_plan.notes, name)
        notes.include(Notes(remarks=period_plan.solver_report.details["remarks"]), name)
        if today:
            notes.include(Notes(remarks=overruns(today.network, plan.network)), name)
    _remark_on_new_routes(periods, settings, notes)
    return Results(periods, shared_inputs, settings, notes, command)


def _named_plans(
    period_plans: Sequence[PaperPlan], shared_inputs: SharedInputs, new_ids: dict[str, str]
) -> Iterator[LinePlan]:
    """Yield each period's chosen lines, and then today's if it has any, with their final routes."""
    public = _public_routes(period_plans, new_ids)
    line_plans = [plan for each in period_plans for plan in (each.line_plan, each.today) if plan]
    routes = [line.route for plan in line_plans for line in plan.lines]
    routes = [
        replace(public[route.id], patterns=route.patterns) if route.id in public else route
        for route in routes
    ]
    named = iter(
        with_names(routes, shared_inputs.roads, shared_inputs.places, shared_inputs.stations)
    )
    for plan in line_plans:
        yield plan._replace(lines=[replace(line, route=next(named)) for line in plan.lines])


def _assignment(period_plan: PaperPlan, line_plan: LinePlan, name_trip: TripNamer) -> Assignment:
    problem = period_plan.problem
    today = period_plan.today.lines if period_plan.today else []
    plane = problem.cars.plane
    assignment = assignment_of(line_plan, today, problem.merged, problem.window, plane, name_trip)
    network = with_operation(assignment.network, problem.today.replanned, problem.settings)
    return replace(assignment, network=network)


def _remark_on_new_routes(periods: list[PeriodResult], settings: Settings, notes: Notes) -> None:
    services = [service for period in periods for service in period.plan.network.services]
    num_new = len({service.route.id for service in services if service.status == "new"})
    limit = settings.max_new_routes
    if len(periods) > 1 and limit is not None and num_new > limit:
        notes.remark(
            f"max_new_routes holds in each period. Together the periods have {num_new} new routes."
        )


def _public_routes(period_plans: Sequence[PaperPlan], new_ids: dict[str, str]) -> dict[str, Route]:
    """Return the identity of each generated route that runs. The busiest gets the first new id.

    A variant takes the place of its parent if, whenever it runs, neither the parent nor an earlier
    such variant does.
    """
    running = [{line.route.id for line in each.line_plan.lines} for each in period_plans]
    replanned = [
        {route.id: route for route in each.problem.today.replanned} for each in period_plans
    ]
    parents = {route_id: route for own in replanned for route_id, route in own.items()}
    unused_ids = fresh_ids(ROUTE_PREFIX, _taken_ids(period_plans) | set(new_ids.values()))
    public = {}
    for route in _generated_by_riders(period_plans):
        periods = [number for number, route_ids in enumerate(running) if route.id in route_ids]
        replaces_parent = all(
            route.parent in replanned[number] and route.parent not in running[number]
            for number in periods
        )
        if replaces_parent:
            parent = parents[route.parent]
            public[route.id] = replace(parent, source="generated", change=route.change)
            for number in periods:
                running[number].add(route.parent)
        else:
            if route.id not in new_ids:
                new_ids[route.id] = next(unused_ids)
            public[route.id] = replace(route, id=new_ids[route.id], change="")
    return public


def _generated_by_riders(period_plans: Sequence[PaperPlan]) -> list[Route]:
    """Return the generated routes that run, the busiest first."""
    riders = Counter[str]()
    routes = {}
    for period_plan in period_plans:
        carried = period_plan.line_plan.rides.groupby("line").riders.sum()
        for number, line in enumerate(period_plan.line_plan.lines):
            if line.route.source == "generated":
                routes[line.route.id] = line.route
                riders[line.route.id] += carried.get(number, 0)
    return [routes[route_id] for route_id, _ in riders.most_common()]


def _taken_ids(period_plans: Sequence[PaperPlan]) -> set[str]:
    taken: set[str] = set()
    for period_plan in period_plans:
        catalogue = period_plan.problem.catalogue
        taken |= {route.id for route in catalogue.own}
        if catalogue.feed:
            taken |= catalogue.feed.route_ids | catalogue.feed.short_names
    return taken
