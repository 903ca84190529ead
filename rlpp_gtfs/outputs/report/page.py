"""Filling in the report's template."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from rlpp_gtfs.evaluation.changes import EVERYONE, Changes
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.outputs import wording
from rlpp_gtfs.outputs.gtfs.rows import main_agency
from rlpp_gtfs.outputs.plots.charts import COLOURS, Series, line_chart
from rlpp_gtfs.outputs.report.map_data import MapData
from rlpp_gtfs.outputs.tables.result_tables import lines_table
from rlpp_gtfs.settings import Settings

_OBJECTIVES = {
    "car-time": "the car time saved: each rider's direct drive, less any driving by feeder cars",
    "riders": "the number of trips served",
    "journey-time": "the time by which riders beat the longest journey that they would accept",
    "example-1": "a share of each rider's direct drive, less any driving by feeder cars",
}


@cache
def template(name: str) -> jinja2.Template:
    """Return one of the templates beside this file. Every value is escaped unless the template says otherwise."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["whole"] = "{:,.0f}".format
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)


def write_report(
    path: Path,
    results: Results,
    comparison: pd.DataFrame,
    changes: dict[str, Changes],
    summary: dict[str, Any],
) -> None:
    """Write the page, with a section for each period."""
    date = results.shared_inputs.date
    page = template("page.html").render(
        summary=summary,
        title="Today's bus network" if results.is_evaluation else "Bus network plan",
        agency=main_agency(results).name if results.periods[0].today else "",
        date=f"{date:%A} {date.day} {date:%B %Y}" if date else "",
        is_evaluation=results.is_evaluation,
        is_modelled=any(period.plan.demand.is_modelled for period in results.periods),
        periods=[_section(period, comparison, summary) for period in results.periods],
        headline=wording.HEADLINE,
        left_out=wording.left_out(summary),
        assumptions=list(_assumptions(results.settings)),
        settings={
            name: value
            for name, value in summary["settings"].items()
            if value is not None and name != "periods"
        },
        inputs=[file.name for files in results.shared_inputs.inputs.values() for file in files],
        has_osm=bool((roads := results.shared_inputs.roads) and not roads.matsim),
        map=MapData(results, changes).build(),
    )
    path.write_text(page, encoding="utf-8", errors="xmlcharrefreplace")


def _section(
    period: PeriodResult, comparison: pd.DataFrame, summary: dict[str, Any]
) -> dict[str, Any]:
    part = summary["periods"][period.name] if period.name else summary
    today = wording.compared_with(part)
    comparison = comparison[comparison.period == period.name] if period.name else comparison
    groups = {
        name: rows.set_index("measure") for name, rows in comparison.groupby("group", sort=False)
    }
    return {
        "name": period.name,
        "window": str(period.plan.network.window).replace("-", "\N{EN DASH}"),
        "totals": part,
        "today": today,
        "spent": wording.spent(part, summary["budget_unit"]),
        "figures": wording.figures(part, today),
        "lines": _lines(period, with_today=bool(today)),
        "groups": [_group(name, rows) for name, rows in groups.items()]
        if set(groups) != {EVERYONE}
        else [],
        "progress": _progress(period),
    }


def _lines(period: PeriodResult, *, with_today: bool) -> list[dict[str, Any]]:
    """Return the plan's lines, then the dropped ones, then the kept ones."""
    before = (
        {row["route_id"]: row for row in lines_table(period.today).to_dict("records")}
        if period.today and with_today
        else {}
    )
    after = {row["route_id"]: row for row in lines_table(period.plan).to_dict("records")}
    services = [
        *(period.today.network.services if period.today else ()),
        *period.plan.network.services,
    ]
    numbers = {service.route.id: service.route.short_name for service in services}
    rows = [
        {
            "id": route_id,
            "number": numbers[route_id] or route_id,
            "name": row["name"],
            "status": row["status"] if route_id in after else "dropped",
            "note": row["change"] or row["kept_because"],
            "today": before.get(route_id),
            "plan": after.get(route_id),
        }
        for route_id, row in (
            after | {key: row for key, row in before.items() if key not in after}
        ).items()
    ]
    return sorted(rows, key=lambda row: row["status"] == "kept")


def _group(name: str, rows: pd.DataFrame) -> dict[str, Any]:
    changes = {
        measure: wording.change(row.today, row.plan) for measure, row in rows.dropna().iterrows()
    }
    return {
        "name": "Everyone" if name == EVERYONE else name,
        "plan": rows.plan.to_dict(),
        "change": changes,
    }


def _progress(period: PeriodResult) -> str:
    """Return the chart of the plan and the bound over time, as shares of the last bound."""
    marks, bound = (
        [mark for mark in period.solver_report.history if mark.welfare],
        period.solver_report.bound,
    )
    if not marks:
        return ""
    marks.append(marks[-1]._replace(seconds=1.1 * marks[-1].seconds))
    ceiling = max(
        2 * bound - marks[0].welfare, 1.005 * bound
    )  # the first bound is far too high to be worth the room

    def steps(values: list[float]) -> list[tuple[float, float]]:
        spans = zip(pairwise(marks), values, strict=False)
        return [
            (mark.seconds, 100 * value / bound)
            for ends, value in spans
            for mark in ends
            if value <= ceiling
        ]

    series = [
        Series("Best plan so far", steps([mark.welfare for mark in marks]), COLOURS[0]),
        Series("Proven limit", steps([mark.upper_bound for mark in marks]), COLOURS[1], "dashed"),
    ]
    return line_chart(
        series, "Seconds of search", "Welfare, % of the final limit", from_zero=False
    )[0]


def _assumptions(settings: Settings) -> Iterator[str]:
    objective = _OBJECTIVES.get(str(settings.objective), "a function that the analyst supplied")
    yield f"Welfare, which the plan makes as high as it can, is {objective}."
    yield {
        "both": f"Riders walk up to {settings.max_walk_m:g} m at each end, or else take an on-demand feeder car.",
        "walk": f"Riders walk up to {settings.max_walk_m:g} m at each end. There are no feeder cars.",
        "feeder": "Riders take an on-demand feeder car at each end.",
    }[settings.access]
    if settings.objective != "example-1":
        allowance = (
            f", plus {settings.detour_allowance_s / 60:g} minutes"
            if settings.detour_allowance_s
            else ""
        )
        yield f"A journey may take at most {settings.detour_factor:g} times the direct drive{allowance}."
    yield f"A bus holds {settings.capacity} riders, unless its route has its own size. Loads are for the whole period."
    yield "Demand is fixed, everyone who can be served is assumed to ride, and car times are free of traffic."
