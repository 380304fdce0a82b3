"""Runs one or more nodes in a process: bytes from the broker in, bytes for the broker out."""

import dataclasses
import random
import sys
import traceback
from collections.abc import Mapping, MutableSequence
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from nodes.node import Network, Node
from nodes.packets import Packet, _Encoder, _plain
from radio import wire

NOBODY = -1

_ANSWER = wire.array_header(3) + wire.encode("answer")  # the sequence number and the answers follow


def describe_error(error: BaseException, when: str, *sources: str | None) -> str:
    """Say what was raised and where, preferring the deepest frame in the node's own folder."""
    frames = traceback.extract_tb(error.__traceback__)
    folders = [Path(source).parent for source in sources if source]
    own = [frame for frame in frames if Path(frame.filename).parent in folders] or frames
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    detail = f": {error}" if str(error) else ""
    return f"raised {type(error).__name__} {when}{where}{detail}"


def _is_built_in(node_class: type[Node]) -> bool:
    return node_class.__module__.partition(".")[0] in ("nodes", "beacon")


class _Mailroom:
    """Hands deliveries to the handlers of one class."""

    def __init__(self, node_class: type[Node]) -> None:
        self.readers = {
            kind: (getattr(node_class, name), packet._decode)
            for kind, (packet, name, _) in node_class._handlers.items()
        }
        self.opened: dict[Any, tuple[Any, Packet]] = {}  # so that all who hear a broadcast share its decoding

    def deliver(self, node: Node, inbox: Any, shared: bool) -> None:
        opened, readers = self.opened, self.readers
        for delivery in inbox:
            sent = delivery if len(delivery) == 4 else delivery[:4]
            if shared and (known := opened.get(sent)):
                handle, packet = known
            elif reader := readers.get(wire.kind_of(sent[3])):
                handle, packet = reader[0], reader[1](sent)
                if shared:
                    opened[sent] = handle, packet
            else:
                continue
            handle(node, packet if sent is delivery else packet._measured(*delivery[4:6]))


class Host:
    """`classes` gives the code for each role. `running[0]` always holds the id of the node at work."""

    def __init__(
        self, classes: Mapping[str, type[Node]], running: MutableSequence[int] | None = None
    ) -> None:
        self.classes = classes
        self.running = [NOBODY] if running is None else running
        self.nodes: dict[int, Node] = {}
        self.error: BaseException | None = None
        self._encode = _Encoder()
        self._pack = msgpack.Packer(default=_plain, buf_size=4096).pack
        self._last: tuple[int, bytes] = (-1, b"")
        self._mailrooms = {node_class: _Mailroom(node_class) for node_class in classes.values()}
        self._stepping = {it for it in classes.values() if it.on_step is not Node.on_step}
        self._seeds_globals = not all(map(_is_built_in, classes.values()))

    def handle(self, message: bytes) -> bytes | None:
        """The reply to a message, or None when told to stop."""
        content = msgpack.unpackb(message, use_list=False, strict_map_key=False)
        if content[0] != "wake":
            return None
        _, sequence, step, round, entries = content
        if sequence > self._last[0]:  # otherwise the broker missed our reply, and only that is repeated
            self._last = sequence, self._answer(sequence, step, round, entries)
        return self._last[1]

    def _answer(self, sequence: int, step: int, round: int, entries: Any) -> bytes:
        answers = []
        try:
            for id, inbox, extras in entries:
                self.running[0] = id
                answers.append(self._pack(self._wake(id, step, round, inbox, extras)))
        except (Exception, SystemExit) as error:
            self.error = error
            sources = (getattr(sys.modules.get(c.__module__), "__file__", None) for c in self._own_classes())
            text = describe_error(error, f"at step {step}", *sources)
            return wire.encode(("error", sequence, self.running[0], text.encode(errors="replace").decode()))
        finally:
            self.running[0] = NOBODY
            if len(self.nodes) > 1:
                for mailroom in self._mailrooms.values():
                    mailroom.opened.clear()
        answers[:0] = _ANSWER, self._pack(sequence), wire.array_header(len(answers))
        return b"".join(answers)

    def _own_classes(self) -> list[type[Node]]:
        return [c for c in self.classes.values() if not _is_built_in(c)] or list(self.classes.values())

    def _wake(self, id: int, step: int, round: int, inbox: Any, extras: Any) -> tuple[Any, ...]:
        boots = False
        if extras is not None:
            if "describe" in extras:
                return id, (), None, {"description": self._describe(self.nodes[id])}
            if boots := "boot" in extras:
                self.nodes[id] = self._boot(id, extras["boot"])
            if "gps" in extras:
                self.nodes[id].gps = extras["gps"]
        node = self.nodes[id]
        node.step, node.round = now = step, round
        if self._seeds_globals:
            _seed_globals(node)
        if boots:
            node.on_start()
        if inbox:
            self._mailrooms[type(node)].deliver(node, inbox, len(self.nodes) > 1)

        steps = type(node) in self._stepping
        if steps and not round:
            node.on_step()
        timers = node._timers
        if timers:
            for callback in [callback for callback, due in timers.items() if due <= now]:
                if timers.get(callback) == now:  # an earlier callback may have moved it
                    del timers[callback]
                    callback()
        next_wake = min(timers.values()) if timers else None
        if steps and (next_wake is None or next_wake[0] > step):
            next_wake = (step + 1, 0)

        packets = self._packets(node) if node._outbox else ()
        telemetry = node._telemetry or None
        if telemetry:
            node._telemetry = {}
        return id, packets, next_wake, telemetry

    def _boot(self, id: int, boot: Mapping[str, Any]) -> Node:
        node = self.classes[boot["role"]]()
        node.id, node.role, node._boot = id, boot["role"], boot
        node.network = Network(**{key.name: boot["network"][key.name] for key in dataclasses.fields(Network)})
        node.settings = self.classes["node"].Settings(**boot["settings"])
        node._outbox, node._timers, node._metrics, node._named_kinds = [], {}, {}, set()
        # A kind with no handler is still received, and charged, but is no reason to wake.
        waking = {kind for kind, (_, _, hold) in node._handlers.items() if not hold}
        node._telemetry = {"hold": [kind for kind in range(wire.MAX_KIND + 1) if kind not in waking]}
        return node

    def _packets(self, node: Node) -> list[tuple[int | None, bytes]]:
        packets = []
        for to, packet in node._outbox:
            if not isinstance(packet, Packet):
                raise TypeError(f"it sent a {type(packet).__name__}; only a Packet can be sent")
            packets.append((to, self._encode(packet)))
            if packet.kind not in node._named_kinds:
                node._named_kinds.add(packet.kind)
                node._telemetry.setdefault("kinds", {})[packet.kind] = packet.kind_name
        node._outbox.clear()
        return packets

    def _describe(self, node: Node) -> Any:
        """Looking at a node must not end its run."""
        try:
            return wire.decode(self._pack(("description", dict(node.describe()))))[1]
        except Exception as error:
            return {"describe() failed": repr(error)}


def _seed_globals(node: Node) -> None:
    """So that a user's node that draws from `random` or `np.random` repeats too, under every placement."""
    seed = hash((node._boot["seed"], node.step, node.round)) & 0xFFFFFFFF
    random.seed(seed)
    np.random.seed(seed)
