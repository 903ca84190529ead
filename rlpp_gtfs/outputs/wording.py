"""A summary's figures in words, alike in the terminal, the report and a notebook."""

from collections.abc import Mapping
from typing import Any, NamedTuple

LABELS = {
    "buses": "Buses",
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
HEADLINE = "buses", "revenue_hours", "trips_served", "car_hours_saved", "feeder_hours"


class Figure(NamedTuple):
    """One measure as text. `today` and `change` are blank where there is nothing to compare with."""

    name: str
    label: str
    today: str
    plan: str
    change: str


def figures(plan: Mapping[str, Any], today: Mapping[str, Any] | None) -> list[Figure]:
    """Return the measures in the order of `LABELS`."""
    return [
        Figure(
            name,
            label,
            _spelled(name, today[name]),
            _spelled(name, plan[name]),
            change(today[name], plan[name]),
        )
        if today
        else Figure(name, label, "", _spelled(name, plan[name]), "")
        for name, label in LABELS.items()
    ]


def compared_with(summary: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """Return today's measures, unless the summary is itself of today's network."""
    return summary["today"] if "changes" in summary else None


def change(before: float, after: float) -> str:
    """Return a change in percent."""
    if abs(after - before) <= 5e-4 * abs(before):
        return "same"
    return f"{after / before - 1:+,.1%}".replace("-", "\N{MINUS SIGN}") if before else "from none"


def spent(part: Mapping[str, Any], unit: str) -> str:
    """Return the cost against the budget."""
    if unit == "buses":
        return f"{part['cost']:,.0f} of {part['budget']:,.0f} buses"
    return f"{part['cost'] / 3600:,.1f} of {part['budget'] / 3600:,.1f} vehicle hours"


def used(part: Mapping[str, Any], unit: str) -> str:
    """Return the cost alone."""
    if unit == "buses":
        return f"{part['cost']:,.0f} bus{'es' * (part['cost'] != 1)}"
    return f"{part['cost'] / 3600:,.1f} vehicle hours"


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
