"""A finished plan, and writing it to a folder."""

import datetime
import json
import time
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.transit import Agency
from rlpp_gtfs.model.service import Service
from rlpp_gtfs.outputs.folder import check_folder, staged
from rlpp_gtfs.outputs.geojson import write_geojson
from rlpp_gtfs.outputs.gtfs import write_feed
from rlpp_gtfs.outputs.spreadsheet import write_csv
from rlpp_gtfs.outputs.validation import validate_feed

FILES = "gtfs.zip", "summary.json", "lines.csv", "assignments.csv", "lines.geojson"


@dataclass(frozen=True)
class Export:
    """What writing a plan needs beyond its tables."""

    services: list[Service]
    agencies: tuple[Agency, ...]
    window: Window
    date: datetime.date | None
    inputs: tuple[Path, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """Lines that fit the budget, their riders, and a bound on every other plan from the same candidates.

    Attributes
    ----------
    welfare
        The total value to the riders. By default it is the seconds of car driving saved.
    upper_bound
        A welfare that no plan from these candidates can exceed within the budget.
    cost, budget
        In buses or in vehicle seconds, as the budget was given. Kept routes are not counted.
    lines, assignments
        The tables of `lines.csv` and `assignments.csv`.
    summary
        The content of `summary.json`. Writing the plan adds the feed's `validation`.
    """

    welfare: float
    upper_bound: float
    cost: float
    budget: float
    lines: pd.DataFrame = field(repr=False)
    assignments: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    _export: Export = field(repr=False)

    def write(self, out: str | PathLike[str]) -> None:
        """Write the GTFS feed, the tables, the GeoJSON and the summary. Earlier results are replaced all together.

        Raises
        ------
        InputError
            If the folder cannot be written, or a result would replace one of the inputs.
        """
        export, start = self._export, time.perf_counter()
        check_folder(Path(out), FILES, export.inputs)
        with staged(Path(out)) as folder:
            write_feed(folder / "gtfs.zip", export.services, export.agencies, export.window, export.date)
            lines = self.lines.round({"headway_min": 3, "cost": 3, "length_km": 2, "speed_kph": 1})
            write_csv(folder / "lines.csv", lines)
            write_csv(folder / "assignments.csv", self.assignments.round(4))
            write_geojson(folder / "lines.geojson", export.services, lines)
            self.summary["validation"] = validate_feed(folder / "gtfs.zip")
            self.summary["seconds"]["write"] = round(time.perf_counter() - start, 3)
            text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
            (folder / "summary.json").write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
