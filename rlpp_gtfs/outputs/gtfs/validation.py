"""Checking an exported feed."""

import tempfile
from collections import Counter
from pathlib import Path

import gtfs_guru

from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.outputs.gtfs.feed import write_zip

Counts = dict[str, dict[str, int]]


def validate_plan(path: Path, merged_into: WholeFeed | None) -> Counts:
    """Count gtfs-guru's errors and warnings by code, and a merged feed's errors before."""
    found = _validate(path)
    if merged_into:
        with tempfile.TemporaryDirectory() as folder:
            write_zip(Path(folder, "input.zip"), merged_into.files)
            found["input_errors"] = _validate(Path(folder, "input.zip"))["errors"]
    return found


def _validate(path: Path) -> Counts:
    result = gtfs_guru.validate(str(path))
    notices = {"errors": result.errors(), "warnings": result.warnings()}
    return {
        severity: dict(sorted(Counter(each.code for each in found).items()))
        for severity, found in notices.items()
    }
