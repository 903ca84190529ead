"""The configuration LP, by a restricted compact master in OR-Tools and the oracle on its duals."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.caps import fees
from rlpp_gtfs.solver.lp.volume import Volume
from rlpp_gtfs.solver.program import (
    Answer,
    Program,
    build_program,
    solve_by_gradient,
    solve_by_simplex,
)
from rlpp_gtfs.solver.record import Record

_IN_SUPPORT = 0.01
_SIMPLEX_PAIRS = 2000
_WORK_PER_SOLVE = 5e7
"""PDLP's iterations times the matrix's entries. A limit in work, not time, keeps runs repeatable."""
_TOLERANCE = 1e-3


class FractionalSolution(NamedTuple):
    """An LP solution: a `share` for every line, and the `riders` on pairs of a `line` and an `option`."""

    value: float
    share: Array
    line: Array
    option: Array
    riders: Array
    solved: bool


def solve_master(
    volume: Volume, record: Record, *, large_solves: float, reserve_s: float = 0.0
) -> FractionalSolution:
    """Solve the LP at the warm start's budget, adding options that price out.

    A small master is solved to the end. A large one gets at most `large_solves` turns of PDLP.
    """
    data, pricer = record.data, volume.pricer
    estimate = _estimate(volume)
    line, option, lp_bound = estimate.line, estimate.option, volume.bound
    prices, rate, cap_prices = volume.prices, volume.rate, volume.cap_prices
    routes = np.unique(data.route[np.isfinite(record.cost)])
    while len(line) and record.has_time(reserve_s):
        program = build_program(data, line, option, volume.budget, linked=True)
        small = len(line) <= _SIMPLEX_PAIRS
        answer = solve_by_simplex(program, record.remaining) if small else None
        if answer is None:
            large_solves -= 1
            start = _warm_start(program, volume, estimate, prices, rate, cap_prices)
            iterations = first_turn = max(int(_WORK_PER_SOLVE / program.matrix.nnz), 16)
            answer = solve_by_gradient(program, start, iterations, record.remaining - reserve_s)
            while not answer.optimal and large_solves > 0 and record.has_time(reserve_s):
                large_solves, iterations = large_solves - 1, min(2 * iterations, 8 * first_turn)
                answer = solve_by_gradient(
                    program, answer, iterations, record.remaining - reserve_s
                )
        share = np.zeros(len(data.cost))
        share[program.lines] = answer.primal[: len(program.lines)]
        value = float(program.objective @ answer.primal)
        estimate = FractionalSolution(
            value, share, line, option, answer.primal[len(program.lines) :], False
        )

        heights = len(prices), len(data.route_first) - 1, 1, len(data.cap)
        prices, route_prices, (rate,), cap_prices, _ = np.split(answer.dual, np.cumsum(heights))
        record.offer_bound(
            pricer.relax(routes, prices, record.cost, record.budget, rate).bound, "master"
        )
        lp_bound = min(
            lp_bound, pricer.relax(routes, prices, record.cost, volume.budget, rate).bound
        )
        if answer.optimal and value >= lp_bound * (1 - (1e-9 if small else _TOLERANCE)):
            return estimate._replace(solved=True)
        if large_solves <= 0:
            break
        pricer.price_routes(routes, prices, record.cost, rate)
        surplus = (
            pricer.worths.worth
            - rate * data.cost
            - fees(data, cap_prices)
            - route_prices[data.route]
        )
        entering = np.flatnonzero(pricer.worths.exact & (surplus > 1e-12 * lp_bound)).tolist()
        keys = [
            line * len(data.value) + option,
            *(new * len(data.value) + pricer.best_set(new)[0].astype(np.int64) for new in entering),
        ]
        grown = np.unique(np.concatenate(keys))
        if len(grown) == len(line):
            return estimate._replace(solved=answer.optimal)
        line, option = np.divmod(grown, len(data.value))
    return estimate


def _estimate(volume: Volume) -> FractionalSolution:
    """Return the part of the warm start's average that matters. A route's lines split their shared options' riders."""
    data, share = volume.pricer.data, volume.share
    line, option = data.pairs_of(np.flatnonzero(share > min(_IN_SUPPORT, share.max() / 2)))
    riders = (
        volume.usage[option]
        * share[line]
        / np.bincount(option, share[line], len(data.value))[option]
    )
    used = riders > _IN_SUPPORT * share[line]
    return FractionalSolution(
        float(data.value[option] @ riders),
        share.copy(),
        line[used],
        option[used],
        riders[used],
        False,
    )


def _warm_start(
    program: Program,
    volume: Volume,
    estimate: FractionalSolution,
    prices: Array,
    rate: float,
    cap_prices: Array,
) -> Answer:
    """Spell out every variable and dual from an estimate, the prices and the oracle's tolls."""
    pricer, line, option = volume.pricer, program.line, program.option
    data, tolls = pricer.data, pricer.worths.tolls
    riders = np.zeros(len(line))
    keys = line * len(data.value) + option
    riders[np.searchsorted(keys, estimate.line * len(data.value) + estimate.option)] = (
        estimate.riders
    )
    for each in program.lines.tolist():
        pricer.price_line(each, prices)
    route_prices = np.zeros(len(data.route_first) - 1)
    surplus = pricer.worths.worth - rate * data.cost - fees(data, cap_prices)
    np.maximum.at(route_prices, data.route[program.lines], surplus[program.lines])
    segment_prices = np.zeros(len(tolls))
    segment_prices[program.segments] = tolls[program.segments + 1] - tolls[program.segments]
    paid = np.concatenate([[0], np.cumsum(segment_prices)])
    toll = (
        paid[data.first_stop[line] + data.alight[option]]
        - paid[data.first_stop[line] + data.board[option]]
    )
    link_prices = np.maximum(data.value[option] - prices[data.trip[option]] - toll, 0)
    dual = np.concatenate(
        [prices, route_prices, [rate], cap_prices, segment_prices[program.segments], link_prices]
    )
    return Answer(np.concatenate([estimate.share[program.lines], riders]), dual, False)
