"""MSL (Rudafshani and Datta, 2007), as in Zhang et al. (2008), section II-D."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from nodes import Packet, Point, on, particles
from nodes.algorithms.mcl import Mcl
from nodes.neighbor_weights import Weights, closeness
from nodes.particles import Samples
from nodes.sampling import NO_SAMPLES, Filter, Search

Report = tuple[Any, ...]  # a node's closeness, and then its position: x, y in MSL, and its samples in MSL*
Weigh = Callable[[Samples], Weights]

_BASE = 7.0  # b
_ESTIMATES_A_RELAY = 1_000  # more could overflow a packet
_MAX_ALPHA_R = 100
_MAX_WEIGHINGS = 1_000


class CloseEstimate(Packet, kind=13):
    closeness: float
    x: float
    y: float


class EstimateRelay(Packet, kind=14):
    estimates: tuple[Report, ...]  # id, closeness, x, y

    @cached_property
    def reports(self) -> dict[int, Report]:
        return {estimate[0]: estimate[1:] for estimate in self.estimates}


class MslBase(Mcl):
    """What MSL and MSL* share. They differ in what a node tells others, and so in the partial weights."""

    @dataclass(frozen=True)
    class Settings(Mcl.Settings):
        alpha_r: float = 0.1  # added to vmax, so that the samples of a static node move too
        threshold: float = 0.1  # a sample is kept if it weighs more than this to the power of the neighbours
        weighings: int = 10  # sets of N candidates that are weighed in a step, at most
        inherit: bool = False  # old samples stay, by weight, and new ones only fill the set
        neighbors: bool | None = None  # use other nodes; by default, unless there are beacons and no anchors

        def __post_init__(self) -> None:
            super().__post_init__()
            if not 0 <= self.alpha_r <= _MAX_ALPHA_R:
                raise ValueError(f"alpha_r must be from 0 to {_MAX_ALPHA_R}")
            if not 0 <= self.threshold < 1:
                raise ValueError("threshold must be at least 0 and less than 1")
            if not 1 <= self.weighings <= _MAX_WEIGHINGS:
                raise ValueError(f"weighings must be from 1 to {_MAX_WEIGHINGS}")

    def on_start(self) -> None:
        super().on_start()
        network = self.network
        self.reach = network.max_speed + self.settings.alpha_r * network.range  # eq. 6
        self.closeness = math.inf
        self.heard: dict[int, Report] = {}
        self.relayed: dict[int, Report] = {}
        self._inherited = NO_SAMPLES
        self._cooperates = self.settings.neighbors
        if self._cooperates is None:  # Teng et al. compare with an MSL that hears the beacon alone
            self._cooperates = network.anchors > 0 or network.beacons == 0

    def announce(self, estimate: Point) -> None:
        """Tell the neighbours what this node believed in the step before."""
        raise NotImplementedError

    def relay_neighbors(self) -> None:
        raise NotImplementedError

    def weigher(self, one_hop: list[Report], two_hop: list[Report]) -> tuple[Weigh, int]:
        """Eq. 7 over the common neighbours, and the comparisons that it makes for one candidate."""
        raise NotImplementedError

    def bounds(self) -> tuple[float, float, float]:
        """How far a one-hop neighbour can have been, and how near and how far a two-hop one (cases 3, 4)."""
        r, vmax = self.network.range, self.network.max_speed
        return r + vmax, r - vmax, 2 * r + vmax

    def relay(self) -> None:
        if self._cooperates:
            super().relay()
            self.relay_neighbors()

    def on_anchors(self, one_hop: list[Point], two_hop: list[Point]) -> None:
        near, far = self._closer_neighbors()
        anchors = len(one_hop) + len(two_hop)
        if self.begin_update(anchors + len(near) + len(far)):
            wanted = Filter.of_anchors(one_hop, two_hop, self.network.range)  # cases 1 and 2
            samples, weights = self._sample(wanted, near, far)
            if len(samples):
                self._resample(samples, weights)
        if self._cooperates and self.estimate is not None:
            self.set_timer(self._on_announce_round, step=self.step + 1)

    def _on_announce_round(self) -> None:
        assert self.estimate is not None
        self.announce(self.estimate)

    def _closer_neighbors(self) -> tuple[list[Report], list[Report]]:
        """Only those with a lower closeness than this node's are used."""
        heard, relayed = self.heard, self.relayed
        if not (heard or relayed):
            return [], []
        self.heard, self.relayed = {}, {}
        relayed.pop(self.id, None)
        return (
            [report for report in heard.values() if report[0] < self.closeness],
            [report for q, report in relayed.items() if report[0] < self.closeness and q not in heard],
        )

    def _sample(self, wanted: Filter, near: list[Report], far: list[Report]) -> tuple[Samples, Weights]:
        """Draw and weigh until N samples are kept. If the neighbours allow none, the anchors alone decide."""
        settings, neighbors = self.settings, len(near) + len(far)
        weigh, comparisons = self.weigher(near, far) if neighbors else (_equal, 0)
        beta = settings.threshold**neighbors if neighbors else 0.0
        search = Search(self.predict, wanted, settings.samples, settings.attempts)
        units = len(self._inherited) * wanted.comparisons
        samples, weights, fit_anchors = NO_SAMPLES, np.empty(0), NO_SAMPLES
        for weighing in range(settings.weighings + settings.inherit):
            if settings.inherit and weighing == 0:
                candidates = self._inherited[wanted.compare(self._inherited).all(axis=0)]
            elif len(candidates := search.take()):
                fit_anchors = candidates
            else:
                break
            found = weigh(candidates)
            units += len(candidates) * comparisons
            kept = (found > beta).nonzero()[0]
            if settings.inherit:
                kept = kept[: settings.samples - len(samples)]
            samples, weights = (
                np.concatenate((samples, candidates[kept])),
                np.concatenate((weights, found[kept])),
            )
            if len(samples) >= settings.samples:
                break
        self.count("computation_units", units + search.units)
        self.count("valid_samples", len(samples))
        if len(samples) or (self.estimate is None and not wanted.comparisons):
            return samples, weights
        samples = fit_anchors if len(fit_anchors) else self.recover(wanted, self.predict, self.field)
        return samples, _equal(samples)

    def _resample(self, samples: Samples, weights: Weights) -> None:
        if self.settings.inherit:
            self._inherited = samples[self.rng.random(len(samples)) < weights / weights.max()]
        self.adopt(samples[particles.systematic(self.rng, weights / weights.max(), self.settings.samples)])
        self.closeness = closeness(self.samples, self.network.range)

    def describe(self) -> Mapping[str, Any]:
        return {**super().describe(), "closeness": None if self.estimate is None else self.closeness}


class Msl(MslBase):
    """Weighs its samples by the estimates and closeness of the nodes one hop and two hops away."""

    @dataclass(frozen=True)
    class Settings(MslBase.Settings):
        weight: Literal["tested", "literal"] = "tested"  # "literal": 7^-closeness wherever the sample is

    def announce(self, estimate: Point) -> None:
        self.broadcast(CloseEstimate(self.closeness, *estimate))

    @on(CloseEstimate, hold=True)
    def on_neighbor(self, heard: CloseEstimate) -> None:
        self.heard[heard.sender] = (heard.closeness, heard.x, heard.y)

    def relay_neighbors(self) -> None:
        estimates = tuple((q, *report) for q, report in self.heard.items())
        for first in range(0, len(estimates), _ESTIMATES_A_RELAY):
            self.broadcast(EstimateRelay(estimates[first : first + _ESTIMATES_A_RELAY]))

    @on(EstimateRelay, hold=True)
    def on_neighbor_relay(self, heard: EstimateRelay) -> None:
        self.relayed.update(heard.reports)

    def weigher(self, one_hop: list[Report], two_hop: list[Report]) -> tuple[Weigh, int]:
        weight = _BASE ** -sum(report[0] for report in one_hop + two_hop)  # the product of b^-closeness_q
        if self.settings.weight == "literal":
            return lambda candidates: np.full(len(candidates), weight), 0
        one_hop_far, two_hop_near, two_hop_far = self.bounds()
        inside = [(complex(x, y), one_hop_far) for _, x, y in one_hop]
        inside += [(complex(x, y), two_hop_far) for _, x, y in two_hop]
        test = Filter(inside, [(complex(x, y), two_hop_near) for _, x, y in two_hop])
        return lambda candidates: np.where(
            test.compare(candidates).all(axis=0), weight, 0.0
        ), test.comparisons


def _equal(candidates: Samples) -> Weights:
    return np.ones(len(candidates))
