"""What the report says of riders' real journeys in one period."""

from typing import Any

import numpy as np

from rlpp_gtfs.evaluation.results import PeriodResult
from rlpp_gtfs.outputs import wording
from rlpp_gtfs.outputs.journey_wording import journey_rows, supply_rows
from rlpp_gtfs.outputs.report.assumptions import minutes_explained
from rlpp_gtfs.service.network import AS_TODAY

_HEADLINE = "clock_min", "perceived_min", "transfer_share", "revenue_hours", "fleet"


def rider_section(period: PeriodResult, totals: dict[str, Any]) -> dict[str, Any] | None:
    """Return the figures for the template, or None if the journeys were not timed."""
    if period.riders is None:
        return None
    today = wording.compared_with(totals)
    figures = journey_rows(totals["journeys"], today["journeys"] if today else None)
    if period.settings.preset == "network":
        figures += supply_rows(totals, today)
    by_name = {figure.name: figure for figure in figures}
    near_frequent = by_name.get("population_near_frequent_share", by_name["near_frequent_share"])
    headline = [by_name[name] for name in _HEADLINE if name in by_name]
    return {
        "figures": figures,
        "headline": [*headline, near_frequent],
        "is_as_today": today is not None and _is_as_today(period),
        "minutes_explained": minutes_explained(period.settings),
    }


def _is_as_today(period: PeriodResult) -> bool:
    """Return whether the same routes run as today, and give every rider the same time."""
    view = period.riders
    if view is None or view.today is None:
        return False
    before = view.today.travel
    after = view.plan.travel
    return (
        len(before.network.services) == len(after.network.services)
        and all(service.status in AS_TODAY for service in after.network.services)
        and np.allclose(before.perceived_s, after.perceived_s)
    )
