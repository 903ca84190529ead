"""pandas holds text in Arrow's arrays once that is installed, which must change no result."""

import pandas as pd
import pytest

from rlpp_gtfs.network.search.sweeper import PARTS
from tests.workflows.short_search import short_search

TIMED_FILES = {"summary.json", "report.html"}


def files_in(folder):
    return {
        str(file.relative_to(folder)): file.read_bytes()
        for file in folder.rglob("*")
        if file.is_file() and file.name not in TIMED_FILES
    }


@pytest.mark.skipif(pd.__version__.startswith("2."), reason="pandas 2 holds text as objects")
@pytest.mark.parametrize("preset", ["agency", "network"])
def test_a_plan_is_written_alike_with_and_without_arrow(plan_town, tmp_path, preset):
    written = {}
    for storage in "python", "pyarrow":
        with pd.option_context("mode.string_storage", storage), short_search(PARTS):
            plan = plan_town(preset=preset, merge=True, time_limit=600, out=tmp_path / "out")
        assert plan.lines.route_id.dtype.storage == storage
        written[storage] = files_in(tmp_path / "out")
    assert {"gtfs.zip", "lines.csv", "assignments.csv"} <= written["python"].keys()
    assert written["python"] == written["pyarrow"]
