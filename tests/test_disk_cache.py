import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rlpp_gtfs import disk_cache
from rlpp_gtfs.disk_cache import kept
from rlpp_gtfs.inputs.roads import formats
from rlpp_gtfs.routing.driving import cars


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RLPP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(disk_cache, "_SLOW_S", 0)
    return tmp_path / "cache"


def test_a_second_plan_reads_no_roads_and_is_the_same(plan_town, monkeypatch):
    first = plan_town(buses=2)
    monkeypatch.delattr(formats, "_read_file")
    monkeypatch.delattr(cars, "contract")
    second = plan_town(buses=2)
    assert second.assignments.equals(first.assignments)
    for key in "remarks", "dropped", "journeys":
        assert second.summary[key] == first.summary[key]


def test_a_file_is_known_by_its_content_and_not_by_its_size_or_its_date(tmp_path):
    file = tmp_path / "roads"
    for text in "one", "two":
        file.write_text(text)
        os.utime(file, (0, 0))
        assert kept([file], file.read_text) == text
    file.write_text("one")
    assert kept([file], lambda: "read again") == "one"


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:-3], bytes.swapcase])
def test_a_damaged_entry_is_made_again(folder, damage):
    kept(["key"], lambda: "first")
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert kept(["key"], lambda: "second") == "second"
    assert kept(["key"], lambda: "third") == "second"


def test_the_entry_that_went_unused_for_longest_makes_room(folder, monkeypatch):
    monkeypatch.setenv("RLPP_CACHE_GB", "2.5e-6")
    folder.mkdir()
    (folder / "notes.txt").write_text("mine" * 1000)
    for key in "ab":
        kept([key], lambda: "x" * 1000)
    for entry in folder.iterdir():
        os.utime(entry, (0, 0))
    kept(["a"], lambda: "unused")
    kept(["c"], lambda: "x" * 1000)
    assert [len(kept([key], lambda: "y")) for key in "abc"] == [1000, 1, 1000]
    assert (folder / "notes.txt").exists()


def test_runs_at_once_each_get_a_whole_value_and_leave_one_entry(folder):
    def run(_):
        return kept(["key"], lambda: np.arange(10**6)).sum()

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(run, range(16))) == {np.arange(10**6).sum()}
    assert len(list(folder.iterdir())) == 1


def test_a_cache_that_is_off_or_cannot_be_written_fails_nothing(folder, monkeypatch):
    folder.write_text("a file where the folder should be")
    assert [kept(["key"], value.upper) for value in "ab"] == ["A", "B"]
    folder.unlink()
    monkeypatch.setenv("RLPP_CACHE_GB", "0")
    assert kept(["key"], lambda: 1) == 1
    assert not folder.exists()
