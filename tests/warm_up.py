"""Compiling the kernels once between the test workers, who would each compile them all."""

import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest import mock

from filelock import FileLock, Timeout

import rlpp_gtfs
from rlpp_gtfs import planning
from rlpp_gtfs.model.options.search import OptionSearch
from rlpp_gtfs.solver.optimise import load_kernels
from rlpp_gtfs.startup import second_process
from rlpp_gtfs.startup.roomy_stack import call_with_room

TOWN = Path(__file__).parents[1] / "fixtures" / "high-street"
FILES = {"gtfs": TOWN / "gtfs", "roads": TOWN / "roads.osm", "demand": TOWN / "trips.csv"}


def share_compilation(folder):
    """Do the jobs that no other worker has taken, and wait for the rest, by locks in a folder.

    Nobody waits for the last job: it is short, and the first tests begin with other work.
    """
    jobs = _plan_a_network, load_kernels, _plan_todays_routes, _draw_routes
    locks = {job: FileLock(folder / f"{job.__name__}.lock") for job in jobs}
    for job, lock in locks.items():
        with suppress(Timeout), lock.acquire(blocking=False), _without_second_processes():
            call_with_room(job)
    for job in jobs[:-1]:
        with locks[job]:
            pass


def _without_second_processes():
    """The workers fill the cores already, and each further process would have to start Numba."""
    return mock.patch.object(second_process, "start", return_value=None)


def _plan_a_network():
    """Compile the kernels for roads, journeys and routes, while another job does the solver's."""
    settings = rlpp_gtfs.Settings(preset="network", window="07:00-08:00", time_limit=1)
    planning.plan(**FILES, settings=settings)


def _plan_todays_routes():
    """Compile the kernels for riders' options."""
    _plan_without_preparing_the_solver(generate=0)


class _Drawn(BaseException):
    """Ends a plan whose routes have been drawn."""


def _draw_routes():
    """Compile the kernels for drawing routes, and leave those for riders' options to their job."""
    with mock.patch.object(OptionSearch, "_find", side_effect=_Drawn), suppress(_Drawn):
        _plan_without_preparing_the_solver(generate=10)


def _plan_without_preparing_the_solver(generate):
    modules = [module for name, module in sys.modules.items() if name.startswith("rlpp_gtfs.")]
    with ExitStack() as patches:
        for module in modules:
            if "load_kernels" in vars(module):
                patches.enter_context(mock.patch.object(module, "load_kernels"))
        settings = rlpp_gtfs.Settings(window="07:00-08:00", buses=3, generate=generate)
        planning.plan(**FILES, settings=settings)
