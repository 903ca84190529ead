"""Filling in the report's template."""

from pathlib import Path
from typing import Any

import pandas as pd

from rlpp_gtfs.evaluation.changes import EVERYONE, Changes
from rlpp_gtfs.evaluation.results import PeriodResult, Results
from rlpp_gtfs.outputs import wording
from rlpp_gtfs.outputs.gtfs.rows import main_agency
from rlpp_gtfs.outputs.journey_wording import OTHER_SIDES, WARNING, warnings
from rlpp_gtfs.outputs.plots.progress import progress_svg
from rlpp_gtfs.outputs.report.assumptions import assumptions
from rlpp_gtfs.outputs.report.map_data import MapData
from rlpp_gtfs.outputs.report.riders import rider_section
from rlpp_gtfs.outputs.report.templates import template
from rlpp_gtfs.outputs.tables.result_tables import lines_table
from rlpp_gtfs.service.assignment import Assignment

_TITLES = {
    "plan": "Bus network plan",
    "evaluate": "Today's bus network",
    "compare": "Today's bus network and another",
}


def write_report(
    path: Path,
    results: Results,
    comparison: pd.DataFrame,
    changes: dict[str, Changes],
    summary: dict[str, Any],
) -> None:
    """Write the page, with a section for each period."""
    shared = results.shared_inputs
    date = shared.date
    settings = {
        name: value
        for name, value in summary["settings"].items()
        if value is not None and name != "periods"
    }
    page = template("page.html").render(
        summary=summary,
        title=_TITLES[results.command],
        other=OTHER_SIDES[results.command],
        is_network=results.settings.preset == "network",
        warnings=warnings(summary),
        remarks=[text for text in summary["remarks"] if not text.startswith(WARNING)],
        agency=main_agency(results).name if results.periods[0].today else "",
        date=f"{date:%A} {date.day} {date:%B %Y}" if date else "",
        is_evaluation=results.is_evaluation,
        is_modelled=any(period.plan.demand.is_modelled for period in results.periods),
        periods=[_section(period, comparison, summary) for period in results.periods],
        headline=wording.HEADLINE,
        left_out=wording.left_out(summary),
        assumptions=assumptions(results),
        settings=settings,
        inputs=[file.name for files in shared.inputs.values() for file in files],
        has_osm=shared.roads is not None and not shared.roads.matsim,
        map=MapData(results, changes).build(),
    )
    path.write_text(page, encoding="utf-8", errors="xmlcharrefreplace")


def _section(
    period: PeriodResult, comparison: pd.DataFrame, summary: dict[str, Any]
) -> dict[str, Any]:
    totals = summary
    if period.name:
        totals = summary["periods"][period.name]
        comparison = comparison[comparison.period == period.name]
    today = wording.compared_with(totals)
    return {
        "name": period.name,
        "window": str(period.plan.network.window).replace("-", "\N{EN DASH}"),
        "totals": totals,
        "today": today,
        "spent": wording.spent(totals, summary["budget_unit"]),
        "figures": wording.figures(totals, today),
        "lines": _lines(period.plan, period.today if today else None),
        "groups": _groups(comparison),
        "riders": rider_section(period, totals),
        "progress": progress_svg(period.solver_report),
    }


def _lines(plan: Assignment, today: Assignment | None) -> list[dict[str, Any]]:
    """Return the plan's lines, then the dropped ones, then the kept ones."""
    before = _lines_by_route(today) if today else {}
    after = _lines_by_route(plan)
    dropped = {route_id: row for route_id, row in before.items() if route_id not in after}
    rows = [
        {
            "id": route_id,
            "number": row["number"],
            "name": row["name"],
            "status": "dropped" if route_id in dropped else row["status"],
            "note": row["change"] or row["kept_because"],
            "today": before.get(route_id),
            "plan": after.get(route_id),
        }
        for route_id, row in (after | dropped).items()
    ]
    return sorted(rows, key=lambda row: row["status"] == "kept")


def _lines_by_route(assignment: Assignment) -> dict[str, dict[str, Any]]:
    """Return the rows of `lines.csv`, each with the `number` that riders know its route by."""
    rows = {row["route_id"]: row for row in lines_table(assignment).to_dict("records")}
    for service in assignment.network.services:
        rows[service.route.id]["number"] = service.route.short_name or service.route.id
    return rows


def _groups(comparison: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the measures of each group of riders, or nothing if the demand has no groups."""
    if set(comparison.group) == {EVERYONE}:
        return []
    groups = []
    for name, rows in comparison.set_index("measure").groupby("group", sort=False):
        changes = {
            measure: wording.change(row.today, row.plan)
            for measure, row in rows.dropna().iterrows()
        }
        label = "Everyone" if name == EVERYONE else name
        groups.append({"name": label, "plan": rows.plan.to_dict(), "change": changes})
    return groups
