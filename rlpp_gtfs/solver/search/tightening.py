"""Narrowing the gap without changing the lines: better seats, and better prices.

The other stages seat riders and price trips only roughly, since they do so many times. That leaves
the plan and the bound each about 0.03% from where they could be, which is worth a second's work
once the lines have stopped changing.
"""

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.volume import WARM_STEP, Volume, descend
from rlpp_gtfs.solver.run import SolverRun, WarmStart
from rlpp_gtfs.solver.search.decisive import decisive_plan
from rlpp_gtfs.solver.search.greedy import resumed_seating
from rlpp_gtfs.solver.search.settling import offer_filled

_ROUNDS_FOR_SEATS = 10
_MARGIN = 0.01
_TURNS = 4
_PASSES_PER_TURN = 10
_ROUNDS_FOR_BOUND = 20


def seat_closely(run: SolverRun, lines: Array, prices: Array, stage: str) -> None:
    """Price just some lines, and offer them with their riders seated as well as can be."""
    pricer = Pricer(run.data)
    cost = run.data.cost_allowing_only(lines)
    volume = Volume(pricer, run.clock, cost, budget=0.0, prices=prices, step=WARM_STEP)
    for _ in range(_ROUNDS_FOR_SEATS):
        if run.clock.has_time():
            volume.run_round()
    seating = resumed_seating(pricer, run, WarmStart(volume.prices, lines))
    for _ in range(_TURNS):
        is_at_rest = run.clock.has_time() and seating.bid(_MARGIN, _PASSES_PER_TURN)
        offer_filled(seating, run, stage)
        if is_at_rest or run.should_stop():
            return
    if not run.data.relaxed:
        seating.take(decisive_plan(pricer, run, seating.lines, volume.prices))
        offer_filled(seating, run, stage)


def lower_the_bound(run: SolverRun, prices: Array) -> None:
    """Go on with the descent from some good prices, on every option.

    A relaxed problem is left alone, since it has a bound of its own kind.
    """
    if not (run.data.relaxed or run.should_stop()):
        volume = Volume(Pricer(run.data), run.clock, run.cost, run.budget, prices, WARM_STEP)
        descend(volume, run, rounds=_ROUNDS_FOR_BOUND)
