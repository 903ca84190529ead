from contextlib import contextmanager
from functools import partial, partialmethod

import pytest
from filelock import FileLock

from rlpp_gtfs.network import scrutiny
from rlpp_gtfs.network.period_plan import plan_network
from rlpp_gtfs.network.search.driver import PARTS, NetworkSearch
from rlpp_gtfs.workflows import whole_networks
from tests.workflows.riverside import Riverside


@contextmanager
def short_search(parts):
    """Let the search end by itself after one epoch, so that no result depends on the machine."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(NetworkSearch, "run", partialmethod(NetworkSearch.run, max_epochs=1))
        patch.setattr(scrutiny, "_EPOCHS_WITHOUT_RULE", 1)
        patch.setattr(whole_networks, "plan_network", partial(plan_network, parts=parts))
        yield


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
