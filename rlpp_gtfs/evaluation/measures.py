"""A network's figures in planners' units, for all riders or for one group of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rlpp_gtfs.model.service import Operation, segment_loads

Measures = dict[str, float]
_PARTS = "walk", "wait", "ride", "feeder"


def measure(
    operations: Sequence[Operation], *, in_buses: bool, group: str | None = None
) -> Measures:
    """Return the figures of some periods together. Hours and trips add up, and the fleet is the largest period's.

    A group is given a share of each route's buses and hours, by its part of the time that riders spend aboard.
    """
    rides = pd.concat([rides_of(operation, group) for operation in operations])
    served = int(rides.riders.sum())
    supply = pd.DataFrame([_supply(operation, group) for operation in operations])
    trips = sum(
        each.demand.count[slice(None) if group is None else each.demand.group == group].sum()
        for each in operations
    )
    whole = int if group is None else float
    return {
        "welfare": float(rides.value @ rides.riders),
        "cost": float(supply.cost.max() if in_buses else supply.cost.sum()),
        "buses": whole(supply.buses.max()),
        "revenue_hours": float(supply.revenue_s.sum() / 3600),
        "kept_vehicles": whole(supply.kept.max()),
        "trips_total": int(trips),
        "trips_served": served,
        "car_hours_saved": float((rides.direct_s - rides.feeder_s) @ rides.riders / 3600),
        "feeder_hours": float(rides.feeder_s @ rides.riders / 3600),
        **{
            f"mean_{part}_min": float(rides[f"{part}_s"] @ rides.riders / 60 / max(served, 1))
            for part in _PARTS
        },
        "peak_load": int(supply.peak_load.max()),
        "peak_load_share": float(supply.peak_load_share.max()),
    }


def rides_of(operation: Operation, group: str | None) -> pd.DataFrame:
    """Return the rides of a group, or of everyone."""
    return operation.rides if group is None else operation.rides[operation.rides.group == group]


def _supply(operation: Operation, group: str | None) -> Measures:
    rides = rides_of(operation, group)
    own, everyone = (
        (each.ride_s * each.riders).groupby(each.route_id).sum()
        for each in (rides, operation.rides)
    )
    shares, rows_of = (
        (own / everyone).dropna().to_dict(),
        rides.groupby(["route_id", "run"]).indices,
    )
    columns = rides[["board", "alight", "riders"]].to_numpy(np.int64)
    totals = dict.fromkeys(
        ("cost", "buses", "revenue_s", "kept", "peak_load", "peak_load_share"), 0.0
    )
    for service in operation.services:
        share = 1.0 if group is None else shares.get(service.route.id, 0.0)
        totals["cost"] += share * service.cost
        totals["kept" if service.status == "kept" else "buses"] += share * service.buses
        totals["revenue_s"] += 0 if service.status == "kept" else share * service.revenue_s
        for number, run in enumerate(service.runs):
            if (rows := rows_of.get((service.route.id, number))) is not None:
                peak = segment_loads(
                    columns[rows, 0], columns[rows, 1], columns[rows, 2], len(run.pattern.stops)
                ).max()
                totals["peak_load"] = max(totals["peak_load"], peak)
                totals["peak_load_share"] = max(totals["peak_load_share"], peak / run.capacity)
    return totals
