"""All that the panels draw from: the run at one step, and what the user has chosen to see."""

import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from orchestrator.observing import Event, RunInfo
from orchestrator.trace import Snapshot
from radio.spec import Floats, Ints

HISTORY = ("step", "error_r", "median_error_r", "p90_error_r", "bytes_sent")
TRAIL_STEPS = 40

_LOSS = re.compile(r"loss is (\S+)(?: for (\d+) steps?)?")


@dataclass
class Choices:
    device: int | None = None  # its place in RunInfo.ids
    zoom: int = 1
    links: bool = True
    error_lines: bool = True
    page: int = 0
    enlarged: str | None = None  # a panel's key
    help: bool = False
    prompt: str | None = None
    typed: str = ""
    notice: str = ""


@dataclass(frozen=True)
class Heard:
    """A packet that the chosen device received or sent."""

    step: int
    sent: bool
    peer: int | None  # an id, or None for a broadcast
    kind: str
    payload: bytes


@dataclass
class View:
    info: RunInfo
    now: Snapshot
    history: Floats  # a row of HISTORY for each step up to now
    trail: Sequence[Floats]  # the beacons' positions in the last steps
    events: Sequence[Event]  # the last, up to now
    loss: float
    state: str
    alarming: bool = False
    timing: Sequence[str] = ()  # most important first
    # The rest is not in a trace.
    live: bool = False
    links: Ints | None = None
    description: Mapping[Any, Any] | None = None
    packets: Sequence[Heard] = ()
    own_load: tuple[float, int] | None = None  # this process's share of a core, and its memory in bytes
    # The board adds these.
    choices: Choices = field(default_factory=Choices)
    trends: dict[str, deque[float]] = field(default_factory=dict)


def loss_at(step: int, info: RunInfo, changes: Sequence[Event]) -> float:
    """The latest change that is still in force decides, as in radio.faults."""
    for event in reversed(changes):
        found = event.kind == "loss" and event.step <= step and _LOSS.fullmatch(event.text)
        if found and (not found[2] or step < event.step + int(found[2])):
            return float(found[1])
    return info.loss
