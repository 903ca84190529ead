"""Sweeps on a real Dask scheduler with two worker processes on loopback."""

import os
import re
import socket
import threading
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import rlpp_gtfs
from rlpp_gtfs import InputError
from rlpp_gtfs import cluster as clustering

BUSES = [6, 8, 10, 12, 14, 16]


def test_a_cluster_gives_the_local_result_though_a_worker_dies_in_the_middle_of_a_run(
    cluster, demo_inputs, tmp_path
):
    class Saboteur(WorkerPlugin):
        """Notes which copy of the common work each run gets, and ends the first run's worker."""

        def setup(self, worker):
            self.worker = worker

        def transition(self, key, start, finish, **_):
            if finish == "executing":
                (holder,) = (
                    plugin
                    for name, plugin in self.worker.plugins.items()
                    if name.startswith("rlpp-gtfs")
                )
                with Path(tmp_path, "copies").open("a") as log:
                    log.write(f"{os.getpid()}:{id(holder.common)}\n")
            if finish == "executing" and not Path(tmp_path, "killed").exists():
                Path(tmp_path, "killed").touch(exist_ok=False)
                threading.Timer(0.2, os._exit, [1]).start()

    inputs = demo_inputs(generate=12, time_limit=600)
    local = rlpp_gtfs.sweep(**inputs, buses=BUSES, out=tmp_path / "local")
    with Client(cluster, set_as_default=False) as client:
        client.register_plugin(Saboteur())
        before = set(client.run(os.getpid).values())
        remote = rlpp_gtfs.sweep(
            **inputs, buses=BUSES, scheduler=cluster.scheduler_address, out=tmp_path / "remote"
        )
        assert len(before & set(client.run(os.getpid).values())) == 1
        assert not any(
            client.run(
                lambda dask_worker: [name for name in dask_worker.plugins if "rlpp" in name]
            ).values()
        )
    assert remote.equals(local)
    assert local.welfare.is_monotonic_increasing
    copies = set((tmp_path / "copies").read_text().split())
    assert 2 <= len(copies) == len({copy.partition(":")[0] for copy in copies})


def test_an_address_where_nothing_answers_is_refused_before_the_work(
    town_inputs, tmp_path, monkeypatch
):
    monkeypatch.setattr(clustering, "_PATIENCE_S", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            rlpp_gtfs.sweep(
                **town_inputs(),
                scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}",
                out=tmp_path / "out",
            )
    assert not (tmp_path / "out").exists()


def test_a_scheduler_with_no_worker_gets_the_manuals_command_to_start_one(monkeypatch):
    def none_comes(*_, **__):
        raise TimeoutError

    monkeypatch.setattr(Client, "wait_for_workers", none_comes)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        address = empty.scheduler_address
        with pytest.raises(InputError) as refusal, clustering.connected(address):
            pass
    manual = (Path(__file__).parents[2] / "docs" / "sweeps.md").read_text(encoding="utf-8")
    flags = re.search(r"^dask worker \S+ (.+)$", manual, re.MULTILINE)[1]
    assert "--memory-limit 0" in flags
    assert f"`dask worker {address} {flags}`" in str(refusal.value)
