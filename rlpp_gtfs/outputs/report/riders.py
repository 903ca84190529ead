"""What the report says of riders' real journeys in one period."""

from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.evaluation.changes import EVERYONE, NOTICEABLE_S
from rlpp_gtfs.evaluation.results import PeriodResult
from rlpp_gtfs.evaluation.riders.view import FREQUENT_WALK_M, JOB_MINUTES, RiderView
from rlpp_gtfs.outputs import wording
from rlpp_gtfs.outputs.journey_wording import journey_rows, supply_rows
from rlpp_gtfs.outputs.report.assumptions import minutes_explained
from rlpp_gtfs.outputs.report.rider_layers import RiderLayers
from rlpp_gtfs.outputs.tables.journey_tables import comparison
from rlpp_gtfs.service.network import AS_TODAY

BANDS = {
    "20 or more faster": "#1b5599",
    "10 to 20 faster": "#3f88c5",
    "2 to 10 faster": "#9cc8e6",
    "Within 2": "#d9d9d4",
    "2 to 10 slower": "#f8be7c",
    "10 to 20 slower": "#e07b1e",
    "20 or more slower": "#9c3d06",
}
"""Changes in perceived minutes, from blue to orange, which colour-blind readers can tell apart."""
BAND_LIMITS_MIN = NOTICEABLE_S / 60, 10, 20
_HEADLINE = "clock_min", "perceived_min", "transfer_share", "revenue_hours", "fleet"
_NUM_PLACES = 5
_LEAST_RIDERS = 0.5


def rider_section(
    period: PeriodResult, totals: dict[str, Any], layers: RiderLayers
) -> dict[str, Any]:
    """Return the figures and tables for the template."""
    view = period.riders
    assert view is not None
    today = wording.compared_with(totals)
    figures = journey_rows(totals["journeys"], today["journeys"] if today else None)
    if period.settings.preset == "network":
        figures += supply_rows(totals, today)
    by_name = {figure.name: figure for figure in figures}
    near_frequent = by_name.get("population_near_frequent_share", by_name["near_frequent_share"])
    headline = [by_name[name] for name in _HEADLINE if name in by_name]
    sides = ["today", "plan"] if today else ["plan"]
    section = {
        "figures": figures,
        "headline": [*headline, near_frequent],
        "jobs": [figure for figure in figures if figure.name.startswith("jobs_")],
        "job_minutes": JOB_MINUTES,
        "is_as_today": today is not None and _is_as_today(view),
        "minutes_explained": minutes_explained(period.settings),
        "frequent_walk_m": FREQUENT_WALK_M,
        "frequent_headway_min": period.settings.frequent_headway_min,
        "groups": _groups(view),
        "transfers": _first(layers.transfers[layers.transfers[sides].max(axis=1) >= _LEAST_RIDERS]),
        "refusals": _refusals(layers.refusals, sides),
        "has_crowding": period.settings.crowding,
    }
    if today:
        section |= {"bands": _bands(view), **_districts(layers.districts())}
    return section


def _is_as_today(view: RiderView) -> bool:
    """Return whether the same routes run as today, and give every rider the same time."""
    assert view.today is not None
    before = view.today.travel
    after = view.plan.travel
    return (
        len(before.network.services) == len(after.network.services)
        and all(service.status in AS_TODAY for service in after.network.services)
        and np.allclose(before.perceived_s, after.perceived_s)
    )


def _bands(view: RiderView) -> list[dict[str, Any]]:
    """Return the share of the trips in each band of change."""
    trips = view.trips
    change_min = (trips.perceived_min_plan - trips.perceived_min_today).to_numpy()
    steps_from_middle = np.digitize(np.abs(change_min), BAND_LIMITS_MIN)
    band = len(BAND_LIMITS_MIN) + np.sign(change_min).astype(int) * steps_from_middle
    shares = np.bincount(band, trips.riders, len(BANDS)) / trips.riders.sum()
    return [
        {"label": label, "colour": colour, "share": share}
        for (label, colour), share in zip(BANDS.items(), shares, strict=True)
    ]


def _districts(table: pd.DataFrame) -> dict[str, Any]:
    """Return the districts that gain the most time in all, and those with the most losers."""
    gaining = table[(table.faster > 0) & (table.total_change_min < 0)]
    losing = table[table.slower > 0]
    stranding = table[table.stranded >= _LEAST_RIDERS]
    return {
        "district_km": table.size_m.iloc[0] / 1000,
        "gaining": _first(gaining.sort_values("total_change_min", kind="stable")),
        "losing": _first(losing.sort_values("slower", ascending=False, kind="stable")),
        "stranding": _first(stranding.sort_values("stranded", ascending=False, kind="stable")),
    }


def _refusals(table: pd.DataFrame, sides: list[str]) -> list[dict[str, Any]]:
    """Return the routes and stops that refuse the most riders, with a column for each side."""
    own = table[table.side.isin(sides)]
    stops: dict[tuple[str, str], dict[str, Any]] = {}  # on both sides of the street
    for row in own.itertuples():
        place = {"route_id": row.route_id, "name": row.name, "x": row.x, "y": row.y}
        stop = stops.setdefault((row.route_id, row.name), place | dict.fromkeys(sides, 0.0))
        stop[row.side] += row.riders
    by_name = [stops[key] for key in sorted(stops)]
    worst_first = sorted(by_name, key=lambda stop: -max(stop[side] for side in sides))
    return worst_first[:_NUM_PLACES]


def _groups(view: RiderView) -> list[dict[str, Any]]:
    """Return each group's figures on both sides, or nothing if the demand has no groups."""
    if not (view.demand.group != "").any():
        return []
    trips = view.trips.groupby("group").riders.sum()
    groups = []
    for name, rows in comparison([view]).set_index("measure").groupby("group", sort=False):
        groups.append(
            {
                "name": "Everyone" if name == EVERYONE else name,
                "trips": trips.sum() if name == EVERYONE else trips[name],
                "today": rows.today.to_dict(),
                "plan": rows.plan.to_dict(),
            }
        )
    return groups


def _first(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [] if table.empty else table.head(_NUM_PLACES).to_dict("records")
