"""Tables with named columns. A cell stays text until a caller asks for a number or a time."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.cells import is_missing, plain_text
from rlpp_gtfs.inputs.tabular.files import read_sheet
from rlpp_gtfs.inputs.tabular.numbers import (
    COMMA,
    POINT,
    is_unclear,
    parse_numbers,
    shown_decimal_mark,
)
from rlpp_gtfs.inputs.tabular.sheets import Sheet, parse_sheet
from rlpp_gtfs.inputs.tabular.times import parse_time
from rlpp_gtfs.kernels import Array

_MARKS = {"point": POINT, "comma": COMMA}
_REMEMBERED_NAMES = 1024
_MEASURES = "lat", "lon", "count", "population", "jobs", "boardings", "alightings"
"""Columns whose names end so hold numbers. An id such as 1.5 says nothing of the decimal mark."""


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed text cells under our own column names. The index of `rows` is the line number."""

    source: str
    rows: pd.DataFrame
    delimiter: str = ""
    decimal_mark: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.rows

    def select(self, keep: Array | pd.Series) -> "Table":
        """Return the rows where `keep` is true."""
        return replace(self, rows=self.rows[np.asarray(keep, dtype=bool)])

    def text(self, column: str) -> pd.Series:
        """Return a column, which is blank if the file lacks it."""
        if column in self:
            return self.rows[column]
        return pd.Series("", index=self.rows.index, dtype=object)

    def with_text(self, column: str, cells: pd.Series) -> "Table":
        """Return the table with other cells in one column."""
        return replace(self, rows=self.rows.assign(**{column: cells}))

    def labels(self, column: str) -> Array:
        """Return a column of words, in which those that look alike are the same."""
        codes, cells = pd.factorize(self.text(column).to_numpy())
        return np.array([plain_text(cell) for cell in cells], dtype=object)[codes]

    def lacks(self, column: str) -> Array:
        """Return where a column of numbers or times is blank, or has a word such as n/a."""
        codes, cells = pd.factorize(self.text(column).to_numpy())
        return np.array([is_missing(cell) for cell in cells], dtype=bool)[codes]

    def refuse(self, bad: Array | pd.Series | Sequence[bool], column: str, remedy: str) -> None:
        """Raise an error that names the first bad cell of a column, if there is one."""
        rows = np.flatnonzero(bad)
        if len(rows):
            value = self.text(column).iloc[rows[0]]
            others = f" ({len(rows):,} rows are like this)" if len(rows) > 1 else ""
            shown = repr(value[:60]) if value else "blank"
            line = self.rows.index[rows[0]]
            raise InputError(f"{self.source}, line {line}: {column} is {shown}{others}. {remedy}")

    def ids(self, column: str, *, unique: bool = False) -> pd.Series:
        """Return a column in which no cell is blank."""
        values = self.text(column)
        self.refuse(values == "", column, "Every row needs one.")
        if unique:
            self.refuse(
                values.duplicated(), column, "An earlier row has the same. Give each row its own."
            )
        return values

    def numbers(self, column: str, low: float, high: float, *, blank: float | None = None) -> Array:
        """Return a column of numbers in a range. Blanks are refused unless `blank` stands in."""
        return self._numbers(column, (low, high), blank, is_count=False)

    def integers(
        self, column: str, low: int, high: int = 2**31 - 1, *, blank: int | None = None
    ) -> Array:
        """Return a column of whole numbers in a range."""
        values = self.numbers(column, low, high, blank=blank)
        self.refuse(values % 1 != 0, column, "It must be a whole number.")
        return values.astype(np.int64)

    def amounts(self, column: str, high: float, *, blank: float | None = None) -> Array:
        """Return a column of counts, which may be fractional. An unclear 1.234 is refused."""
        return self._numbers(column, (0, high), blank, is_count=True)

    def lonlat(self, prefix: str, *, blank: float | None = None) -> Array:
        """Return rows of (lon, lat) in degrees, from `<prefix>_lon` and `<prefix>_lat`."""
        lat = self.numbers(f"{prefix}_lat", -90, 90, blank=blank)
        lon = self.numbers(f"{prefix}_lon", -180, 180, blank=blank)
        return np.column_stack([lon, lat])

    def times(self, column: str) -> Array:
        """Return a column of times of day as seconds after midnight, with NaN for blanks."""
        codes, cells = pd.factorize(self.text(column).to_numpy())
        seconds = np.array([_time_of_day(cell) for cell in cells])
        unreadable = np.isnan(seconds) & (cells != "")
        self.refuse(unreadable[codes], column, "It must be a time such as 07:05:00.")
        return seconds[codes]

    def _numbers(
        self, column: str, bounds: tuple[float, float], blank: float | None, *, is_count: bool
    ) -> Array:
        if blank is not None and column not in self:
            return np.full(len(self), blank, float)
        codes, cells = pd.factorize(self.text(column).to_numpy())
        mark = self._count_mark(cells) if is_count else self._measure_mark(cells)
        if mark is None:
            self.refuse(
                np.array([is_unclear(cell) for cell in cells], bool)[codes],
                column,
                "That could be thousands or a fraction. Say which mark is the decimal one, "
                "with --decimal-mark point or --decimal-mark comma.",
            )
        values = parse_numbers(cells, mark or POINT)
        low, high = bounds
        bad = ~((values >= low) & (values <= high))
        if blank is not None:
            missing = [code for code in np.flatnonzero(bad) if is_missing(cells[code])]
            values[missing] = blank
            bad[missing] = False
        self.refuse(bad[codes], column, f"It must be a number from {low:,.0f} to {high:,.0f}.")
        return values[codes]

    def _measure_mark(self, cells: Array) -> str | None:
        """Return the decimal mark of numbers such as coordinates, which seldom mark thousands."""
        if COMMA not in "".join(cells):
            return POINT
        if not any(map(is_unclear, cells)):
            return POINT
        mark = shown_decimal_mark(cells) or _MARKS.get(self.decimal_mark or "")
        if mark is None and self.delimiter not in ("", COMMA):
            return COMMA
        return mark or self._mark_of_measures()

    def _count_mark(self, cells: Array) -> str | None:
        """Return the decimal mark of counts, or None if it matters and nothing shows it."""
        unclear = [cell for cell in cells if is_unclear(cell)]
        has_commas = COMMA in "".join(unclear)
        if not unclear or not (self.delimiter or has_commas):
            return POINT
        mark = shown_decimal_mark(cells) or _MARKS.get(self.decimal_mark or "")
        if mark:
            return mark
        mark = self._mark_of_measures()
        if mark == POINT and self.delimiter == ";":
            # Semicolons are the sign of a decimal comma, and coordinates get pasted in as text.
            mark = None
        if mark is None and self.delimiter == COMMA and not has_commas:
            return POINT
        # A program that writes a plain 2 writes 1.2 and not 1.200, so that is thousands.
        is_padded = any(cell.endswith("0") for cell in unclear)
        if mark is None and is_padded and any(cell.isdigit() and cell != "0" for cell in cells):
            return POINT if has_commas else COMMA
        return mark

    def _mark_of_measures(self) -> str | None:
        measures = [name for name in self.rows if name.endswith(_MEASURES)]
        return shown_decimal_mark(cell for name in measures for cell in self.text(name).unique())


@lru_cache(maxsize=_REMEMBERED_NAMES)
def squeeze(name: str) -> str:
    """Return a column's name without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def named_table(sheet: Sheet, positions: dict[str, int]) -> Table:
    """Return some of a sheet's columns under our names."""
    rows = sheet.cells.take(list(positions.values()), axis=1)
    rows.columns = list(positions)
    return table_like(sheet, rows)


def table_like(sheet: Sheet, rows: pd.DataFrame) -> Table:
    """Return cells that come from a sheet, to be read as that sheet writes its numbers."""
    return Table(sheet.source, rows, sheet.delimiter, sheet.decimal_mark)


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str], reading: Reading
) -> Table:
    """Read a table that has at least one row from a CSV, Parquet or xlsx file."""
    sheet = read_sheet(path, partial(_matches, required), reading)
    return with_rows(_with_columns(sheet, required, optional))


def parse_table(
    content: bytes, source: str, required: Sequence[str], optional: Sequence[str], reading: Reading
) -> Table:
    """Parse delimited text that has the `required` columns."""
    sheet = parse_sheet(content, source, partial(_matches, required), reading)
    return _with_columns(sheet, required, optional)


def with_rows(table: Table) -> Table:
    """Return a table, unless it is empty."""
    if not len(table):
        raise InputError(
            f"{table.source}: there are no rows below the header. Add some, or check the path."
        )
    return table


def describe_header(sheet: Sheet) -> str:
    """Return the start of a header, for a message."""
    return repr(", ".join(sheet.header)[:200]) if any(sheet.header) else "nothing"


def _matches(required: Sequence[str], row: list[str]) -> float:
    return len(set(map(squeeze, required)) & set(map(squeeze, row)))


def _with_columns(sheet: Sheet, required: Sequence[str], optional: Sequence[str]) -> Table:
    header = [squeeze(name) for name in sheet.header]
    missing = [name for name in required if squeeze(name) not in header]
    if missing:
        raise InputError(
            f"{sheet.source}: the header lacks {', '.join(missing)}. "
            f"It has {describe_header(sheet)}. Name the columns {', '.join(required)}."
        )
    present = [name for name in (*required, *optional) if squeeze(name) in header]
    for name in present:
        if header.count(squeeze(name)) > 1:
            raise InputError(
                f"{sheet.source}: the column {name} appears twice. Remove or rename one."
            )
    return named_table(sheet, {name: header.index(squeeze(name)) for name in present})


def _time_of_day(text: str) -> float:
    time = parse_time(text)
    if time is None or time.date or time.offset_s is not None:
        return np.nan
    return time.seconds
