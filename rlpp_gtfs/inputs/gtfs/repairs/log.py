"""A feed's tables while they are mended, and a count of what was done."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array


class Repairs:
    """Changes `tables` in place, and `counts` the rows by what was done to them.

    A row keeps its line number, and `changed` has the columns that were written in each table that
    was touched. So the same repairs can be made to the files with all their columns.
    """

    def __init__(self, tables: dict[str, Table], notes: Notes) -> None:
        self.tables = tables
        self.notes = notes
        self.counts: dict[str, int] = {}
        self.changed: dict[str, set[str]] = {}

    def drop(self, name: str, unwanted: Array | pd.Series, reason: str) -> None:
        """Leave out some rows of a table."""
        count = int(np.sum(unwanted))
        if count:
            self.tables[name] = self.tables[name].select(~unwanted)
            self.changed.setdefault(name, set())
            self.count_dropped(name, reason, count)

    def count_dropped(self, name: str, reason: str, count: int) -> None:
        """Count rows that were left out."""
        self.notes.drop(f"rows of {name}.txt", reason, count)
        self._count(f"{name}.txt: left out rows that {reason}", count)

    def write(self, name: str, column: str, values: Array | pd.Series, action: str) -> None:
        """Give a column new values. `action` says what was done, where any differ."""
        table = self.tables[name]
        count = int((table.text(column).to_numpy() != np.asarray(values)).sum())
        if count:
            rows = table.rows.assign(**{column: np.asarray(values, object)})
            self.rewrite(name, rows, {column}, action, count)

    def rewrite(
        self, name: str, rows: pd.DataFrame, columns: set[str], action: str, count: int
    ) -> None:
        """Replace a table's rows by some that differ in these columns. A row may come twice."""
        self.tables[name] = replace(self.tables[name], rows=rows)
        self.changed.setdefault(name, set()).update(columns)
        self.notes.remark(f"{self.tables[name].source}: {action} (rows: {count:,}).")
        self._count(f"{name}.txt: {action}", count)

    def _count(self, what: str, count: int) -> None:
        self.counts[what] = self.counts.get(what, 0) + count
