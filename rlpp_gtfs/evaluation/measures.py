"""A network's figures in planners' units, for all riders or for one group of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.service.assignment import Assignment, segment_loads
from rlpp_gtfs.service.fleet import fleet
from rlpp_gtfs.service.network import Network

Measures = dict[str, float]
_UNNOTICED_HOURS = 0.1
_OF_CARS = "car_hours_saved", "feeder_hours", "mean_feeder_min"
_PARTS = "walk", "wait", "ride", "feeder"


def measure(
    assignments: Sequence[Assignment], *, in_buses: bool, group: str | None = None
) -> Measures:
    """Return the figures of some periods together.

    Hours and trips add up, and vehicles are the largest period's. A group is given a share of each
    route's buses and hours, by its part of the time that riders spend aboard, and of the fleet
    by its part of those hours.
    """
    journeys = pd.concat([of_group(assignment.journeys, group) for assignment in assignments])
    riders = journeys.riders.to_numpy()
    served = round(riders.sum())

    def total(figure: pd.Series) -> float:
        return float(figure.to_numpy() @ riders)

    supplies = [_supply(assignment, group) for assignment in assignments]
    supply = {name: np.array([each[name] for each in supplies]) for name in supplies[0]}
    costs = supply["cost"] + supply["feeder_cost_s"] / (supply["window_s"] if in_buses else 1)
    trips = sum(_num_trips(assignment.demand, group) for assignment in assignments)
    vehicles = int if group is None else float  # a group's share need not be whole
    measures = {
        "welfare": total(journeys.value),
        "cost": float(costs.max() if in_buses else costs.sum()),
        "buses": vehicles(supply["buses"].max()),
        "fleet": vehicles(supply["fleet"].max()),
        "revenue_hours": float(supply["revenue_s"].sum() / 3600),
        "kept_vehicles": vehicles(supply["kept"].max()),
        "trips_total": int(trips),
        "trips_served": served,
        "car_hours_saved": total(journeys.direct_s - journeys.feeder_s) / 3600,
        "feeder_hours": total(journeys.feeder_s) / 3600,
        **{
            f"mean_{part}_min": total(journeys[f"{part}_s"]) / 60 / max(served, 1)
            for part in _PARTS
        },
        "peak_load": int(supply["peak_load"].max()),
        "peak_load_share": float(supply["peak_load_share"].max()),
    }
    if any(assignment.has_transfers for assignment in assignments):
        return {name: value for name, value in measures.items() if name not in _OF_CARS}
    return measures


def overruns(today: Network, plan: Network) -> list[str]:
    """Return a warning if a plan needs a larger fleet or more revenue hours than today."""
    more = []
    if fleet(plan) > fleet(today):
        more.append(f"a fleet of {fleet(plan):,} against {fleet(today):,}")
    hours_today = _revenue_hours(today)
    hours = _revenue_hours(plan)
    if hours > hours_today + _UNNOTICED_HOURS:
        more.append(f"{hours:,.1f} revenue hours against {hours_today:,.1f}")
    return [f"The plan needs more than today's service: {', and '.join(more)}."] if more else []


def _revenue_hours(network: Network) -> float:
    return sum(each.revenue_s for each in network.services if each.status != "kept") / 3600


def of_group(table: pd.DataFrame, group: str | None) -> pd.DataFrame:
    """Return the journeys or legs of a group, or of everyone."""
    return table if group is None else table[table.group == group]


def _num_trips(demand: Demand, group: str | None) -> float:
    return demand.count.sum() if group is None else demand.count[demand.group == group].sum()


def _supply(assignment: Assignment, group: str | None) -> Measures:
    shares = {}
    loads = assignment.loads
    if group is not None:
        legs = of_group(assignment.legs, group)
        shares = (_time_aboard(legs) / _time_aboard(assignment.legs)).dropna().to_dict()
        loads = segment_loads(assignment.network, legs)
    names = "cost", "buses", "revenue_s", "kept", "peak_load", "peak_load_share"
    totals = dict.fromkeys(names, 0.0)
    for service in assignment.network.services:
        share = 1.0 if group is None else shares.get(service.route.id, 0.0)
        totals["cost"] += share * service.cost
        if service.status == "kept":
            totals["kept"] += share * service.buses
        else:
            totals["buses"] += share * service.buses
            totals["revenue_s"] += share * service.revenue_s
        for number, served in enumerate(service.patterns):
            peak = loads[service.route.id, number].max()
            totals["peak_load"] = max(totals["peak_load"], peak)
            totals["peak_load_share"] = max(totals["peak_load_share"], peak / served.capacity)
    totals["feeder_cost_s"] = assignment.network.feeder_cost_s * _feeder_share(assignment, group)
    totals["window_s"] = assignment.network.window.length_s
    totals["fleet"] = fleet(assignment.network)
    if group is not None and totals["fleet"]:
        totals["fleet"] *= totals["revenue_s"] / 3600 / _revenue_hours(assignment.network)
    return totals


def _feeder_share(assignment: Assignment, group: str | None) -> float:
    """Return a group's part of the time that riders spend in feeder cars."""
    if group is None:
        return 1.0
    everyone = assignment.journeys
    own = of_group(everyone, group)
    return float(own.feeder_s @ own.riders / max(everyone.feeder_s @ everyone.riders, 1e-9))


def _time_aboard(legs: pd.DataFrame) -> pd.Series:
    """Return the seconds that riders spend on each route."""
    return (legs.ride_s * legs.riders).groupby(legs.route_id).sum()
