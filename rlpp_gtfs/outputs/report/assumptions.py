"""The settings that shape a plan most, in sentences for the report's reader."""

from rlpp_gtfs.settings import Settings

_OBJECTIVES = {
    "car-time": "the car time saved: each rider's direct drive, less any driving by feeder cars",
    "riders": "the number of trips served",
    "journey-time": "the time by which riders beat the longest journey that they would accept",
    "example-1": "a share of each rider's direct drive, less any driving by feeder cars",
}


def assumptions(settings: Settings) -> list[str]:
    """Return a sentence for each assumption."""
    objective = _OBJECTIVES.get(str(settings.objective), "a function that the analyst supplied")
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
