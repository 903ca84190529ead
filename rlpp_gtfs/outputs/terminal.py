"""Results in a few lines of text."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from rlpp_gtfs.outputs.wording import compared_with, figures, left_out, spent, used

_MAX_ROWS, _MAX_NAMED_ROUTES = 12, 20
_HEADINGS = "Route", "Name", "Status", "Every", "Buses", "Riders", "Peak load"


def print_plan(summary: dict[str, Any], lines: pd.DataFrame, out: Path | None) -> None:
    """Print each period's busiest lines and totals, and everything that was left out or assumed."""
    console = Console(markup=False, highlight=False, emoji=False)
    for name, part in summary.get("periods", {"": summary}).items():
        own = lines[lines.period == name] if name else lines
        window = f"{name}, {part['window']}" if name else summary["settings"]["window"]
        console.print(_lines_table(own[own.status != "kept"], console.width))
        today, side = compared_with(part), "Today" if summary["command"] == "evaluate" else "Plan"
        rows = (
            (each.label, each.today, each.plan, each.change) if today else (each.label, each.plan)
            for each in figures(part, today)
        )
        console.print(_table(("", "Today", "Plan", "Change") if today else ("", side), rows, 1))
        console.print("\n".join(map(_printable, _totals(summary, part, window, own))))
    for text in left_out(summary) + summary["remarks"] + _validation(summary.get("validation", {})):
        console.print(_printable(text))
    if out:
        console.print(f"Written to {out}. Open {out / 'report.html'} for the map.", soft_wrap=True)


def print_sweep(table: pd.DataFrame, out: Path) -> None:
    """Print a row for each run of a sweep."""
    console, names = (
        Console(markup=False, highlight=False, emoji=False),
        ["budget", "cost", "welfare", "upper_bound", "trips_served"],
    )
    rows = (
        (_printable(row["folder"]), *(f"{row[name]:,.0f}" for name in names))
        for row in table.to_dict("records")
    )
    console.print(_table(("Plan", "Budget", "Cost", "Welfare", "Bound", "Trips served"), rows, 1))
    console.print(
        f"Written to {out}: sweep.csv, sweep.svg, and each plan in a folder of its own.",
        soft_wrap=True,
    )


def print_feed(facts: dict[str, Any]) -> None:
    """Print what `inspect_feed` found."""
    modes = ", ".join(f"{count:,} {mode}" for mode, count in facts["departures_by_mode"].items())
    sentences = [
        f"{', '.join(facts['agencies'][:5])}{' and others' * (len(facts['agencies']) > 5)} ({facts['timezone']})",
        f"Service runs from {facts['first_date']} to {facts['last_date']}.",
        f"Departures on {facts['date']}: {facts['departures']:,} ({modes}).",
        f"Routes: {facts['routes']:,}. Stops: {facts['stops']:,}.",
    ]
    if facts["first_departure"]:
        sentences.append(
            f"They leave from {facts['first_departure']} to {facts['last_departure']}."
        )
    sentences += [
        f"Of those, not planned as they {why}: {count:,}."
        for why, count in facts["departures_skipped"].items()
    ]
    sentences.append(
        "Rows: "
        + ", ".join(f"{name} {count:,}" for name, count in facts["rows"].items() if count)
        + "."
    )
    print("\n".join(map(_printable, sentences + left_out(facts) + facts["remarks"])))


def _table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    num_left: int,
    name_width: int | None = None,
) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        width = name_width if heading == "Name" else None
        table.add_column(
            heading,
            justify="left" if position < num_left else "right",
            no_wrap=True,
            max_width=width,
        )
    for row in rows:
        table.add_row(*row)
    return table


def _lines_table(lines: pd.DataFrame, width: int) -> Table:
    rows = [
        [
            _printable(line.route_id),
            _printable(line.name),
            line.status,
            f"{line.headway_min:.3g} min",
            str(line.buses),
            f"{line.riders:,}",
            f"{line.peak_load / line.capacity:.0%}",
        ]
        for line in lines.head(_MAX_ROWS).itertuples()
    ]
    rows += [["", f"and {len(lines) - _MAX_ROWS} more"]] * (len(lines) > _MAX_ROWS)
    return _table(_HEADINGS, rows, 3, max(width - 56, 12))


def _printable(text: str) -> str:
    """Keep control characters in a file's names from steering the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _totals(
    summary: dict[str, Any], part: dict[str, Any], window: str, lines: pd.DataFrame
) -> list[str]:
    solver, num_kept, dropped = (
        part["solver"],
        int((lines.status == "kept").sum()),
        part["routes_dropped"],
    )
    day = f" on {summary['settings']['date']}" if summary["settings"]["date"] else ""
    routes, unit = f"{window}{day}: {len(lines) - num_kept}", summary["budget_unit"]
    served = f"Trips served: {part['trips_served']:,} of {part['trips_total']:,}."
    if summary["command"] == "evaluate":
        sentences = [f"Routes in {routes}, using {used(part, unit)}.", served]
    else:
        sentences = [
            f"Planned routes for {routes}, using {spent(part, unit)}.",
            served,
            f"Within {part['gap']:.2%} of the best plan from these {part['candidate_routes']:,} candidates "
            f"(bound {part['upper_bound']:,.0f}; stopped by: {solver['stopped_by']}).",
        ]
    if "ratio_to_lp" in solver:
        sentences.append(
            f"LP value {solver['lp_value']:,.0f}; {solver['share_within_budget']:.1%} of {solver['draws']:,} draws "
            f"fitted the budget; the plan is {solver['ratio_to_lp']:.1%} of the LP."
        )
    if num_kept:
        sentences.append(
            f"Routes that keep today's service, outside the budget: {num_kept}. lines.csv says why."
        )
    if dropped:
        others = f" and {len(dropped) - _MAX_NAMED_ROUTES} more" * (
            len(dropped) > _MAX_NAMED_ROUTES
        )
        sentences.append(
            f"Today's routes that no longer run: {', '.join(dropped[:_MAX_NAMED_ROUTES])}{others}."
        )
    if changes := part.get("changes"):
        sentences.append(
            f"Trips better off: {changes['trips_better_off']:,}. Worse off: {changes['trips_worse_off']:,}, of which "
            f"{changes['trips_losing_service']:,} lose service. "
            f"Stops that lose service: {changes['stops_losing_service']:,}."
        )
    return sentences


def _validation(counts: dict[str, dict[str, int]]) -> list[str]:
    errors, before = counts.get("errors", {}), counts.get("input_errors", {})
    sentences = []
    if new := [code for code in errors if code not in before]:
        sentences.append(f"The exported feed has validator errors: {', '.join(new)}.")
    if old := [code for code in errors if code in before]:
        sentences.append(
            f"The merged feed keeps validator errors that the input has: {', '.join(old)}."
        )
    return sentences
