import pytest
from filelock import FileLock

from rlpp_gtfs.network.search.sweeper import PARTS
from tests.workflows.riverside import Riverside
from tests.workflows.short_search import short_search


@pytest.fixture
def riverside(tmp_path):
    """The town, planned without the repair by the LP, which takes the most time here."""
    with short_search([part for part in PARTS if part != "lp"]):
        yield Riverside(tmp_path)


@pytest.fixture(scope="session")
def planned(common_folder):
    """The folder of the town's plan with default settings, made once for all the workers."""
    folder = common_folder / "riverside"
    with FileLock(common_folder / "riverside.lock"):
        if not (folder / "plan/summary.json").exists():
            folder.mkdir(exist_ok=True)
            with short_search(PARTS):
                Riverside(folder).plan(matsim=True, out=folder / "plan")
    return folder / "plan"
