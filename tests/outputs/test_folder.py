from pathlib import Path

import pytest

from rlpp_gtfs import InputError, results


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def earlier(plan_town, tmp_path):
    plan_town(buses=1, out=tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    return tmp_path / "out"


def test_an_interrupted_write_leaves_earlier_results_whole(plan_town, earlier, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = contents(earlier)
    monkeypatch.setattr(results, "write_geojson", interrupt)
    with pytest.raises(KeyboardInterrupt):
        plan_town(buses=2, out=earlier)
    assert contents(earlier) == before


def test_a_file_that_cannot_be_replaced_undoes_the_others(plan_town, earlier, monkeypatch):
    def replace(source, target, original=Path.replace):
        if source == earlier / "lines.csv":
            raise PermissionError(13, "in use")
        return original(source, target)

    before = contents(earlier)
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(InputError, match="in use"):
        plan_town(buses=2, out=earlier)
    assert contents(earlier) == before


def test_a_new_plan_replaces_the_results_and_nothing_else(plan_town, earlier):
    before = contents(earlier)
    plan_town(buses=2, out=earlier)
    assert {name for name, content in contents(earlier).items() if content != before[name]} == set(results.FILES)
