"""Times of day, as seconds after midnight."""

import re
from dataclasses import dataclass

from rlpp_gtfs.errors import InputError

DAY_S = 86_400
NEIGHBOURING_DAYS = -1, 0, 1
"""The service days, counted from a date, whose trips can leave in one of its windows."""
WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"


def format_time(seconds: int) -> str:
    """Return `HH:MM:SS`. Hours may pass 24, as in GTFS."""
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


@dataclass(frozen=True)
class Window:
    """The planned period, from its start to just before its end. It may run past midnight."""

    start_s: int
    end_s: int

    @classmethod
    def parse(cls, text: str) -> "Window":
        """Read `HH:MM-HH:MM`. An end before the start falls on the next day."""
        match = re.fullmatch(r"\s*(\d{1,2}):([0-5]\d)\s*-\s*(\d{1,2}):([0-5]\d)\s*", text)
        if match:
            start = int(match[1]) * 3600 + int(match[2]) * 60
            end = int(match[3]) * 3600 + int(match[4]) * 60
            if end < start:
                end += DAY_S
            if 0 < end - start <= DAY_S and end <= 2 * DAY_S:
                return cls(start, end)
        raise InputError(
            f"The window {text!r} is not a period of up to 24 hours. Write it like 07:00-09:00."
        )

    @property
    def length_s(self) -> int:
        """The window's duration."""
        return self.end_s - self.start_s

    def holds(self, time_s: float) -> bool:
        """Return whether a time falls in the window, on whichever day."""
        return (time_s - self.start_s) % DAY_S < self.length_s

    def overlaps(self, other: "Window") -> bool:
        """Return whether two windows share a time of day."""
        return self.holds(other.start_s) or other.holds(self.start_s)

    def __str__(self) -> str:
        return f"{format_time(self.start_s)[:-3]}-{format_time(self.end_s)[:-3]}"
