"""A walk through the plans by add, drop, swap and change of frequency, guided by prices."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.assignment.seating import CLOSED, Seating
from rlpp_gtfs.solver.caps import barred_routes, excess_lines
from rlpp_gtfs.solver.lp.knapsack import whole_knapsack
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.record import Record

MOVES_PER_ROUND = 16
_MARGIN = 0.02
_MAX_PASSES = 12
_CORE_ROUTES = 120
_EXACT_ROUTES = 8
_TYPICAL_RANK = 30
_NOISE = 0.01
_TEMPERATURE = 0.005
"""The typical loss that a chain accepts at first, as a share of one line's worth."""
_WARMING, _COOLING = 1.25, 0.85
"""It rises each round and falls with each loss accepted, so any problem gets about one such step in a dozen moves."""
_UNSOLD_SHARE = 0.7
"""How much of an unfinished auction's outlook usually comes true."""


class Changes(NamedTuple):
    """Lines that could be added or stepped up to, with the welfare that each may gain and its extra cost."""

    line: Array
    gain: Array
    extra: Array

    def best_routes(self, route_of: Array, count: int) -> Array:
        """Return the routes with the best gain for their cost."""
        ranked = route_of[self.line[np.argsort(-self.gain / self.extra, kind="stable")]]
        return ranked[np.sort(np.unique(ranked, return_index=True)[1])][:count]


class Annealer:
    """One walk through the plans, which now and then accepts a worse one."""

    def __init__(
        self, start: Seating, record: Record, tolls: Array, appeal: Array, rng: np.random.Generator
    ) -> None:
        self.data, self.record, self.rng = start.data, record, rng
        self.current, self.trial, self.best = (Seating(self.data) for _ in range(3))
        self.pricer = Pricer(self.data, threads=False)
        self.pricer.worths.tolls[:] = tolls
        allowed = np.flatnonzero(np.isfinite(record.cost) & (record.cost > 0))
        self.by_appeal = allowed[np.argsort(-appeal[allowed], kind="stable")]
        self.core = np.unique(self.data.route[self.by_appeal[:_CORE_ROUTES]])
        self.adopt(start)

    def adopt(self, seating: Seating) -> None:
        """Carry on from another plan."""
        self.current.copy_from(seating)
        self.best.copy_from(seating)
        self.score = self.best_score = _score(seating)
        self.temperature = _TEMPERATURE

    def walk(self) -> None:
        """Try some moves."""
        if len(self.by_appeal):
            self._survey()
            for _ in range(MOVES_PER_ROUND):
                if self.record.remaining:
                    self._move()
            self.temperature = min(self.temperature * _WARMING, 1.0)

    def _survey(self) -> None:
        """Rank the open lines by what they earn, and renew the core of routes that moves choose from.

        The core competes with a random draw of other routes, in which those that the LP likes are the likeliest.
        """
        data, seating = self.data, self.current
        paid = seating.lines[data.cost[seating.lines] > 0]
        losses = seating.losses()
        self.efficiency = losses / np.maximum(data.cost, 1e-300)
        self.line_worth = float(losses[paid].mean()) if len(paid) else 0.0
        drawn = self._pick(
            self.by_appeal, max(len(self.by_appeal) / 10, 2 * _CORE_ROUTES), _CORE_ROUTES
        )
        routes = np.unique(np.concatenate([self.core, data.route[drawn], data.route[paid]]))
        # At prices between the two ends of what the open lines would pay, a line that would replace one looks good too.
        prices = (seating.asking_prices() + seating.seats.prices) / 2
        self.pricer.price_routes(routes, prices, self.record.cost, np.nan)
        changes = self._changes(seating, routes, self.record.cost)
        self.by_merit = changes.line[np.argsort(-changes.gain / changes.extra, kind="stable")]
        self.core = np.union1d(changes.best_routes(data.route, _CORE_ROUTES), data.route[paid])

    def _move(self) -> None:
        trial, rng = self.trial, self.rng
        trial.copy_from(self.current)
        paid = trial.lines[self.data.cost[trial.lines] > 0]
        self._refill(
            self._force_out(paid) if len(paid) and rng.random() < 0.5 else self._force_in()
        )
        if np.array_equal(trial.lines, self.current.lines) or not self.record.fits(trial.lines):
            return
        threshold = self.score + self.temperature * self.line_worth * np.log(1 - rng.random())
        for _ in range(_MAX_PASSES):
            if (
                sum(trial.outlook()) < threshold
                or not self.record.remaining
                or trial.bid(1, _MARGIN)
            ):
                break
        score = _score(trial)
        if score >= threshold:
            self.temperature *= _COOLING if score < self.score else 1
            self.current, self.trial, self.score = trial, self.current, score
            if score > self.best_score:
                self.best.copy_from(trial)
                self.best_score = score

    def _pick(self, ranked: Array, typical_rank: float, count: int) -> Array:
        return ranked[self.rng.exponential(typical_rank, count).astype(int) % len(ranked)]

    def _force_out(self, paid: Array) -> Array:
        """Close a few lines, mostly weak ones, and return one that may not come straight back."""
        ranked = paid[np.argsort(self.efficiency[paid], kind="stable")]
        dropped = self._pick(ranked, len(ranked) / 3, min(self.rng.geometric(0.6), 4))
        self.trial.close(np.unique(dropped))
        return dropped[:1]

    def _force_in(self) -> Array:
        """Open a promising line, close the weakest others until the plan fits, and return the first closed."""
        data, trial, rng = self.data, self.trial, self.rng
        ranked = self.by_merit if len(self.by_merit) and rng.random() < 0.7 else self.by_appeal
        added = self._pick(ranked, _TYPICAL_RANK, 1)[0]
        trial.open(added, _MARGIN, self.pricer.worths.tolls)
        trial.bid(1, _MARGIN)
        others = trial.lines[(trial.lines != added) & (data.cost[trial.lines] > 0)]
        loss = trial.losses()[others] * rng.normal(1, _NOISE, len(others))
        excess = excess_lines(data, trial.lines, others[np.argsort(loss, kind="stable")])
        others = others[np.lexsort((loss / data.cost[others], ~np.isin(others, excess)))]
        saved_before = np.cumsum(data.cost[others]) - data.cost[others]
        dropped = others[(saved_before < trial.cost - self.record.budget) | np.isin(others, excess)]
        trial.close(dropped)
        return dropped[:1]

    def _refill(self, barred: Array) -> None:
        """Spend the spare budget. A knapsack over the gains looks ahead, and its best buy is opened each time."""
        data, trial, routes = self.data, self.trial, self.core
        while self.record.remaining:
            spare = self.record.budget - trial.cost
            lines = data.lines_of(routes)
            extra = data.cost[lines] - self._current(trial, data.cost, lines)
            cost = np.full(len(data.cost), np.inf)
            affordable = lines[
                (extra >= 0)
                & (extra <= spare)
                & ~barred_routes(data, trial.lines)[data.route[lines]]
            ]
            cost[affordable] = data.cost[affordable]
            cost[barred] = np.inf
            routes = np.unique(data.route[lines[(extra > 0) & np.isfinite(cost[lines])]])
            if not len(routes):
                return
            prices = trial.asking_prices()
            self.pricer.price_routes(routes, prices, cost, np.inf)
            self.pricer.price_routes(
                self._changes(trial, routes, cost).best_routes(data.route, _EXACT_ROUTES),
                prices,
                cost,
                np.nan,
            )
            line, gain, extra = changes = self._changes(trial, routes, cost)
            gain = gain * self.rng.normal(1, _NOISE, len(line))
            chosen = np.flatnonzero(whole_knapsack(data.route[line], gain, extra, spare))
            if not len(chosen):
                return
            trial.open(
                line[chosen[(gain / extra)[chosen].argmax()]], _MARGIN, self.pricer.worths.tolls
            )
            routes = np.union1d(
                changes.best_routes(data.route, _CORE_ROUTES // 3), data.route[line[chosen]]
            )

    def _changes(self, seating: Seating, routes: Array, cost: Array) -> Changes:
        """Return the changes among routes that were just priced."""
        lines, worth = self.data.lines_of(routes), self.pricer.worths.worth
        gain = worth[lines] - self._current(seating, worth, lines)
        extra = self.data.cost[lines] - self._current(seating, self.data.cost, lines)
        useful = (gain > 0) & (extra > 0) & np.isfinite(cost[lines])
        return Changes(lines[useful], gain[useful], extra[useful])

    def _current(self, seating: Seating, figure: Array, lines: Array) -> Array:
        """Return a figure of the open line on each line's route, or 0 where the route is closed."""
        current = seating.seats.open_line[self.data.route[lines]]
        return np.where(current == CLOSED, 0, figure[current])


def _score(seating: Seating) -> float:
    welfare, unsold = seating.outlook()
    return welfare + _UNSOLD_SHARE * unsold
