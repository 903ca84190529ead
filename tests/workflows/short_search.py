"""A search that is cut by its epochs, and not by the clock."""

from contextlib import contextmanager
from functools import partial, partialmethod

import pytest

from rlpp_gtfs.network import scrutiny
from rlpp_gtfs.network.period_plan import plan_network
from rlpp_gtfs.network.search.driver import NetworkSearch
from rlpp_gtfs.workflows import whole_networks


@contextmanager
def short_search(parts):
    """Let the search end by itself after one epoch, so that no result depends on the machine."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(NetworkSearch, "run", partialmethod(NetworkSearch.run, max_epochs=1))
        patch.setattr(scrutiny, "_EPOCHS_WITHOUT_RULE", 1)
        patch.setattr(whole_networks, "plan_network", partial(plan_network, parts=parts))
        yield
