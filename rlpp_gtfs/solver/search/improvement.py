"""Improving a plan: searching from it on several threads."""

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.solver.assignment.seating import Seating
from rlpp_gtfs.solver.run import SolverRun
from rlpp_gtfs.solver.search.local_search import MOVES_PER_ROUND, Annealer
from rlpp_gtfs.solver.search.settling import settle
from rlpp_gtfs.solver.search.tightening import lower_the_bound, seat_closely

_NUM_ANNEALERS = 2
"""Fixed, so that a seed gives the same plan on any number of cores."""
_PATIENCE_PER_ROUTE = 10
_MIN_PATIENCE = 400
"""The search ends after this many moves without a gain, or more where there are many routes."""
_BRIEF_PATIENCE = 64
_ROUNDS_TO_A_PAUSE = 8
"""Without a better plan. The first annealer then returns to the best, and the other roams on."""
_LEAST_GAIN = 1e-6


def search(
    start: Seating,
    run: SolverRun,
    tolls: Array,
    appeal: Array,
    rng: np.random.Generator,
    *,
    briefly: bool = False,
) -> None:
    """Improve a plan until the run should stop, or until it has long stopped improving.

    `tolls` and `appeal` come from the LP. The annealers take their rounds side by side, and all go
    on from any new best plan. One that searches `briefly` gives up soon. `start` ends as the best.
    """
    annealers = [Annealer(start, run, tolls, appeal, own) for own in rng.spawn(_NUM_ANNEALERS)]
    polished = Seating(run.data)
    patience = max(_PATIENCE_PER_ROUTE * (run.data.num_routes + 1), _MIN_PATIENCE)
    if briefly:
        patience = _BRIEF_PATIENCE
    tightening = _Tightening(run)
    best_score = annealers[0].best_score
    idle_moves = 0
    idle_rounds = 0
    while not run.should_stop() and idle_moves < patience:
        run.show_progress()
        list(in_threads(Annealer.run_round, annealers))
        idle_moves += _NUM_ANNEALERS * MOVES_PER_ROUND
        idle_rounds += 1
        leader = max(annealers, key=lambda annealer: annealer.best_score)
        if leader.best_score <= best_score:
            if idle_rounds % _ROUNDS_TO_A_PAUSE == 0:
                tightening.at_a_pause(leader.best)
                annealers[0].adopt(leader.best)
            continue
        idle_rounds = 0
        best_score = leader.best_score
        welfare_before = run.incumbent.welfare
        polished.copy_from(leader.best)
        settle(polished, run, "search")
        if run.incumbent.welfare > welfare_before * (1 + _LEAST_GAIN):
            idle_moves = 0
            start.copy_from(polished)
        for annealer in annealers:
            annealer.adopt(leader.best)


class _Tightening:
    """Uses the search's pauses to seat its best plan closely, and the first to lower the bound."""

    def __init__(self, run: SolverRun) -> None:
        self._run = run
        self._seated: set[bytes] = set()

    def at_a_pause(self, best: Seating) -> None:
        """Do what has not been done yet."""
        whole = self._run.whole
        is_first = not self._seated
        if best.lines.tobytes() not in self._seated:
            self._seated.add(best.lines.tobytes())
            seat_closely(whole, best.lines, best.seats.prices.copy(), "seating")
        if is_first:
            lower_the_bound(whole, self._run.prices)
