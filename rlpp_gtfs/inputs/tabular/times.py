"""One time as people write it."""

import re
from typing import NamedTuple

from rlpp_gtfs.inputs.tabular.cells import plain_text

_TIME = re.compile(
    r"""
    (?:(?P<date>.*?\d)(?:T|,?\s(?:at\s)?))??
    (?P<hour>\d{1,3})
    (?:
        [:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?
        | (?=\s?[ap]\.?\s?m)                       # the minutes may be left out in 7 am
    )
    \s?(?:(?P<half>[ap])\.?\s?m\.?)?
    \s?(?P<utc>Z|UTC|GMT)?
    (?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?
    (?:\s?\[[\w/+-]+\])?                           # Java adds the time zone's name
    """,
    re.IGNORECASE | re.VERBOSE,
)
_LONGEST_TIME = 80


class WrittenTime(NamedTuple):
    """Seconds after midnight, the text of any date before them, and any stated offset from UTC."""

    seconds: float
    date: str = ""
    offset_s: int | None = None


def parse_time(text: str) -> WrittenTime | None:
    """Return the parts of a time, or None if the text is not one."""
    match = _TIME.fullmatch(plain_text(text)) if len(text) <= _LONGEST_TIME else None
    seconds = _clock_seconds(match) if match else None
    if match is None or seconds is None:
        return None
    return WrittenTime(seconds, match["date"] or "", _offset_s(match))


def _clock_seconds(match: re.Match[str]) -> float | None:
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour %= 12
        if match["half"] in "pP":
            hour += 12
    second = float((match["second"] or "0").replace(",", "."))
    return hour * 3600 + int(match["minute"] or 0) * 60 + second


def _offset_s(match: re.Match[str]) -> int | None:
    if not match["sign"]:
        return 0 if match["utc"] else None
    size = int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60
    return -size if match["sign"] == "-" else size
