"""What OpenStreetMap's tags mean for cars and for buses."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from rlpp_gtfs.city.roads import Rank

Tags = Mapping[str, str]

# Free-flowing km/h by class. A posted limit counts at a share of its value, since traffic rarely averages it.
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
_OTHER_CLASS = 15, Rank.SERVICE
_SHARE_OF_LIMIT = 0.8
_NAMED_LIMITS = {
    "urban": 50,
    "rural": 90,
    "trunk": 110,
    "motorway": 130,
    "none": 140,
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
_ACCESS_KEYS = {
    "car": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "bus": ("bus", "psv", "motor_vehicle", "vehicle", "access"),
}
_OPEN = {"yes", "permissive", "designated", "official"}
# Roads that are open only for reaching an address count as closed: a trip then starts on the nearest public street.
_ADDRESS_ONLY = {"private", "destination", "delivery", "customers", "permit", "residents"}
_CLOSED_TO_BUSES = {
    "no",
    "agricultural",
    "forestry",
    "emergency",
    "military",
    "taxi",
} | _ADDRESS_ONLY
_CLOSED = _CLOSED_TO_BUSES | {"bus", "psv"}
_NOT_THROUGH = {"driveway", "parking_aisle", "drive-through", "emergency_access"}
_PASSABLE_BARRIERS = {
    "no",
    "cattle_grid",
    "toll_booth",
    "border_control",
    "entrance",
    "height_restrictor",
    "kerb",
}
_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate"}
_GATE_DELAY_S = 60.0


class Passage(NamedTuple):
    """Who may use one direction of a way, and how fast."""

    car: bool
    bus: bool
    speed_mps: float
    rank: Rank


class Barrier(NamedTuple):
    """Who may pass a node, and what it costs them."""

    car: bool = True
    bus: bool = True
    delay_s: float = 0.0


def is_class(highway: str) -> bool:
    """Return whether a name is one of OpenStreetMap's classes of road."""
    return highway in _CLASSES


def rank_of(highway: str) -> Rank:
    """Return the rank of a highway class. An unknown class counts as a local street."""
    return _CLASSES.get(highway, _CLASSES["road"])[1]


def speed_mps(highway: str, maxspeed: str) -> float:
    """Return the driving speed from the posted limit, or from the class where no limit can be read."""
    limits = [
        limit for part in re.split(r"[;|]", maxspeed.lower()) if (limit := _limit_kph(part.strip()))
    ]
    return (
        _SHARE_OF_LIMIT * min(limits) if limits else _CLASSES.get(highway, _OTHER_CLASS)[0]
    ) / 3.6


def passages(tags: Tags) -> tuple[Passage, Passage] | None:
    """Return a way's forward and backward passage, or None if neither cars nor buses drive on it."""
    highway = tags.get("highway", "")
    if (
        highway in ("construction", "proposed", "platform", "steps")
        or tags.get("area") == "yes"
        or tags.get("oneway") == "reversible"
        or tags.get("impassable") == "yes"
    ):
        return None
    for_buses = highway in ("busway", "bus_guideway") or tags.get("bus", tags.get("psv")) in _OPEN
    public = highway in _CLASSES and tags.get("service") not in _NOT_THROUGH
    car = (
        public and highway not in ("busway", "bus_guideway") and _access(tags, "car") not in _CLOSED
    )
    bus = for_buses or (public and _access(tags, "bus") not in _CLOSED_TO_BUSES)
    if not car and not bus:
        return None
    rank = _CLASSES.get(highway, _OTHER_CLASS)[1]
    if bus and not car:
        rank = min(rank, Rank.COLLECTOR)
    forward, backward = (
        Passage(
            car and _flows(tags, direction),
            bus and _flows_for_buses(tags, direction),
            speed_mps(highway, tags.get(f"maxspeed:{direction}", tags.get("maxspeed", ""))),
            rank,
        )
        for direction in ("forward", "backward")
    )
    return forward, backward


def barrier(tags: Tags) -> Barrier:
    """Return the effect of a node's barrier tag."""
    kind = tags.get("barrier", "no")
    passable = kind in _PASSABLE_BARRIERS or kind in _GATES or tags.get("bollard") == "rising"
    car, bus = _access(tags, "car"), _access(tags, "bus")
    return Barrier(
        car not in _CLOSED if car else passable,
        bus not in _CLOSED_TO_BUSES if bus else passable or kind == "bus_trap",
        _GATE_DELAY_S if kind in _GATES else 0.0,
    )


def is_bus_stop(tags: Tags) -> bool:
    """Return whether a node is a place where buses call."""
    for_passengers = tags.get("public_transport") in ("stop_position", "platform")
    return tags.get("highway") == "bus_stop" or (for_passengers and tags.get("bus") == "yes")


def _access(tags: Tags, vehicle: str) -> str:
    """Return the value of the most specific access key."""
    return next((tags[key] for key in _ACCESS_KEYS[vehicle] if key in tags), "")


def _flows(tags: Tags, direction: str, key: str = "oneway") -> bool:
    implied = (
        tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    )
    oneway = tags.get(key, "yes" if implied else "no")
    return oneway not in (("-1", "reverse") if direction == "forward" else ("yes", "true", "1"))


def _flows_for_buses(tags: Tags, direction: str) -> bool:
    stated = tags.get(f"bus:{direction}", tags.get(f"psv:{direction}"))
    if stated:
        return stated in _OPEN
    if any(tags.get(key) == "opposite_lane" for key in ("busway", "busway:left", "busway:right")):
        return True
    return _flows(
        tags,
        direction,
        next((key for key in ("oneway:bus", "oneway:psv") if key in tags), "oneway"),
    )


def _limit_kph(text: str) -> float:
    match = re.fullmatch(r"(?:\w\w:zone:?)?(\d+(?:[.,]\d+)?)\s*(mph|knots|km/h|kmh|kph)?", text)
    if match:
        return float(match[1].replace(",", ".")) * _UNITS.get(match[2], 1.0)
    return _NATIONAL_LIMITS.get(text) or _NAMED_LIMITS.get(text.rpartition(":")[2], 0)
