"""The one reader of delimited text. It finds the header and delimiter, and keeps cells as text."""

import csv
import io
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.files import Reading, decode
from rlpp_gtfs.kernels import Array

Recogniser = Callable[[list[str]], float]
"""Scores how much a row looks like the header. The first row with the best score is taken."""

HEADER_SEARCH_ROWS = 30
_DELIMITERS = ",;\t|"
_HEADER_SEARCH_CHARACTERS = 2**22
_SPARE_COLUMNS = 2
"""Read beyond the header's, so that a delimiter at the end of each row shifts nothing."""


class Sheet(NamedTuple):
    """A header and the trimmed text below it, without blank rows.

    The index of `cells` is the line number. `delimiter` is blank if the cells had types.
    `decimal_mark` is what the user has said of it.
    """

    source: str
    header: list[str]
    cells: pd.DataFrame
    delimiter: str = ""
    decimal_mark: str | None = None


def parse_sheet(content: bytes, source: str, recognise: Recogniser, reading: Reading) -> Sheet:
    """Parse delimited text whose header may have a title above it."""
    line_ends = max(content.count(b"\n"), content.count(b"\r"))
    limits.check_size(source, line_ends, limits.MAX_ROWS, "rows")
    text = decode(content, source, reading)
    num_lines = text.count("\n")
    skipped, delimiter, header = _find_header(text, recognise)
    header = [name.strip() for name in header]
    if not recognise(header):
        return Sheet(source, header, pd.DataFrame(columns=range(len(header)), dtype=object))
    width = len(header)
    limits.check_size(source, num_lines * width, limits.MAX_CELLS, "cells")
    try:
        cells = pd.read_csv(
            io.BytesIO(text.split("\n", skipped)[-1].encode()),
            sep=delimiter,
            header=None,
            names=range(width + _SPARE_COLUMNS),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError:
        _explain_damage(text, source, delimiter, skipped, width)
    cells.index += skipped + 1
    has_line_breaks = len(cells) + skipped < num_lines
    swallowed_rows = has_line_breaks and _has_rows_in_a_cell(cells, delimiter, width)
    columns = (column.to_numpy()[1:] for _, column in cells.items())
    texts = _spelt(columns, (len(cells) - 1, cells.shape[1]), _trimmed)
    if swallowed_rows or (texts[:, width:] != "").any():
        _explain_damage(text, source, delimiter, skipped, width)
    sheet = tidy_sheet(source, header, _framed(texts[:, :width], cells.index[1:]), reading)
    return sheet._replace(delimiter=delimiter)


def tidy_sheet(source: str, header: list[str], cells: pd.DataFrame, reading: Reading) -> Sheet:
    """Drop the blank rows and columns of some text cells, and any repeat of the header."""
    values = cells.to_numpy()
    filled = values != ""
    repeats = (values == np.array(header, dtype=object)).all(axis=1) & filled.any(axis=1)
    reading.notes.drop(f"rows of {source}", "repeat the header", repeats.sum())
    is_named = np.array([bool(name) for name in header], bool)
    columns = np.flatnonzero(filled.any(axis=0) | is_named)
    is_kept = filled.any(axis=1) & ~repeats
    kept = _framed(values.T[np.ix_(columns, is_kept)].T, cells.index[is_kept])
    return Sheet(source, [header[column] for column in columns], kept, "", reading.decimal_mark)


def as_text(cells: pd.DataFrame, spell: Callable[[pd.Index], Iterable[str]]) -> pd.DataFrame:
    """Return the cells as text, with missing ones blank. Each distinct value is spelled once."""
    columns = (column for _, column in cells.items())
    return _framed(_spelt(columns, cells.shape, spell), cells.index)


def _spelt(
    columns: Iterable[Array | pd.Series],
    shape: tuple[int, int],
    spell: Callable[[Any], Iterable[str]],
) -> Array:
    """Return the columns' text as one array, which pandas can wrap without a copy."""
    texts = np.empty(shape, object, order="F")
    for position, column in enumerate(columns):
        codes, values = pd.factorize(column)
        texts[:, position] = np.array([*spell(values), ""], dtype=object)[codes]
    return texts


def _trimmed(texts: Array) -> Iterable[str]:
    return map(str.strip, texts.tolist())


def _framed(texts: Array, lines: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(texts, index=lines, dtype=object, copy=False)


class _Header(NamedTuple):
    """One line of a file, split at one delimiter."""

    lines_above: int
    delimiter: str
    names: list[str]


def _find_header(text: str, recognise: Recogniser) -> _Header:
    """Try each of the first lines with each delimiter. Among equals, one that splits is best."""
    top = text[:_HEADER_SEARCH_CHARACTERS].split("\n", HEADER_SEARCH_ROWS)[:HEADER_SEARCH_ROWS]
    tries = [
        _Header(number, delimiter, _split(line, delimiter))
        for number, line in enumerate(top)
        for delimiter in _DELIMITERS
    ]
    return max(tries, key=lambda each: (recognise(each.names), len(each.names) > 1))


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell too long to be a column's name
        return []


def _has_rows_in_a_cell(cells: pd.DataFrame, delimiter: str, width: int) -> bool:
    """Tell two stray quotes, which swallow the rows between them, from a cell with a line break."""
    return any(
        "\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells.to_numpy().ravel()
    )


def _explain_damage(text: str, source: str, delimiter: str, skipped: int, width: int) -> NoReturn:
    for number, line in enumerate(text.split("\n")[skipped:], skipped + 1):
        cells = _split(line + "\n", delimiter)
        if cells and cells[-1].endswith("\n"):
            raise InputError(
                f"{source}, line {number}: a quote is opened and not closed. Remove it or close it."
            )
        if any(cell.strip() for cell in cells[width:]) or len(cells) > width + _SPARE_COLUMNS:
            raise InputError(
                f"{source}, line {number}: there are {len(cells)} cells "
                f"under a header of {width}. "
                f"Put quotes round any cell that holds a {delimiter!r}."
            )
    raise InputError(f"{source}: the rows do not form a table. Save it again as CSV.")
