import json
from pathlib import Path

import pytest

from rlpp_gtfs import InputError, results
from rlpp_gtfs.outputs.folder import staged
from rlpp_gtfs.outputs.tables.feeder_tables import FEEDER_FILES
from tests.feeds import assert_runs_as_planned, contents

# The town has no zones of either kind, and no counts.
TOWNS_FILES = set(results.FILES) - {"journeys/zones.csv", "journeys/counts.csv", *FEEDER_FILES}


@pytest.fixture
def earlier(plan_town, tmp_path):
    plan_town(buses=1, out=tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    return tmp_path / "out"


def test_an_interrupted_write_leaves_earlier_results_whole(plan_town, earlier, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = contents(earlier)
    monkeypatch.setattr(results, "write_report", interrupt)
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
    for name in TOWNS_FILES - {"summary.json"}:
        (earlier / name).write_text("old")
    before = contents(earlier)
    plan_town(buses=2, out=earlier)
    replaced = {name for name, content in contents(earlier).items() if content != before[name]}
    assert replaced == TOWNS_FILES


def test_results_that_a_new_plan_does_not_have_go_but_a_scenario_that_may_have_been_edited_stays(
    plan_town, earlier
):
    plan_town(matsim=True, out=earlier)
    (earlier / "matsim/events.xml").write_text("mine")
    plan_town(gtfs=None, candidates="candidates.csv", buses=2, out=earlier)
    assert not (earlier / "route_changes.csv").exists()
    assert (earlier / "matsim/config.xml").exists()
    plan_town(matsim=True, out=earlier)
    assert (earlier / "matsim/events.xml").read_text() == "mine"


def test_a_scenario_left_from_an_earlier_plan_draws_a_warning(plan_town, earlier, caplog):
    plan_town(matsim=True, out=earlier)
    assert not caplog.messages
    plan_town(buses=2, out=earlier)
    assert "matsim is an earlier plan's scenario" in caplog.text


def test_a_scenario_of_the_users_own_is_not_replaced(plan_town, town):
    plan_town(out=town)
    with pytest.raises(InputError, match="not from an earlier plan"):
        plan_town(matsim=True, out=town)


def test_results_are_never_written_under_a_folder_that_only_its_owner_may_read(tmp_path):
    out = tmp_path / "out"
    with staged(out) as folder:
        between = [each for each in (folder, *folder.parents) if out in each.parents]
        assert {each.stat().st_mode for each in between} == {out.stat().st_mode}
    assert list(out.iterdir()) == []


@pytest.mark.parametrize("fault", [ValueError("no map"), MemoryError("no map"), OSError("no map")])
def test_the_feed_and_the_tables_survive_a_report_that_fails(
    plan_town, earlier, monkeypatch, caplog, fault
):
    def fail_halfway(path, *_):
        path.write_text("<html>")
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(results, "write_report", fail_halfway)
        plan = plan_town(buses=2, out=earlier)
    assert_runs_as_planned(earlier)
    summary = json.loads((earlier / "summary.json").read_text(encoding="utf-8"))
    assert summary["buses"] == 2
    assert set(summary["files"]) == TOWNS_FILES - {"report.html"}
    assert set(contents(earlier)) == {*summary["files"], "notes.txt"}
    (warning,) = caplog.messages
    assert f"The report could not be drawn ({type(fault).__name__}: no map)" in warning
    assert warning in summary["remarks"]

    caplog.clear()
    plan.write(earlier)
    assert (earlier / "report.html").exists()
    assert warning not in plan.summary["remarks"]
