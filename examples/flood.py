"""A flood: one node sends a message each step, and every other node passes it on once."""

from dataclasses import dataclass

from nodes import Node, Packet, on


class Message(Packet, kind=100):
    number: int
    hops: int


class Flood(Node):
    @dataclass(frozen=True)
    class Settings:
        source: int = 1
        forward: float = 1.0  # the chance of passing a message on

    def on_start(self) -> None:
        self.newest = 0

    def on_step(self) -> None:
        if self.id == self.settings.source:
            self.on_message(Message(number=self.step, hops=0))

    @on(Message)
    def on_message(self, message: Message) -> None:
        if message.number > self.newest:
            self.newest = message.number
            self.count("reached", 1 / self.network.steps)
            self.set_metric("hops", message.hops)
            if message.hops == 0 or self.rng.random() < self.settings.forward:
                self.broadcast(Message(message.number, message.hops + 1))
