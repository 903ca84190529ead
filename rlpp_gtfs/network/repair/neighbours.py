"""Which lines lie near each other, so that they are repaired together or else kept apart."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.lines import Course, Line, Lines
from rlpp_gtfs.network.repair.crew import Task

_SQUARE_M = 500.0
_LOOK_AHEAD = 6


class Neighbours:
    """Measures how far two courses overlap, by the squares of a grid that both call in."""

    def __init__(self, stop_xy: Array) -> None:
        squares = (stop_xy // _SQUARE_M).astype(np.int64)
        self._square = (squares[:, 0] << 32) + squares[:, 1]
        self._squares: WeakKeyDictionary[Course, frozenset[int]] = WeakKeyDictionary()

    def overlap(self, one: Course | None, other: Course | None) -> float:
        """Return the share of the shorter course that lies along the other."""
        if one is None or other is None:
            return 0.0
        own, theirs = self._squares_of(one), self._squares_of(other)
        return len(own & theirs) / min(len(own), len(theirs))

    def partners(
        self, line: Line, among: Sequence[Line], count: int, rng: np.random.Generator
    ) -> list[Line]:
        """Draw lines that meet one, the more likely the more they overlap."""
        others = [each for each in among if each.key != line.key]
        overlap = np.array([self.overlap(line.course, each.course) for each in others])
        count = min(count, int(np.count_nonzero(overlap)))
        if not count:
            return []
        return [
            others[row] for row in rng.choice(len(others), count, False, overlap / overlap.sum())
        ]

    def next_batch(self, waiting: list[Task], lines: Lines, size: int) -> list[Task]:
        """Take tasks off a list to do at once. They share no line, and overlap as little as may be.

        Each assumes that the others' lines stay as they are. That is nearly so if they lie apart.
        """
        batch = [waiting.pop(0)]
        while len(batch) < size:
            taken = [key for task in batch for key in task.keys]
            free = [task for task in waiting[:_LOOK_AHEAD] if not set(task.keys) & set(taken)]
            if not free:
                break
            batch.append(min(free, key=lambda task: self._conflict(task.keys, taken, lines)))
            waiting.remove(batch[-1])
        return batch

    def _conflict(self, keys: Sequence[int], taken: Sequence[int], lines: Lines) -> float:
        own, theirs = (
            [lines[key].course for key in each if key in lines] for each in (keys, taken)
        )
        return sum(self.overlap(one, other) for one in own for other in theirs)

    def _squares_of(self, course: Course) -> frozenset[int]:
        if course not in self._squares:
            self._squares[course] = frozenset(self._square[course.all_stops].tolist())
        return self._squares[course]
