"""OpenStreetMap's classes of road, and how fast traffic flows on them."""

import re

from rlpp_gtfs.city.roads import Rank

_CLASSES = {
    "motorway": (90, Rank.MOTORWAY),
    "motorway_link": (45, Rank.MOTORWAY),
    "trunk": (85, Rank.MAIN),
    "trunk_link": (40, Rank.MAIN),
    "primary": (65, Rank.MAIN),
    "primary_link": (30, Rank.MAIN),
    "secondary": (55, Rank.MAIN),
    "secondary_link": (25, Rank.MAIN),
    "busway": (40, Rank.MAIN),
    "bus_guideway": (40, Rank.MAIN),
    "tertiary": (40, Rank.COLLECTOR),
    "tertiary_link": (20, Rank.COLLECTOR),
    "unclassified": (25, Rank.LOCAL),
    "residential": (25, Rank.LOCAL),
    "road": (25, Rank.LOCAL),
    "living_street": (10, Rank.SERVICE),
    "service": (15, Rank.SERVICE),
}
"""The free-flowing km/h and the rank of each value of `highway`."""
_OTHER_CLASS = 15, Rank.SERVICE
_SHARE_OF_LIMIT = 0.8
"""Traffic rarely averages the posted limit."""
_UNLIMITED_MOTORWAY_KPH = 140
_NAMED_LIMITS = {
    "urban": 50,
    "rural": 90,
    "trunk": 110,
    "motorway": 130,
    "walk": 6,
    "living_street": 10,
}
_NATIONAL_LIMITS = {
    **dict.fromkeys(("at:rural", "de:rural"), 100),
    **dict.fromkeys(("ch:rural", "dk:rural", "fr:rural", "nl:rural", "no:rural"), 80),
    **dict.fromkeys(("by:urban", "ru:urban", "za:urban"), 60),
    **dict.fromkeys(("gb:nsl_dual", "gb:motorway", "uk:nsl_dual", "uk:motorway"), 113),
    **dict.fromkeys(("gb:nsl_single", "uk:nsl_single"), 97),
}
_UNITS = {"mph": 1.609344, "knots": 1.852}
_LIMIT = re.compile(r"(?:\w\w:zone:?)?(\d+(?:[.,]\d+)?)\s*(mph|knots|km/h|kmh|kph)?")


def is_class(highway: str) -> bool:
    """Return whether a name is one of OpenStreetMap's classes of road."""
    return highway in _CLASSES


def rank_of(highway: str, unknown: Rank = Rank.LOCAL) -> Rank:
    """Return the rank of a class of road."""
    return _CLASSES[highway][1] if highway in _CLASSES else unknown


def speed_mps(highway: str, maxspeed: str) -> float:
    """Return the driving speed from the lowest posted limit, or else from the class.

    `none` means that traffic is fast only on a motorway. Elsewhere it means that no sign stands.
    """
    if highway == "motorway" and maxspeed == "none":
        maxspeed = str(_UNLIMITED_MOTORWAY_KPH)
    posted = [_limit_kph(part.strip()) for part in re.split(r"[;|]", maxspeed.lower())]
    if any(posted):
        return _SHARE_OF_LIMIT * min(filter(None, posted)) / 3.6
    kph, _ = _CLASSES.get(highway, _OTHER_CLASS)
    return kph / 3.6


def _limit_kph(text: str) -> float:
    """Return a limit, or 0 if it cannot be read."""
    match = _LIMIT.fullmatch(text)
    if match:
        return float(match[1].replace(",", ".")) * _UNITS.get(match[2], 1.0)
    return _NATIONAL_LIMITS.get(text) or _NAMED_LIMITS.get(text.rpartition(":")[2], 0)
