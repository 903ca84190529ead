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

from rlpp_gtfs.errors import NoPlanError
from rlpp_gtfs.outputs.tables.summary import as_json
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.results import make_plan
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.workflows.protocols import SweepWork

Files = dict[str, bytes]


class SweepRun(NamedTuple):
    """One budget of one period and seed. Whatever could change its plan changes `fingerprint`."""

    period: str
    settings: Settings
    budget: float
    folder: str
    fingerprint: str


Work = list[tuple[SweepWork, list[SweepRun]]]
"""The runs that are to be made, beside what they have in common."""


def perform(common: SweepWork, run: SweepRun) -> Files:
    """Plan, and return the result's files, or none if nobody can be served.

    They are returned, and not written, because a worker need not see their folder.
    """
    stages = Stages(show=False)
    try:
        # Ctrl-C is not caught, as a plan made in haste would count as done when the sweep resumes.
        results = common.results(run.settings, stages)
    except NoPlanError:
        return {}
    plan = make_plan(results, stages, out=None)
    plan.summary["fingerprint"] = run.fingerprint
    with tempfile.TemporaryDirectory() as folder:
        plan.write(folder)
        return {name: Path(folder, name).read_bytes() for name in plan.summary["files"]}


def finished_summary(out: Path, run: SweepRun) -> dict[str, Any] | None:
    """Return a run's summary, if its folder has all its results for these inputs and settings."""
    folder = out / run.folder
    with suppress(OSError, ValueError, LookupError, TypeError):
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        is_whole = all((folder / name).exists() for name in summary["files"])
        if is_whole and summary["fingerprint"] == run.fingerprint:
            return summary
    return None


def digest(*sources: object) -> str:
    """Return a hash of the content of files, of feeds' folders, and of objects in memory."""
    total = hashlib.sha256()
    for source in sources:
        if isinstance(source, Path):
            for file in _files_of(source):
                total.update(file.name.encode(errors="replace"))
                with file.open("rb") as stream:
                    total.update(hashlib.file_digest(stream, "sha256").digest())
        elif isinstance(source, pd.DataFrame):
            total.update(source.to_csv().encode())
        else:
            total.update(pickle.dumps(source))
    return total.hexdigest()


def fingerprint(inputs_digest: str, settings: Settings) -> str:
    """Return what identifies a run."""
    # What a user's function does cannot be known, so its runs are never resumed.
    novelty = uuid.uuid4().hex if callable(settings.objective) else ""
    parts = [version("rlpp-gtfs"), inputs_digest, as_json(vars(settings)), novelty]
    text = json.dumps(parts, default=str, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _files_of(source: Path) -> list[Path]:
    """Return the tables of a feed's folder, the parts of a shapefile, or else the file itself."""
    if source.is_dir():
        files = sorted(source.rglob("*.[tT][xX][tT]"))
    elif source.suffix.lower() == ".shp":
        files = [source, source.with_suffix(".dbf"), source.with_suffix(".prj")]
    else:
        files = [source]
    return [file for file in files if file.is_file()]
