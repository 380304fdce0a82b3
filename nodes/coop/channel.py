"""What a link says about its length, on a channel that the node has to learn.

A packet crosses a distance d with probability (1 - loss) reach(d), where reach falls from 1 to 0 between
1 - doi and 1 + doi. Walls and antennas make a link seem longer or shorter for good, by a share of its length
whose deviation is `shadowing`. Sums use einsum, never BLAS, so they do not depend on threads.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nodes.coop.beliefs import Belief, Counts, Floats, Links
from nodes.particles import Samples

Table = NDArray[np.float32]

_SHADOWINGS = np.array([0, 0.1, 0.2, 0.35, 0.5])
_DOIS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
_LOSSES = np.array([0.002, 0.1, 0.2, 0.35, 0.5, 0.7])

_BINS_A_RANGE = 25
_BINS = 4 * _BINS_A_RANGE  # the last also stands for all that is further
_LENGTHS = (np.arange(_BINS) + 0.5) / _BINS_A_RANGE
_DEVIATIONS = 0.015 * 1.3 ** np.arange(20)  # of the far end's position
_VARIANCE_EDGES = _DEVIATIONS[1:] * _DEVIATIONS[:-1]

_STRAY = 2e-3  # no one link rules a place out: the belief at its far end may be wrong
_SURE_VARIANCE = 0.2**2  # links whose length is less certain than this teach little about the channel
_MISPLACED = 0.05  # the share of links whose length is not what their ends believe


class Channel(NamedTuple):
    shadowing: float
    doi: float
    loss: float

    @property
    def reach(self) -> float:
        """Hardly any packet comes from further."""
        return (1 + self.doi) * (1 + self.shadowing)


def _exp(logs: NDArray[np.floating]) -> Table:
    """Floored, because tiny floats are slow."""
    values: Table = np.exp(np.maximum(logs, -30, dtype=np.float32))
    return values


def _log_odds(doi: Floats | float, loss: Floats | float) -> tuple[Table, Table]:
    """The log probabilities that a packet arrives and that it does not, by length."""
    reach = np.clip(0.5 + (1 - _LENGTHS) / np.maximum(2 * doi, 1e-9), 0, 1)
    arrives = np.maximum(reach * (1 - loss), 1e-3).reshape(-1, _BINS).astype(np.float32)
    return np.log(arrives), np.log1p(-arrives)


def _binomial(odds: tuple[Table, Table], heard: Counts, sent: Counts) -> Table:
    """[link, channel, length]: the likelihood of each link's count, as a share of its greatest."""
    counts = np.array([heard, sent - heard], np.float32)[..., None, None]
    logs = counts[0] * odds[0] + counts[1] * odds[1]
    return _exp(logs - logs.max(axis=(1, 2), keepdims=True))


def _seeming_lengths(distance: Floats, variance: Floats, shadowing: Floats | float) -> Table:
    """[..., length]: how long a link seems to the radio, given the distance between its ends' estimates."""
    middle = np.minimum(np.sqrt(distance**2 + variance), _LENGTHS[-1])[..., None]
    spread = (variance + (shadowing * distance) ** 2 + 2e-4)[..., None]
    shares = _exp((_LENGTHS - middle) ** 2 / (-2 * spread))
    shares /= shares.sum(axis=-1, keepdims=True)
    return shares


@cache
def _blur(shadowing: float) -> Table:
    """[deviation, distance, length]"""
    return np.array([_seeming_lengths(_LENGTHS, deviation**2, shadowing) for deviation in _DEVIATIONS])


def _curves(channel: Channel, heard: Counts, sent: Counts, levels: Counts) -> Table:
    """[link, distance]: log likelihoods, for far ends whose deviations have these indices."""
    counts = _binomial(_log_odds(channel.doi, channel.loss), heard, sent)[:, 0]
    blur = _blur(channel.shadowing)
    curves: Table = np.empty_like(counts)
    for level in np.unique(levels):
        curves[levels == level] = np.einsum("dl,nl->nd", blur[level], counts[levels == level])
    curves += _STRAY
    # A device that is known and unheard was relayed by a neighbour, so it is within two hops.
    softness = 0.05 + 0.6 * _DEVIATIONS[levels[heard == 0], None]
    curves[heard == 0] *= 0.01 + (1 - np.tanh((_LENGTHS - 2 * (1 + channel.doi)) / (2 * softness))) / 2
    return np.log(curves)


@lru_cache(maxsize=64)
def _all_curves(channel: Channel, sent: int) -> Table:
    """The curves of every count and deviation that one step can give."""
    heard, levels = np.divmod(np.arange((sent + 1) * len(_DEVIATIONS)), len(_DEVIATIONS))
    return _curves(channel, heard, np.full(len(heard), sent), levels)


class Evidence:
    """The likelihood of some links, for any position of their receiver."""

    def __init__(self, channel: Channel, links: Links, variances: Floats, *, one_step: bool) -> None:
        levels = _VARIANCE_EDGES.searchsorted(variances)
        if one_step:
            self._curves = _all_curves(channel, int(links.sent[0]))
            rows = links.heard * len(_DEVIATIONS) + levels
        else:
            self._curves = _curves(channel, links.heard, links.sent, levels)
            rows = np.arange(len(levels))
        self._starts = (rows * _BINS)[:, None]
        self._ends = (links.means * _BINS_A_RANGE).astype(np.complex64)[:, None]

    def at(self, samples: Samples, weights: Floats) -> Floats:
        """The weighted sum of the links' log likelihoods at each sample; one for each row of `weights`."""
        distances = abs((samples * _BINS_A_RANGE).astype(np.complex64) - self._ends)
        bins = np.minimum(distances, _BINS - 1).astype(np.intp)
        bins += self._starts
        sums: Table = np.einsum("...n,ns->...s", weights.astype(np.float32), self._curves.take(bins))
        return sums.astype(np.float64)


_ALL_ODDS = _log_odds(_DOIS[:, None, None], _LOSSES[:, None])
_ANY_LENGTH = (np.where(_LENGTHS < 2, _LENGTHS, 0) / _LENGTHS[_LENGTHS < 2].sum()).astype(np.float32)
# Errors of position look like an irregular radio, and would grow if the node took them for one. So it leans
# to a small DOI, and believes in much shadowing only where delivery also fades slowly with distance.
_LOG_PRIOR = np.where(_SHADOWINGS[:, None] <= 0.101 + 0.45 * _DOIS, -3 * _DOIS, -np.inf)[..., None]


class ChannelLearner:
    """A posterior over channels, from how well each explains the counts at the believed distances."""

    def __init__(self) -> None:
        self._scores = np.zeros((len(_SHADOWINGS), len(_DOIS), len(_LOSSES)))
        self.channel = self._mean()

    def learn(self, own: Belief, links: Links, keep: float) -> None:
        """Add these links to the share `keep` of the earlier evidence."""
        variances = links.variances_towards(own.mean, own)
        lengths = _seeming_lengths(abs(links.means - own.mean)[:, None], variances[:, None], _SHADOWINGS)
        lengths += _MISPLACED * (_ANY_LENGTH - lengths)
        fits = np.einsum("nsl,ncl->nsc", lengths, _binomial(_ALL_ODDS, links.heard, links.sent))
        sureness = 1 / (1 + (variances / _SURE_VARIANCE) ** 2)
        scores = np.einsum("n,nsc->sc", sureness, np.log(fits + 1e-3))
        self._scores = keep * self._scores + scores.reshape(self._scores.shape)
        self.channel = self._mean()

    def _mean(self) -> Channel:
        """The listed channel that is nearest to the posterior's mean."""
        logs = self._scores + _LOG_PRIOR
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        margins = shares.sum(axis=(1, 2)), shares.sum(axis=(0, 2)), shares.sum(axis=(0, 1))
        return Channel(
            *(
                float(values[abs(values - (values * margin).sum()).argmin()])
                for values, margin in zip((_SHADOWINGS, _DOIS, _LOSSES), margins, strict=True)
            )
        )
