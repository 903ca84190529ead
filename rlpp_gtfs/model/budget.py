"""The budget, in the unit of the lines' costs."""

from collections.abc import Sequence

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.model.lines import Line, line_of
from rlpp_gtfs.settings import Settings


def budget_for(groups: Sequence[Sequence[Line]], window: Window, settings: Settings, notes: Notes) -> float:
    """Return the given budget, or else the buses that the replanned routes use today. It must afford some line."""
    candidates = [group for group in groups if not group[0].route.kept_because]
    if not candidates:
        kept = " All of the feed's routes keep their service, as they are not buses or leave the area." * bool(groups)
        dropped = "".join(f" {count} {reason}." for reason, count in notes.dropped.get("candidate routes", {}).items())
        raise InputError(
            f"There is no candidate route.{kept}{dropped} Give --candidates or --generate, "
            "or loosen min_length_m and max_circuity in --config."
        )
    budget = settings.budget_s or settings.buses
    if budget is None:
        today = [group[0].route for group in candidates if group[0].route.source == "feed"]
        if not today:
            raise InputError("None of the feed's routes can be replanned, so they set no budget. Give --buses.")
        budget = sum(line_of(route, route.departures_today, window, settings).buses for route in today)
        notes.remark(f"No budget was given, so it is the {budget} buses that the replanned routes need today.")
    cheapest = min(line.cost for group in candidates for line in group)
    if cheapest > budget:
        unit = "buses" if settings.budget is None else "s"
        raise InputError(
            f"The budget of {budget:,.0f} {unit} is too small: the cheapest line needs {cheapest:,.0f} {unit}. "
            "Raise it."
        )
    return float(budget)
