"""PTV Visum's matrices as text, which Vissim and SUMO use too.

The first line is `$V` for a square matrix or `$O` for a list of pairs, and then letters. Next come
a mode's number if there is an M, and the period and a factor unless there is an N. `$V` goes on
with the number of zones, their ids and the rows, broken into lines anywhere. A line that starts
with `*` is a comment, and the next that starts with `$`, such as `$NAMES`, ends the matrix.
"""

import re
from collections import deque
from dataclasses import replace

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S, Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.compression import read_unpacked
from rlpp_gtfs.inputs.demand.flows import Flows, counted_rows, locate, place_flows
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.files import decode
from rlpp_gtfs.inputs.tabular.numbers import parse_number
from rlpp_gtfs.inputs.tabular.tables import Table

_FIRST_LINE = re.compile(r"\$(?P<layout>[VO])(?P<letters>[MNR]*)\s*(;.*)?", re.IGNORECASE)
_TIME = r"(\d+)(?:[.,:]([0-5]\d?)0*(?::\d\d)?)?"
_PERIOD = re.compile(rf"{_TIME}\s+{_TIME}")
_CELLS = "origin", "destination", "count"

_Lines = deque[tuple[int, str]]
"""The lines that are still to be read, each with its number."""


def recognises(source: DemandSource) -> bool:
    """Return whether the file starts as a Visum matrix does."""
    return bool(_FIRST_LINE.fullmatch(source.first_line))


def read(source: DemandSource) -> Demand:
    """Read the trips of the matrix that fall in the window."""
    zones = source.require(source.places, "--zones")
    kind = _FIRST_LINE.fullmatch(source.first_line.upper())
    assert kind is not None
    lines = _lines_of_data(source)
    if "M" in kind["letters"]:
        _take(source, lines, r"\S+", "the mode's number")
    period = None
    factor = 1.0
    if "N" not in kind["letters"]:
        period = _period(_take(source, lines, _PERIOD, "the period, such as 7.00 9.00"))
        factor = parse_number(
            _take(source, lines, r"\d*[.,]?\d+", "the factor")[0].replace(",", ".")
        )
    cells = _square(source, lines) if kind["layout"] == "V" else _pairs(source, lines)

    # Visum marks no thousands, so any mark is the decimal one.
    table = Table(source.name, cells.assign(count=cells["count"].str.replace(",", ".")))
    _, riders = counted_rows(source, table, "cells of the matrix")
    origin = locate(source.name, cells.origin, zones, source.notes)
    destination = locate(source.name, cells.destination, zones, source.notes)
    flows = Flows.of_cells(origin, destination, riders * factor * _share_in_window(source, period))
    return replace(place_flows(source, flows, zones), period=period)


def _lines_of_data(source: DemandSource) -> _Lines:
    assert source.path is not None
    text = decode(read_unpacked(source.path), source.name, source.reading)
    numbered = enumerate(map(str.strip, text.split("\n")), 1)
    filled = [(number, line) for number, line in numbered if line and not line.startswith("*")]
    lines: _Lines = deque()
    for number, line in filled[1:]:
        if line.startswith("$"):
            break
        if line != "-":  # some writers end a block with a dash
            lines.append((number, line))
    return lines


def _take(
    source: DemandSource, lines: _Lines, form: str | re.Pattern[str], what: str
) -> re.Match[str]:
    """Read the next line, which must have a certain form."""
    if not lines:
        raise InputError(f"{source.name}: ends before {what}. Export it again.")
    number, line = lines.popleft()
    match = re.fullmatch(form, line)
    if match is None:
        raise InputError(
            f"{source.name}, line {number}: {line[:60]!r} should be {what}. Export it again."
        )
    return match


def _period(times: re.Match[str]) -> Window | None:
    """Read two times, in which 7.30 is half past seven. Two that are the same state no period."""
    start_s, end_s = (
        int(hours) * 3600 + int((minutes or "").ljust(2, "0")) * 60
        for hours, minutes in (times.group(1, 2), times.group(3, 4))
    )
    if end_s < start_s:
        end_s += DAY_S
    return Window(start_s, end_s) if end_s > start_s else None


def _pairs(source: DemandSource, lines: _Lines) -> pd.DataFrame:
    numbers = [number for number, _ in lines]
    form = re.compile(r"(\S+)\s+(\S+)\s+(\S+)")
    rows = [_take(source, lines, form, "two zones and a count").groups() for _ in numbers]
    return pd.DataFrame(rows, index=numbers, columns=_CELLS, dtype=object)


def _square(source: DemandSource, lines: _Lines) -> pd.DataFrame:
    size = int(_take(source, lines, r"\d{1,9}", "the number of zones of a square matrix")[0])
    limits.check_size(source.name, size, limits.MAX_ZONES, "zones")
    split = [line.split() for _, line in lines]
    words = np.array([word for line in split for word in line], dtype=object)
    if len(words) != size + size**2:
        raise InputError(
            f"{source.name}: has {len(words):,} values, where {size:,} zones need "
            f"{size:,} ids and {size**2:,} cells. Export it again."
        )
    line_numbers = np.repeat([number for number, _ in lines], list(map(len, split)))
    ids = Table(
        source.name, pd.DataFrame({"zone": words[:size]}, line_numbers[:size], dtype=object)
    )
    ids.ids("zone", unique=True)
    columns = np.repeat(words[:size], size), np.tile(words[:size], size), words[size:]
    return pd.DataFrame(dict(zip(_CELLS, columns, strict=True)), line_numbers[size:], dtype=object)


def _share_in_window(source: DemandSource, period: Window | None) -> float:
    """Return the share of the period that the window covers, as trips are spread evenly over it."""
    window = source.settings.parsed_window
    if period is None or window is None:
        return 1.0
    minutes = range(period.start_s, min(period.end_s, period.start_s + DAY_S), 60)
    share = float(np.mean([window.holds(time_s) for time_s in minutes]))
    if not share:
        raise InputError(
            f"{source.name}: its trips are for {period}, and none is in the window {window}. "
            "Change --window, or the period at the top of the file."
        )
    if share < 1:
        source.notes.remark(
            f"{source.name}: its trips are for {period}. Spread evenly, {share:.1%} of them fall "
            f"in {window}, and those are planned for. Change that share with --scale."
        )
    return share
