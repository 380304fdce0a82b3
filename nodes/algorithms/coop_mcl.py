"""Cooperative Monte Carlo localization, on a channel that the nodes learn as they go.

A step has three rounds. In round 0 a device broadcasts its belief. In round 1 it relays beliefs that it heard.
In round 2 a node weighs each device within two hops by how many of that one's packets arrived: all, some or
none. `nodes.coop.tracker` does so for nodes that move, and `nodes.coop.lattice` for those that stand still.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nodes.coop.beliefs import RECORD_BYTES, Belief, Links, is_fix
from nodes.coop.lattice import Lattice
from nodes.coop.tracker import Tracker
from nodes.node import Node, on
from nodes.packets import Packet
from nodes.particles import as_points

MIN_SAMPLES, MAX_SAMPLES = 16, 10_000
MAX_RELAY_FRAMES = 3

# A packet is kept to one frame of 116 bytes, 4 of them msgpack's, so that a lost frame costs no other.
_RECORDS_A_FRAME = (116 - 4) // RECORD_BYTES


class OwnBelief(Packet, kind=60):
    record: bytes  # empty while the sender has no idea


class RelayedBeliefs(Packet, kind=61):
    records: bytes


class CoopAnchor(Node):
    """Sends the same number of packets in every step, even empty ones: neighbours count on it."""

    def on_start(self) -> None:
        self.records: list[bytes] = []
        self.senders: list[int] = []

    def believe(self) -> Belief | None:
        assert self.gps is not None
        return Belief(complex(*self.gps) / self.network.range)

    def on_step(self) -> None:
        self.records.clear()
        self.senders.clear()
        belief = self.believe()
        self.broadcast(OwnBelief(b"" if belief is None else belief.record(self.id)))
        self.set_timer(self.relay, round=1)

    @on(OwnBelief, hold=True)
    def on_belief(self, heard: OwnBelief) -> None:
        self.senders.append(heard.sender)
        if heard.record:
            self.records.append(heard.record)

    def relay(self) -> None:
        """Anchors first, then a random choice, so that the neighbours between them pass on nearly all."""
        records = self.records
        if len(records) > _RECORDS_A_FRAME * self.settings.relay_frames:
            self.rng.shuffle(records)
            records.sort(key=is_fix, reverse=True)
        for start in range(0, _RECORDS_A_FRAME * self.settings.relay_frames, _RECORDS_A_FRAME):
            self.broadcast(RelayedBeliefs(b"".join(records[start : start + _RECORDS_A_FRAME])))


class CoopMcl(CoopAnchor):
    @dataclass(frozen=True)
    class Settings:
        samples: int = 200  # of a node that moves
        relay_frames: int = 1  # a step, of 8 beliefs each; a device sends one more, with its own

        def __post_init__(self) -> None:
            if not MIN_SAMPLES <= self.samples <= MAX_SAMPLES:
                raise ValueError(f"samples must be from {MIN_SAMPLES} to {MAX_SAMPLES}")
            if not 0 <= self.relay_frames <= MAX_RELAY_FRAMES:
                raise ValueError(f"relay_frames must be from 0 to {MAX_RELAY_FRAMES}")

    anchor_class = CoopAnchor

    def on_start(self) -> None:
        super().on_start()
        network = self.network
        field = complex(network.width, network.height) / network.range
        speed = network.max_speed / network.range
        self.estimator = Tracker(self.rng, field, speed, self.settings.samples) if speed else Lattice(field)

    def believe(self) -> Belief | None:
        self.set_timer(self.locate, round=2)
        return self.estimator.predict()

    @on(RelayedBeliefs, hold=True)
    def on_relayed(self, heard: RelayedBeliefs) -> None:
        self.senders.append(heard.sender)
        self.records.append(heard.records)

    def locate(self) -> None:
        links = Links.gather(self.id, b"".join(self.records), self.senders, 1 + self.settings.relay_frames)
        self.count("observations", len(links.ids))
        channel = self.estimator.learner.channel
        belief = self.estimator.update(links)
        if belief is None:
            return
        position = belief.mean * self.network.range
        self.set_estimate((position.real, position.imag), radius=belief.radius * self.network.range)
        if self.estimator.learner.channel is not channel:
            for name, value in self.estimator.learner.channel._asdict().items():
                self.set_metric(f"learnt_{name}", value)

    def describe(self) -> Mapping[str, Any]:
        samples = as_points(self.estimator.samples * self.network.range)
        return {"samples": samples, **self.estimator.learner.channel._asdict()}
