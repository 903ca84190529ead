"""Settling a plan's riders: bringing its auction near to rest, and offering what comes of it."""

from collections.abc import Iterator

from rlpp_gtfs.solver.assignment.seating import ROUGH_MARGIN, Seating
from rlpp_gtfs.solver.run import SolverRun

_SETTLING_MARGINS = (ROUGH_MARGIN, 0.01, 0.005)
_TURNS_PER_MARGIN = 4
_PASSES_PER_TURN = 3
_FILLING_PASSES = 2


def settle(seating: Seating, run: SolverRun, stage: str) -> None:
    """Bring a seating's auction close to rest, at ever narrower margins, and offer the plan."""
    for margin in _SETTLING_MARGINS:
        _bid(seating, run, margin, _TURNS_PER_MARGIN)
    offer_filled(seating, run, stage)


def settle_in_steps(seating: Seating, run: SolverRun, stage: str) -> Iterator[bool]:
    """Settle a seating, but offer it after each step, and let the caller stop there."""
    for margin in _SETTLING_MARGINS:
        for _ in range(2):
            _bid(seating, run, margin, _TURNS_PER_MARGIN // 2)
            offer_filled(seating, run, stage)
            yield True


def _bid(seating: Seating, run: SolverRun, margin: float, turns: int) -> None:
    for _ in range(turns):
        if not run.clock.has_time() or seating.bid(margin, _PASSES_PER_TURN):
            return


def offer_filled(seating: Seating, run: SolverRun, stage: str) -> None:
    """Offer a seating's plan, with every seat taken that can be."""
    # Filling the last seats spoils the tolls, so it is done on a copy.
    filled = Seating(seating.data)
    filled.copy_from(seating)
    for _ in range(_FILLING_PASSES):
        filled.fill()
    run.incumbent.offer_plan(filled.plan(), stage)
    run.show_progress()
