"""Improving a plan: settling its riders, and searching from it on several threads."""

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.solver.assignment.seating import Seating
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.search.local_search import MOVES_PER_ROUND, Annealer

_NUM_ANNEALERS = 2  # fixed, so that a seed gives the same plan on any number of cores
_PATIENCE_PER_ROUTE = 10
_MIN_PATIENCE = 400


def search(
    start: Seating, record: Record, tolls: Array, appeal: Array, rng: np.random.Generator
) -> None:
    """Improve a plan until the record says stop, or until it has long stopped improving.

    `tolls` and `appeal` come from the LP. Chains walk side by side, and all go on from any new best plan.
    """
    annealers = [
        Annealer(start, record, tolls, appeal, child) for child in rng.spawn(_NUM_ANNEALERS)
    ]
    polished = Seating(start.data)
    patience = max(_PATIENCE_PER_ROUTE * len(start.data.route_first), _MIN_PATIENCE)
    best_score, idle_moves = annealers[0].best_score, 0
    while not record.finished() and idle_moves < patience:
        list(in_threads(Annealer.walk, annealers))
        idle_moves += _NUM_ANNEALERS * MOVES_PER_ROUND
        leader = max(annealers, key=lambda annealer: annealer.best_score)
        if leader.best_score > best_score:
            best_score, before = leader.best_score, record.welfare
            polished.copy_from(leader.best)
            settle(polished, record, "search")
            idle_moves = 0 if record.welfare > before * (1 + 1e-6) else idle_moves
            for annealer in annealers:
                annealer.adopt(leader.best)


def settle(seating: Seating, record: Record, stage: str) -> None:
    """Bring a seating's auction close to rest, and offer the plan."""
    for margin in 0.02, 0.01, 0.005:
        for _ in range(4):
            if not record.remaining or seating.bid(3, margin):
                break
    finished = Seating(seating.data)
    finished.copy_from(seating)
    finished.fill(2)
    record.offer_plan(finished.selection(), stage)
