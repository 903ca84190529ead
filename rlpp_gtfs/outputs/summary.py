"""The content of summary.json."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from importlib.metadata import version
from typing import Any

import numpy as np

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.model.service import Service
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.record import Record

FORMAT_VERSION = 1


def summarise(
    record: Record,
    budget: float,
    routes: Sequence[Route],
    services: Sequence[Service],
    settings: Settings,
    notes: Notes,
) -> dict[str, Any]:
    """Return the figures of a plan from a pool of routes. `settings` has the date and window that were planned."""
    details = record.details()
    today = {route.id for route in routes if route.source == "feed"}
    return {
        "format_version": FORMAT_VERSION,
        "rlpp_gtfs_version": version("rlpp-gtfs"),
        "welfare": record.welfare,
        "upper_bound": record.bound,
        "gap": record.proven_gap,
        "cost": record.best.cost(record.pool),
        "budget": budget,
        "budget_unit": "buses" if settings.budget is None else "seconds",
        "trips_total": int(record.pool.riders.sum()),
        "trips_served": sum(service.riders for service in services),
        "candidate_routes": sum(not route.kept_because for route in routes),
        "options": len(record.pool.value),
        "routes_dropped": sorted(today - {service.route.id for service in services}),
        "dropped": notes.dropped,
        "remarks": notes.remarks + details.pop("remarks"),
        "solver": details,
        "settings": {each.name: _as_json(getattr(settings, each.name)) for each in fields(settings)},
    }


def _as_json(value: Any) -> Any:
    if callable(value):
        return f"function {getattr(value, '__name__', '')}"
    if isinstance(value, Mapping):
        return dict(value)
    return None if value == math.inf else np.asarray(value).tolist()
