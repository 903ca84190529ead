"""What a feed holds, in the terminal."""

from typing import Any

from rich.table import Table

from rlpp_gtfs.outputs.terminal.console import (
    MIN_NAME_WIDTH,
    new_console,
    new_table,
    printable,
    some_routes,
)
from rlpp_gtfs.outputs.wording import left_out

_MAX_FEED_LINES = 30
_MAX_NAMED_AGENCIES = 5
_WIDTH_BESIDE_FEED_NAME = 42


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
    print("\n".join(map(printable, sentences)))
    if facts["lines"]:
        console = new_console()
        console.print(_feed_lines_table(facts["lines"], console.width))
    sentences = _supply(facts) + _joins(facts["joins"]) + left_out(facts) + facts["remarks"]
    print("\n".join(map(printable, sentences)))


def _feed_lines_table(lines: list[dict[str, Any]], width: int) -> Table:
    busiest = sorted(lines, key=lambda line: -line["revenue_hours"])[:_MAX_FEED_LINES]
    rows = [
        [
            printable(line["route_id"]),
            printable(f"{line['short_name']} {line['long_name']}".strip()),
            line["mode"],
            f"{line['departures']:,}",
            f"{line['revenue_hours']:,.1f}",
        ]
        for line in busiest
    ]
    if len(lines) > len(busiest):
        rows.append(["", f"and {len(lines) - len(busiest):,} more"])
    headings = "Route", "Name", "Mode", "Departures", "Hours"
    name_width = max(width - _WIDTH_BESIDE_FEED_NAME, MIN_NAME_WIDTH)
    return new_table(headings, rows, num_left_aligned=3, name_width=name_width)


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
        f"Routes {some_routes(join['route_ids'])} are one line, by {join['by']}."
        for join in joins[:_MAX_FEED_LINES]
    ]
    if len(joins) > _MAX_FEED_LINES:
        sentences.append(f"Other joined lines: {len(joins) - _MAX_FEED_LINES:,}. --json has all.")
    return sentences
