"""Riders' journeys and the search's findings in words, alike in the terminal and the report."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rlpp_gtfs.outputs.wording import Figure, change, figures


class OtherSide(NamedTuple):
    """What is set beside today's network: as the `heading` of a column, and by `name`."""

    heading: str
    name: str


OTHER_SIDES = {
    "plan": OtherSide("Plan", "the plan"),
    "compare": OtherSide("Other feed", "the other feed"),
    "evaluate": OtherSide("Today", "today's network"),
}
LABELS = {
    "perceived_min": "Door to door, as perceived (min)",
    "clock_min": "Door to door, by the clock (min)",
    "ride_share": "Trips that ride",
    "transfer_share": "Trips with a transfer",
    "boardings_per_ride": "Boardings for each ride",
    "moved_share": "Trips moved by a full bus",
    "left_behind_share": "Trips left behind",
    "near_frequent_share": "Trips near frequent service",
    "population_near_frequent_share": "People near frequent service",
    "jobs_30_min": "Jobs within 30 min",
    "jobs_45_min": "Jobs within 45 min",
    "jobs_60_min": "Jobs within 60 min",
}
WARNING = "Warning:"
"""How a remark starts that a reader must not miss."""
_ONLY_IF_ANY = "moved_share", "left_behind_share"
LEAST_RULE_COST = 0.0005


def journey_rows(plan: Mapping[str, float], today: Mapping[str, float] | None) -> list[Figure]:
    """Return the figures of a summary's `journeys` in the order of `LABELS`."""
    rows = []
    for name, label in LABELS.items():
        if name not in plan or (
            name in _ONLY_IF_ANY and not (plan[name] or (today and today[name]))
        ):
            continue
        before = _spelled(name, today[name]) if today else ""
        difference = _difference(name, today[name], plan[name]) if today else ""
        rows.append(Figure(name, label, before, _spelled(name, plan[name]), difference))
    return rows


def supply_rows(plan: Mapping[str, Any], today: Mapping[str, Any] | None) -> list[Figure]:
    """Return what a network takes to run: its revenue hours and its fleet."""
    by_name = {figure.name: figure for figure in figures(plan, today)}
    return [by_name["revenue_hours"], by_name["fleet"]]


def winners_and_losers(changes: Mapping[str, Any]) -> str:
    """Return who is faster, slower and stranded."""
    return (
        f"{changes['faster_share']:.1%} of the trips are faster by 2 minutes or more, "
        f"{changes['slower_share']:.1%} are slower, and {changes['stranded_share']:.1%} lose "
        "every stop within a walk."
    )


def search_findings(search: Mapping[str, Any]) -> list[str]:
    """Return what a planner should know of how far a plan's gain can be trusted."""
    sentences = gain_findings(search) + run_time_findings(search)
    for rule, cost in search["rule_costs"].items():
        if cost is None:
            sentences.append(f"There was no time to find what {rule} costs.")
        elif cost >= LEAST_RULE_COST:
            sentences.append(f"Without {rule}, a short search gains {100 * cost:.1f} points more.")
    return sentences


def gain_findings(search: Mapping[str, Any]) -> list[str]:
    """Return the gain on the trips that were held out of the search, if any were."""
    if "gain_held_out" not in search:
        return []
    return [
        f"The gain in perceived time is {percent(search['gain_searched'])} for the trips that the "
        f"search saw, and {percent(search['gain_held_out'])} (give or take "
        f"{search['gain_held_out_error']:.1%}) for {search['trips_held_out']:,} that it did not."
    ]


def run_time_findings(search: Mapping[str, Any]) -> list[str]:
    """Return how far a plan leans on quick buses, and on estimates for new streets."""
    sentences = []
    if search["speed_kph"] and search.get("speed_kph_today"):
        sentences.append(
            f"Its buses average {search['speed_kph']:.1f} km/h, against "
            f"{search['speed_kph_today']:.1f} today."
        )
    if not search.get("new_street_share"):
        return sentences
    if "gain_if_new_streets_slower" in search:
        sentences.append(
            f"{search['new_street_share']:.0%} of their time is on streets that no bus uses today. "
            "If those are a tenth slower, the gain is "
            f"{percent(search['gain_if_new_streets_slower'])}."
        )
    trial = search.get("new_street_trial")
    if trial:
        direction = "long" if trial["bias"] > 0 else "short"
        sentences.append(
            f"Run times on such streets are estimates. On {trial['routes']} of today's routes that "
            f"were left out of the fit, they were {abs(trial['bias']):.1%} too {direction} in all, "
            f"and out by {trial['typical_error']:.1%} for the typical route."
        )
    return sentences


def fit_findings(fit: Mapping[str, Any]) -> str:
    """Return the fitted weights, and how well they do on routes that were left out."""
    return (
        f"The fitted weights are walk_weight = {fit['walk_weight']:g}, wait_weight = "
        f"{fit['wait_weight']:g} and transfer_penalty_s = {fit['transfer_penalty_s']:g}. They put "
        f"{fit['wrong_route_share_fitted']:.1%} of the boardings on the wrong route, against "
        f"{fit['wrong_route_share_unfitted']:.1%} before, and "
        f"{fit['wrong_route_share_left_out']:.1%} when each route is left out of the fit in turn."
    )


def warnings(summary: Mapping[str, Any]) -> list[str]:
    """Return the remarks that are warnings, without the word itself."""
    remarks = summary["remarks"]
    return [text.removeprefix(WARNING).strip() for text in remarks if text.startswith(WARNING)]


def percent(share: float) -> str:
    """Return a share with one decimal, a true minus sign, and no sign on a zero."""
    return f"{share:z.1%}".replace("-", "\N{MINUS SIGN}")


def share_in_words(share: float) -> str:
    """Return a share of the riders so that a few are not taken for none."""
    if not share:
        return "none"
    return percent(share) if round(share, 3) else "under 0.1%"


def signed(value: float) -> str:
    """Return a change with one decimal, and with its sign unless it rounds to nothing."""
    return f"{value:+,.1f}".replace("-", "\N{MINUS SIGN}") if round(value, 1) else "0.0"


def _spelled(name: str, value: float) -> str:
    if name.endswith("_share"):
        return f"{value:.1%}"
    if name.startswith("jobs_"):
        return f"{value:,.0f}"
    return f"{value:.2f}" if name == "boardings_per_ride" else f"{value:,.1f}"


def _difference(name: str, before: float, after: float) -> str:
    """Return a change in percent, or that of a share in percentage points."""
    if not name.endswith("_share"):
        return change(before, after)
    points = round(100 * (after - before), 1)
    return f"{signed(points)} points" if points else "same"
