"""Rows that people put round a table and that are not data: units, totals and notes."""

import re

import numpy as np

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.tabular.cells import is_missing, says_total, totals_among
from rlpp_gtfs.inputs.tabular.numbers import COMMA, POINT, is_number, parse_number
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.kernels import Array

_UNIT_OF_TEXT = re.compile(r"[(\[].*[)\]]|h+:mm(:ss)?", re.IGNORECASE)
_SAMPLE_ROWS = 20
_SUM_TOLERANCE = 0.01
"""A total is often of the numbers before they were rounded."""


def without_margins(sheet: Sheet, notes: Notes) -> Sheet:
    """Return a sheet with only its rows of data, and count the others."""
    cells = sheet.cells.to_numpy()
    if min(cells.shape) < 2:
        return sheet
    filled = cells != ""
    is_data = np.ones(len(cells), bool)
    margins = {
        "are notes": _notes(cells, filled),
        "give units": [0] if _gives_units(cells) else [],
        "are totals": _totals(cells, filled),
    }
    for reason, rows in margins.items():
        notes.drop(f"rows of {sheet.source}", reason, is_data[rows].sum())
        is_data[rows] = False
    return sheet if is_data.all() else sheet._replace(cells=sheet.cells[is_data])


def _notes(cells: Array, filled: Array) -> list[int]:
    """Return the rows of one cell that are comments, or are words below the last row of data."""
    alone = filled[:, 0] & (filled.sum(axis=1) == 1)
    last_of_data = np.flatnonzero(~alone).max(initial=len(cells) * alone.all())
    return [
        row
        for row in np.flatnonzero(alone).tolist()
        if cells[row, 0].startswith(("#", "```")) or (row > last_of_data and " " in cells[row, 0])
    ]


def _gives_units(cells: Array) -> bool:
    """Return whether the first row has words over the numbers, and nothing of its own elsewhere."""
    if any(re.search(r"\d", cell) for cell in cells[0]):
        return False
    over_numbers = [any(map(is_number, column)) for column in cells[1:_SAMPLE_ROWS].T]
    return any(over_numbers) and all(
        is_over_numbers or is_missing(cell) or _UNIT_OF_TEXT.fullmatch(cell)
        for cell, is_over_numbers in zip(cells[0], over_numbers, strict=True)
    )


def _totals(cells: Array, filled: Array) -> list[int]:
    """Return the rows that start with a word such as Total, and have only numbers after it.

    A stop may be named Total too. So the row must also lack a cell that others have, or be a sum.
    """
    labels = cells[np.arange(len(cells)), filled.argmax(axis=1)]
    words = totals_among(labels)
    if not words:
        return []
    usually_filled = filled.mean(axis=0) >= 0.5
    is_labelled = np.array([label in words for label in labels])
    rows = [
        row
        for row in np.flatnonzero(is_labelled).tolist()
        if all(is_missing(cell) or is_number(cell) or says_total(cell) for cell in cells[row])
    ]
    has_gap = (usually_filled & ~filled[rows]).any(axis=1)
    if has_gap.all():
        return rows
    sums = _sums(cells[~is_labelled])
    return [
        row for row, gap in zip(rows, has_gap, strict=True) if gap or _has_a_sum(cells[row], sums)
    ]


def _sums(cells: Array) -> Array:
    """Return each column's sum, in a row for each decimal mark."""
    parse = np.vectorize(parse_number, otypes=[float])
    return np.array([np.nansum(parse(cells, mark), axis=0) for mark in (POINT, COMMA)])


def _has_a_sum(row: Array, sums: Array) -> bool:
    return bool((np.isclose(_sums(row[None]), sums, rtol=_SUM_TOLERANCE) & (sums != 0)).any())
