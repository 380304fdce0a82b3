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

from nodes.clock import Clock, call_back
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
    """`classes` gives the code for each role, and under "ROLE of NAME" for a group that has its own.

    `running[0]` always holds the id of the node at work.
    """

    def __init__(
        self, classes: Mapping[str, type[Node]], running: MutableSequence[int] | None = None
    ) -> None:
        self.classes = classes
        self.running = [NOBODY] if running is None else running
        self.nodes: dict[int, Node] = {}
        self.error: BaseException | None = None
        self._encode = _Encoder()
        self._pack = msgpack.Packer(default=_plain, buf_size=4096).pack
        self._mailrooms = {node_class: _Mailroom(node_class) for node_class in classes.values()}
        self._stepping = {it for it in classes.values() if it.on_step is not Node.on_step}
        self.runs_users_code = not all(map(_is_built_in, classes.values()))

    def handle(self, message: bytes) -> bytes | None:
        """The reply to a message, or None when told to stop."""
        content = msgpack.unpackb(message, use_list=False, strict_map_key=False)
        if content[0] != "wake":
            return None
        return self._answer(*content[1:])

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
                self.nodes[id] = self._boot(id, {**extras["boot"], "step": step}, "now_ns" in extras)
            if "gps" in extras:
                self.nodes[id].gps = extras["gps"]
        node = self.nodes[id]
        node.step, node.round = step, round
        if clock := node._mote_clock:
            _set_clock(clock, extras)
        if self.runs_users_code:
            _seed_globals(node)
        if boots:
            node.on_start()
        if clock and "sent" in extras:
            for number, acked in extras["sent"]:
                node.on_sent(clock.unanswered.pop(number), acked)
        if inbox:
            self._mailrooms[type(node)].deliver(node, inbox, len(self.nodes) > 1)

        steps, timers = type(node) in self._stepping, node._timers
        if clock is None:
            if (steps and not round) or (step, round) in timers.values():
                _run_round(node, steps)
        else:
            if "early" not in extras:
                clock.in_round = True
                _run_round(node, steps)
                clock.in_round = False
            clock.run_due()
        next_wake = min(timers.values()) if timers else None
        if steps and (next_wake is None or next_wake[0] > step):
            next_wake = (step + 1, 0)

        packets: Any = node._outbox or ()
        if packets:
            node._outbox = []
        if clock:
            packets = _timed_answer(node, clock, packets)
        telemetry = node._telemetry or None
        if telemetry:
            node._telemetry = {}
        return id, packets, next_wake, telemetry

    def _boot(self, id: int, boot: Mapping[str, Any], timed: bool) -> Node:
        of_group = (
            f" of {boot['group']}" if "group" in boot and f"node of {boot['group']}" in self.classes else ""
        )
        node = self.classes[boot["role"] + of_group]()
        node.id, node.role, node._boot = id, boot["role"], boot
        node.network = Network(**{key.name: boot["network"][key.name] for key in dataclasses.fields(Network)})
        node.settings = self.classes["node" + of_group].Settings(**boot["settings"])
        node._outbox, node._timers, node._metrics, node._named_kinds = [], {}, {}, set()
        node._encode_packet, node._mote_clock = self._encode, Clock(boot["seed"]) if timed else None
        # A kind with no handler is still received, and charged, but is no reason to wake.
        waking = {kind for kind, (_, _, hold) in node._handlers.items() if not hold}
        node._telemetry = {"hold": [kind for kind in range(wire.MAX_KIND + 1) if kind not in waking]}
        return node

    def _describe(self, node: Node) -> Any:
        """Looking at a node must not end its run."""
        try:
            return wire.decode(self._pack(("description", dict(node.describe()))))[1]
        except Exception as error:
            return {"describe() failed": repr(error)}


def _run_round(node: Node, steps: bool) -> None:
    now, timers = (node.step, node.round), node._timers
    if steps and not node.round:
        node.on_step()
    if timers:
        for callback in [callback for callback, due in timers.items() if due <= now]:
            if timers.get(callback) == now:  # an earlier callback may have moved it
                del timers[callback]
                call_back(callback)


def _set_clock(clock: Clock, extras: Mapping[str, Any]) -> None:
    now_ns = extras["now_ns"]
    clock.turn = clock.turn + 1 if now_ns == clock.now_ns else 0
    clock.now_ns, clock.battery_j = now_ns, extras["battery_j"]


def _timed_answer(node: Node, clock: Clock, packets: Any) -> Any:
    """Tell the radio what has changed, and return the packets with their options."""
    if node._timers:
        clock.uses_rounds = True
    in_seconds = clock.uses_seconds or not clock.uses_rounds
    if in_seconds != clock.told_seconds:
        clock.told_seconds = node._telemetry["seconds"] = in_seconds
    if clock.uses_seconds:
        # The radio forgets an alarm that has rung, so one for this very instant is always new to it.
        alarm_ns = clock.next_ns()
        if alarm_ns != clock.alarm_ns or (alarm_ns is not None and alarm_ns <= clock.now_ns):
            clock.alarm_ns = node._telemetry["alarm_ns"] = alarm_ns
    if not packets:
        return packets
    options, clock.options = clock.options, []
    allowed = ~0 if in_seconds else ~wire.AT_ONCE
    return [
        (*packet, bits & allowed, power_dbm) if bits & allowed or power_dbm else packet
        for packet, (bits, power_dbm) in zip(packets, options, strict=True)
    ]


def _seed_globals(node: Node) -> None:
    """So that a user's node that draws from `random` or `np.random` repeats too, under every placement."""
    clock = node._mote_clock
    when = (clock.now_ns, clock.turn) if clock else (node.step, node.round)
    seed = hash((node._boot["seed"], *when)) & 0xFFFFFFFF
    random.seed(seed)
    np.random.seed(seed)
