"""Writing tables that people open in a spreadsheet."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.kernels import Array

_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)[=+\-@\t\r]")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV. An apostrophe goes before text that a spreadsheet would run as a formula."""
    columns = [_cells(column) for _, column in table.items()]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.columns)
        writer.writerows(zip(*columns, strict=True))


def _cells(column: pd.Series) -> Array:
    """Return a column's cells. A long column repeats itself, so each value is spelt only once."""
    is_numeric = pd.api.types.is_numeric_dtype(column)
    if not (is_numeric or pd.api.types.infer_dtype(column) == "string"):
        # Values of several types may be equal, as 1 and True are, and yet be spelt differently.
        return column.astype(object).where(column.notna(), "").map(_inert).to_numpy()
    cells = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    if pd.api.types.is_float_dtype(column):
        cells = cells + 0.0  # or a negative zero might lend its sign to all the zeros
    codes, values = pd.factorize(cells)
    spelt = _spelt(np.asarray(values)) if is_numeric else map(_inert, values.tolist())
    return np.array([*spelt, ""], object)[codes]  # a missing value has the code -1


def _spelt(numbers: Array) -> list[str]:
    if numbers.dtype == np.float64:
        return list(map(str, numbers.tolist()))  # the same digits as NumPy's, and sooner
    return numbers.astype(str).tolist()


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
