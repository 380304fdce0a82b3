"""All that an agent needs to join a run. It is secret, so it travels by pipe or private file."""

import json
from dataclasses import asdict, dataclass

from radio import wire


@dataclass(frozen=True)
class Ticket:
    endpoint: str
    secret: str
    curve: tuple[str, str, str] | None = None  # the server's public key; the clients' public and secret keys
    heartbeat_s: float | None = None  # None where a pipe tells of the run's end

    def environment(self) -> dict[str, str]:
        """For node processes, which get secrets of their own in place of the ticket's."""
        keys = dict(zip(wire.ENV_CURVE, self.curve, strict=True)) if self.curve else {}
        return {wire.ENV_ENDPOINT: self.endpoint, **keys}

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Ticket":
        return cls(**json.loads(text))
