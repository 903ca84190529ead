"""The settings that shape a plan most, in sentences for the report's reader."""

from collections.abc import Mapping
from typing import Any

from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.journeys.weights import walk_limits_of
from rlpp_gtfs.outputs.journey_wording import LEAST_RULE_COST
from rlpp_gtfs.routing.walking.footway_map import DETOUR
from rlpp_gtfs.settings import Settings

_OBJECTIVES = {
    "car-time": "the car time saved: each rider's direct drive, less any driving by feeder cars",
    "riders": "the number of trips served",
    "journey-time": "the time by which riders beat the longest journey that they would accept",
    "example-1": "a share of each rider's direct drive, less any driving by feeder cars",
}
_OF_SINGLE_RIDES = (
    *("access", "wait_share", "pickup_wait_s", "detour_factor", "detour_allowance_s"),
    *("max_feeder_share", "feeder_weight", "objective", "alpha", "beta", "relaxed", "timetabled"),
    *("start_every_min", "method", "gap", "epsilon", "draws"),
)
"""Settings of the paper's model that have no part in the network preset's figures."""
_RULES = {
    "max_stranded_share": "At most {percent:g}% of the trips are stranded",
    "max_left_behind_share": "Full buses leave behind at most {percent:g}% more of the trips",
    "keep_stops_within_m": "Every stop of today keeps service within {value:g} m",
    "max_group_slowdown_min": "No group is slower by over {value:g} minutes",
    "max_route_changes": "At most {value} routes are redrawn, dropped or added",
    "max_new_routes": "At most {value} routes are new",
    "max_lines": "At most {value} lines run",
}


def assumptions(results: Results) -> list[str]:
    """Return a sentence for each assumption."""
    settings = results.settings
    if settings.preset == "network":
        return _of_journeys(settings) + _of_cars(results)
    sentences = _of_single_rides(settings) + _of_cars(results)
    if results.periods[0].riders:
        journeys = " ".join(_of_journeys(settings))
        sentences.append(f"What riders would find is timed apart from welfare. {journeys}")
    return sentences


def minutes_explained(settings: Settings) -> str:
    """Return what the two kinds of minutes count."""
    return (
        "Minutes by the clock count walking, waiting and riding, plus "
        f"{settings.transfer_penalty_s / 60:g} for each transfer. Perceived minutes count a minute "
        f"on foot at either end as {settings.walk_weight:g}, and one of waiting as "
        f"{settings.wait_weight:g}."
    )


def rules_in_words(settings: Settings, search: Mapping[str, Any]) -> list[dict[str, str]]:
    """Return each rule that a search kept to: its `name`, its `text`, and its `cost` in gain."""
    rules = []
    for name, cost in search["rule_costs"].items():
        value = getattr(settings, name)
        if cost is None:
            cost_text = "no time to look"
        elif cost < LEAST_RULE_COST:
            cost_text = "none found"
        else:
            cost_text = f"{100 * cost:.1f} points"
        text = _RULES[name].format(value=value, percent=100 * value) if name in _RULES else name
        rules.append({"name": name, "text": text, "cost": cost_text})
    return rules


def settings_that_apply(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a summary's settings that have a value and a part in its preset."""
    hidden = ["periods"]
    if settings["preset"] == "network":
        hidden += _OF_SINGLE_RIDES
    return {
        name: value for name, value in settings.items() if value is not None and name not in hidden
    }


def _of_journeys(settings: Settings) -> list[str]:
    limits = walk_limits_of(settings)
    crowding = "Vehicles are taken never to fill up."
    if settings.crowding:
        crowding = (
            f"A bus holds {settings.capacity} riders, unless its route has its own size. "
            "Those who do not fit take their next best journey."
        )
    walks = (
        f"Riders walk up to {limits.to_stop_m:g} m to or from a stop and {limits.transfer_m:g} m "
        f"between two, at {3.6 * limits.speed_mps:.1f} km/h, all in a straight line."
    )
    if not settings.straight_walks:
        walks += f" Where walks follow the streets, all three figures are {DETOUR:g} times as high."
    return [
        "Each rider takes the journey with the fewest perceived minutes in the timetable, "
        "or walks all the way. " + minutes_explained(settings),
        walks,
        f"A journey has at most {settings.max_transfers + 1} boardings.",
        f"Averages are over all trips, whether they ride or not. No trip counts for more than "
        f"{settings.max_journey_min:g} perceived minutes.",
        crowding,
    ]


def _of_cars(results: Results) -> list[str]:
    settings = results.settings
    sides = (side for period in results.periods for side in (period.plan, period.today) if side)
    if not any(side.network.zones for side in sides):
        return []
    return [
        f"A feeder car has {settings.car_seats} seats, is shared, and comes within "
        f"{settings.max_pickup_wait_min:g} minutes. It takes riders to and from buses only, and "
        f"needs {settings.car_time_factor:g} times the free-flowing time. "
        "A zone has one car on duty throughout, and any other for at least "
        f"{settings.min_car_shift_min:g} minutes."
    ]


def _of_single_rides(settings: Settings) -> list[str]:
    if callable(settings.objective):
        objective = "a function that the analyst supplied"
    else:
        objective = _OBJECTIVES[settings.objective]
    sentences = [f"Welfare, which the plan makes as high as it can, is {objective}."]
    sentences.append(_access(settings))
    if settings.objective != "example-1":  # which has a limit of its own
        sentences.append(_detour_limit(settings))
    sentences.append(
        f"A bus holds {settings.capacity} riders, unless its route has its own size. "
        "Loads are for the whole period."
    )
    sentences.append(
        "Demand is fixed, everyone who can be served is assumed to ride, "
        "and car times are free of traffic."
    )
    return sentences


def _access(settings: Settings) -> str:
    walk = f"Riders walk up to {settings.max_walk_m:g} m at each end"
    by_access = {
        "both": f"{walk}, or else take an on-demand feeder car.",
        "walk": f"{walk}. There are no feeder cars.",
        "feeder": "Riders take an on-demand feeder car at each end.",
    }
    return by_access[settings.access]


def _detour_limit(settings: Settings) -> str:
    limit = f"{settings.detour_factor:g} times the direct drive"
    if settings.detour_allowance_s:
        limit += f", plus {settings.detour_allowance_s / 60:g} minutes"
    return f"A journey may take at most {limit}."
