"""The id and name under which each line goes on one day, and telling the user of the joins."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.gtfs.lines.joining import JoinedLine
from rlpp_gtfs.inputs.tabular.tables import Table

_MAX_NUMBERS = 2
_SHOWN_LINES = 5
_SHOWN_IDS = 4


class LineIdentity(NamedTuple):
    """A line's routes that run, and the `row` in routes.txt of the first, which gives its id."""

    route_ids: tuple[str, ...]
    short_name: str
    route_type: int
    row: dict[str, str]
    evidence: str

    @property
    def id(self) -> str:
        """The id under which results name the line."""
        return self.route_ids[0]


def identities(
    routes: Table, joined: dict[str, JoinedLine], all_day: pd.DataFrame, lent: pd.DataFrame
) -> dict[str, LineIdentity]:
    """Return the lines of a day's runs, and of those `lent` to it, by the runs' `line`."""
    rows = {row["route_id"]: row for row in routes.rows.to_dict("records")}
    route_types = dict(zip(rows, routes.integers("route_type", 0).tolist(), strict=True))
    today = set(all_day.route_id)
    only_lent = set(lent.route_id) - today
    lines = {}
    for key in pd.concat([all_day.line, lent.line]).unique():
        line = joined.get(key, JoinedLine((key,), ""))
        route_ids = [each for each in line.route_ids if each in today]
        route_ids += [each for each in line.route_ids if each in only_lent]
        numbers = list(dict.fromkeys(rows[each].get("route_short_name", "") for each in route_ids))
        number = "/".join(filter(None, numbers)) if len(numbers) <= _MAX_NUMBERS else numbers[0]
        lines[key] = LineIdentity(
            route_ids=tuple(route_ids),
            short_name=line.name if line.name and len(route_ids) > 1 else number,
            route_type=route_types[route_ids[0]],
            row=rows[route_ids[0]],
            evidence=line.evidence if len(route_ids) > 1 else "",
        )
    return lines


def remark_on_joins(lines: Iterable[LineIdentity], notes: Notes) -> None:
    """Say which routes are read as one line."""
    joined = sorted(line.route_ids for line in lines if len(line.route_ids) > 1)
    if joined:
        named = "; ".join(map(_some_ids, joined[:_SHOWN_LINES]))
        if len(joined) > _SHOWN_LINES:
            named += f"; and {len(joined) - _SHOWN_LINES:,} more"
        notes.remark(
            f"Routes that are joined into one line, under the first id: {named}. A rule for any "
            "of them holds for the line. The settings `lines` and `join_routes` overrule this."
        )


def _some_ids(route_ids: Sequence[str]) -> str:
    named = " + ".join(route_ids[:_SHOWN_IDS])
    others = len(route_ids) - _SHOWN_IDS
    return f"{named} + {others:,} more" if others > 0 else named
