"""What a watcher of a run sees, and what it may do."""

import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from radio.reports import HostStatus
from radio.spec import Bools, Floats, Ints

if TYPE_CHECKING:
    from orchestrator.results import Result


@dataclass(frozen=True)
class RunInfo:
    """What does not change. Devices are in order of id; add `origin` to a position for the user's own."""

    algorithm: str
    seed: int
    steps: int
    step_s: float
    range: float
    loss: float
    origin: tuple[float, float]
    size: tuple[float, float]
    names: list[str]
    ids: Ints
    roles: Ints
    walls: list[tuple[float, float, float, float]]
    warnings: list[str]
    folder: Path | None


@dataclass(frozen=True)
class Event:
    step: int
    kind: str  # "log", "host", or a fault's kind
    node: str  # its name; empty where it is about several or none
    text: str


@dataclass(frozen=True)
class Frame:
    """The network after a step. Its arrays are its own, so it may be kept or passed to another thread."""

    step: int
    row: dict[str, float]  # of steps.csv
    positions: Floats
    estimates: Floats  # x, y, and then a radius and NaN, or bounds in x and y; NaN where there is none
    errors_r: Floats  # NaN for anchors and beacons
    alive: Bools
    counts: Ints  # since the start: by radio.ledger.COLUMNS, by place in `kinds`, and by device
    kinds: list[int]
    kind_names: list[str]
    metrics: dict[str, Floats]  # by device; NaN where it has not reported one
    events: list[Event]
    hosts: list[HostStatus]
    links: Ints | None  # rows of sender's and receiver's index, while Controls.links is on
    tapped: list[tuple[int, bytes, Any]]  # for Controls.tap: the round, the encoded wake entry, the answer
    description: Any  # the tapped node's describe(), while Controls.describe is on
    digest: str = ""  # of the run so far


class Observer:
    """Its methods run in the run's own thread, and the run waits for them."""

    def on_start(self, info: RunInfo) -> None:
        """Before any process starts."""

    def on_step(self, frame: Frame) -> None: ...

    def on_end(self, result: "Result") -> None:
        """However the run ended."""


@dataclass
class Controls:
    """Steers a run from any thread. Changes take effect at the next step."""

    paused: bool = False
    pace_s: float = 0.0  # the least wall time for a step
    tap: int | None = None  # a device's id
    describe: bool = False
    links: bool = False
    quit: bool = False
    steps_begun: int = 0
    _single_steps: int = 0
    _faults: list[dict[str, Any]] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)
    _began_at: float = float("-inf")

    def single_step(self) -> None:
        with self._lock:
            self.paused = True
            self._single_steps += 1

    def inject(self, **fault: Any) -> None:
        """Add a fault, with a scenario's keys and no step. It is saved in the run's scenario.toml."""
        with self._lock:
            self._faults.append(fault)

    def take_faults(self) -> list[dict[str, Any]]:
        with self._lock:
            faults, self._faults = self._faults, []
        return faults

    def take_turn(self) -> bool:
        """Whether the next step may begin now."""
        with self._lock:
            if self.paused:
                if not self._single_steps:
                    return False
                self._single_steps -= 1
            elif self.pace_s and time.monotonic() < self._began_at + self.pace_s:
                return False
            self._began_at = time.monotonic()
            self.steps_begun += 1
            return True
