"""The search on a real Dask scheduler with two worker processes on loopback."""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import rlpp_gtfs
from rlpp_gtfs import InputError
from rlpp_gtfs.network.search import chains
from rlpp_gtfs.network.search.driver import NetworkSearch
from rlpp_gtfs.workflows import whole_networks
from tests.workflows.riverside import Riverside, hours_in, minutes

LEGS = 4


def test_workers_improve_the_network_though_one_is_killed_midway(cluster, tmp_path, monkeypatch):
    class Saboteur(WorkerPlugin):
        """Ends the worker that starts the second leg."""

        def transition(self, key, start, finish, **_):
            if finish == "executing":
                with Path(tmp_path, "legs").open("a") as log:
                    log.write("x")
                    if log.tell() == 2:
                        log.close()
                        os._exit(1)

    # The search makes no move here, and ends by its legs, so no result depends on the clock.
    take = chains._Chains._take

    def take_until_enough(self, *arguments):
        take(self, *arguments)
        self._search.has_ended = self.finished >= LEGS

    monkeypatch.setattr(chains._Chains, "_take", take_until_enough)
    monkeypatch.setattr(NetworkSearch, "run", lambda *_, **__: None)
    monkeypatch.setattr("rlpp_gtfs.network.search.sweeper._LEAST_LIMIT_FOR_LP_S", 1e9)

    with Client(cluster, set_as_default=False) as client:
        client.register_plugin(Saboteur())
        before = set(client.run(os.getpid).values())
        inputs = Riverside(tmp_path).arguments(time_limit=600)
        plan = rlpp_gtfs.plan(**inputs, scheduler=cluster.scheduler_address, out=tmp_path / "out")
        assert len(before & set(client.run(os.getpid).values())) == 1

    summary = plan.summary
    assert summary["search"]["legs"]["finished"] >= LEGS
    assert summary["search"]["legs"]["adopted"] >= 1
    assert minutes(summary) < 0.9 * minutes(summary["today"])
    assert hours_in(tmp_path / "out/gtfs.zip") <= summary["today"]["revenue_hours"] + 1e-6
    assert summary["fleet"] <= summary["today"]["fleet"]


def test_the_search_goes_on_here_when_the_scheduler_is_lost(riverside, monkeypatch):
    @contextmanager
    def lost(address):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
        with LocalCluster(**options) as cluster:
            client = Client(cluster, set_as_default=False)
            client.close()
        yield client

    monkeypatch.setattr(whole_networks, "connected", lost)
    summary = rlpp_gtfs.plan(**riverside.arguments(), scheduler="lost").summary
    assert summary["search"]["legs"]["finished"] == 0
    assert minutes(summary) < 0.9 * minutes(summary["today"])


def test_the_papers_model_refuses_a_cluster(town_inputs):
    with pytest.raises(InputError, match="Only the search over whole networks"):
        rlpp_gtfs.plan(**town_inputs(), scheduler="tcp://127.0.0.1:8786")
