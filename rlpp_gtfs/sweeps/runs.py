"""One run of a sweep: its work, and telling whether an earlier sweep has done it."""

import hashlib
import json
import pickle
import tempfile
import uuid
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.choosing import Baseline, choose
from rlpp_gtfs.design.period_problem import PeriodProblem
from rlpp_gtfs.design.publishing import conclude
from rlpp_gtfs.errors import NoPlanError
from rlpp_gtfs.evaluation.results import SharedInputs
from rlpp_gtfs.outputs.tables.summary import as_json
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.results import make_plan
from rlpp_gtfs.settings import Settings

Files = dict[str, bytes]


class Shared(NamedTuple):
    """What the runs of one period and seed have in common. The study knows the options of these routes."""

    problem: PeriodProblem
    routes: list[Route]
    today: Baseline | None
    shared_inputs: SharedInputs


class SweepRun(NamedTuple):
    """One budget of one period and seed. The `fingerprint` changes with anything that could change its plan."""

    period: str
    settings: Settings
    budget: float
    folder: str
    fingerprint: str


def perform(shared: Shared, run: SweepRun) -> Files:
    """Plan, and return the result's files, or none if nobody can be served. A worker need not see their folder."""
    stages = Stages(show=False)
    try:
        design = choose(shared.problem, shared.routes, shared.today, run.settings, stages)
    except NoPlanError:
        return {}
    if design.solver_report.details["stopped_by"] == "interrupt":
        raise KeyboardInterrupt
    plan = make_plan(conclude([design], shared.shared_inputs, run.settings, {}), stages, None)
    plan.summary["fingerprint"] = run.fingerprint
    with tempfile.TemporaryDirectory() as folder:
        plan.write(folder)
        return {name: Path(folder, name).read_bytes() for name in plan.summary["files"]}


def finished_summary(out: Path, run: SweepRun) -> dict[str, Any] | None:
    """Return a run's summary, if its folder holds all its results for the same inputs and settings."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        summary = json.loads((out / run.folder / "summary.json").read_text(encoding="utf-8"))
        if summary["fingerprint"] == run.fingerprint and all(
            (out / run.folder / name).exists() for name in summary["files"]
        ):
            return summary
    return None


def digest(*sources: object) -> str:
    """Return a hash of the content of files and of feeds' folders, and of tables and graphs in memory."""
    total = hashlib.sha256()
    for source in sources:
        if isinstance(source, Path):
            for file in (
                sorted(source.rglob("*.[tT][xX][tT]"))
                if source.is_dir()
                else _with_companions(source)
            ):
                if file.is_file():
                    with file.open("rb") as stream:
                        total.update(
                            file.name.encode(errors="replace")
                            + hashlib.file_digest(stream, "sha256").digest()
                        )
        else:
            total.update(
                source.to_csv().encode()
                if isinstance(source, pd.DataFrame)
                else pickle.dumps(source)
            )
    return total.hexdigest()


def fingerprint(inputs_digest: str, settings: Settings) -> str:
    """Return what identifies a run. What a user's function does cannot be known, so its runs are never resumed."""
    novelty = uuid.uuid4().hex if callable(settings.objective) else ""
    text = json.dumps(
        [version("rlpp-gtfs"), inputs_digest, as_json(vars(settings)), novelty],
        default=str,
        sort_keys=True,
    )
    return hashlib.sha256(text.encode()).hexdigest()


def _with_companions(file: Path) -> list[Path]:
    """Return a file, and the others that make up a shapefile."""
    return [
        file,
        *(file.with_suffix(each) for each in (".dbf", ".prj") if file.suffix.lower() == ".shp"),
    ]
