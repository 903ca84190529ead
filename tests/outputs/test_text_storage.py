"""pandas holds text in Arrow's arrays once that is installed, which must change no result."""

import pandas as pd
import pytest

from rlpp_gtfs.network.search.sweeper import PARTS
from tests.feeds import contents
from tests.workflows.short_search import short_search

TIMED_FILES = {"summary.json", "report.html"}


@pytest.mark.skipif(pd.__version__.startswith("2."), reason="pandas 2 holds text as objects")
@pytest.mark.parametrize("preset", ["agency", "network"])
def test_a_plan_is_written_alike_with_and_without_arrow(plan_town, tmp_path, preset):
    written = {}
    for storage in "python", "pyarrow":
        with pd.option_context("mode.string_storage", storage), short_search(PARTS):
            plan = plan_town(preset=preset, merge=True, time_limit=600, out=tmp_path / storage)
        assert plan.lines.route_id.dtype.storage == storage
        files = contents(tmp_path / storage)
        written[storage] = {name: files[name] for name in files.keys() - TIMED_FILES}
    assert {"gtfs.zip", "lines.csv", "assignments.csv"} <= written["python"].keys()
    assert written["python"] == written["pyarrow"]
