"""The broker's side of its talk with the agents.

The broker states which processes it wants, in numbered plans, and an agent states each second which plan it
has carried out and what has exited. Both repeat themselves until heard, so a lost message costs only time.
"""

import hmac
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from radio import wire
from radio.errors import RunFailure
from radio.placement import Placement
from radio.switchboard import Switchboard

Exit = tuple[bytes, int, int]  # the process's secret, its status (below 0 for a signal), the id at work


@dataclass(eq=False)
class Host:
    peer: bytes
    name: str
    cores: int
    heard_at: float
    wanted: dict[str, Sequence[str] | None] = field(default_factory=dict)  # each secret's command, if any
    plan: int = 0
    exits_seen: int = 0
    memory_bytes: int = 0
    waited_s: float = 0.0
    answered_at: float = 0.0
    alive: bool = True


class Hosts:
    def __init__(self, board: Switchboard, placement: Placement, on_exit: Callable[[Exit], None]) -> None:
        self.board = board
        self.placement = placement
        self.joined: dict[bytes, Host] = {}
        self._on_exit = on_exit

    def handle(self, peer: bytes, data: bytes) -> None:
        """An agent's routing id is the ticket's secret and a tail of its own. Other peers get no reply."""
        secret = self.placement.agent_secret.encode()
        if not hmac.compare_digest(peer[: len(secret)], secret):
            return
        try:
            message = wire.decode(data)
        except wire.WireError:
            return
        host = self.joined.get(peer)
        if host is None:
            if message[0] == "join" and len(message) == 2 and isinstance(message[1], dict):
                self._join(peer, message[1])
            return
        if not host.alive:
            self._refuse(peer, "the run has given this host up for lost")
            return
        host.heard_at = time.monotonic()
        match message:
            case ("failed", str(why)):
                raise RunFailure(f"Host {host.name} {why}")
            case ("status", int(plan), int(first), tuple(exits), int(memory_bytes)):
                host.memory_bytes = memory_bytes or host.memory_bytes
                for secret_text, status, at_work in exits[max(host.exits_seen - first, 0) :]:
                    host.exits_seen += 1
                    self._on_exit((secret_text.encode(), status, at_work))
                if plan < host.plan:
                    self._send_plan(host, with_program=plan == 0)
        self.board.send(peer, wire.encode(("heard", host.exits_seen)))

    def replan(self, host: Host) -> None:
        host.plan += 1
        self._send_plan(host, with_program=host.plan == 1)

    def silent(self, now: float) -> list[Host]:
        if not self.placement.remote:
            return []
        limit_s = self.placement.heartbeat_s
        return [host for host in self.joined.values() if host.alive and now - host.heard_at > limit_s]

    def dismiss(self, why: str | None) -> None:
        for peer in self.joined:
            self.board.send(peer, wire.encode(("stop", why)))

    def _send_plan(self, host: Host, with_program: bool) -> None:
        program = self.placement.program if with_program else None
        self.board.send(host.peer, wire.encode(("plan", host.plan, program, host.wanted)))

    def _refuse(self, peer: bytes, why: str) -> None:
        self.board.send(peer, wire.encode(("stop", why)))

    def _join(self, peer: bytes, facts: dict[str, Any]) -> None:
        name = str(facts.get("name"))[:100]
        if len(self.joined) == self.placement.hosts:
            self._refuse(peer, f"the run already has the {self.placement.hosts} host(s) that it waited for")
            return
        for package, version in self.placement.versions.items():
            if (theirs := facts.get("versions", {}).get(package)) != version:
                why = (
                    f"Host {name} has {package} {theirs}, and the run was started with {version}. "
                    f"Install {package} {version} there, or the run would not repeat."
                )
                self._refuse(peer, why)
                raise RunFailure(why)
        names = {host.name for host in self.joined.values()}
        if name in names:
            name = next(f"{name}/{n}" for n in range(2, len(names) + 2) if f"{name}/{n}" not in names)
        self.joined[peer] = Host(peer, name, max(int(facts.get("cores", 1)), 1), time.monotonic())
        self.board.send(peer, wire.encode(("heard", 0)))
