"""The cars that the feeder legs of the paper's model take, and what those really cost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rlpp_gtfs.city.feeder_zone import ANYWHERE, FeederZone
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.feeders.dispatch import Requests, dispatch
from rlpp_gtfs.journeys.moments import GOLDEN_RATIO
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.budget import fits
from rlpp_gtfs.model.line_plan import LinePlan
from rlpp_gtfs.service.zones import Dispatch, ZoneService, budget_unit_s, car_price

_MAX_TRIMS = 12
_LEAST_TRIM_SHARE = 0.03


def feeder_legs(
    plan: LinePlan, problem: PaperProblem, zones: Sequence[FeederZone]
) -> tuple[pd.DataFrame, list[Stop]]:
    """Return a row for each drive to or from a `ride`, and the stops that the rows number.

    A leg `is_first` or last, takes `drive_s`, and belongs to the first `zone` that can serve it.
    """
    calls = [stop for line in plan.lines for each in line.route.patterns for stop in each.stops]
    first_call = np.cumsum([0, *(line.num_calls for line in plan.lines)])
    number = {stop: position for position, stop in enumerate(dict.fromkeys(calls))}
    stop_of_call = np.array([number[stop] for stop in calls], np.int64)
    rides = plan.rides
    demand = problem.merged.trips.demand
    is_served = np.array([zone.serves(number) for zone in zones])

    parts = []
    ends = (True, "board", demand.origin), (False, "alight", demand.destination)
    for is_first, position, lonlat in ends:
        drive_s = rides.feeder_in_s if is_first else rides.feeder_s - rides.feeder_in_s
        own = rides[drive_s > 0]
        stop = stop_of_call[first_call[own.line] + own[position]]
        is_inside = np.array([zone.contains(lonlat[own.trip]) for zone in zones])
        zone = (is_inside & is_served[:, stop]).argmax(axis=0)
        columns = {"ride": own.index, "is_first": is_first, "stop": stop, "zone": zone}
        parts.append(pd.DataFrame(columns | {"drive_s": drive_s[drive_s > 0].to_numpy()}))
    return pd.concat(parts, ignore_index=True), list(number)


def with_cars(
    plan: LinePlan, problem: PaperProblem, zones: Sequence[FeederZone], *, is_today: bool = False
) -> LinePlan:
    """Dispatch a plan's feeder legs. A zone that carries nobody closes, unless it `is_today`.

    A zone costs what its cars are on duty for, or what its feed states. Cars that run anywhere
    cost what the model charged for them.
    """
    settings = problem.settings
    price = car_price(settings)
    if not zones or (ANYWHERE in zones and not price):
        return plan
    legs, stops = feeder_legs(plan, problem, zones)
    requests = _single_requests(plan, legs, problem)
    services = []
    for number, zone in enumerate(zones):
        own = requests[requests.zone == number]
        if own.empty and not is_today:
            continue
        dispatched = _dispatch(own, zone, stops, problem)
        car_s = dispatched.car_s
        if zone is ANYWHERE:
            car_s = (1 + settings.feeder_empty_share) * float(own.drive_s.sum())
        elif is_today and zone.car_s is not None:
            car_s = zone.car_s
        services.append(ZoneService(zone, price, settings.pickup_wait_s, 1.0, car_s, dispatched))
    cost = sum(each.cost_s for each in services) / budget_unit_s(problem.window, settings)
    return plan._replace(zones=tuple(services), feeder_cost=cost)


def within_budget_as_dispatched(plan: LinePlan, problem: PaperProblem, budget: float) -> LinePlan:
    """Leave out the feeder riders of least value for their driving, until the cars fit."""
    zones = problem.options.zones
    for done in range(1, _MAX_TRIMS + 1):
        if fits(plan.cost, budget) or not plan.feeder_cost:
            break
        rides = plan.rides
        driven = rides[rides.feeder_s > 0]
        driven = driven.iloc[np.argsort(driven.value / driven.feeder_s, kind="stable")]
        driving_s = (driven.feeder_s * driven.riders).to_numpy()
        share = max((plan.cost - budget) / plan.feeder_cost, done * _LEAST_TRIM_SHARE)
        is_dropped = np.cumsum(driving_s) - driving_s < share * driving_s.sum()
        dropped = driven.index if done == _MAX_TRIMS else driven.index[is_dropped]
        plan = plan._replace(rides=rides.drop(dropped).reset_index(drop=True))
        plan = with_cars(plan, problem, zones)
    return plan


def _single_requests(plan: LinePlan, legs: pd.DataFrame, problem: PaperProblem) -> pd.DataFrame:
    """Return the legs once for each rider, with the demand's `row` and the `time_s` of the call."""
    window = problem.window
    rides = problem.merged.by_row(plan.rides.assign(ride=plan.rides.index))
    rides = rides.loc[rides.index.repeat(rides.riders)].reset_index(drop=True)
    spread_s = window.start_s + window.length_s * ((rides.index + 1) * GOLDEN_RATIO % 1)
    own_s = problem.merged.rows.time_s[rides.row]
    rides["leave_s"] = np.where(np.isnan(own_s), spread_s, own_s)
    requests = rides.merge(legs, on="ride")
    journey_s = requests.walk_s + requests.wait_s + requests.feeder_s + requests.ride_s
    to_last_stop_s = journey_s - requests.drive_s - problem.settings.pickup_wait_s
    return requests.assign(time_s=requests.leave_s + np.where(requests.is_first, 0, to_last_stop_s))


def _dispatch(
    requests: pd.DataFrame, zone: FeederZone, stops: list[Stop], problem: PaperProblem
) -> Dispatch:
    """Dispatch one zone's requests, with cars that start at its busiest stop."""
    rows = problem.merged.rows
    is_first = requests.is_first.to_numpy()
    doors = np.where(is_first[:, None], rows.origin[requests.row], rows.destination[requests.row])
    spots = problem.cars.snap(np.vstack([lonlat_of(stops), doors]))
    door: Array = len(stops) + np.arange(len(requests))
    stop = requests.stop.to_numpy()
    base = int((np.bincount(stop, minlength=len(stops)) + zone.serves(stops)).argmax())
    wanted = Requests(
        time_s=requests.time_s.to_numpy(),
        origin=np.where(is_first, door, stop),
        destination=np.where(is_first, stop, door),
        riders=np.ones(len(requests)),
    )
    return dispatch(wanted, spots, base, problem.cars, problem.window, problem.settings)
