"""Writing tables that people open in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)[=+\-@\t\r]")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV. An apostrophe goes before text that a spreadsheet would run as a formula."""
    text = {
        name: column.map(_inert)
        for name, column in table.items()
        if not pd.api.types.is_numeric_dtype(column)
    }
    table.assign(**text).to_csv(path, index=False, lineterminator="\n")


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
