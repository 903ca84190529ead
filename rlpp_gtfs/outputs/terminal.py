"""Results in a few lines of text."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from rlpp_gtfs.outputs.journey_wording import (
    fit_findings,
    journey_rows,
    search_findings,
    winners_and_losers,
)
from rlpp_gtfs.outputs.wording import Figure, compared_with, figures, left_out, spent, used

_NETWORK_SUPPLY = "fleet", "revenue_hours"
_MAX_ROWS = 12
_MAX_FEED_LINES = 30
_MAX_NAMED_ROUTES = 20
_MAX_NAMED_AGENCIES = 5
_LINE_HEADINGS = "Route", "Name", "Status", "Every", "Buses", "Riders", "Peak load"
_WIDTH_BESIDE_NAME = 56
_WIDTH_BESIDE_FEED_NAME = 42
_MIN_NAME_WIDTH = 12
_SWEEP_COLUMNS = {
    "budget": "Budget",
    "cost": "Cost",
    "welfare": "Welfare",
    "upper_bound": "Bound",
    "trips_served": "Trips served",
    "perceived_min": "Perceived min",
}


def print_plan(summary: dict[str, Any], lines: pd.DataFrame, out: Path | None) -> None:
    """Print each period's busiest lines and totals, and all that was left out or assumed."""
    console = _console()
    for name, part in summary.get("periods", {"": summary}).items():
        own = lines[lines.period == name] if name else lines
        window = f"{name}, {part['window']}" if name else summary["settings"]["window"]
        console.print(_lines_table(own[own.status != "kept"], console.width))
        if summary["settings"]["preset"] == "network":
            _print_network(console, summary, part, window, own)
        else:
            _print_single_rides(console, summary, part, window, own)
    closing_words = _counts(summary.get("observed")) + left_out(summary) + summary["remarks"]
    for text in closing_words + _validation(summary.get("validation", {})):
        console.print(_printable(text))
    if out:
        closing = f"Written to {out}."
        if "report.html" in summary.get("files", ()):
            closing += f" Open {out / 'report.html'} for the map."
        console.print(closing, soft_wrap=True)


def _print_single_rides(
    console: Console,
    summary: dict[str, Any],
    part: dict[str, Any],
    window: str,
    lines: pd.DataFrame,
) -> None:
    """Print the paper's measures, and beside them what riders would really find."""
    console.print(_figures_table(figures(part, compared_with(part)), summary["command"]))
    totals = _totals(summary, part, window, lines) + _routes(part, lines) + _changes(part)
    console.print("\n".join(map(_printable, totals)))
    if "journeys" in part:
        console.print("\nAll trips by the timetable, with transfers and with no feeder cars:")
        console.print(_figures_table(_journey_rows(part), summary["command"]))
        if "changes" in part:
            console.print(winners_and_losers(part["changes"]))


def _print_network(
    console: Console,
    summary: dict[str, Any],
    part: dict[str, Any],
    window: str,
    lines: pd.DataFrame,
) -> None:
    supply = [each for each in figures(part, compared_with(part)) if each.name in _NETWORK_SUPPLY]
    console.print(_figures_table(_journey_rows(part) + supply, summary["command"]))
    day = f" on {summary['settings']['date']}" if summary["settings"]["date"] else ""
    sentences = [
        f"Routes in {window}{day}: {(lines.status != 'kept').sum()}.",
        *_routes(part, lines),
    ]
    if "changes" in part:
        sentences.append(winners_and_losers(part["changes"]))
    if "search" in part:
        sentences += search_findings(part["search"])
        if part["search"]["steps"]:
            gains = ", ".join(f"{step['gain']:.1%}" for step in part["search"]["steps"])
            sentences.append(f"The gain after each step in steps/steps.csv: {gains}.")
        sentences.append(
            f"The search stopped by: {part['solver']['stopped_by']}. A better network may exist."
        )
    console.print("\n".join(map(_printable, sentences)))


def _journey_rows(part: dict[str, Any]) -> list[Figure]:
    today = compared_with(part)
    return journey_rows(part["journeys"], today["journeys"] if today else None)


def _counts(observed: dict[str, Any] | None) -> list[str]:
    if observed is None:
        return []
    if "fit" in observed:
        return [observed["verdict"], fit_findings(observed["fit"])]
    return [observed["verdict"], "--fit-weights would fit the model's weights to these counts."]


def print_sweep(table: pd.DataFrame, out: Path) -> None:
    """Print a row for each run of a sweep."""
    console = _console()
    shown = {
        name: column
        for name, column in _SWEEP_COLUMNS.items()
        if name in table and table[name].notna().any()
    }
    rows = [
        [
            _printable(row["folder"]),
            *(f"{row[name]:,.{1 if name.endswith('_min') else 0}f}" for name in shown),
        ]
        for row in table.to_dict("records")
    ]
    console.print(_table(("Plan", *shown.values()), rows))
    console.print(
        f"Written to {out}: sweep.csv, sweep.svg, and each plan in a folder of its own.",
        soft_wrap=True,
    )


def print_feed(facts: dict[str, Any]) -> None:
    """Print what `inspect_feed` found."""
    agencies = ", ".join(facts["agencies"][:_MAX_NAMED_AGENCIES])
    if len(facts["agencies"]) > _MAX_NAMED_AGENCIES:
        agencies += " and others"
    modes = ", ".join(f"{count:,} {mode}" for mode, count in facts["departures_by_mode"].items())
    sentences = [
        f"{agencies} ({facts['timezone']})",
        f"Service runs from {facts['first_date']} to {facts['last_date']}.",
        f"Departures on {facts['date']}: {facts['departures']:,} ({modes}).",
        f"Routes: {facts['routes']:,}. Stops: {facts['stops']:,}.",
    ]
    if facts["first_departure"]:
        sentences.append(
            f"They leave from {facts['first_departure']} to {facts['last_departure']}."
        )
    for why, count in facts["departures_skipped"].items():
        sentences.append(f"Of those, not planned as they {why}: {count:,}.")
    rows = ", ".join(f"{name} {count:,}" for name, count in facts["rows"].items() if count)
    sentences.append(f"Rows: {rows}.")
    print("\n".join(map(_printable, sentences)))
    if facts["lines"]:
        console = _console()
        console.print(_feed_lines_table(facts["lines"], console.width))
    sentences = _supply(facts) + _joins(facts["joins"]) + left_out(facts) + facts["remarks"]
    print("\n".join(map(_printable, sentences)))


def _feed_lines_table(lines: list[dict[str, Any]], width: int) -> Table:
    busiest = sorted(lines, key=lambda line: -line["revenue_hours"])[:_MAX_FEED_LINES]
    rows = [
        [
            _printable(line["route_id"]),
            _printable(f"{line['short_name']} {line['long_name']}".strip()),
            line["mode"],
            f"{line['departures']:,}",
            f"{line['revenue_hours']:,.1f}",
        ]
        for line in busiest
    ]
    if len(lines) > len(busiest):
        rows.append(["", f"and {len(lines) - len(busiest):,} more"])
    headings = "Route", "Name", "Mode", "Departures", "Hours"
    name_width = max(width - _WIDTH_BESIDE_FEED_NAME, _MIN_NAME_WIDTH)
    return _table(headings, rows, num_left_aligned=3, name_width=name_width)


def _supply(facts: dict[str, Any]) -> list[str]:
    planned = facts["departures"] - sum(facts["departures_skipped"].values())
    source = "the feed's blocks, and an estimate for the trips that have no sound one"
    if facts["departures_in_blocks"] == planned:
        source = "the most of the feed's blocks that are out at once"
    elif not facts["departures_in_blocks"]:
        source = "an estimate, as the feed has no sound blocks"
    modes = ", ".join(f"{count:,} {mode}" for mode, count in facts["fleet_by_mode"].items())
    sentences = [f"Lines: {len(facts['lines']):,}. Revenue hours: {facts['revenue_hours']:,.1f}."]
    if modes:
        sentences.append(f"Fleet: {facts['fleet']:,} ({modes}), which is {source}.")
    return sentences


def _joins(joins: list[dict[str, Any]]) -> list[str]:
    sentences = [
        f"Routes {_some_routes(join['route_ids'])} are one line, by {join['by']}."
        for join in joins[:_MAX_FEED_LINES]
    ]
    if len(joins) > _MAX_FEED_LINES:
        sentences.append(f"Other joined lines: {len(joins) - _MAX_FEED_LINES:,}. --json has all.")
    return sentences


def _some_routes(route_ids: Sequence[str]) -> str:
    named = ", ".join(route_ids[:_MAX_NAMED_ROUTES])
    if len(route_ids) > _MAX_NAMED_ROUTES:
        named += f" and {len(route_ids) - _MAX_NAMED_ROUTES} more"
    return named


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def _table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    num_left_aligned: int = 1,
    name_width: int | None = None,
) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        table.add_column(
            heading,
            justify="left" if position < num_left_aligned else "right",
            no_wrap=True,
            max_width=name_width if heading == "Name" else None,
        )
    for row in rows:
        table.add_row(*row)
    return table


def _figures_table(shown: list[Figure], command: str) -> Table:
    side = {"evaluate": "Today", "compare": "Other", "plan": "Plan"}[command]
    if any(each.today for each in shown):
        rows = [(each.label, each.today, each.plan, each.change) for each in shown]
        return _table(("", "Today", side, "Change"), rows)
    return _table(("", side), [(each.label, each.plan) for each in shown])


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
    if len(lines) > _MAX_ROWS:
        rows.append(["", f"and {len(lines) - _MAX_ROWS} more"])
    name_width = max(width - _WIDTH_BESIDE_NAME, _MIN_NAME_WIDTH)
    return _table(_LINE_HEADINGS, rows, num_left_aligned=3, name_width=name_width)


def _printable(text: str) -> str:
    """Keep control characters in a file's names from steering the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _totals(
    summary: dict[str, Any], part: dict[str, Any], window: str, lines: pd.DataFrame
) -> list[str]:
    solver = part["solver"]
    unit = summary["budget_unit"]
    day = f" on {summary['settings']['date']}" if summary["settings"]["date"] else ""
    routes = f"{window}{day}: {(lines.status != 'kept').sum()}"
    served = f"Trips served: {part['trips_served']:,} of {part['trips_total']:,}."
    if summary["command"] == "evaluate":
        sentences = [f"Routes in {routes}, using {used(part, unit)}.", served]
    else:
        sentences = [
            f"Planned routes for {routes}, using {spent(part, unit)}.",
            served,
            f"Within {part['gap']:.2%} of the best plan from these {part['candidate_routes']:,} "
            f"candidates (bound {part['upper_bound']:,.0f}; stopped by: {solver['stopped_by']}).",
        ]
    if "ratio_to_lp" in solver:
        sentences.append(
            f"LP value {solver['lp_value']:,.0f}; {solver['share_within_budget']:.1%} of "
            f"{solver['draws']:,} draws fitted the budget; "
            f"the plan is {solver['ratio_to_lp']:.1%} of the LP."
        )
    return sentences


def _routes(part: dict[str, Any], lines: pd.DataFrame) -> list[str]:
    sentences = []
    num_kept = (lines.status == "kept").sum()
    if num_kept:
        sentences.append(
            f"Routes that keep today's service, outside the budget: {num_kept}. lines.csv says why."
        )
    dropped = part["routes_dropped"]
    if dropped:
        sentences.append(f"Today's routes that no longer run: {_some_routes(dropped)}.")
    return sentences


def _changes(part: dict[str, Any]) -> list[str]:
    sentences = []
    changes = part.get("changes")
    if changes:
        sentences.append(
            f"Trips better off: {changes['trips_better_off']:,}. "
            f"Worse off: {changes['trips_worse_off']:,}, "
            f"of which {changes['trips_losing_service']:,} lose service. "
            f"Stops that lose service: {changes['stops_losing_service']:,}."
        )
    return sentences


def _validation(counts: dict[str, dict[str, int]]) -> list[str]:
    errors = counts.get("errors", {})
    old = [code for code in errors if code in counts.get("input_errors", {})]
    new = [code for code in errors if code not in old]
    sentences = []
    if new:
        sentences.append(f"The exported feed has validator errors: {', '.join(new)}.")
    if old:
        sentences.append(
            f"The merged feed keeps validator errors that the input has: {', '.join(old)}."
        )
    return sentences
