"""The one reader of delimited tables. Every cell stays text until a caller asks for a number or a time."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import decode, read_bytes
from rlpp_gtfs.kernels import Array

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 20
_SPARE_COLUMNS = 2
_TIME = re.compile(
    r"(?:(?P<date>\d{4}-\d\d-\d\d|\d{1,4}[./]\d{1,2}[./]\d{1,4})[T ]+)?"
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed text cells under lower-case headers. The index of `rows` is the line number in the file."""

    source: str
    rows: pd.DataFrame
    decimal_comma: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, keep: Array | pd.Series) -> "Table":
        """Return the rows where `keep` is true."""
        return replace(self, rows=self.rows[np.asarray(keep)])

    def text(self, column: str) -> pd.Series:
        """Return a column, which is blank if the file lacks it."""
        return self.rows[column] if column in self.rows else pd.Series("", index=self.rows.index, dtype=object)

    def refuse(self, bad: Array | pd.Series, column: str, remedy: str) -> None:
        """Raise an error that names the first bad cell of a column, if there is one."""
        lines = self.rows.index[np.asarray(bad)]
        if len(lines):
            value = self.text(column)[lines[0]]
            others = f" ({len(lines):,} rows are like this)" if len(lines) > 1 else ""
            shown = repr(value[:60]) if value else "blank"
            raise InputError(f"{self.source}, line {lines[0]}: {column} is {shown}{others}. {remedy}")

    def ids(self, column: str, *, unique: bool = False) -> pd.Series:
        """Return a column in which no cell is blank."""
        values = self.text(column)
        self.refuse(values == "", column, "Every row needs one.")
        if unique:
            self.refuse(values.duplicated(), column, "An earlier row has the same. Give each row its own.")
        return values

    def numbers(self, column: str, low: float, high: float, *, blank: float | None = None) -> Array:
        """Return a column of numbers in a range. Blank cells are refused, unless `blank` stands in for them."""
        codes, cells = pd.factorize(self.text(column))
        spelled = cells.str.replace(",", ".") if self.decimal_comma and len(cells) else cells
        values = np.asarray(pd.to_numeric(spelled, errors="coerce"), dtype=float)
        bad = ~((values >= low) & (values <= high))
        if blank is not None:
            values, bad = np.where(cells == "", blank, values), bad & (cells != "")
        self.refuse(bad[codes], column, f"It must be a number from {low:,.10g} to {high:,.10g}.")
        return values[codes]

    def integers(self, column: str, low: int, high: int = 2**31 - 1, *, blank: int | None = None) -> Array:
        """Return a column of whole numbers in a range."""
        values = self.numbers(column, low, high, blank=blank)
        self.refuse(values % 1 != 0, column, "It must be a whole number.")
        return values.astype(np.int64)

    def lonlat(self, prefix: str, *, blank: float | None = None) -> Array:
        """Return rows of (lon, lat) from the columns `<prefix>_lon` and `<prefix>_lat`."""
        lat = self.numbers(f"{prefix}_lat", -90, 90, blank=blank)
        return np.column_stack([self.numbers(f"{prefix}_lon", -180, 180, blank=blank), lat])

    def times(self, column: str) -> Array:
        """Return a column of times as seconds after midnight, with NaN for blanks. Dates, if any, must agree."""
        codes, cells = pd.factorize(self.text(column))
        matches = [_TIME.fullmatch(cell) for cell in cells]
        seconds = np.array([_seconds(match) if match else np.nan for match in matches])
        bad = np.isnan(seconds) & (cells != "")
        self.refuse(bad[codes], column, "It must be a local time such as 07:05 or 17:05:30, with no time zone.")
        dates = np.array([(match["date"] or "") if match else "" for match in matches], dtype=object)
        first = next(filter(None, dates), "")
        other_day = (dates != "") & (dates != first)
        self.refuse(other_day[codes], column, f"Earlier rows are on {first}. Keep one day's rows.")
        return seconds[codes]


def read_table(path: Path, required: Sequence[str], notes: Notes) -> Table:
    """Read a table that has at least one row from a file."""
    table = parse_table(read_bytes(path), str(path), required, notes)
    if not len(table):
        raise InputError(f"{path}: there are no rows below the header. Add some, or check the path.")
    return table


def parse_table(content: bytes, source: str, required: Sequence[str], notes: Notes) -> Table:
    """Parse a table whose header, on one of its first lines, has the `required` columns."""
    text = decode(content, source, notes)
    skipped, delimiter, header = _find_header(text, source, required)
    width = len(header)
    body = io.StringIO(text.split("\n", skipped)[-1])
    try:
        cells = pd.read_csv(
            body,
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
    cells = cells.iloc[1:].apply(_trim)
    swallowed_rows = len(cells) + skipped + 1 < text.count("\n") and _has_rows_in_a_cell(cells, delimiter, width)
    if swallowed_rows or (cells.iloc[:, width:] != "").any(axis=None):
        _explain_damage(text, source, delimiter, skipped, width)
    cells = cells.iloc[:, :width].set_axis(header, axis=1).loc[:, [bool(name) for name in header]]
    is_header = (cells[list(required)] == list(required)).all(axis=1)
    notes.drop(f"rows of {source}", "repeat the header", is_header.sum())
    return Table(source, cells[(cells != "").any(axis=1) & ~is_header], decimal_comma=delimiter != ",")


def _trim(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column.to_numpy())
    return pd.Series(np.array([value.strip() for value in values], dtype=object)[codes], column.index, dtype=object)


def _find_header(text: str, source: str, required: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the number of lines above the header, the delimiter and the column names."""
    readings = [
        (number, delimiter, [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in _split(line, delimiter)])
        for number, line in enumerate(text[:100_000].split("\n")[:_HEADER_SEARCH_LINES])
        for delimiter in _DELIMITERS
    ]
    number, delimiter, header = max(readings, key=lambda reading: len(set(required) & set(reading[2])))
    missing = [name for name in required if name not in header]
    if missing:
        found = ", ".join(header)[:200] or "nothing"
        raise InputError(
            f"{source}: the header lacks {', '.join(missing)}. It has {found}. Name the columns {', '.join(required)}."
        )
    repeated = [name for name in header if name and header.count(name) > 1]
    if repeated:
        raise InputError(f"{source}: the column {repeated[0]} appears twice. Remove or rename one.")
    return number, delimiter, header


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _has_rows_in_a_cell(cells: pd.DataFrame, delimiter: str, width: int) -> bool:
    """Tell two stray quotes, which swallow the rows between them, from a cell with a line break."""
    return any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells.to_numpy().ravel())


def _explain_damage(text: str, source: str, delimiter: str, skipped: int, width: int) -> NoReturn:
    for number, line in enumerate(text.split("\n")[skipped:], skipped + 1):
        cells = _split(line[:100_000] + "\n", delimiter)
        if cells and cells[-1].endswith("\n"):
            raise InputError(f"{source}, line {number}: a quote is opened and not closed. Remove it or close it.")
        if any(cell.strip() for cell in cells[width:]) or len(cells) > width + _SPARE_COLUMNS:
            raise InputError(
                f"{source}, line {number}: there are {len(cells)} cells under a header of {width}. "
                f"Put quotes round any cell that holds a {delimiter!r}."
            )
    raise InputError(f"{source}: the rows do not form a table. Save it again as CSV.")


def _seconds(match: re.Match[str]) -> float:
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return np.nan
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    return hour * 3600 + int(match["minute"]) * 60 + float(match["second"] or 0)
