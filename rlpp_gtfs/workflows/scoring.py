"""Scoring feeds as they are under the network preset: today's alone, or another against it."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.matching import (
    in_todays_terms,
    rules_in_todays_terms,
    timetable_key,
    with_statuses,
)
from rlpp_gtfs.evaluation.publication import TripNamer, published
from rlpp_gtfs.evaluation.results import Command, PeriodResult, Results, SolverReport
from rlpp_gtfs.inputs.gather import Inputs, Sources
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.service.fleet import fleet, revenue_s
from rlpp_gtfs.service.today import network_of
from rlpp_gtfs.settings import Settings, changed, in_buses
from rlpp_gtfs.workflows.cautions import check_demand_is_near, warn_of_empty_routes
from rlpp_gtfs.workflows.reading import Demands, PeriodInputs, Reader
from rlpp_gtfs.workflows.riders import FeedNetwork, rider_scoring
from rlpp_gtfs.workflows.todays_routes import with_reasons_to_keep


def score_feeds(
    reader: Reader, demands: Demands, stages: Stages, other_date: datetime.date | str | None = None
) -> Results:
    """Return the journeys on today's feed, and on the `other` feed of the sources if there is one."""
    settings = reader.settings
    with stages.run("read", "Reading inputs"):
        periods = reader.periods(demands, settings)
        for period in periods:
            check_demand_is_near(period, reader)
        other = _other_inputs(reader, periods[0], other_date)
    scoring = rider_scoring(reader, demands, periods, stages)
    shared = reader.shared_inputs(demands, periods[0].feed)
    notes, name_trip, results = Notes(), TripNamer(shared.whole_feed), []
    with stages.run("journeys", "Timing riders' journeys"):
        for period in periods:
            today, plan = _networks(period, reader, other)
            view = scoring.view(period.demand, today, plan, period.settings)
            assert view.today is not None
            warn_of_empty_routes(view.today.travel, period)
            budget = fleet(today.network) if in_buses(settings) else revenue_s(today.network)
            budget = period.settings.budget_s or period.settings.buses or budget
            results.append(
                PeriodResult(
                    name=period.name,
                    settings=period.settings,
                    plan=published(view.plan.travel, name_trip, settings),
                    today=published(view.today.travel, TripNamer(None), settings),
                    solver_report=SolverReport.without_bound(budget, "end of method"),
                    riders=view,
                )
            )
    notes.include(shared.notes)
    if other:
        notes.include(other.notes, "the other feed")
        other_feed = other.feed(periods[0].window)
        assert other_feed is not None
        agencies = {agency.id: agency for agency in (*other_feed.agencies, *shared.agencies)}
        shared = replace(shared, agencies=tuple(agencies.values()))
    for period in periods:
        notes.include(period.notes, period.name)
    command: Command = "compare" if other else "evaluate"
    return scoring.concluded(Results(results, shared, settings, notes, command))


def _other_inputs(
    reader: Reader, period: PeriodInputs, date: datetime.date | str | None
) -> Inputs | None:
    """Return the other feed's reader: on its own date, or else on the one that today's is read for."""
    paths = reader.inputs.sources.files().get("other")
    if paths is None:
        return None
    assert period.feed is not None
    settings: Settings = changed(reader.settings, date=date or period.feed.date, lines=None)
    other = Inputs(Sources(gtfs=paths), settings)
    try:
        other.feed(period.window)
    except InputError as error:
        raise InputError(error.for_command_line.replace("--date", "--with-date")) from None
    return other


def _networks(
    period: PeriodInputs, reader: Reader, other: Inputs | None
) -> tuple[FeedNetwork, FeedNetwork]:
    """Return today's network and the other one, which is the same if there is no other feed."""
    assert period.feed is not None
    routes = with_reasons_to_keep(period, reader)
    other_feed = other.feed(period.window) if other else None
    if other_feed is None:
        today = FeedNetwork(
            network_of(routes, period.window, period.settings), period.feed.transfers
        )
        return today, today
    others = in_todays_terms(other_feed.routes, period.feed.routes)
    routes, others = _kept_on_both_sides(routes, others)
    today = FeedNetwork(network_of(routes, period.window, period.settings), period.feed.transfers)
    network = with_statuses(network_of(others, period.window, period.settings), today.network)
    return today, FeedNetwork(network, rules_in_todays_terms(other_feed, period.feed))


def _kept_on_both_sides(
    today: Sequence[Route], others: Sequence[Route]
) -> tuple[list[Route], list[Route]]:
    """Leave a bus route out of the hours and the fleet only if both feeds run it as often and as long."""
    other_by_id = {route.id: route for route in others}
    reasons = {}
    for route in today:
        twin = other_by_id.get(route.id)
        if route.kept_because and twin and _is_same_service(route, twin):
            reasons[route.id] = route.kept_because

    def marked(route: Route) -> Route:
        return replace(
            route, kept_because=reasons.get(route.id, "") if route.is_bus else "not a bus"
        )

    return list(map(marked, today)), list(map(marked, others))


def _is_same_service(one: Route, other: Route) -> bool:
    if timetable_key(one) == timetable_key(other):
        return True
    own, theirs = (
        {(each.stops, each.departures_today) for each in route.patterns} for route in (one, other)
    )
    return own == theirs
