"""Times as people write them."""

import datetime
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rlpp_gtfs.city.clock import DAY_S

_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[./-]\d{1,2}[./-]\d{1,4})(?:T|,?\s+))?"
    r"(?P<hour>\d{1,3})[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?:(?P<utc>Z|UTC)|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"(\d{4})[./-](\d{1,2})[./-](\d{1,2})")


class Moment(NamedTuple):
    """Seconds after midnight, and the date if one was written: parsed if the year comes first, and else as text."""

    seconds: float
    date: datetime.date | str = ""


def parse_time(text: str, zone: str | None = None) -> Moment | None:
    """Return the local time, or None if the text is not one. A stated UTC offset is converted to the time zone."""
    match = _TIME.fullmatch(text)
    if not match or (match["half"] and not 1 <= int(match["hour"]) <= 12):
        return None
    hour = (
        int(match["hour"]) % 12 + 12 * (match["half"] in "pP")
        if match["half"]
        else int(match["hour"])
    )
    seconds = (
        hour * 3600 + int(match["minute"]) * 60 + float((match["second"] or "0").replace(",", "."))
    )
    has_offset, year_first = match["utc"] or match["sign"], _ISO_DATE.fullmatch(match["date"] or "")
    if not year_first:
        return None if has_offset else Moment(seconds, match["date"] or "")
    try:
        midnight = datetime.datetime(
            int(year_first[1]), int(year_first[2]), int(year_first[3]), tzinfo=datetime.UTC
        )
        if not has_offset:
            return Moment(seconds, midnight.date())
        offset = (int(match["hours"] or 0) * 3600 + int(match["minutes"] or 0) * 60) * (
            -1 if match["sign"] == "-" else 1
        )
        local = (
            (midnight + datetime.timedelta(seconds=seconds - offset)).astimezone(ZoneInfo(zone))
            if zone
            else None
        )
    except (ValueError, OverflowError):
        return None
    if local is None:
        return None
    return Moment(
        (local.replace(tzinfo=datetime.UTC) - midnight).total_seconds() % DAY_S, local.date()
    )
