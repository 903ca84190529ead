"""Where OpenStreetMap's tags let cars and buses drive.

As the wiki lays down, a tag for a narrower mode of transport overrules one for a wider, one for a
direction overrules one for both, and a conditional tag overrules a plain one. A bus route needs its
streets all through the working day, while a car needs a street to be open for most of it.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

from rlpp_gtfs.city.roads import Rank, VehicleSize
from rlpp_gtfs.inputs.roads.osm.classes import is_class, rank_of, speed_mps
from rlpp_gtfs.inputs.roads.osm.conditions import ALWAYS, NEVER, Vehicle, moments_when
from rlpp_gtfs.inputs.roads.osm.units import metres, tonnes

Tags = Mapping[str, str]

_MOTOR_MODES = "vehicle", "motor_vehicle"
_BUS_MODES = "psv", "bus"
_CAR = Vehicle(
    (*_MOTOR_MODES, "motorcar"),
    VehicleSize(height_m=1.5, width_m=1.8, length_m=4.5, weight_t=1.5),
)
_OPEN = {"yes", "permissive", "designated", "official"}
# A road that is open only for reaching an address counts as closed: a trip then starts on the
# nearest public street.
_ADDRESS_ONLY = {"private", "destination", "delivery", "customers", "permit", "residents"}
_OTHER_USERS = {"agricultural", "forestry", "emergency", "military", "taxi", "hgv", "disabled"}
_CLOSED = {"no", *_BUS_MODES, *_ADDRESS_ONLY, *_OTHER_USERS}
_NOT_FOR_TRAFFIC = {"construction", "proposed", "platform", "steps", "abandoned", "razed"}
_BUSWAYS = {"busway", "bus_guideway"}
_NOT_THROUGH = {"driveway", "parking_aisle", "drive-through", "emergency_access"}
_AGAINST_THE_FLOW = {
    "forward": {"-1", "reverse", "reversible"},
    "backward": {"yes", "true", "1", "reversible"},
}
_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate"}
_PASSABLE = {
    *("no", "cattle_grid", "toll_booth", "border_control", "entrance", "height_restrictor", "kerb"),
    *_GATES,
}
_BUS_TRAPS = {"bus_trap", "sump_buster"}
_GATE_DELAY_S = 60.0
_LONGEST_ON_TWO_AXLES_M = 13.5
_SIZE_TOLERANCE = 1e-6

SIZE_KEYS = "maxheight", "maxwidth", "maxlength", "maxweight", "maxweightrating", "maxaxleload"
_KEYS_READ = {
    *("highway", "route", "ferry", "service", "area", "impassable", "junction", "maxspeed"),
    *("access", "oneway", "busway", "lanes", "width"),
    *(*_CAR.modes, *_BUS_MODES, *SIZE_KEYS),
}


class Passage(NamedTuple):
    """Who may use one direction of a way, and how fast. `is_tight` if only its size bars a bus."""

    car: bool
    bus: bool
    speed_mps: float
    rank: Rank
    is_tight: bool


class Barrier(NamedTuple):
    """Who may pass a node, and what it costs them."""

    car: bool = True
    bus: bool = True
    delay_s: float = 0.0


def bus_of(size: VehicleSize) -> Vehicle:
    """Return a bus of some size."""
    return Vehicle((*_MOTOR_MODES, *_BUS_MODES), size)


def is_ferry(tags: Tags) -> bool:
    """Return whether a way is a crossing by boat or by a train for cars."""
    return tags.get("route") in ("ferry", "shuttle_train")


def passages(tags: Tags, bus: Vehicle) -> tuple[Passage, Passage] | None:
    """Return a way's forward and backward passage, or None if no car or bus drives on it."""
    # Without their names, most ways are tagged alike, and so share one answer.
    read = frozenset(tag for tag in tags.items() if tag[0].partition(":")[0] in _KEYS_READ)
    return _passages(read, bus)


def barrier(tags: Tags, bus: Vehicle) -> Barrier:
    """Return the effect of a node's barrier and of its limits on size."""
    kind = tags.get("barrier", "no")
    is_passable = kind in _PASSABLE or tags.get("bollard") == "rising"
    if tags.get("locked") == "yes":
        is_passable = False

    def moments(vehicle: Vehicle, by_default: bool) -> int:
        keys = _access_keys(("", *vehicle.modes), direction="")
        default = ALWAYS if by_default else NEVER
        admitted = moments_when(partial(_admits, vehicle), tags, keys, vehicle, default)
        return admitted & moments_that_fit(tags, vehicle)

    return Barrier(
        car=_is_mostly(moments(_CAR, is_passable)),
        bus=moments(bus, is_passable or kind in _BUS_TRAPS) == ALWAYS,
        delay_s=_GATE_DELAY_S if kind in _GATES else 0.0,
    )


def moments_that_fit(tags: Tags, vehicle: Vehicle, direction: str = "") -> int:
    """Return the moments at which a vehicle is within all the legal and physical limits."""
    size = vehicle.size
    axles = 2 if size.length_m <= _LONGEST_ON_TWO_AXLES_M else 3
    limits = {
        "maxheight": (metres, size.height_m),
        "maxwidth": (metres, size.width_m),
        "maxlength": (metres, size.length_m),
        "maxweight": (tonnes, size.weight_t),
        "maxweightrating": (tonnes, size.weight_t),
        "maxaxleload": (tonnes, size.weight_t / axles),
    }
    moments = ALWAYS
    for key, (read, amount) in limits.items():
        fits = partial(_is_within, read, amount)
        legal = _keys(key, ("", "legal", *vehicle.modes), direction)
        moments &= moments_when(fits, tags, legal, vehicle, ALWAYS)
        moments &= moments_when(fits, tags, _keys(key, ("physical",), direction), vehicle, ALWAYS)
    return moments


@lru_cache(maxsize=2**14)
def _passages(read: frozenset[tuple[str, str]], bus: Vehicle) -> tuple[Passage, Passage] | None:
    tags = dict(read)
    if tags.get("highway") in _NOT_FOR_TRAFFIC or "yes" in (
        tags.get("area"),
        tags.get("impassable"),
    ):
        return None
    forward = _passage(tags, bus, "forward")
    backward = _passage(tags, bus, "backward")
    if not any(each.car or each.bus or each.is_tight for each in (forward, backward)):
        return None
    if not (forward.car or backward.car or is_ferry(tags)):
        # A street that is kept for buses suits them, however small its class.
        rank = min(forward.rank, Rank.COLLECTOR)
        return forward._replace(rank=rank), backward._replace(rank=rank)
    return forward, backward


def _passage(tags: Tags, bus: Vehicle, direction: str) -> Passage:
    highway = tags.get("highway", "")
    for_cars = _moments_open(tags, _CAR, direction) & _moments_flowing(tags, _CAR, direction)
    for_cars &= moments_that_fit(tags, _CAR, direction)
    bus_may = _moments_for_buses(tags, bus, direction) == ALWAYS
    is_wide_enough = _is_within(metres, bus.size.width_m, tags.get("width", ""))
    bus_fits = is_wide_enough and moments_that_fit(tags, bus, direction) == ALWAYS
    maxspeed = tags.get(f"maxspeed:{direction}", tags.get("maxspeed", ""))
    return Passage(
        car=_is_mostly(for_cars),
        bus=bus_may and bus_fits,
        speed_mps=speed_mps(highway, maxspeed),
        # As on a motorway, no trip starts and no bus stops in the middle of a crossing.
        rank=Rank.MOTORWAY if is_ferry(tags) else rank_of(highway, unknown=Rank.SERVICE),
        is_tight=bus_may and not bus_fits,
    )


def _moments_open(tags: Tags, vehicle: Vehicle, direction: str) -> int:
    """Return when a public road admits a vehicle. Any other way never does."""
    highway = tags.get("highway", "")
    if is_ferry(tags):
        names_vehicle = any(_is_open(tags.get(mode, "")) for mode in vehicle.modes)
        is_public = names_vehicle or is_class(tags.get("ferry", ""))
    else:
        is_through = tags.get("service") not in _NOT_THROUGH
        is_public = is_class(highway) and highway not in _BUSWAYS and is_through
    if not is_public:
        return NEVER
    keys = _access_keys(("", *vehicle.modes), direction)
    return moments_when(partial(_admits, vehicle), tags, keys, vehicle, ALWAYS)


def _moments_for_buses(tags: Tags, bus: Vehicle, direction: str) -> int:
    """Return when a bus may drive one way, on a public road or on any way that names buses."""
    by_default = ALWAYS if tags.get("highway") in _BUSWAYS else NEVER
    by_name = moments_when(_is_open, tags, _access_keys(_BUS_MODES, direction), bus, by_default)
    admitted = by_name | _moments_open(tags, bus, direction)

    flowing = ALWAYS if _has_bus_lane(tags, direction) else _moments_flowing(tags, bus, direction)
    own_direction = [f"{mode}:{direction}" for mode in _BUS_MODES]
    return admitted & moments_when(_is_open, tags, own_direction, bus, flowing)


def _moments_flowing(tags: Tags, vehicle: Vehicle, direction: str) -> int:
    """Return when the one-way rules let a vehicle go in a direction."""
    is_roundabout = tags.get("junction") in ("roundabout", "circular")
    is_one_way = is_roundabout or tags.get("highway") == "motorway"
    by_default = NEVER if is_one_way and direction == "backward" else ALWAYS
    keys = _keys("oneway", ("", *vehicle.modes), direction="")

    def flows(value: str) -> bool:
        return value.lower() not in _AGAINST_THE_FLOW[direction]

    return moments_when(flows, tags, keys, vehicle, by_default)


def _has_bus_lane(tags: Tags, direction: str) -> bool:
    sides = "busway", "busway:left", "busway:right"
    return any(tags.get(side) == "opposite_lane" for side in sides) or any(
        tags.get(f"lanes:{mode}:{direction}", "0") != "0"
        or "designated" in tags.get(f"{mode}:lanes:{direction}", "")
        for mode in _BUS_MODES
    )


@lru_cache
def _keys(start: str, modes: tuple[str, ...], direction: str) -> list[str]:
    """Return the forms of a key for some modes and a direction, each overruling those before."""
    forms = [(start, mode, way) for mode in modes for way in ("", direction)]
    return list(dict.fromkeys(":".join(filter(None, form)) for form in forms))


@lru_cache
def _access_keys(modes: tuple[str, ...], direction: str) -> list[str]:
    """Return the keys of access, which for a mode are usually written without `access:`."""
    keys = []
    for mode in modes:
        keys += _keys("access", (mode,), direction)
        if mode:
            keys += _keys("", (mode,), direction)
    return keys


def _admits(vehicle: Vehicle, access: str) -> bool:
    """Return whether any value in a list of access lets a vehicle through."""
    values = [value.strip() for value in access.split(";") if value.strip()]
    return not values or any(value in vehicle.modes or value not in _CLOSED for value in values)


def _is_open(access: str) -> bool:
    return any(value.strip() in _OPEN for value in access.split(";"))


def _is_within(read: Callable[[str], float], amount: float, limits: str) -> bool:
    """Return whether an amount is within a list of limits. `none` and the like are no limit."""
    return not any(0 < read(limit) < amount - _SIZE_TOLERANCE for limit in limits.split(";"))


def _is_mostly(moments: int) -> bool:
    return 2 * moments.bit_count() >= ALWAYS.bit_count()
