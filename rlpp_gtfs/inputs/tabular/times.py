"""Times as people write them."""

import datetime
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rlpp_gtfs.city.clock import DAY_S

_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[./-]\d{1,2}[./-]\d{1,4})(?:T|,?\s+))?"
    r"(?P<hour>\d{1,3})[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?:(?P<utc>Z|UTC)|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"(\d{4})[./-](\d{1,2})[./-](\d{1,2})")


class Moment(NamedTuple):
    """Seconds after midnight, and the date if one was written.

    The date is parsed if its year comes first, and is otherwise kept as text.
    """

    seconds: float
    date: datetime.date | str = ""


def parse_time(text: str, zone: str | None = None) -> Moment | None:
    """Return the local time, or None if the text is not one.

    A time with a UTC offset is converted to the time zone, and cannot be read without one.
    """
    match = _TIME.fullmatch(text)
    seconds = _clock_seconds(match) if match else None
    if match is None or seconds is None:
        return None
    has_offset = match["utc"] or match["sign"]
    year_first = _ISO_DATE.fullmatch(match["date"] or "")
    if not year_first:
        return None if has_offset else Moment(seconds, match["date"] or "")
    try:
        moment = Moment(seconds, datetime.date(*map(int, year_first.groups())))
        if not has_offset:
            return moment
        return _in_zone(moment, _offset_s(match), zone) if zone else None
    except (ValueError, OverflowError):
        return None


def _clock_seconds(match: re.Match[str]) -> float | None:
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour %= 12
        if match["half"] in "pP":
            hour += 12
    second = float((match["second"] or "0").replace(",", "."))
    return hour * 3600 + int(match["minute"]) * 60 + second


def _offset_s(match: re.Match[str]) -> int:
    size = int(match["hours"] or 0) * 3600 + int(match["minutes"] or 0) * 60
    return -size if match["sign"] == "-" else size


def _in_zone(moment: Moment, offset_s: int, zone: str) -> Moment:
    assert isinstance(moment.date, datetime.date)
    midnight = datetime.datetime.combine(moment.date, datetime.time(), datetime.UTC)
    instant = midnight + datetime.timedelta(seconds=moment.seconds - offset_s)
    local = instant.astimezone(ZoneInfo(zone))
    on_the_clock = local.replace(tzinfo=datetime.UTC) - midnight
    return Moment(on_the_clock.total_seconds() % DAY_S, local.date())
