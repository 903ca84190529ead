import pytest

from rlpp_gtfs import Settings
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.demand.formats import read_demand
from rlpp_gtfs.inputs.files import Reading


@pytest.fixture
def read(tmp_path):
    """Read demand and zones, each a file or the content of one."""

    def as_file(name, source):
        if not isinstance(source, str | bytes):
            return source
        (tmp_path / name).write_bytes(source.encode() if isinstance(source, str) else source)
        return tmp_path / name

    def run(demand, zones=None, **changes):
        settings = Settings(**changes)
        run.notes = Notes()
        reading = Reading.of(settings, run.notes)
        return read_demand(
            as_file("demand.csv", demand), settings, reading, as_file("zones.csv", zones)
        )

    return run
