"""A finished plan: its figures and tables, and the forms in which it can be handed on."""

import json
import logging
import tempfile
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.changes import Changes
from rlpp_gtfs.evaluation.results import Results
from rlpp_gtfs.outputs.folder import check_folder, earlier_results, staged
from rlpp_gtfs.outputs.gtfs.feed import write_feed
from rlpp_gtfs.outputs.gtfs.kit_feed import load_feed
from rlpp_gtfs.outputs.gtfs.validation import validate_plan
from rlpp_gtfs.outputs.matsim.scenario import (
    MATSIM_FILES,
    check_scenario_folder,
    holds_own_scenario,
    write_scenario,
)
from rlpp_gtfs.outputs.plots.lines import plot_lines
from rlpp_gtfs.outputs.report.notebook import summary_html
from rlpp_gtfs.outputs.report.page import write_report
from rlpp_gtfs.outputs.tables.geojson import line_features
from rlpp_gtfs.outputs.tables.result_tables import Tables, rounded, tabulate
from rlpp_gtfs.outputs.tables.spreadsheet import write_csv
from rlpp_gtfs.outputs.tables.summary import summarise
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.settings import Settings

logger = logging.getLogger(__name__)

FILES = (
    "gtfs.zip",
    "summary.json",
    "lines.geojson",
    "report.html",
    *(f"{name}.csv" for name in Tables._fields),
)
_SCENARIO_FILES = tuple(f"matsim/{name}" for name in MATSIM_FILES)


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
    lines, assignments, comparison
        The tables of `lines.csv`, `assignments.csv` and `comparison.csv`.
    summary
        The content of `summary.json`. Writing the plan adds the feed's `validation` and the list of `files`.
    """

    welfare: float
    upper_bound: float
    cost: float
    budget: float
    lines: pd.DataFrame = field(repr=False)
    assignments: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    _results: Results = field(repr=False)
    _tables: Tables = field(repr=False)
    _changes: dict[str, Changes] = field(repr=False)

    def write(self, out: str | PathLike[str]) -> None:
        """Write the feed, the tables, the report and the summary. Earlier results are replaced all together.

        Raises
        ------
        InputError
            If the folder cannot be written, or a result would replace one of the inputs.
        """
        results, summary, stages = self._results, self.summary, Stages(show=False)
        check_out(out, results.shared_inputs.inputs, results.settings, results.shared_inputs.folder)
        with staged(Path(out), earlier_results(Path(out), FILES)) as folder:
            with stages.run("write", "Writing"):
                self._write_into(folder)
            _add_stages(summary, stages)
            summary["files"] = [
                name
                for name in FILES + _SCENARIO_FILES
                if name == "summary.json" or (folder / name).exists()
            ]
            _write_json(folder / "summary.json", summary, 2)
        if not results.settings.matsim and holds_own_scenario(scenario := Path(out, "matsim")):
            logger.warning(
                "%s is an earlier plan's scenario. Give --matsim to replace it, or remove it.",
                scenario,
            )

    def to_geodataframe(self) -> Any:
        """Return `lines` with their shapes, as a GeoPandas `GeoDataFrame` in longitude and latitude."""
        import geopandas

        frame = geopandas.GeoDataFrame.from_features(
            line_features(self._results, self.lines), crs=4326
        )
        return frame[[*self.lines.columns, "geometry"]]

    def to_gtfs_kit(self) -> Any:
        """Return the feed that `write` would give, as a gtfs-kit `Feed`."""
        with tempfile.TemporaryDirectory() as folder:
            write_feed(Path(folder, "gtfs.zip"), self._results)
            return load_feed(Path(folder, "gtfs.zip"))

    def plot(self, ax: Any = None, *, period: str | None = None, today: bool = False) -> Any:
        """Draw the lines over the roads, wider where they run more often, and return the Matplotlib axes.

        Parameters
        ----------
        ax
            The axes to draw on. By default a new figure is made.
        period
            The period to draw. By default it is the first.
        today
            Whether to draw today's network in place of the plan.

        Raises
        ------
        InputError
            If Matplotlib is not installed, or there is no such period or no feed.
        """
        return plot_lines(self._results, ax, period, today=today)

    def _write_into(self, folder: Path) -> None:
        """Write everything but the summary."""
        results, summary, shared_inputs = self._results, self.summary, self._results.shared_inputs
        remarks = write_feed(folder / "gtfs.zip", results)
        if results.settings.matsim and shared_inputs.roads:
            remarks += write_scenario(folder / "matsim", results, shared_inputs.roads)
        summary["remarks"] = list(dict.fromkeys(summary["remarks"] + remarks))
        summary["validation"] = validate_plan(folder / "gtfs.zip", shared_inputs.whole_feed)
        for name, table in self._tables._asdict().items():
            if table is not None:
                write_csv(folder / f"{name}.csv", rounded(table))
        features = line_features(results, rounded(self.lines))
        _write_json(
            folder / "lines.geojson", {"type": "FeatureCollection", "features": features}, None
        )
        write_report(folder / "report.html", results, self.comparison, self._changes, summary)

    def _repr_html_(self) -> str:
        return summary_html(self.summary, self.lines)


def check_out(
    out: str | PathLike[str] | None,
    inputs: dict[str, list[Path]],
    settings: Settings,
    start: Path = Path(),
) -> None:
    """Refuse a folder that the results cannot go to. Relative paths among the inputs begin at `start`."""
    if out is None:
        return
    check_folder(
        Path(out),
        FILES + _SCENARIO_FILES * settings.matsim,
        [start / path for paths in inputs.values() for path in paths],
    )
    if settings.matsim:
        check_scenario_folder(Path(out, "matsim"))
    if settings.merge and (start / inputs["gtfs"][0]).resolve() == Path(out).resolve():
        raise InputError(
            f"{out}: is the feed's own folder, so results would end up in the merged feed. Choose another --out."
        )


def make_plan(results: Results, stages: Stages, out: str | PathLike[str] | None) -> Plan:
    """Tabulate an outcome, and write it if a folder is given."""
    tables, changes = tabulate(results)
    summary = summarise(results, changes)
    _add_stages(summary, stages)
    figures = {name: summary[name] for name in ("welfare", "upper_bound", "cost", "budget")}
    frames = {name: getattr(tables, name) for name in ("lines", "assignments", "comparison")}
    plan = Plan(
        **figures, **frames, summary=summary, _results=results, _tables=tables, _changes=changes
    )
    if out is not None:
        plan.write(out)
    return plan


def _add_stages(summary: dict[str, Any], stages: Stages) -> None:
    for name, figures in ("seconds", stages.seconds), ("memory_gb", stages.memory_gb):
        summary.setdefault(name, {}).update(
            {stage: round(figure, 3) for stage, figure in figures.items()}
        )


def _write_json(path: Path, content: Any, indent: int | None) -> None:
    text = json.dumps(content, indent=indent, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
