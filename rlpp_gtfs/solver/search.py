"""Local search over the open lines: add, drop, swap and change of frequency, guided by prices."""

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.solver.knapsack import whole_knapsack
from rlpp_gtfs.solver.pricing import Pricer
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.seating import CLOSED, Seating
from rlpp_gtfs.solver.volume import ENV

_NUM_CHAINS = 2  # fixed, so that a seed gives the same plan on any number of cores
_MOVES_PER_ROUND = 8
_MARGIN = ENV("MG",0.02)
_CORE_ROUTES = int(ENV("CORE",300))
_SHORTLIST = 30
_NOISE = ENV("NOISE",0.02)
_TEMPERATURE = ENV("TEMP",0.003)


def settle(seating: Seating, record: Record, stage: str) -> None:
    """Bring a seating's auction close to rest, and offer the plan."""
    finished = Seating(seating.pool)
    for margin in 0.02, 0.01, 0.005:
        for _ in range(3):
            if not record.remaining or seating.bid(4, margin):
                break
    finished.copy_from(seating)
    finished.fill(2)
    record.offer_plan(finished.selection(), stage)


class Chain:
    """One walk through the plans, which now and then accepts a worse one."""

    def __init__(self, start: Seating, record: Record, tolls: Array, appeal: Array, rng: np.random.Generator) -> None:
        self.pool, self.record, self.rng, self.appeal = start.pool, record, rng, appeal
        self.current, self.trial, self.best = (Seating(self.pool) for _ in range(3))
        self.pricer = Pricer(self.pool, threads=False)
        self.pricer.quotes.tolls[:] = tolls
        self.adopt(start)
        self.stats={}

    def adopt(self, seating: Seating) -> None:
        """Carry on from another plan."""
        self.current.copy_from(seating)
        self.best.copy_from(seating)
        self.score = self.best_score = _score(seating)
        self.merit: Array | None = None

    def walk(self) -> None:
        """Try some moves."""
        for _ in range(_MOVES_PER_ROUND):
            if self.record.remaining:
                self._move()

    def _move(self) -> None:
        pool, trial, rng = self.pool, self.trial, self.rng
        if self.merit is None:
            self._survey()
        trial.copy_from(self.current)
        paid = trial.lines[pool.cost[trial.lines] > 0]
        kind=rng.random() < ENV("PADD",0.5) or not len(paid)
        barred = self._force_in() if kind else self._force_out(paid)
        self._refill(barred)
        if np.array_equal(trial.lines, self.current.lines) or trial.cost > self.record.budget:
            self.stats[kind,'same']=self.stats.get((kind,'same'),0)+1
            return
        threshold = self.score + _TEMPERATURE * self.line_worth * np.log(1 - rng.random())
        for _ in range(int(ENV("NP",6))):
            at_rest = trial.bid(2, _MARGIN)
            if sum(trial.outlook()) < threshold or at_rest:
                break
        score = _score(trial)
        self.stats[kind,score>=threshold]=self.stats.get((kind,score>=threshold),0)+1
        if score >= threshold:
            self.current, self.trial, self.score, self.merit = trial, self.current, score, None
            if score > self.best_score:
                self.best.copy_from(trial)
                self.best_score = score

    def _survey(self) -> None:
        """Price every line at the current plan's prices, and choose the routes that moves will look at."""
        pool, seating, cost = self.pool, self.current, self.record.cost
        lines = seating.lines
        losses = seating.losses()
        paid = lines[pool.cost[lines] > 0]
        self.efficiency = losses / np.maximum(pool.cost, 1e-300)
        self.rate = float(np.quantile(self.efficiency[paid], 0.1)) if len(paid) else 0.0
        self.line_worth = float(losses[paid].mean()) if len(paid) else 0.0
        routes = np.unique(pool.route[np.isfinite(cost)])
        self.pricer.quote(routes, seating.seats.prices, cost, ENV("SR",0.9) * self.rate)
        line, gain, extra = self._changes(seating, routes, self.record.budget)
        self.merit = np.zeros(len(cost))
        self.merit[line] = gain / extra
        ranked = pool.route[line[np.argsort(-gain / extra, kind="stable")]]
        favoured = pool.route[np.argsort(-self.appeal, kind="stable")[: _CORE_ROUTES // 2]]
        ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])][:_CORE_ROUTES // 2]
        self.core = np.unique(np.concatenate([ranked, favoured, pool.route[paid]]))

    def _changes(self, seating: Seating, routes: Array, spare: float) -> tuple[Array, Array, Array]:
        """Return the lines of just-priced routes that could be added or stepped up to, with their gain and extra cost."""
        pool, worth = self.pool, self.pricer.quotes.worth
        priced = np.zeros(len(pool.route_first), bool)
        priced[routes] = True
        line = np.flatnonzero(priced[pool.route])
        current = seating.seats.open_line[pool.route[line]]
        gain = worth[line] - np.where(current == CLOSED, 0, worth[current])
        extra = pool.cost[line] - np.where(current == CLOSED, 0, pool.cost[current])
        useful = (gain > 0) & (extra > 0) & (extra <= spare)
        return line[useful], gain[useful], extra[useful]

    def _pick(self, ranked: Array, typical_rank: float) -> int:
        return int(ranked[int(self.rng.exponential(typical_rank)) % len(ranked)])

    def _force_out(self, paid: Array) -> Array:
        """Close a few lines, mostly weak ones, and return those that may not come straight back."""
        ranked = paid[np.argsort(self.efficiency[paid], kind="stable")]
        dropped = np.array([self._pick(ranked, len(ranked) / 3) for _ in range(self.rng.integers(1, 4))])
        self.trial.close(np.unique(dropped))
        self.trial.bid(int(ENV("B1",1)), 2 * _MARGIN)
        return dropped[:1]

    def _force_in(self) -> Array:
        """Open a promising line, and close the weakest others until the budget holds."""
        pool, trial, rng = self.pool, self.trial, self.rng
        guide = self.merit if rng.random() < 0.5 else self.appeal
        choices = np.setdiff1d(np.flatnonzero((guide > 0) & np.isfinite(self.record.cost)), trial.lines)
        if not len(choices):
            return choices
        added = self._pick(choices[np.argsort(-guide[choices], kind="stable")], ENV("RK",30))
        trial.open(added, _MARGIN, self.pricer.quotes.tolls)
        trial.bid(int(ENV("B2",2)), 2 * _MARGIN)
        others = trial.lines[(trial.lines != added) & (pool.cost[trial.lines] > 0)]
        excess = trial.cost - self.record.budget
        loss = trial.losses()[others] * rng.normal(1, _NOISE, len(others))
        dropped = []
        for index in np.argsort(loss / pool.cost[others], kind="stable"):
            if excess > 0:
                dropped.append(others[index])
                excess -= pool.cost[others[index]]
        trial.close(np.array(dropped, np.int64))
        return np.array(dropped[:1], np.int64)

    def _refill(self, barred: Array) -> None:
        """Spend the spare budget. A knapsack over the gains looks ahead, and its best buy is opened each time."""
        pool, trial, routes = self.pool, self.trial, self.core
        while self.record.remaining:
            spare = self.record.budget - trial.cost
            current = trial.seats.open_line[pool.route]
            cost = np.where(pool.cost - np.where(current == CLOSED, 0, pool.cost[current]) <= spare, pool.cost, np.inf)
            cost[barred] = np.inf
            routes = np.intersect1d(routes, pool.route[np.isfinite(cost) & (current != np.arange(len(cost)))])
            self.pricer.quote(routes, trial.seats.prices, cost, ENV("RR",0.9) * self.rate)
            line, gain, extra = self._changes(trial, routes, spare)
            if not len(line):
                return
            gain *= self.rng.normal(1, _NOISE, len(line))
            chosen = np.flatnonzero(whole_knapsack(pool.route[line], gain, extra, spare))
            trial.open(line[chosen[(gain / extra)[chosen].argmax()]], _MARGIN, self.pricer.quotes.tolls)
            if len(chosen) == 1:
                return
            trial.bid(1, 2 * _MARGIN)
            shortlist = np.argsort(-gain / extra, kind="stable")[:_SHORTLIST]
            routes = np.unique(pool.route[line[np.concatenate([shortlist, chosen])]])


def _score(seating: Seating) -> float:
    welfare, unsold = seating.outlook()
    return welfare + ENV("UN",0.7) * unsold


def search(start: Seating, record: Record, tolls: Array, appeal: Array, rng: np.random.Generator) -> None:
    """Improve a plan until the record says stop, or until it has long stopped improving."""
    chains = [Chain(start, record, tolls, appeal, child) for child in rng.spawn(_NUM_CHAINS)]
    polished = Seating(start.pool)
    best_score, rounds, last_gain = chains[0].best_score, 0, 0
    patience = max(8 * len(start.pool.route_first) // (_NUM_CHAINS * _MOVES_PER_ROUND), 20)
    while not record.finished() and rounds - last_gain < patience:
        list(in_threads(Chain.walk, chains))
        rounds += 1
        leader = max(chains, key=lambda chain: chain.best_score)
        if leader.best_score > best_score:
            best_score, last_gain = leader.best_score, rounds
            polished.copy_from(leader.best)
            settle(polished, record, "search")
            for chain in chains:
                chain.adopt(leader.best)
    if ENV('DBG',0): print(rounds,chains[0].stats,round(best_score),round(chains[0].score))
