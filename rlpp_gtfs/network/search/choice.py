"""The network under search, and the choice among the alternatives that a repair proposes."""

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.limits.budget import CAPS, Limits, Prices
from rlpp_gtfs.network.limits.coverage import Coverage
from rlpp_gtfs.network.lines import CHANGES, Lines, total_use
from rlpp_gtfs.network.repair.repairs import Proposal, without
from rlpp_gtfs.network.repair.workbench import Valued

_CHANGE_COST = 1e-4
"""A route change must save this share of all perceived time, so that none is made for nothing."""
_MOST_EXTRA_CHANGES = 6
_DISPLACEMENT_MARGIN = 1.1
"""Where a cap is full, a line must be worth this much more than the one that it would displace."""


class WorkingNetwork:
    """The lines so far. It may be a little over the budget, but never strands more riders.

    `choices` are the valued alternatives of each line at its last repair.
    """

    def __init__(self, lines: Lines, limits: Limits, prices: Prices, coverage: Coverage) -> None:
        self.lines = dict(lines)
        self.choices: dict[int, list[Valued]] = {}
        self._firm_limits = limits
        self._limits = limits
        self.prices = prices
        self.coverage = coverage
        self.total_s = coverage.total_s
        self._worth: dict[int, dict[int, float]] = {cap: {} for cap in CAPS}

    def appraise(self, proposal: Proposal) -> Array:
        """Return each alternative's surplus, and note what a single line's choices are worth."""
        keys = [line.key for line in proposal[0].lines]
        others = without(self.lines, keys)
        others_use = total_use(others)
        uses = _uses(proposal)
        charges = [self.prices.charge(others_use + own) for own in uses]
        surplus = np.array([each.saved for each in proposal]) - charges
        surplus -= _CHANGE_COST * self.total_s * uses[:, CHANGES]
        surplus -= self._stranding_costs(proposal, others)
        if len(keys) == 1:
            self.choices[keys[0]] = [Valued(each.lines[0], each.saved) for each in proposal]
            self._note_worth(keys[0], uses, surplus)
        else:
            for key in keys:
                self.choices.pop(key, None)
        return surplus

    def choose(self, proposal: Proposal, freeing: int | None = None) -> float:
        """Put in the alternative with the most surplus, and return what it gains over the present.

        With `freeing`, only the alternatives that count least towards that cap are considered.
        """
        keys = [line.key for line in proposal[0].lines]
        others_use = total_use(without(self.lines, keys))
        uses = _uses(proposal)
        surplus = self.appraise(proposal)
        merit = surplus - self._displacement_costs(keys, uses, others_use)
        if freeing is not None:
            merit[uses[:, freeing] >= uses[0, freeing]] = -np.inf
        best = int(merit.argmax())
        for line in proposal[best].lines:
            is_given_up = line.course is None and not line.uses.any() and line.key not in self.lines
            if not is_given_up:
                self.lines[line.key] = line
        return float(surplus[best] - surplus[0]) if np.isfinite(surplus[0]) else 0.0

    def loosen_cap_on_changes(self) -> None:
        """Allow a few changes too many. A new one needs some climbs before it can rival the old."""
        cap = self._firm_limits.changes
        extra = min(cap + 1, _MOST_EXTRA_CHANGES) if cap else 0
        self._limits = self._firm_limits._replace(changes=cap + extra)

    def restore_cap_on_changes(self) -> list[int]:
        """Return to the real cap, and return the keys of the changed lines if it is exceeded."""
        self._limits = self._firm_limits
        if total_use(self.lines)[CHANGES] <= self._limits.changes:
            return []
        return [key for key, line in self.lines.items() if line.uses[CHANGES]]

    def drop_closed(self, num_given: int) -> None:
        """Forget the drawn lines that have been closed."""
        for key in [
            key for key, line in self.lines.items() if key >= num_given and not line.course
        ]:
            del self.lines[key]
            self.choices.pop(key, None)

    def next_to_displace(self) -> tuple[int, int] | None:
        """Return a cap that is exceeded, and the key of the line that is worth least within it."""
        use = total_use(self.lines)
        for cap in CAPS:
            holders = self._holders(cap, [])
            if use[cap] > self._limits[cap] and holders:
                key = min(holders, key=holders.__getitem__)
                del self._worth[cap][key]
                return cap, key
        return None

    def _stranding_costs(self, proposal: Proposal, others: Lines) -> Array:
        """Return each alternative's cost in coverage. One that makes it worse is ruled out."""
        costs = self.coverage.excess_costs(others.values(), (each.lines for each in proposal))
        apart = self.coverage.piece_costs(others.values(), [each.lines for each in proposal])
        return np.where(costs > costs[0], np.inf, costs + apart)

    def _note_worth(self, key: int, uses: Array, surplus: Array) -> None:
        """Note what a line would lose if it had to stop counting towards each cap."""
        for cap, worth in self._worth.items():
            is_free = uses[:, cap] == 0
            worth.pop(key, None)
            if np.isfinite(surplus[is_free]).any():
                worth[key] = max(surplus.max() - surplus[is_free].max(), 0.0)

    def _holders(self, cap: int, but: list[int]) -> dict[int, float]:
        """Return the worth of the lines that count towards a cap and could stop doing so."""
        return {
            key: worth
            for key, worth in self._worth[cap].items()
            if key in self.lines and key not in but and self.lines[key].uses[cap]
        }

    def _displacement_costs(self, keys: list[int], uses: Array, others_use: Array) -> Array:
        """Return what other lines would lose to make room in the caps for each alternative."""
        costs = np.zeros(len(uses))
        for cap in CAPS:
            room = max(self._limits[cap] - others_use[cap], uses[0, cap])
            if uses[:, cap].max() > room:
                least_first = sorted(self._holders(cap, keys).values())
                lost = np.concatenate([[0], np.cumsum(least_first), [np.inf]])
                displaced = np.clip(uses[:, cap] - room, 0, len(lost) - 1).astype(int)
                costs += _DISPLACEMENT_MARGIN * lost[displaced]
        return costs


def _uses(proposal: Proposal) -> Array:
    return np.array([sum(line.uses for line in each.lines) for each in proposal])
