"""Service days: those on which a merged plan runs, and sets of them as calendar rows."""

import datetime
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache

import pandas as pd

from rlpp_gtfs.city.clock import DAY_S, NEIGHBOURING_DAYS, WEEKDAYS, Window
from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.outputs.gtfs.rows import Row

Days = frozenset[datetime.date]
_ServiceKey = tuple[str, int]
"""A service id, and how many days later than its own day its runs fall."""
_ALIKE_SHARE = 0.1
_WEEK = datetime.timedelta(7)
_ADDED = 1
_REMOVED = 2


def gtfs_date(date: datetime.date) -> str:
    """Return a date as GTFS writes it."""
    return date.isoformat().replace("-", "")


def days_like(date: datetime.date) -> Sequence[int]:
    """Return the days of the week that go with a date: all weekdays, or just its own."""
    return range(5) if date.weekday() < 5 else [date.weekday()]


def runs_within(feed: WholeFeed, window: Window, lines: Collection[str]) -> pd.DataFrame:
    """Return some lines' runs in a window, and how many days `later` than its own each falls."""
    runs = feed.runs[feed.runs.line.isin(lines)]
    chosen = []
    for later in NEIGHBOURING_DAYS:
        start_s = runs.start_s - later * DAY_S
        leaves = start_s.between(window.start_s, window.end_s, inclusive="left")
        chosen.append(runs[leaves].assign(later=later))
    return pd.concat(chosen)


def planned_days(feed: WholeFeed, date: datetime.date, runs: pd.DataFrame) -> Days:
    """Return the days like the date on which these runs' lines leave about as often as on it.

    That leaves out holidays and other timetables.
    """
    by_service = runs.groupby(["service_id", "later"]).line
    departures_of = {key: Counter(lines) for key, lines in by_service}

    @cache
    def departures(keys: frozenset[_ServiceKey]) -> Counter[str]:
        return sum((departures_of[key] for key in keys), Counter())

    usual = departures(_running(feed, departures_of, date))

    @cache
    def is_alike(keys: frozenset[_ServiceKey]) -> bool:
        difference = (departures(keys) - usual) + (usual - departures(keys))
        return difference.total() <= _ALIKE_SHARE * usual.total()

    days = set(feed.services)
    if date not in days:  # then it has only the trips of the night before, as may others
        days |= {day + datetime.timedelta(1) for day in feed.services if day < datetime.date.max}
    days = {day for day in days if day.weekday() in days_like(date)}
    return frozenset(day for day in days if is_alike(_running(feed, departures_of, day)))


def days_with(feed: WholeFeed, runs: pd.DataFrame, days: Days) -> Days:
    """Return those of some days on which any of these runs leaves."""
    keys = set(zip(runs.service_id, runs.later, strict=True))
    return frozenset(day for day in days if _running(feed, keys, day))


def _running(
    feed: WholeFeed, keys: Iterable[_ServiceKey], day: datetime.date
) -> frozenset[_ServiceKey]:
    """Return those of some keys that have runs on a day."""
    return frozenset(
        (service_id, later)
        for service_id, later in keys
        if service_id in feed.services.get(day - datetime.timedelta(int(later)), ())
    )


class Calendars:
    """Gives sets of days their service ids, and collects the rows that define the new ones."""

    def __init__(self, feed: WholeFeed) -> None:
        self.calendar: list[Row] = []
        self.calendar_dates: list[Row] = []
        self._feed = feed
        self._ids: dict[tuple[Days, str], str] = {}
        calendar = feed.tables.get("calendar", pd.DataFrame(columns=["service_id", "end_date"]))
        # An open-ended calendar is followed only so far. Beyond that, it repeats the last week.
        self._horizon = max(feed.services)
        beyond = calendar[calendar.end_date > gtfs_date(self._horizon + _WEEK)]
        self._open_ends = dict(zip(beyond.service_id, beyond.end_date, strict=True))

    def service_on(self, days: Days, like: Collection[str]) -> str:
        """Return a service for just these days, which goes on as long as those it is `like`."""
        open_end = ""
        if self._horizon - max(days) < _WEEK:
            open_end = max((self._open_ends.get(each, "") for each in like), default="")
        key = days, open_end
        if key not in self._ids:
            self._ids[key] = f"{self._feed.id_prefix}days-{len(self._ids) + 1}"
            self._define(self._ids[key], days, open_end)
        return self._ids[key]

    def _define(self, service_id: str, days: Days, open_end: str) -> None:
        """Run on the days of the week that mostly have service, and list the exceptions."""
        first, last = min(days), max(days)
        span = [first + datetime.timedelta(step) for step in range((last - first).days + 1)]
        usual: set[int] = set()
        if "calendar" in self._feed.tables:
            running = Counter(day.weekday() for day in days)
            possible = Counter(day.weekday() for day in span)
            usual = {weekday for weekday in running if 2 * running[weekday] > possible[weekday]}
        if usual:
            self.calendar.append(
                {
                    "service_id": service_id,
                    **{name: int(weekday in usual) for weekday, name in enumerate(WEEKDAYS)},
                    "start_date": gtfs_date(first),
                    "end_date": open_end or gtfs_date(last),
                }
            )
        self.calendar_dates += [
            {
                "service_id": service_id,
                "date": gtfs_date(day),
                "exception_type": _ADDED if day in days else _REMOVED,
            }
            for day in span
            if (day in days) != (day.weekday() in usual)
        ]
