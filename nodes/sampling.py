"""Drawing and filtering candidates until enough are valid, and what that costs a mote.

Cost is in the computation units of Zhang et al., section V-B: one for each candidate and one for each
comparison. Candidates are drawn in batches here, but they are charged as if drawn one at a time: the filter
stops at a candidate's first failed comparison, and the search stops at its last valid sample.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from nodes.packets import Point
from nodes.particles import Samples

Disk = tuple[complex, float]  # centre, radius
Draw = Callable[[int], Samples]  # gives that many attempts at each of the node's samples

NO_SAMPLES: Samples = np.empty(0, np.complex128)

_MAX_BATCH_CELLS = 1 << 20  # candidates times comparisons; it bounds the memory of a batch


class Filter:
    """A valid candidate is inside all of some disks, and outside all of the others."""

    def __init__(self, inside: Sequence[Disk], outside: Sequence[Disk] = ()) -> None:
        self.inside, self.outside = inside, outside
        self.comparisons = len(inside) + len(outside)
        disks = np.array([*inside, *outside], np.complex128).reshape(-1, 2)
        self._centres, self._radii = disks[:, :1], disks[:, 1:].real

    @classmethod
    def of_anchors(
        cls, one_hop: Sequence[Point], two_hop: Sequence[Point], r: float, also_inside: Sequence[Disk] = ()
    ) -> "Filter":
        """filter(l): d <= r for each one-hop anchor, and r < d <= 2r for each two-hop anchor."""
        inside = [(complex(x, y), r) for x, y in one_hop]
        inside += [(complex(x, y), 2 * r) for x, y in two_hop]
        return cls([*inside, *also_inside], [(complex(x, y), r) for x, y in two_hop])

    def compare(self, candidates: Samples) -> NDArray[np.bool_]:
        """Whether each candidate (a column) passes each comparison (a row)."""
        passed = np.abs(candidates - self._centres) <= self._radii
        if self.outside:
            outside = passed[len(self.inside) :]
            np.logical_not(outside, out=outside)
        return passed


class Search:
    """A search for valid samples that gives up after `attempts` candidates for each of `samples`."""

    def __init__(self, draw: Draw, wanted: Filter, samples: int, attempts: int) -> None:
        self._draw, self._filter, self._samples, self._attempts_left = draw, wanted, samples, attempts
        self.units = 0

    def take(self) -> Samples:
        """A full set of valid samples, or as many as were found before the attempts ran out."""
        missing, comparisons = self._samples, self._filter.comparisons
        most = max(1, _MAX_BATCH_CELLS // (self._samples * (comparisons + 1)))
        found = []
        attempts, spent = (2 if comparisons else 1), 0
        while missing and self._attempts_left:
            attempts = min(attempts, self._attempts_left, most)
            found.append(self._first_valid(self._draw(attempts), missing))
            missing -= len(found[-1])
            self._attempts_left -= attempts
            spent += attempts
            # Half as many again as the yield so far calls for, since a batch costs more than a candidate.
            attempts = 1 + int(1.5 * spent * missing / max(self._samples - missing, 4))
        return found[0] if len(found) == 1 else np.concatenate([NO_SAMPLES, *found])

    def _first_valid(self, candidates: Samples, count: int) -> Samples:
        if not self._filter.comparisons:
            self.units += count
            return candidates[:count]
        alive = np.logical_and.accumulate(self._filter.compare(candidates))
        valid = alive[-1].nonzero()[0][:count]
        used = int(valid[-1]) + 1 if len(valid) == count else len(candidates)
        # Each is drawn, is compared once, and is compared again after each comparison that it survives.
        self.units += 2 * used + int(np.count_nonzero(alive[:-1, :used]))
        kept: Samples = candidates[valid]
        return kept


def least_wrong(wanted: Filter, *pools: Samples) -> tuple[Samples, int]:
    """The candidates that pass the most comparisons, from the first pool to have any, and the units spent."""
    scores = [wanted.compare(pool).sum(axis=0) for pool in pools]
    best = int(np.argmax([score.max() for score in scores]))
    units = sum(map(len, pools)) * (1 + wanted.comparisons)
    return pools[best][scores[best] == scores[best].max()], units
