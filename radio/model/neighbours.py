"""Who is within reach of whom."""

import numpy as np

from radio.errors import RunFailure
from radio.model.spec import Floats, Ints

MAX_PAIRS = 50_000_000  # in one round; about 3 GB of work arrays
_ALL_PAIRS_UP_TO = 20_000  # below this, comparing every pair beats building a grid
_MAX_CELLS_PER_SIDE = 1 << 20

Pairs = tuple[Ints, Ints, Floats]  # the place in `senders`, the receiver, their distance


def spans(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For ranges of these starts and lengths, laid end to end: each element's range, and its value."""
    if counts.sum() > MAX_PAIRS:
        raise RunFailure(
            f"One round has over {MAX_PAIRS:,} pairs of a packet and a receiver. "
            "Lower the range or the node count, or send less at once."
        )
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - (counts.cumsum() - counts))[owner]


class Neighbours:
    """Finds the pairs within `reach`, ordered by sender's place and then by receiver."""

    def __init__(self, reach: float) -> None:
        self.reach = reach
        self._last: tuple[Floats, bytes, Pairs] | None = None
        self._gridded: Floats | None = None

    def of(self, positions: Floats, senders: Ints) -> Pairs:
        if len(senders) * len(positions) <= _ALL_PAIRS_UP_TO:
            return self._by_all_pairs(positions, senders)
        if self._last is None or self._last[0] is not positions or self._last[1] != senders.tobytes():
            self._last = positions, senders.tobytes(), self._by_grid(positions, senders)
        return self._last[2]

    def _by_all_pairs(self, positions: Floats, senders: Ints) -> Pairs:
        x, y = positions.T
        if len(senders) == 1:  # a lone beacon's every step, where indexing by arrays would cost the most
            sender = int(senders[0])
            dx, dy = x[sender] - x, y[sender] - y
            distance = np.sqrt(dx * dx + dy * dy)
            distance[sender] = np.inf
            (receiver,) = (distance <= self.reach).nonzero()
            return np.zeros(len(receiver), dtype=np.int64), receiver, distance[receiver]
        dx, dy = x[senders, None] - x, y[senders, None] - y
        distance = np.sqrt(dx * dx + dy * dy)
        distance[np.arange(len(senders)), senders] = np.inf
        place, receiver = (distance <= self.reach).nonzero()
        return place, receiver, distance[place, receiver]

    def _make_grid(self, positions: Floats) -> None:
        offsets = positions - positions.min(axis=0)
        side = max(self.reach * (1 + 1e-9), offsets.max() / _MAX_CELLS_PER_SIDE)
        column, row = (offsets // side).astype(np.int64).T
        self._stride = int(row.max()) + 3
        self._cell = column * self._stride + row
        self._by_cell = self._cell.argsort(kind="stable")
        self._cells_in_order = self._cell[self._by_cell]
        self._gridded = positions

    def _by_grid(self, positions: Floats, senders: Ints) -> Pairs:
        if self._gridded is not positions:
            self._make_grid(positions)
        by_cell, cells = self._by_cell, self._cells_in_order
        # A cell's neighbours in one column have consecutive numbers, so three ranges cover all nine.
        middles = (self._cell[senders, None] + np.array([-self._stride, 0, self._stride])).ravel()
        starts = cells.searchsorted(middles - 1)
        third, at = spans(starts, cells.searchsorted(middles + 2) - starts)
        place, receiver = third // 3, by_cell[at]
        sender = senders[place]
        x, y = positions.T
        dx, dy = x[sender] - x[receiver], y[sender] - y[receiver]
        distance = np.sqrt(dx * dx + dy * dy)
        near = np.flatnonzero((distance <= self.reach) & (sender != receiver))
        near = near[(place[near] * len(positions) + receiver[near]).argsort(kind="stable")]
        return place[near], receiver[near], distance[near]


def components(count: int, ones: Ints, others: Ints) -> Ints:
    """For each of `count` points, the lowest index that these pairs connect it to."""
    roots = np.arange(count)
    while (apart := roots[ones] != roots[others]).any():
        ones, others = ones[apart], others[apart]
        np.minimum.at(roots, np.maximum(roots[ones], roots[others]), np.minimum(roots[ones], roots[others]))
        while ((jumped := roots[roots]) != roots).any():
            roots = jumped
    return roots
