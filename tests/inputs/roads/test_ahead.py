import os
from pathlib import Path

import pytest

from rlpp_gtfs import Settings, disk_cache
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.roads import ahead, formats
from rlpp_gtfs.inputs.roads.osm import roads as osm
from rlpp_gtfs.startup import second_process
from tests.maps import write_map


@pytest.fixture(autouse=True)
def _own_cache_and_readers(tmp_path, monkeypatch):
    monkeypatch.setenv("RLPP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(ahead, "_has_second_core", lambda: True)
    monkeypatch.setattr(ahead, "_LEAST_BYTES", 0)
    monkeypatch.setattr(ahead, "_readers", [])


def prepare_however_small(*arguments):
    disk_cache._SLOW_S = 0
    ahead.prepare(*arguments)


@pytest.fixture
def street(tmp_path):
    return write_map(tmp_path / "it's a map.osm", [("highway=residential", [(0, 0), (400, 0)])])


def test_the_run_waits_for_the_second_process_and_reads_nothing_itself(street, monkeypatch):
    start = second_process.start
    monkeypatch.setattr(
        second_process, "start", lambda _, *rest: start(prepare_however_small, *rest)
    )
    monkeypatch.delattr(formats, "_read_file")
    monkeypatch.setattr(osm, "read_footways", pytest.fail)
    settings = Settings(bus_height_m=4)
    ahead.start_reading(street, settings, has_feed=True)

    roads = formats.read_roads(street, Notes(), settings.crs, formats.bus_size(settings))
    assert roads.length_m == pytest.approx([400, 400], abs=1)
    assert len(roads.footways(Notes()).node) == 2


def test_a_file_that_fails_there_is_refused_here(street):
    street.write_text("<osm version='0.6'><way")
    ahead.start_reading(street, Settings(), has_feed=False)
    assert ahead._readers
    with pytest.raises(InputError, match="cannot be read as OpenStreetMap"):
        formats.read_roads(street, Notes())


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_and_a_missing_file_are_left_to_the_run(tmp_path):
    os.mkfifo(tmp_path / "pipe.osm")
    for name in "pipe.osm", "missing.osm", "x" * 5000:
        ahead.start_reading(Path(tmp_path, name), Settings(), has_feed=False)
    assert not ahead._readers
