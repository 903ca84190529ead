"""Checking an exported feed."""

from collections import Counter
from pathlib import Path

import gtfs_guru


def validate_feed(path: Path) -> dict[str, dict[str, int]]:
    """Return the number of errors and of warnings that gtfs-guru finds, by notice code."""
    result = gtfs_guru.validate(str(path))
    notices = {"errors": result.errors(), "warnings": result.warnings()}
    return {severity: dict(sorted(Counter(each.code for each in found).items())) for severity, found in notices.items()}
