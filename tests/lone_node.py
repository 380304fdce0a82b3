"""One node with no world around it: a test plays the radio, packet by packet."""

import dataclasses

from nodes import Network
from nodes.host import Host
from nodes.packets import _Encoder

NETWORK = Network(
    range=50.0, width=500.0, height=500.0, max_speed=10.0, anchor_max_speed=10.0,
    nodes=100, anchors=10, beacons=0, steps=100,
)  # fmt: skip


class LoneNode:
    def __init__(self, node_class, settings=(), rounds=4, gps=None, **network):
        self.rounds = rounds
        self.host = Host({"node": node_class})
        self.steps, self.estimate, self.metrics = 0, None, {}
        self._extras = {
            "gps": gps,
            "boot": {
                "role": "node",
                "seed": 1,
                "settings": dict(settings),
                "network": dataclasses.asdict(NETWORK) | network,
            },
        }

    @property
    def node(self):
        return self.host.nodes[0]

    def step(self, *heard):
        """Run a step in which it hears these (round sent, sender, packet). Gives the packets that it sent."""
        self.steps += 1
        encode, sent = _Encoder(), []
        for now in range(self.rounds):
            inbox = [
                (by, self.steps, round, encode(packet)) for round, by, packet in heard if round == now - 1
            ]
            _, packets, _, telemetry = self.host._wake(0, self.steps, now, inbox, self._extras)
            self._extras, telemetry = None, telemetry or {}
            self.estimate = telemetry.get("estimate", self.estimate)
            self.metrics |= telemetry.get("metrics", {})
            sent += [payload for _, payload in packets]
        return sent

    def sent_as(self, packet_class, payloads):
        """Those of one class, decoded."""
        return [packet_class._decode((0, 0, 0, data)) for data in payloads if data[1] == packet_class.kind]
