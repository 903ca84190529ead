"""Tags that hold only at some times or for some vehicles, such as `no @ (Mo-Fr 07:00-09:00)`.

One road network serves all of a plan's periods, so conditions are judged over the working day: at
each half hour from 07:00 to 19:00, Monday to Friday. A set of those moments is a bit mask.
"""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import NamedTuple

from rlpp_gtfs.city.roads import VehicleSize
from rlpp_gtfs.inputs.roads.osm.units import metres, tonnes

_DAYS = "mo", "tu", "we", "th", "fr", "sa", "su"
_MOMENTS = [(day, minute) for day in range(5) for minute in range(7 * 60 + 15, 19 * 60, 30)]
NEVER = 0
ALWAYS = 2 ** len(_MOMENTS) - 1

_CLAUSE = re.compile(r"([^@]*)@\s*(\([^)]*\)[^;]*|[^;]*);?")
_COMPARISON = re.compile(r"(?:max)?(weight|weightrating|length|height|width)\s*([<>]=?)\s*(.+)")
_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DAY_SPAN = re.compile(r"\b(mo|tu|we|th|fr|sa|su|ph|sh)\b(?:\s*-\s*(mo|tu|we|th|fr|sa|su)\b)?")
_TIME_SPAN = re.compile(r"(\d\d?):(\d\d)\s*-\s*(\d\d?):(\d\d)")
_RULE_BREAK = re.compile(r";|(?<=\d),\s*(?=[a-z])")


class Vehicle(NamedTuple):
    """The `modes` of transport that a vehicle belongs to, most general first, and its size."""

    modes: tuple[str, ...]
    size: VehicleSize


def moments_when(
    holds: Callable[[str], bool],
    tags: Mapping[str, str],
    keys: Iterable[str],
    vehicle: Vehicle,
    otherwise: int,
) -> int:
    """Return the moments at which something `holds` of the value that is then in force.

    Each key overrules those before it, and is itself overruled by its `:conditional` form.
    `otherwise` has the answer for the moments at which no key says anything.
    """
    moments = otherwise
    for key in keys:
        if key in tags:
            moments = ALWAYS if holds(tags[key]) else NEVER
        for value, condition in _CLAUSE.findall(tags.get(f"{key}:conditional", "")):
            in_force = moments_of(condition, vehicle)
            if holds(value.strip()):
                moments |= in_force
            else:
                moments &= ~in_force
    return moments


@cache
def moments_of(condition: str, vehicle: Vehicle) -> int:
    """Return the moments at which a condition is met. One on seasons or weather never is."""
    moments = ALWAYS
    for part in re.split(r"\band\b", condition.lower()):
        moments &= _moments_of_part(part.strip("() "), vehicle)
    return moments


def _moments_of_part(text: str, vehicle: Vehicle) -> int:
    comparison = _COMPARISON.fullmatch(text)
    if comparison:
        return ALWAYS if _compares(vehicle.size, *comparison.groups()) else NEVER
    if text == "24/7" or any(name.strip() in vehicle.modes for name in re.split("[;,]", text)):
        return ALWAYS
    moments = NEVER
    for rule in _RULE_BREAK.split(text):
        if rule.endswith("off"):
            moments &= ~_moments_of_rule(rule.removesuffix("off"))
        else:
            moments |= _moments_of_rule(rule)
    return moments


def _compares(size: VehicleSize, measure: str, sign: str, amount: str) -> bool:
    if measure.startswith("weight"):
        return _OPERATORS[sign](size.weight_t, tonnes(amount))
    return _OPERATORS[sign](getattr(size, f"{measure}_m"), metres(amount))


def _moments_of_rule(rule: str) -> int:
    """Read days of the week and spans of time, in the syntax of opening hours."""
    day_spans = _DAY_SPAN.findall(rule)
    time_spans = _TIME_SPAN.findall(rule)
    unread = _TIME_SPAN.sub("", _DAY_SPAN.sub("", rule)).strip(", ")
    if unread or not (day_spans or time_spans):
        return NEVER
    days = [
        (_DAYS.index(first), _DAYS.index(last or first))
        for first, last in day_spans or [("mo", "su")]
        if first in _DAYS  # holidays are no working days
    ]
    minutes = [
        (60 * int(start_h) + int(start_min), 60 * int(end_h) + int(end_min))
        for start_h, start_min, end_h, end_min in time_spans or [("0", "0", "24", "0")]
    ]
    return sum(
        1 << bit
        for bit, (day, minute) in enumerate(_MOMENTS)
        if _is_within(day, days) and _is_within(minute, minutes)
    )


def _is_within(value: int, spans: list[tuple[int, int]]) -> bool:
    """Return whether a value is in any span. One that ends before it starts wraps round."""
    return any(
        first <= value <= last if first <= last else not last < value < first
        for first, last in spans
    )
