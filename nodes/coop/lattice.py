"""The estimator of a node that stands still.

Such a node meets the same neighbours in every step, so a filter would count each of them again and again.
Here a link is one term, which holds its packet count and the latest belief of its far end. The posterior is
worked out afresh from those terms, on a lattice of samples that closes in on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from nodes.coop.beliefs import Belief, Floats, Links
from nodes.coop.channel import ChannelLearner, Evidence
from nodes.particles import Samples

MAX_TERMS = 160

_SIDE = 20  # samples
_ZOOMS = 3
_SHARED_ERROR = 0.7  # the share of the neighbours' variance that they have in common
_VAGUE_VARIANCE = 0.35**2  # a wider belief is no Gaussian, and mostly an echo of what this node knows
_MAX_PACKETS = 200  # more than these say no more about a link's length, because the model is not that exact
_OUTAGE_GAPS = 6  # a silence of so many usual gaps is a device that was off, not a link that lost packets
_EARLY_STEPS, _MAX_INTERVAL = 10, 20  # it solves in each early step, then ever more seldom
_LESSON_INTERVAL, _LESSON_KEEP = 4, 0.5  # in solutions


@dataclass(slots=True)
class _Term:
    belief: tuple[complex, float, complex]
    last_step: int
    heard: int = 0
    steps: int = 0  # in which the far end was sending
    mentions: int = 0  # steps in which its record arrived


class Lattice:
    def __init__(self, field: complex) -> None:
        self.learner = ChannelLearner()
        self.samples: Samples = np.empty(0, np.complex128)
        self._field = field
        self._terms: dict[tuple[int, complex | None], _Term] = {}
        self._belief: Belief | None = None
        self._step = self._due = self._solutions = 0

    def predict(self) -> Belief | None:
        self._step += 1
        return self._belief

    def update(self, links: Links) -> Belief | None:
        self._tally(links)
        if len(links.ids) and self._step >= self._due:
            self._solve(self._links(int(links.sent[0])))
        if self._belief is None:
            return None
        # A wall that bends one link bends those beside it, so shadowing does not average out.
        return self._belief._replace(variance=self._belief.variance + self.learner.channel.shadowing**2)

    def _tally(self, links: Links) -> None:
        for node, mean, variance, stretch, heard in zip(*(part.tolist() for part in links[:5]), strict=True):
            belief = mean, variance, stretch
            key = node, None if variance else mean  # an anchor that has moved is a new link
            term = self._terms.get(key)
            if term is None:
                term = self._terms[key] = _Term(belief, self._step - 1)
            gap = self._step - term.last_step
            term.steps += gap if gap * term.mentions <= _OUTAGE_GAPS * term.steps else 1
            term.mentions += 1
            term.heard += heard
            term.belief, term.last_step = belief, self._step
        if len(self._terms) > MAX_TERMS:
            self._forget()

    def _forget(self) -> None:
        """Keep the terms that say most: the sure ones whose edge of range runs close by."""

        def slack(item: tuple[object, _Term]) -> float:
            mean, variance, _ = item[1].belief
            if self._belief is None:
                return -item[1].heard
            return abs(abs(mean - self._belief.mean) - 1) + math.sqrt(variance)

        self._terms = dict(sorted(self._terms.items(), key=slack)[: MAX_TERMS * 7 // 8])

    def _links(self, sent_a_step: int) -> Links:
        rows = ((node, *term.belief, term.heard, term.steps) for (node, _), term in self._terms.items())
        ids, means, variances, stretches, heard, steps = map(np.array, zip(*rows, strict=True))
        sent = steps * sent_a_step
        counted = np.minimum(sent, _MAX_PACKETS)
        return Links(
            ids, means, variances, stretches, np.ceil(heard * counted / sent).astype(np.intp), counted
        )

    def _solve(self, links: Links) -> None:
        surest, last = links.surest_heard(), self._belief
        if surest is None:
            return
        if last is not None and self._solutions % _LESSON_INTERVAL == 1:
            self.learner.learn(last, links, _LESSON_KEEP)
        self._solutions += 1
        self._due = self._step + min(1 + self._solutions // _EARLY_STEPS, _MAX_INTERVAL)

        anchors = links.variances == 0
        trust = np.where(anchors, 0, 1 / (1 + (links.variances / _VAGUE_VARIANCE) ** 4))
        if not anchors[surest] and (last is None or links.variances[surest] < last.variance):
            trust[surest] = 1  # however vague, it is all that bounds this node, and is no echo of it

        # The neighbours learnt from the same anchors and from each other, so much of their error is one error.
        # It is taken out of each link and put back once, on all together: many cannot average it away.
        near = links.variances[(links.heard > 0) & ~anchors]
        shared = _SHARED_ERROR * len(near) / (1 / near).sum() if len(near) else 0.0
        centre = complex(links.means[surest])
        variances = links.variances_towards(centre if last is None else last.mean)
        variances = np.maximum(variances - shared, variances * (1 - _SHARED_ERROR))
        evidence = Evidence(self.learner.channel, links, variances, one_step=False)

        reach = self.learner.channel.reach + 3 * math.sqrt(links.variances[surest])
        window = self._window(centre, reach)
        for _ in range(_ZOOMS):
            xs, ys = (low + (np.arange(_SIDE) + 0.5) * ((high - low) / _SIDE) for low, high in window)
            samples = (xs[:, None] + 1j * ys).ravel()
            by_neighbours, logs = evidence.at(samples, np.array([trust, anchors]))
            weights = np.exp(by_neighbours - by_neighbours.max()).reshape(_SIDE, _SIDE)
            if shared:
                weights = np.einsum("ax,xy->ay", _smoothing(xs, shared), weights)
                weights = np.einsum("by,ay->ab", _smoothing(ys, shared), weights)
            logs += np.log(weights.ravel() + 1e-300)
            weights = np.exp(logs - logs.max())
            belief = Belief.of(samples, weights / weights.sum())
            cell = float(max(xs[1] - xs[0], ys[1] - ys[0]))
            if cell**2 < belief.variance:
                break
            reach = 4 * math.sqrt(belief.variance + abs(belief.stretch) + shared) + 1.5 * cell
            window = self._window(belief.mean, reach)
        self.samples = samples[weights > 0.05]
        self._belief = belief._replace(variance=belief.variance + cell**2 / 12)

    def _window(self, centre: complex, reach: float) -> list[tuple[float, float]]:
        """The part of the field within `reach` of a point: its bounds in x, then in y."""
        return [
            (min(max(middle - reach, 0), size), min(max(middle + reach, 0), size))
            for middle, size in ((centre.real, self._field.real), (centre.imag, self._field.imag))
        ]


def _smoothing(positions: Floats, variance: float) -> Floats:
    return np.exp((positions[:, None] - positions) ** 2 / (-2 * variance))
