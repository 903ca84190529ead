"""Planning again with what a dispatch has measured, until the zones' cars fit the budget.

The model charges each feeder leg by its driving. A dispatch shows what the cars are really on duty
for, and how long riders really wait. Each further pass closes the zones that do not earn their
cost, and takes the measured figures where they are worse than the settings'. So every pass's plan
is one of the first pass's problem, and that pass's bound holds for all.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rlpp_gtfs.city.feeder_zone import ANYWHERE
from rlpp_gtfs.design.feeder_cars import feeder_legs, with_cars, within_budget_as_dispatched
from rlpp_gtfs.design.period_plan import PaperPlan
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.model.budget import fits
from rlpp_gtfs.model.line_plan import LinePlan
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.service.zones import ZoneService, budget_unit_s, car_price
from rlpp_gtfs.settings import changed
from rlpp_gtfs.stopping import Interrupt

ChooseAgain = Callable[[PaperProblem], PaperPlan]
"""Plans a problem with the routes that have been drawn."""

_FIRST_PASS_SHARE = 0.55
_LATER_PASSES = 3
_CLOSE_ENOUGH = 0.01


def first_pass(problem: PaperProblem) -> PaperProblem:
    """Return a problem with only the first pass's part of the time limit, if others will follow."""
    if not _has_paid_zones(problem):
        return problem
    settings = problem.settings
    shorter = changed(settings, time_limit=_FIRST_PASS_SHARE * settings.time_limit)
    return replace(problem, settings=shorter)


def with_dispatch(
    first: PaperPlan, choose_again: ChooseAgain, stages: Stages, interrupt: Interrupt
) -> PaperPlan:
    """Return a plan with its cars, within its budget as dispatched wherever it has zones."""
    problem = first.problem
    budget = first.solver_report.budget
    zones = problem.options.zones
    if not zones or (ANYWHERE in zones and not car_price(problem.settings)):
        return first
    with stages.run("dispatch", "Dispatching the cars"):
        latest = with_cars(first.line_plan, problem, zones)
    if not _has_paid_zones(problem):
        _remark_on_roaming(latest, first)
        return replace(first, line_plan=latest)

    budget_price = first.solver_report.details.get("budget_price", 0.0)
    pass_s = (1 - _FIRST_PASS_SHARE) / _LATER_PASSES * problem.settings.time_limit
    plans = []
    for done in range(_LATER_PASSES):
        if interrupt.requested or not latest.zones:
            break
        worth_keeping = _zones_that_pay(latest, problem, budget_price)
        # The last pass shows whether buses alone would do better than a plan that was trimmed.
        problem = _as_measured(problem, worth_keeping if done < _LATER_PASSES - 1 else [], pass_s)
        again = choose_again(problem)
        with stages.run("dispatch", "Dispatching the cars"):
            latest = with_cars(again.line_plan, problem, problem.options.zones)
            plans.append(within_budget_as_dispatched(latest, problem, budget))
        is_whole = plans[-1].welfare >= (1 - _CLOSE_ENOUGH) * latest.welfare
        if is_whole and plans[-1].cost >= (1 - _CLOSE_ENOUGH) * budget:
            break
    plans = plans or [within_budget_as_dispatched(latest, problem, budget)]
    return replace(first, line_plan=max(plans, key=lambda plan: plan.welfare))


def _has_paid_zones(problem: PaperProblem) -> bool:
    zones = problem.options.zones
    return bool(zones and ANYWHERE not in zones and car_price(problem.settings))


def _zones_that_pay(
    plan: LinePlan, problem: PaperProblem, budget_price: float
) -> list[ZoneService]:
    """Return the zones whose riders are worth what their cars cost, at the budget's price."""
    legs, _ = feeder_legs(plan, problem, [each.zone for each in plan.zones])
    rides = plan.rides.loc[legs.ride]
    value = (rides.value * rides.riders / rides.feeder_s).to_numpy() * legs.drive_s
    worth = np.bincount(legs.zone, value, len(plan.zones))
    price_per_s = budget_price / budget_unit_s(problem.window, problem.settings)
    return [
        each
        for each, own in zip(plan.zones, worth, strict=True)
        if own >= price_per_s * each.cost_s
    ]


def _as_measured(problem: PaperProblem, zones: list[ZoneService], pass_s: float) -> PaperProblem:
    """Return the problem with some zones only, at their dispatch's empty running and waits."""
    settings = problem.settings
    rides = max(sum(each.dispatch.rides for each in zones), 1)
    direct_s = max(sum(each.dispatch.direct_s for each in zones), 1.0)
    empty_share = sum(each.car_s for each in zones) / direct_s - 1
    delay_s = sum(each.dispatch.wait_s + each.dispatch.ride_s for each in zones) - direct_s
    measured = changed(
        settings,
        feeder_empty_share=float(np.clip(empty_share, settings.feeder_empty_share, 100)),
        pickup_wait_s=max(delay_s / rides, settings.pickup_wait_s),
        time_limit=pass_s,
    )
    return problem.with_zones([each.zone for each in zones], measured)


def _remark_on_roaming(dispatched: LinePlan, plan: PaperPlan) -> None:
    """Say that cars with no zone are not published, and whether their budget would do."""
    if not dispatched.zones or dispatched.zones[0].zone is not ANYWHERE:
        return
    service = dispatched.zones[0]
    plan.notes.remark(
        "Feeder cars run anywhere, so the feed does not show them. "
        "Give --feeder-zones or --propose-zones to publish them."
    )
    as_dispatched = dispatched.feeder_cost * service.dispatch.car_s / service.car_s
    if not fits(
        dispatched.cost - dispatched.feeder_cost + as_dispatched, plan.solver_report.budget
    ):
        paid_share = plan.problem.settings.feeder_empty_share
        measured = (1 + paid_share) * service.dispatch.car_s / service.car_s - 1
        plan.notes.remark(
            f"Warning: as dispatched the cars need {service.dispatch.car_s / 3600:,.1f} hours, and "
            f"the budget pays for {service.car_s / 3600:,.1f}. Set feeder_empty_share to "
            f"{measured:.2f}, or give zones, whose cost is held as dispatched."
        )
