"""Checking a plan of the paper's model by the journeys that its riders would really make."""

from collections.abc import Sequence
from dataclasses import replace

from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.service.network import AS_TODAY, Network
from rlpp_gtfs.service.today import network_of
from rlpp_gtfs.workflows.reading import PeriodInputs
from rlpp_gtfs.workflows.riders import FeedNetwork, RiderScoring


def with_rider_views(
    results: Results, inputs: Sequence[PeriodInputs], scoring: RiderScoring, stages: Stages
) -> Results:
    """Add to the results of the paper's model what riders would find, with no feeder cars."""
    with stages.run("journeys", "Timing riders' real journeys"):
        periods = [
            _with_view(period, own, scoring)
            for period, own in zip(results.periods, inputs, strict=True)
        ]
    return scoring.concluded(replace(results, periods=periods))


def _with_view(period: PeriodResult, inputs: PeriodInputs, scoring: RiderScoring) -> PeriodResult:
    assert inputs.feed is not None
    as_run = network_of(inputs.feed.routes, inputs.window, inputs.settings)
    today = FeedNetwork(as_run, inputs.feed.transfers)
    planned = _with_todays_runs(period.plan.network, as_run)
    is_today = set(planned.services) == set(as_run.services)
    plan = today if is_today else FeedNetwork(planned, today.rules)
    return period._replace(riders=scoring.view(inputs.demand, today, plan, inputs.settings))


def _with_todays_runs(plan: Network, today: Network) -> Network:
    """Return a plan in which the routes that stay as today have their real timetable."""
    real = {service.route.id: service for service in today.services}
    services = [real[each.route.id] if each.status in AS_TODAY else each for each in plan.services]
    return Network(plan.window, services)
