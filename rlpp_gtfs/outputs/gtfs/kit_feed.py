"""An exported feed as a gtfs-kit `Feed`."""

import zipfile
from pathlib import Path
from typing import Any

import pandas as pd


def load_feed(path: Path) -> Any:
    """Hand a zip's tables to gtfs-kit, whose own reader would lose an id such as NA."""
    import gtfs_kit

    tables = {}
    with zipfile.ZipFile(path) as archive:
        for name, types in gtfs_kit.DTYPES.items():
            if f"{name}.txt" in archive.namelist() and archive.read(f"{name}.txt").strip():
                table = pd.read_csv(
                    archive.open(f"{name}.txt"),
                    dtype="string",
                    keep_default_na=False,
                    na_values=[""],
                    index_col=False,
                )
                table = table.rename(columns=str.strip).apply(lambda column: column.str.strip())
                tables[name] = table.astype(
                    {column: kind for column, kind in types.items() if column in table}
                )
    return gtfs_kit.Feed(dist_units="m", **tables)
