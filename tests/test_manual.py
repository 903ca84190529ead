import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("code", examples("python.md", "python"), ids=["city", "solver"])
def test_the_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


def test_every_table_in_the_page_of_inputs_is_planned(plan_town, town):
    trips, stops, zones, counts, matrix, land_use, candidates = examples("inputs.md", "csv")
    (town / "zones.csv").write_text(zones)
    (town / "own.csv").write_text(candidates)
    for demand in trips, stops, counts, matrix, land_use:
        (town / "demand.csv").write_text(demand)
        assert plan_town(demand="demand.csv", zones="zones.csv", candidates="own.csv", buses=3).summary["trips_served"]
