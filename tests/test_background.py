"""Work beside a run: jobs, the check of today's journeys, and the watch on memory."""

import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from types import SimpleNamespace

import psutil
import pytest

from rlpp_gtfs import progress
from rlpp_gtfs.background import BackgroundJob, must_work_alone
from rlpp_gtfs.kernels import in_threads, num_threads
from rlpp_gtfs.workflows import rider_check


def test_a_job_keeps_to_its_own_thread_until_its_result_is_asked_for():
    is_midway = threading.Event()

    def piece(number):
        if number == 2:
            is_midway.set()
            while must_work_alone():
                time.sleep(0.001)
        return number, threading.current_thread().name.startswith("rlpp-")

    job = BackgroundJob(lambda: list(in_threads(piece, range(5))))
    is_midway.wait()
    assert job.result() == [(0, False), (1, False), (2, False), (3, True), (4, True)]


def test_a_job_pauses_while_the_runs_own_work_fills_every_core():
    may_end = threading.Event()
    pieces = [threading.Event() for _ in range(2)]
    own_work = in_threads(lambda _: may_end.wait(), range(num_threads() + 1))
    try:
        BackgroundJob(lambda: list(in_threads(threading.Event.set, pieces)))
        assert pieces[0].wait(60)
        assert not pieces[1].wait(0.2)
    finally:
        may_end.set()
    assert all(own_work)
    assert pieces[1].wait(60)


def test_a_paused_job_gives_up_when_it_is_cancelled():
    may_end = threading.Event()
    has_begun = threading.Event()
    has_ended = threading.Event()

    def work():
        try:
            list(in_threads(threading.Event.set, [has_begun, threading.Event()]))
        finally:
            has_ended.set()

    own_work = in_threads(lambda _: may_end.wait(), range(num_threads() + 1))
    try:
        job = BackgroundJob(work)
        assert has_begun.wait(60)
        job.cancel()
        assert has_ended.wait(60)
    finally:
        may_end.set()
    assert all(own_work)
    with pytest.raises(CancelledError):
        job.result()


def test_a_cancelled_job_begins_no_more_work():
    has_begun = threading.Event()
    may_end = threading.Event()
    begun = []

    def piece(number):
        begun.append(number)
        has_begun.set()
        may_end.wait()

    job = BackgroundJob(lambda: list(in_threads(piece, range(5))))
    has_begun.wait()
    job.cancel()
    may_end.set()
    with pytest.raises(CancelledError):
        job.result()
    assert begun == [0]


ENDLESS_JOB = """
from rlpp_gtfs.background import BackgroundJob, end_if_cancelled

def work():
    try:
        while True:
            end_if_cancelled()
    finally:
        print("gave up")

BackgroundJob(work)
raise SystemExit(2)
"""


def test_a_program_that_ends_lets_its_jobs_give_up_first():
    run = subprocess.run([sys.executable, "-c", ENDLESS_JOB], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (2, "gave up\n", "")


def test_a_jobs_error_is_raised_where_its_result_is_asked_for():
    job = BackgroundJob(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        job.result()


@pytest.mark.parametrize("changes", [{}, {"generate": 5}, {"candidates": "candidates.csv"}])
def test_timing_todays_journeys_early_changes_no_figure(plan_town, monkeypatch, changes):
    summaries = []
    for cores in 1, 2:
        monkeypatch.setattr(rider_check, "num_threads", lambda count=cores: count)
        summaries.append(plan_town(buses=4, **changes).summary)
    late, early = summaries
    assert early["journeys"] == late["journeys"]
    assert early["today"] == late["today"]
    assert early["changes"] == late["changes"]


def test_each_stage_has_its_own_peak_of_memory_even_after_a_pause(monkeypatch):
    memory = SimpleNamespace(rss=1e9)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda process: memory)
    monkeypatch.setattr(progress, "_SAMPLE_S", 0.001)
    stages = progress.Stages(show=False)

    def run(name, peak_gb):
        with stages.run(name, name):
            memory.rss = peak_gb * 1e9
            give_up = time.monotonic() + 30
            while stages.memory_gb[name] < peak_gb and time.monotonic() < give_up:
                time.sleep(0.001)
            memory.rss = 1e9

    run("first", 3)
    run("straight after", 2)
    time.sleep(0.05)
    run("later", 4)
    assert stages.memory_gb == {"first": 3, "straight after": 2, "later": 4}
