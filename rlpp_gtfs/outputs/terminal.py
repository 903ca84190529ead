"""The plan in a few lines of text."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

_MAX_ROWS = 12
_HEADINGS = "Route", "Name", "Status", "Every", "Buses", "Riders", "Peak load"


def print_plan(summary: dict[str, Any], lines: pd.DataFrame, out: Path) -> None:
    """Print the busiest lines, the totals, and everything that was left out or assumed."""
    console = Console(markup=False, highlight=False, emoji=False)
    planned, kept = lines[lines.status != "kept"], lines[lines.status == "kept"]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(_HEADINGS):
        width = max(console.width - 56, 12) if heading == "Name" else None
        table.add_column(heading, justify="left" if position < 3 else "right", no_wrap=True, max_width=width)
    for line in planned.head(_MAX_ROWS).itertuples():
        figures = (
            f"{line.headway_min:.3g} min",
            str(line.buses),
            f"{line.riders:,}",
            f"{line.peak_load / line.capacity:.0%}",
        )
        table.add_row(_printable(line.route_id), _printable(line.name), line.status, *figures)
    if len(planned) > _MAX_ROWS:
        table.add_row("", f"and {len(planned) - _MAX_ROWS} more")
    console.print(table)
    for text in _sentences(summary, len(planned), len(kept)):
        console.print(_printable(text))
    console.print(f"Written to {out}", soft_wrap=True)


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
        sentences.append(f"They leave from {facts['first_departure']} to {facts['last_departure']}.")
    sentences += [
        f"Of those, not planned as they {why}: {count:,}." for why, count in facts["departures_skipped"].items()
    ]
    sentences.append("Rows: " + ", ".join(f"{name} {count:,}" for name, count in facts["rows"].items() if count) + ".")
    print("\n".join(map(_printable, sentences + _notes(facts))))


def _notes(summary: dict[str, Any]) -> list[str]:
    counts = [(kind, why, count) for kind, reasons in summary["dropped"].items() for why, count in reasons.items()]
    return [f"Left out {kind} that {why}: {count:,}." for kind, why, count in counts] + summary["remarks"]


def _printable(text: str) -> str:
    """Keep control characters in a file's names from steering the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _sentences(summary: dict[str, Any], num_planned: int, num_kept: int) -> list[str]:
    solver, welfare = summary["solver"], summary["welfare"]
    if summary["budget_unit"] == "buses":
        spent = f"{summary['cost']:,.0f} of {summary['budget']:,.0f} buses"
    else:
        spent = f"{summary['cost'] / 3600:,.1f} of {summary['budget'] / 3600:,.1f} vehicle hours"
    meaning = (
        f" ({welfare / 3600:,.0f} hours of car driving saved)" if summary["settings"]["objective"] == "car-time" else ""
    )
    day = f" on {summary['settings']['date']}" if summary["settings"]["date"] else ""
    sentences = [
        f"Planned routes for {summary['settings']['window']}{day}: {num_planned}, using {spent}.",
        f"Trips served: {summary['trips_served']:,} of {summary['trips_total']:,}.",
        f"Welfare: {welfare:,.0f}{meaning}.",
        f"Within {summary['gap']:.2%} of the best plan from these {summary['candidate_routes']:,} candidates "
        f"(bound {summary['upper_bound']:,.0f}; stopped by: {solver['stopped_by']}).",
    ]
    if "ratio_to_lp" in solver:
        sentences.append(
            f"LP value {solver['lp_value']:,.0f}; {solver['share_within_budget']:.1%} of {solver['draws']:,} draws "
            f"fitted the budget; the plan is {solver['ratio_to_lp']:.1%} of the LP."
        )
    if num_kept:
        sentences.append(f"Routes that keep today's service, outside the budget: {num_kept}. lines.csv says why.")
    if summary["routes_dropped"]:
        sentences.append(f"Today's routes that no longer run: {', '.join(summary['routes_dropped'])}.")
    sentences += _notes(summary)
    if summary["validation"]["errors"]:
        sentences.append(f"The exported feed has validator errors: {', '.join(summary['validation']['errors'])}.")
    return sentences
