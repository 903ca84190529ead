"""Service days: those on which a merged plan runs, and sets of them as calendar rows."""

import datetime
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from rlpp_gtfs.city.clock import DAY_S, WEEKDAYS, Window
from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.outputs.gtfs.rows import Row

Days = frozenset[datetime.date]
_ALIKE_SHARE = 0.1


def gtfs_date(date: datetime.date) -> str:
    """Return a date as GTFS writes it."""
    return date.isoformat().replace("-", "")


def days_like(date: datetime.date) -> Sequence[int]:
    """Return the days of the week that go with a date: all weekdays, or just its own."""
    return range(5) if date.weekday() < 5 else [date.weekday()]


def runs_within(feed: WholeFeed, window: Window, route_ids: Collection[str]) -> pd.DataFrame:
    """Return the feed's runs of some routes in a window, and how many days `later` than its own each falls."""
    runs = feed.runs[feed.runs.route_id.isin(route_ids)]
    return pd.concat(
        runs[
            (runs.start_s - later * DAY_S).between(window.start_s, window.end_s, inclusive="left")
        ].assign(later=later)
        for later in (-1, 0, 1)
    )


def planned_days(feed: WholeFeed, date: datetime.date, runs: pd.DataFrame) -> Days:
    """Return the days like the planned one on which these runs' routes leave about as often. Holidays do not."""
    by_service = {
        key: Counter(routes) for key, routes in runs.groupby(["service_id", "later"]).route_id
    }
    alike = {
        day: _running(feed, by_service, day)
        for day in feed.services
        if day.weekday() in days_like(date)
    }
    counts = {
        keys: sum((by_service[key] for key in keys), Counter()) for keys in set(alike.values())
    }
    usual = counts[alike[date]]
    differing = {keys: ((own - usual) + (usual - own)).total() for keys, own in counts.items()}
    return frozenset(
        day for day, keys in alike.items() if differing[keys] <= _ALIKE_SHARE * usual.total()
    )


def days_with(feed: WholeFeed, runs: pd.DataFrame, days: Days) -> Days:
    """Return those of some days on which any of these runs leaves."""
    keys = set(zip(runs.service_id, runs.later, strict=True))
    return frozenset(day for day in days if _running(feed, keys, day))


def _running(
    feed: WholeFeed, keys: Iterable[tuple[str, int]], day: datetime.date
) -> frozenset[tuple[str, int]]:
    """Return those pairs of a service id and its `later` that have runs on a day."""
    return frozenset(
        key
        for key in keys
        if key[0] in feed.services.get(day - datetime.timedelta(int(key[1])), ())
    )


class Calendars:
    """Gives sets of days their service ids, and collects the rows that define the new ones."""

    def __init__(self, feed: WholeFeed) -> None:
        self.calendar: list[Row] = []
        self.calendar_dates: list[Row] = []
        self._feed = feed
        self._ids: dict[tuple[Days, str], str] = {}
        calendar = feed.tables.get("calendar", pd.DataFrame(columns=["service_id", "end_date"]))
        # An open-ended calendar is followed only so far. What lies beyond that goes on as the last week does.
        self._horizon = max(feed.services)
        beyond = calendar[calendar.end_date > gtfs_date(self._horizon + datetime.timedelta(7))]
        self._open_ends = dict(zip(beyond.service_id, beyond.end_date, strict=True))

    def service_on(self, days: Days, like: Collection[str]) -> str:
        """Return the id of a service that runs on just these days, and goes on for as long as those it is `like`."""
        is_open = (self._horizon - max(days)).days < 7
        end = max((self._open_ends.get(each, "") for each in like if is_open), default="")
        if (days, end) not in self._ids:
            self._ids[days, end] = f"{self._feed.id_prefix}days-{len(self._ids) + 1}"
            self._define(self._ids[days, end], days, end)
        return self._ids[days, end]

    def _define(self, service_id: str, days: Days, open_end: str) -> None:
        """Run on the days of the week that mostly have service, and list the exceptions."""
        span = [
            min(days) + datetime.timedelta(step) for step in range((max(days) - min(days)).days + 1)
        ]
        running, all_days = (Counter(day.weekday() for day in each) for each in (days, span))
        usual = [2 * running[weekday] > all_days[weekday] for weekday in range(7)]
        if "calendar" not in self._feed.tables or not any(usual):
            usual = [False] * 7
        else:
            ends = {"start_date": gtfs_date(span[0]), "end_date": open_end or gtfs_date(span[-1])}
            self.calendar.append(
                {
                    "service_id": service_id,
                    **dict(zip(WEEKDAYS, map(int, usual), strict=True)),
                    **ends,
                }
            )
        self.calendar_dates += [
            {
                "service_id": service_id,
                "date": gtfs_date(day),
                "exception_type": 1 if day in days else 2,
            }
            for day in span
            if (day in days) != usual[day.weekday()]
        ]
