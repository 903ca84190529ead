"""Lengths, weights and durations as OpenStreetMap writes them. What cannot be read is NaN."""

import math
import re

_NUMBER = r"(\d+(?:[.,]\d+)?|\.\d+)"
_FOOT_M = 0.3048
_INCH_M = 0.0254
_METRES = {"": 1.0, "m": 1.0, "meter": 1.0, "metre": 1.0, "cm": 0.01, "in": _INCH_M, '"': _INCH_M}
_SHORT_TON = 0.90718474
_POUND = _SHORT_TON / 2000
_TONNES = {
    **dict.fromkeys(("", "t", "ton", "tonne"), 1.0),
    **{"kg": 0.001, "st": _SHORT_TON, "lt": 2240 * _POUND, "lb": _POUND},
}
_FEET_AND_INCHES = re.compile(rf"""{_NUMBER}\s*(?:'|ft|feet)[\s-]*(?:{_NUMBER}\s*(?:"|''|in)?)?""")
_TYPOGRAPHIC = str.maketrans("\u2019\u2032\u201d\u2033", "''\"\"")
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}\s*(?:lb|kg))")
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?")
_ISO_DURATION = re.compile(r"PT(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?")


def metres(text: str) -> float:
    """Read a length such as `3.5`, `3.5 m` or `11'6"`."""
    text = text.strip().lower().translate(_TYPOGRAPHIC)
    imperial = _FEET_AND_INCHES.fullmatch(text)
    if imperial:
        feet, inches = imperial.groups("0")
        return _FOOT_M * _number(feet) + _INCH_M * _number(inches)
    return _in_units(text, _METRES)


def tonnes(text: str) -> float:
    """Read a weight such as `7.5`, `7.5 t`, `10 st` or `8000 lbs`."""
    return _in_units(_THOUSANDS.sub("", text.strip().lower()), _TONNES)


def seconds(text: str) -> float:
    """Read a duration such as `25` for minutes, `01:30`, `01:30:00` or `PT1H30M`."""
    text = text.strip()
    parts = _CLOCK.fullmatch(text) or _ISO_DURATION.fullmatch(text)
    if not parts:
        return _in_units(text, {"": 60.0, "min": 60.0, "minute": 60.0, "h": 3600.0})
    hours, minutes, rest = map(int, parts.groups("0"))
    return 3600 * hours + 60 * minutes + rest


def _in_units(text: str, units: dict[str, float]) -> float:
    match = re.fullmatch(rf"{_NUMBER}\s*(\D*)", text)
    if not match:
        return math.nan
    unit = match[2] if len(match[2]) < 2 else match[2].removesuffix("s")
    return _number(match[1]) * units.get(unit, math.nan)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
