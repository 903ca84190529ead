"""Reading a table from CSV, Parquet or a workbook. Typed cells become text, so that all three are checked alike."""

import datetime
import warnings
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.files import Reading, open_zip, optional_module, read_bytes, read_member
from rlpp_gtfs.inputs.tabular.sheets import (
    HEADER_SEARCH_ROWS,
    Recogniser,
    Sheet,
    as_text,
    parse_sheet,
    tidy_sheet,
)

_EXCEL_EPOCH = datetime.datetime(1899, 12, 31)


def read_sheet(path: Path, recognise: Recogniser, reading: Reading) -> Sheet:
    """Read a table in the format that its first bytes show."""
    start = read_bytes(path, 4)
    if start == b"PAR1":
        return _read_parquet(path, reading)
    if start == b"PK\3\4":
        return _read_workbook(path, recognise, reading)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path}: this is an old or protected Excel file. Save it as .xlsx or CSV."
        )
    return parse_sheet(read_bytes(path), str(path), recognise, reading)


def frame_sheet(source: str, frame: pd.DataFrame, reading: Reading) -> Sheet:
    """Return a table that is already in memory, with its rows numbered from 1. A named index is a column."""
    frame = frame.reset_index(
        [name for name in frame.index.names if name is not None and name not in frame]
    )
    cells = as_text(frame.set_axis(np.arange(1, len(frame) + 1)), spell)
    return tidy_sheet(source, list(map(str, frame.columns)), cells, reading)


def spell(value: Any) -> str:
    """Return a typed cell as the text that a CSV would hold."""
    if isinstance(value, float | np.floating):
        return str(int(value)) if float(value).is_integer() else repr(float(value))
    if (
        isinstance(value, datetime.datetime) and value.year <= 1900
    ):  # Excel's way of holding a time past 24:00
        value = value.replace(tzinfo=None) - _EXCEL_EPOCH
    if isinstance(value, datetime.timedelta):
        return format_time(round(value.total_seconds()))
    return str(value).strip()


def _read_parquet(path: Path, reading: Reading) -> Sheet:
    parquet = optional_module("pyarrow.parquet", "parquet", path)
    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            size = sum(
                file.metadata.row_group(group).total_byte_size
                for group in range(file.num_row_groups)
            )
            limits.check_size(path, file.metadata.num_rows, limits.MAX_ROWS, "rows")
            limits.check_size(
                path, file.metadata.num_rows * file.metadata.num_columns, limits.MAX_CELLS, "cells"
            )
            limits.check_size(path, size, limits.MAX_BYTES, "bytes, unpacked")
            flat = [column.name for column in file.schema_arrow if not column.type.num_fields]
            frame = file.read(columns=flat).to_pandas(
                ignore_metadata=True, integer_object_nulls=True
            )
    except InputError:
        raise
    except Exception as error:  # Arrow raises errors of many kinds on a damaged file
        raise InputError(f"{path}: cannot be read as Parquet ({error}). Write it again.") from None
    return frame_sheet(str(path), frame, reading)


def _read_workbook(path: Path, recognise: Recogniser, reading: Reading) -> Sheet:
    """Read the one worksheet that has the best header."""
    with open_zip(path, "Save it again as .xlsx or CSV.") as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                f"{path}: this is a zip and not an .xlsx workbook. Unpack it, and give the table inside."
            )
        limits.check_size(
            path,
            sum(each.file_size for each in archive.infolist()),
            limits.MAX_BYTES,
            "bytes, unpacked",
        )
        for member in archive.namelist():
            limits.refuse_entities(path, read_member(archive, member, limits.XML_PROLOGUE_BYTES))
    openpyxl = optional_module("openpyxl", "xlsx", path)
    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            worksheet, skipped = _find_header(
                path, openpyxl.load_workbook(stream, read_only=True, data_only=True), recognise
            )
            rows, width = [], 1
            for row in worksheet.iter_rows(min_row=skipped + 1, values_only=True):
                rows.append(row)
                width = max(width, len(row))
                limits.check_size(path, len(rows) * width, limits.MAX_CELLS, "cells")
    except InputError:
        raise
    except Exception as error:  # openpyxl raises errors of many kinds on a damaged file
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    cells = as_text(
        pd.DataFrame(rows, index=skipped + 1 + np.arange(len(rows)), dtype=object), spell
    )
    return tidy_sheet(str(path), cells.iloc[0].tolist(), cells.iloc[1:], reading)


def _find_header(path: Path, workbook: Any, recognise: Recogniser) -> tuple[Any, int]:
    """Return the worksheet with the header, and the number of rows above it."""
    found = []
    for worksheet in workbook.worksheets:
        worksheet.reset_dimensions()  # some writers record too small a range
        top = islice(worksheet.iter_rows(values_only=True), HEADER_SEARCH_ROWS)
        scores = [recognise(["" if cell is None else spell(cell) for cell in row]) for row in top]
        if scores:
            found.append((max(scores), worksheet, int(np.argmax(scores))))
    if not found:
        raise InputError(f"{path}: every sheet is empty. Check the path.")
    best = [each for each in found if each[0] == max(score for score, *_ in found)]
    if len(best) > 1 and best[0][0]:
        raise InputError(
            f"{path}: sheets {best[0][1].title!r} and {best[1][1].title!r} both hold such a table. Keep one."
        )
    return best[0][1:]
