"""The Node class: all that an algorithm's author needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np

from nodes.packets import Packet, Point

_Handler = TypeVar("_Handler", bound=Callable[..., None])


@dataclass(frozen=True)
class Network:
    """What every node is told before it is deployed. The field spans (0, 0) to (width, height)."""

    range: float
    width: float
    height: float
    max_speed: float  # of unknown nodes, a step
    anchor_max_speed: float
    nodes: int
    anchors: int
    beacons: int
    steps: int


def on(packet: type[Packet], *, hold: bool = False) -> Callable[[_Handler], _Handler]:
    """Make a method the handler of a kind of packet.

    With `hold`, such packets wake nobody: they are handed over when the node next wakes, before its timers.
    """

    def mark(method: _Handler) -> _Handler:
        method.__dict__.setdefault("_handles", []).append((packet, hold))
        return method

    return mark


class Node:
    """One device. It knows its id, `network`, `settings` and the packets that reach it, and nothing else.

    In a round, handlers run first, in the order in which their packets were sent. Due timers follow, in the
    order in which they were set. Set up state in `on_start`, not in `__init__`.
    """

    @dataclass(frozen=True)
    class Settings:
        """Replace with a dataclass of your own; its fields are the keys of the scenario's [algorithm]."""

    preset: ClassVar[str | None] = None  # applies when the user names no scenario
    anchor_class: ClassVar["type[Node] | None"] = None  # by default, anchors run this same class
    beacon_class: ClassVar["type[Node] | None"] = None  # by default, beacon.MobileBeacon

    id: int
    role: Literal["node", "anchor", "beacon"]
    network: Network
    settings: Any
    step: int
    round: int
    gps: Point | None = None  # this step's fix; only anchors and beacons have one

    _handlers: ClassVar[dict[int, tuple[type[Packet], str, bool]]] = {}
    _boot: Mapping[str, Any]
    _outbox: list[tuple[int | None, Packet]]
    _timers: dict[Callable[[], None], tuple[int, int]]
    _telemetry: dict[str, Any]
    _metrics: dict[str, float]
    _named_kinds: set[int]

    def __init_subclass__(cls) -> None:
        cls._handlers = {}
        for ancestor in reversed(cls.__mro__):
            own: dict[int, tuple[type[Packet], str, bool]] = {}
            for name, member in vars(ancestor).items():
                for packet, hold in getattr(member, "_handles", ()):
                    if packet.kind in own:
                        raise TypeError(f"{ancestor.__name__} has two handlers for kind {packet.kind}")
                    own[packet.kind] = (packet, name, hold)
            cls._handlers.update(own)

    @cached_property
    def rng(self) -> np.random.Generator:
        """This node's own random stream."""
        return np.random.default_rng(self._boot["seed"])

    def on_start(self) -> None:
        """Called at boot, in round 0: in step 1, and again on a new object after a reboot."""

    def on_step(self) -> None:
        """If you override it, called in round 0 of every step."""

    def describe(self) -> Mapping[str, Any]:
        """State for the dashboard; it must change nothing.

        "samples" (points) and "box" (x_min, y_min, x_max, y_max) are drawn, and the rest is listed.
        """
        return {}

    def broadcast(self, packet: Packet) -> None:
        """Send to whoever hears it. It arrives in the next round."""
        self._outbox.append((None, packet))

    def send(self, to: int, packet: Packet) -> None:
        """Send to one node, over one hop, with no acknowledgement."""
        self._outbox.append((int(to), packet))

    def set_timer(self, callback: Callable[[], None], *, step: int | None = None, round: int = 0) -> None:
        """Call back in a later round, of this step by default. A callback has one timer: this replaces it."""
        due = (self.step if step is None else int(step), int(round))
        if due <= (self.step, self.round) or round < 0:
            raise ValueError(
                f"a timer for step {due[0]}, round {due[1]} is not after step {self.step}, round {self.round}"
            )
        self._timers.pop(callback, None)
        self._timers[callback] = due

    def cancel_timer(self, callback: Callable[[], None]) -> None:
        self._timers.pop(callback, None)

    # What follows is telemetry: it is not charged, and no other node sees it.

    def set_estimate(
        self, position: Any, *, radius: float | None = None, within: Point | None = None
    ) -> None:
        """Report where this node believes it is, or None for no idea.

        `radius` claims a circle that holds the truth 95% of the time; `within` claims bounds on the error in
        x and in y. The results say how often the claim was true.
        """
        if position is None:
            self._telemetry["estimate"] = None
            return
        x, y = position
        estimate = [float(x), float(y)]
        if within is not None:
            estimate += (float(within[0]), float(within[1]))
        elif radius is not None:
            estimate.append(float(radius))
        self._telemetry["estimate"] = estimate

    def set_metric(self, name: str, value: float) -> None:
        """Set a named number. It becomes a column of nodes.csv."""
        self._metrics[name] = self._telemetry.setdefault("metrics", {})[name] = float(value)

    def count(self, name: str, amount: float = 1) -> None:
        """Add to a metric."""
        self.set_metric(name, self._metrics.get(name, 0.0) + amount)

    def log(self, text: str) -> None:
        self._telemetry.setdefault("log", []).append(str(text))
