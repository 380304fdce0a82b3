"""`hello` on wsnsimpy. Standard input holds the range, the steps, and then x and y of each node."""

import json
import sys
import time
from collections.abc import Iterator

from wsnsimpy.wsnsimpy import BROADCAST_ADDR, Node, Simulator

radio_range, steps, *coordinates = map(float, sys.stdin.read().split())


class Greeter(Node):
    tx_range = radio_range
    greetings = 0

    def run(self) -> Iterator[object]:
        for _ in range(int(steps)):
            self.send(BROADCAST_ADDR, b"8 bytes.")
            yield self.timeout(1)

    def on_receive(self, _sender: int, _greeting: bytes) -> None:
        self.greetings += 1


world = Simulator(until=steps + 1, timescale=0)
for place in zip(coordinates[::2], coordinates[1::2], strict=True):
    world.add_node(Greeter, place)
began = time.perf_counter()
world.run()
run_s = time.perf_counter() - began
print(json.dumps({"deliveries": sum(node.greetings for node in world.nodes), "run_s": run_s}))
