"""A summary's figures in words, alike in the terminal, the report and a notebook."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rlpp_gtfs.service.costs import CostUnit, cost_number, cost_text

_SHOWN_UNITS: dict[str, CostUnit] = {"buses": "buses", "seconds": "hours"}
LABELS = {
    "buses": "Buses",
    "fleet": "Fleet",
    "revenue_hours": "Revenue hours",
    "trips_served": "Trips served",
    "car_hours_saved": "Car hours saved",
    "feeder_hours": "Feeder hours",
    "mean_walk_min": "Mean walk (min)",
    "mean_wait_min": "Mean wait (min)",
    "mean_ride_min": "Mean ride (min)",
    "mean_feeder_min": "Mean feeder ride (min)",
    "peak_load": "Peak load (riders)",
    "peak_load_share": "Peak load (of places)",
    "welfare": "Welfare",
}
HEADLINE = "buses", "fleet", "revenue_hours", "trips_served", "car_hours_saved", "feeder_hours"


class Figure(NamedTuple):
    """One measure as text. With nothing to compare with, `today` and `change` are blank."""

    name: str
    label: str
    today: str
    plan: str
    change: str


def figures(plan: Mapping[str, Any], today: Mapping[str, Any] | None) -> list[Figure]:
    """Return the measures in the order of `LABELS`."""
    result = []
    for name, label in LABELS.items():
        if name not in plan:  # the results of an earlier version
            continue
        before = _spelled(name, today[name]) if today else ""
        difference = change(today[name], plan[name]) if today else ""
        result.append(Figure(name, label, before, _spelled(name, plan[name]), difference))
    return result


def compared_with(summary: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """Return today's measures, unless the summary is itself of today's network."""
    return summary["today"] if "changes" in summary else None


def change(before: float, after: float) -> str:
    """Return a change in percent."""
    if abs(after - before) <= 5e-4 * abs(before):
        return "same"
    return f"{after / before - 1:+,.1%}".replace("-", "\N{MINUS SIGN}") if before else "from none"


def spent(part: Mapping[str, Any], budget_unit: str) -> str:
    """Return the cost against the budget."""
    unit = _SHOWN_UNITS[budget_unit]
    cost = cost_number(part["cost"], unit, hour_decimals=1)
    return f"{cost} of {cost_text(part['budget'], unit, hour_decimals=1)}"


def used(part: Mapping[str, Any], budget_unit: str) -> str:
    """Return the cost alone."""
    return cost_text(part["cost"], _SHOWN_UNITS[budget_unit], hour_decimals=1)


def left_out(summary: Mapping[str, Any]) -> list[str]:
    """Return a sentence for each reason for which input was dropped."""
    return [
        f"Left out {kind} that {why}: {count:,}."
        for kind, reasons in summary["dropped"].items()
        for why, count in reasons.items()
    ]


def _spelled(name: str, value: float) -> str:
    if name.endswith("_share"):
        return f"{value:.0%}"
    return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 100 else f"{value:,.1f}"
