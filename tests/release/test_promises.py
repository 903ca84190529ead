"""All that 0.2.0 offered is still offered, and what it wrote still opens. Additions are fine."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import rlpp_gtfs
from tests.feeds import assert_runs_as_planned, contents, read_csv
from tests.release import offer

RELEASE = Path(__file__).parents[2] / "fixtures" / "release-0.2.0"
PROMISED = json.loads((RELEASE / "offer.json").read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def _in_the_towns_folder(tmp_path, monkeypatch):
    offer.copy_town(RELEASE, tmp_path)
    monkeypatch.chdir(tmp_path)


def assert_still_offered(promised, offered):
    assert promised
    assert {name: offered.get(name, "gone") for name in promised} == promised


def stored(name):
    return Path(shutil.copytree(RELEASE / name, name))


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("describe", offer.INTERFACES)
def test_the_released_interface_is_still_offered(describe):
    assert_still_offered(PROMISED[describe.__name__], describe())


@pytest.mark.parametrize("run", offer.RUNS)
def test_the_released_files_columns_and_keys_are_still_written(run):
    assert PROMISED[run]["exit status"] == 0
    assert_still_offered(PROMISED[run], offer.results(run))


def test_the_stored_settings_files_set_every_released_key():
    files = [tomllib.loads(file.read_text(encoding="utf-8")) for file in Path().glob("*.toml")]
    released = {name.partition(": ")[2] for name in PROMISED["defaults"]}
    assert {key for file in files for key in file} == released


def test_a_stored_feed_evaluates_to_its_own_figures():
    folder = stored("plan")
    before = summary(folder)
    again = rlpp_gtfs.evaluate(
        gtfs=folder / "gtfs.zip",
        roads="roads.osm",
        demand="trips.csv",
        settings=rlpp_gtfs.Settings(**before["settings"]),
    )
    assert again.cost == before["cost"] == 2
    assert again.summary["trips_served"] == before["trips_served"] == 111
    assert again.welfare == pytest.approx(before["welfare"], rel=0.005)


def test_stored_tables_read_and_agree_with_their_feed():
    folder = stored("plan")
    assert_runs_as_planned(folder)
    assert set(contents(folder)) == set(summary(folder)["files"])
    assert_still_offered(offer.folder_contents(folder), PROMISED["plan"])


def test_a_new_plan_replaces_a_stored_one_cleanly():
    folder = stored("plan")
    (folder / "notes.txt").write_text("mine")
    status, _ = offer.run(f"{offer.RUNS['paper']} --out {folder}")
    assert status == 0
    assert not (folder / "route_changes.csv").exists()  # a plan without a feed has none
    assert set(contents(folder)) == {*summary(folder)["files"], "notes.txt"}
    assert read_csv(folder / "lines.csv").route_id.tolist() == ["X"]
    assert_runs_as_planned(folder)


def test_a_stored_sweep_is_carried_on_without_damage():
    folder = stored("sweep")
    before = pd.read_csv(folder / "sweep.csv").set_index("budget")
    status, _ = offer.run(f"sweep {offer.PEAK} --buses 2,3 --out {folder}")
    assert status == 0
    not_asked_for = before.folder[1]
    assert contents(folder / not_asked_for) == contents(RELEASE / "sweep" / not_asked_for)
    after = pd.read_csv(folder / "sweep.csv").set_index("budget")
    assert after.index.tolist() == [2, 3]
    assert after.folder[2] == before.folder[2]
    assert after.welfare[2] == pytest.approx(before.welfare[2], rel=0.005)
    assert_runs_as_planned(folder / after.folder[2])
