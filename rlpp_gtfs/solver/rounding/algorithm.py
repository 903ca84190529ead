"""Algorithm 1 of the paper: rounding, re-assignment and aggregation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rlpp_gtfs.kernels import Array, in_threads, kernel, subkernel
from rlpp_gtfs.solver.caps import excess_lines
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.rounding.rider_sets import RiderSets

_DRAWS_PER_BATCH = 250


class SetDistributions(NamedTuple):
    """Independent draws, each of at most one rider set.

    Lottery `i` has the sets from `first_set[i]`, with their running total of weights in `chance`. A set's rows, from
    `first_row`, claim `row_riders` on `row_pair`. Pairs of a line and an option are sorted by trip, best first.
    """

    first_set: Array
    chance: Array
    first_row: Array
    row_pair: Array
    row_riders: Array
    pair_line: Array
    pair_option: Array
    pair_value: Array
    pair_trip: Array


class Rounding:
    """Draws plans from weighted rider sets.

    A route is one lottery over all its lines' sets, so it keeps a frequency from its menu. Where every whole frequency
    is on the menu, its lines are drawn independently and then aggregated, as in the paper.
    """

    def __init__(self, data: ProblemData, sets: Sequence[RiderSets]) -> None:
        self._data = data
        sets = sorted(sets, key=lambda each: each.line)
        nothing = np.zeros(0, np.int64)
        lines, widths = (
            np.array(values, np.int64)
            for values in ([s.line for s in sets], [len(s.option) for s in sets])
        )
        line = np.repeat(lines, [len(each.weight) for each in sets])
        additive = [route for route in np.unique(data.route[lines]) if is_additive(data, route)]
        lottery = np.where(
            np.isin(data.route[line], additive), line, data.route_first[data.route[line]]
        )
        first_set = np.append(np.unique(lottery, return_index=True)[1], len(line))
        total = np.cumsum(np.concatenate([[0.0], *(each.weight for each in sets)]))
        first_pair = np.cumsum(widths) - widths
        row_pair = (
            first + np.nonzero(each.riders)[1] for first, each in zip(first_pair, sets, strict=True)
        )
        pair_line, pair_option = (
            np.repeat(lines, widths),
            np.concatenate([nothing, *(each.option for each in sets)]),
        )
        order = np.lexsort((-data.value[pair_option], data.trip[pair_option]))
        self._distributions = SetDistributions(
            first_set=first_set,
            chance=total[1:] - np.repeat(total[first_set[:-1]], np.diff(first_set)),
            first_row=np.cumsum(
                np.concatenate([[0], *(np.count_nonzero(each.riders, axis=1) for each in sets)])
            ),
            row_pair=np.argsort(order).astype(np.uint32)[np.concatenate([nothing, *row_pair])],
            row_riders=np.concatenate(
                [nothing, *(each.riders[each.riders > 0] for each in sets)]
            ).astype(np.int32),
            pair_line=pair_line[order].astype(np.uint32),
            pair_option=pair_option[order],
            pair_value=data.value[pair_option[order]],
            pair_trip=data.trip[pair_option[order]],
        )

    def tickets(self, rng: np.random.Generator, draws: int) -> Array:
        """Return the random numbers for some draws, a row for each."""
        return rng.random((draws, len(self._distributions.first_set) - 1))

    def score(self, tickets: Array) -> tuple[Array, Array]:
        """Return the welfare and the cost of each draw. One that breaks a cap has an infinite cost."""
        return _draw_all(self._data, self._distributions, tickets)[:2]

    def plan(self, tickets: Array) -> IntegerSolution:
        """Return the plan of one draw."""
        _, _, riders, merged = _draw_all(self._data, self._distributions, tickets[None, :].copy())
        line = merged[self._data.route[self._distributions.pair_line[riders > 0]]]
        return IntegerSolution(
            np.unique(line), line, self._distributions.pair_option[riders > 0], riders[riders > 0]
        )


def is_additive(data: ProblemData, route: int) -> bool:
    """Return whether any of a route's lines can be merged into one, with no rider lost and no cost added."""
    lines = np.arange(data.route_first[route], data.route_first[route + 1])
    count, cost, capacity = len(lines), data.cost[lines], data.capacity[lines]
    if count < 2 or not np.array_equal(capacity, capacity[0] * np.arange(1, count + 1)):
        return False
    options = data.options_of(lines[0])
    if not all(np.array_equal(options, data.options_of(line)) for line in lines[1:]):
        return False
    stops = data.first_stop[lines[0] + 1] - data.first_stop[lines[0]]
    boarding, alighting = (
        np.bincount(at[options], data.riders[data.trip[options]], stops)
        for at in (data.board, data.alight)
    )
    merged = np.minimum(np.add.outer(np.arange(count), np.arange(count)) + 1, count - 1)
    subadditive = (cost[merged] <= np.add.outer(cost, cost) * (1 + 1e-12)).all()
    return bool(subadditive and np.cumsum(boarding - alighting).max() <= capacity[-1])


def round_sets(
    sets: Sequence[RiderSets], record: Record, draws: int, rng: np.random.Generator
) -> IntegerSolution:
    """Return the best draw that fits the budget. If none does, the cheapest is repaired. The figures are recorded."""
    rounding = Rounding(record.data, sets)
    seeds = rng.integers(2**63, size=-(-draws // _DRAWS_PER_BATCH))

    def tickets(batch: int) -> Array:
        return rounding.tickets(
            np.random.default_rng(seeds[batch]),
            min(_DRAWS_PER_BATCH, draws - batch * _DRAWS_PER_BATCH),
        )

    def work(batch: int) -> tuple[Array, Array]:
        return (
            rounding.score(tickets(batch))
            if not batch or record.remaining
            else (np.zeros(0), np.zeros(0))
        )

    scores = list(in_threads(work, range(len(seeds))))
    welfare, cost = map(np.concatenate, zip(*scores, strict=True))
    fits = cost <= record.budget
    chosen = np.where(fits, welfare, -1).argmax() if fits.any() else cost.argmin()
    batch = np.repeat(np.arange(len(scores)), [len(each[0]) for each in scores])[chosen]
    plan = _repair(record, rounding.plan(tickets(batch)[chosen % _DRAWS_PER_BATCH]))
    record.figures |= {
        "draws": len(fits),
        "share_within_budget": float(fits.mean()),
        "mean_draw_welfare": float(welfare.mean()),
        "rounded_welfare": plan.welfare(record.data),
    }
    return plan


def _repair(record: Record, plan: IntegerSolution) -> IntegerSolution:
    """Close the lines with the least value until the caps hold, and the least for their cost until the rest fit."""
    data = record.data
    while not record.fits(plan.lines):
        value = np.bincount(plan.line, data.value[plan.option] * plan.riders, len(data.cost))
        paid = plan.lines[data.cost[plan.lines] > 0]
        excess = excess_lines(
            data, plan.lines, plan.lines[np.argsort(value[plan.lines], kind="stable")]
        )
        weakest = excess[0] if len(excess) else paid[(value[paid] / data.cost[paid]).argmin()]
        plan = IntegerSolution(
            plan.lines[plan.lines != weakest],
            *(column[plan.line != weakest] for column in plan[1:]),
        )
    return plan


@kernel
def _draw_all(
    data: ProblemData, distributions: SetDistributions, tickets: Array
) -> tuple[Array, Array, Array, Array]:
    """Return each draw's welfare and cost, and the last one's riders on each pair and line on each route."""
    welfare, cost = np.zeros(len(tickets)), np.zeros(len(tickets))
    riders, carried = (
        np.zeros(len(distributions.pair_line), np.int32),
        np.zeros(len(data.cost), np.int64),
    )
    merged = np.zeros(len(data.route_first) - 1, np.int64)
    claimed = np.zeros(
        len(riders) // 64 + 1, np.uint64
    )  # a bit for each pair, so that a draw visits its own only
    for draw in range(len(tickets)):
        if draw == len(tickets) - 1:
            riders[:] = 0
        carried[:] = 0
        _round(distributions, tickets[draw], riders, claimed)
        welfare[draw] = _reassign(data, distributions, riders, claimed, carried)
        cost[draw] = _aggregate(data, carried, merged)
        for cap in range(len(data.cap)):
            count = 0
            for route in range(len(merged)):
                count += data.capped[cap, route] and merged[route] >= data.route_first[route]
            cost[draw] = np.inf if count > data.cap[cap] else cost[draw]
    return welfare, cost, riders, merged


@subkernel
def _round(distributions: SetDistributions, tickets: Array, riders: Array, claimed: Array) -> None:
    """Let each lottery's winning set, if it has one, claim its riders."""
    for lottery in range(len(tickets)):
        for winner in range(distributions.first_set[lottery], distributions.first_set[lottery + 1]):
            if tickets[lottery] < distributions.chance[winner]:
                for row in range(
                    distributions.first_row[winner], distributions.first_row[winner + 1]
                ):
                    pair = np.uint64(distributions.row_pair[row])
                    riders[pair] = distributions.row_riders[row]
                    claimed[pair >> np.uint64(6)] |= np.uint64(1) << (pair & np.uint64(63))
                break


@subkernel
def _reassign(
    data: ProblemData,
    distributions: SetDistributions,
    riders: Array,
    claimed: Array,
    carried: Array,
) -> float:
    """Leave each rider on the best line that claims them, clear the claims, and return the welfare."""
    welfare, trip, left = 0.0, -1, 0
    for word in range(len(claimed)):
        while claimed[word]:
            pair = np.uint64(64 * word) + trailing_zeros(claimed[word])
            claimed[word] &= claimed[word] - np.uint64(1)
            if distributions.pair_trip[pair] != trip:
                trip, left = (
                    distributions.pair_trip[pair],
                    data.riders[distributions.pair_trip[pair]],
                )
            taken = min(riders[pair], left)
            riders[pair], left = taken, left - taken
            carried[distributions.pair_line[pair]] += taken
            welfare += taken * distributions.pair_value[pair]
    return welfare


@subkernel
def _aggregate(data: ProblemData, carried: Array, merged: Array) -> float:
    """Close the empty lines, merge a route's others into the line with their frequencies' sum, and return the cost."""
    cost = 0.0
    for route in range(len(merged)):
        first, last = data.route_first[route], data.route_first[route + 1]
        frequency = 0
        for line in range(first, last):
            frequency += line - first + 1 if carried[line] else 0
        merged[route] = min(first + frequency, last) - 1
        cost += data.cost[merged[route]] if frequency else 0.0
    return cost
