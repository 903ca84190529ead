"""Finished designs under their public ids and names, ready to be written."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rlpp_gtfs.candidates.names import fresh_ids, with_names
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import FeedTrip, Pattern, Route
from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.design.choosing import PeriodPlan
from rlpp_gtfs.evaluation.results import PeriodResult, Results, SharedInputs
from rlpp_gtfs.model.line_plan import LinePlan
from rlpp_gtfs.model.service import TripNamer, assignment_of
from rlpp_gtfs.service.assignment import Assignment
from rlpp_gtfs.service.network import AS_TODAY
from rlpp_gtfs.settings import Settings


def conclude(
    designs: Sequence[PeriodPlan],
    shared_inputs: SharedInputs,
    settings: Settings,
    new_ids: dict[str, str],
    *,
    is_evaluation: bool = False,
) -> Results:
    """Name the routes and stops alike in all periods. `new_ids` keeps generated routes' ids from plan to plan."""
    public = _public_routes(designs, new_ids)
    choices = [choice for design in designs for choice in (design.choice, design.today) if choice]
    routes = [line.route for choice in choices for line in choice.lines]
    routes = [
        replace(public[each.id], patterns=each.patterns) if each.id in public else each
        for each in routes
    ]
    named = iter(
        with_names(routes, shared_inputs.roads, shared_inputs.places, shared_inputs.stations)
    )

    def assignment(design: PeriodPlan, choice: LinePlan, name_trip: TripNamer) -> Assignment:
        problem, lines = design.problem, [replace(line, route=next(named)) for line in choice.lines]
        today = design.today.lines if design.today else []
        return assignment_of(
            LinePlan(lines, choice.rides),
            today,
            problem.merged,
            problem.window,
            problem.cars.plane,
            name_trip,
        )

    periods, notes, name_trip = [], Notes(), _trip_namer(shared_inputs.whole_feed)
    notes.include(shared_inputs.notes)
    for design in designs:
        plan = assignment(design, design.choice, name_trip)
        today = assignment(design, design.today, _trip_namer(None)) if design.today else None
        periods.append(PeriodResult(design.problem.name, plan, today, design.solver_report))
        notes.include(design.notes, design.problem.name)
        notes.include(Notes(remarks=design.solver_report.details["remarks"]), design.problem.name)
    added = {
        service.route.id
        for period in periods
        for service in period.plan.network.services
        if service.status == "new"
    }
    if (
        len(periods) > 1
        and settings.max_new_routes is not None
        and len(added) > settings.max_new_routes
    ):
        notes.remark(
            f"max_new_routes holds in each period. Together the periods have {len(added)} new routes."
        )
    return Results(periods, shared_inputs, settings, notes, is_evaluation)


def _public_routes(designs: Sequence[PeriodPlan], new_ids: dict[str, str]) -> dict[str, Route]:
    """Return the identity of each generated route that runs, the busiest first.

    A variant takes the place of its parent if, whenever it runs, neither the parent nor an earlier such variant does.
    """
    riders, taken = Counter[str](), set(new_ids.values())
    generated, parents = dict[str, Route](), dict[str, Route]()
    running = [{line.route.id for line in design.choice.lines} for design in designs]
    for design in designs:
        catalogue, carried = (
            design.problem.catalogue,
            design.choice.rides.groupby("line").riders.sum(),
        )
        taken |= {
            *(catalogue.feed.route_ids | catalogue.feed.short_names if catalogue.feed else ()),
            *(route.id for route in catalogue.own),
        }
        parents |= {route.id: route for route in design.problem.today.replanned}
        for number, line in enumerate(design.choice.lines):
            if line.route.source == "generated":
                generated[line.route.id] = line.route
                riders[line.route.id] += carried.get(number, 0)
    ids, public = fresh_ids("N", taken), {}
    for name, _ in riders.most_common():
        route, periods = (
            generated[name],
            [number for number, each in enumerate(running) if name in each],
        )
        is_free = all(
            route.parent not in running[number]
            and any(each.id == route.parent for each in designs[number].problem.today.replanned)
            for number in periods
        )
        if is_free:
            public[name] = replace(parents[route.parent], source="generated", change=route.change)
            for number in periods:
                running[number].add(route.parent)
        else:
            if name not in new_ids:
                new_ids[name] = next(ids)
            public[name] = replace(route, id=new_ids[name], change="")
    return public


def _trip_namer(whole_feed: WholeFeed | None) -> TripNamer:
    """Count each route's trips through all periods. In a merged feed, a route that runs as today keeps its own."""
    counts = Counter[str]()

    def name_trip(route_id: str, pattern: Pattern, status: str) -> FeedTrip:
        if whole_feed and status in AS_TODAY and pattern.example:
            return pattern.example
        counts[route_id] += 1
        prefix = whole_feed.id_prefix if whole_feed else ""
        return FeedTrip(
            f"{prefix}{route_id}:{counts[route_id]}", np.arange(1, len(pattern.stops) + 1)
        )

    return name_trip
