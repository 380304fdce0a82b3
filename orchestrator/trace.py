"""The run folder's trace.bin, which `watch` and `report` read. docs/dashboard.md gives the format.

The file is only ever appended to, in whole records, so a reader takes what is complete and leaves the rest.
"""

import contextlib
import dataclasses
import itertools
import os
import socket
import struct
import time
import zlib
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from orchestrator.errors import InputError
from orchestrator.observing import Event, Frame, Observer, RunInfo
from radio.ledger import COLUMNS
from radio.reports import HostStatus
from radio.spec import Bools, Floats, Ints

if TYPE_CHECKING:
    from orchestrator.results import Result

FILE_NAME = "trace.bin"
BUDGET_BYTES = 64 << 20

_SIGNATURE = b"motefield trace "
_MAGIC = _SIGNATURE + b"1\n"
_PREFIX = struct.Struct("<4I")  # the lengths of a record's head and body, and then their CRC-32s
_NAN = 0x7FC00000  # as a 32-bit float
_FIXED_VALUES = 8  # for each device: a position, an estimate, an error, and whether it lives
_ROW_BYTES = 100
_FLUSH_S = 0.25
_DEVICES_A_BATCH = 4_000  # a small network's steps cost less when encoded several in a row
_STEPS_A_BLOCK = 256
_VALUES_A_BLOCK = 1 << 21  # bounds what a seek decodes
_EVENTS_A_BLOCK = 200
_EVENT_CHARS = 200
_VALUES_CACHED = 1 << 22
# Spelled out, so that a change to RunInfo or HostStatus cannot change the format unnoticed.
_INFO_KEYS = (
    *("algorithm", "seed", "steps", "step_s", "range", "loss", "origin", "size"),
    *("names", "ids", "roles", "walls", "warnings"),
)
_HOST_KEYS = ("name", "nodes", "processes", "memory_bytes", "waited_s", "alive")

_Words = NDArray[np.uint32]


@dataclass(frozen=True)
class Snapshot:
    """The part of a Frame that a trace keeps."""

    step: int
    row: dict[str, float]
    positions: Floats
    estimates: Floats
    errors_r: Floats
    alive: Bools
    traffic: Ints  # since the start: by radio.ledger.COLUMNS, and by place in `kind_names`
    kind_names: list[str]
    metrics: dict[str, Floats]
    hosts: list[HostStatus]

    @classmethod
    def of(cls, frame: Frame) -> "Snapshot":
        shared = {f.name: getattr(frame, f.name) for f in dataclasses.fields(cls) if f.name != "traffic"}
        return cls(**shared, traffic=frame.counts.sum(axis=2))


def _shape(frame: Frame) -> tuple[int, list[str]]:
    return len(frame.metrics), frame.kind_names


class TraceWriter(Observer):
    """Keeps every step while that fits `budget_bytes`, and otherwise steps spread over the whole run."""

    def __init__(self, folder: Path, budget_bytes: int = BUDGET_BYTES) -> None:
        self._path = folder / FILE_NAME
        self._budget_bytes = budget_bytes
        self._spent_bytes = 0
        self._rows: list[list[float]] = []
        self._batches: list[tuple[bytes, bytes, bytes]] = []
        self._logs: deque[Event] = deque(maxlen=_EVENTS_A_BLOCK)
        self._faults: deque[Event] = deque(maxlen=_EVENTS_A_BLOCK)  # apart, so that logs never push one out
        self._waiting: list[Frame] = []
        self._skipped: Frame | None = None
        self._flush_at = 0.0
        self._files = contextlib.ExitStack()
        self._started = False

    def on_start(self, info: RunInfo) -> None:
        self._steps = info.steps
        self._began_at = time.monotonic()
        self._file = self._files.enter_context(self._path.open("xb"))
        self._file.write(_MAGIC)
        facts = {key: getattr(info, key) for key in _INFO_KEYS}
        facts.update(ids=info.ids.tolist(), roles=info.roles.tolist())
        self._append({"info": facts, "counts": COLUMNS, "host": socket.gethostname(), "pid": os.getpid()})
        self._started = True

    def on_step(self, frame: Frame) -> None:
        self._waiting.append(frame)
        due = time.monotonic() >= self._flush_at
        if due or len(self._waiting) * len(frame.alive) >= _DEVICES_A_BATCH:
            self._take_waiting()
        if due:
            self._flush()

    def on_end(self, result: "Result") -> None:
        # If the disk is full, the run has said so already, and the trace reads as one that was cut short.
        with contextlib.suppress(OSError), self._files:
            if self._started:
                self._take_waiting()
                if self._skipped:
                    self._keep([self._skipped])
                self._flush()
                self._append({"end": result.status, "error": result.error})

    def _take_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        for _, alike in itertools.groupby(waiting, key=_shape):
            frames = list(alike)
            for event in (event for frame in frames for event in frame.events):
                (self._logs if event.kind == "log" else self._faults).append(event)
            if self._spent_bytes * self._steps <= self._budget_bytes * frames[-1].step:
                self._keep(frames)
            else:
                self._skipped = frames[-1]

    def _keep(self, frames: list[Frame]) -> None:
        if self._rows and _shape(frames[0]) != _shape(self._frame):
            self._flush()
        parts: list[Any] = []
        for frame in frames:
            parts += (frame.positions, frame.estimates, frame.errors_r, frame.alive, *frame.metrics.values())
        with np.errstate(over="ignore"):
            words = np.concatenate(parts, axis=None).astype("<f4").view("<u4").reshape(len(frames), -1)
        changed = np.vstack((words[0] != (self._words if self._rows else _NAN), words[1:] != words[:-1]))
        traffic = np.array([frame.counts for frame in frames], dtype="<i8").sum(axis=3)
        batch = np.packbits(changed, axis=1).tobytes(), words[changed].tobytes(), traffic.tobytes()
        self._batches.append(batch)
        self._rows += (list(frame.row.values()) for frame in frames)
        self._spent_bytes += sum(map(len, batch)) + _ROW_BYTES * len(frames)
        self._words: _Words = words[-1]
        self._frame: Frame = frames[-1]
        self._skipped = None
        if len(self._rows) >= min(_STEPS_A_BLOCK, _VALUES_A_BLOCK // len(self._words)):
            self._flush()

    def _flush(self) -> None:
        if not self._rows:
            return
        frame = self._frame
        events = sorted((*self._faults, *self._logs), key=lambda event: event.step)
        head = {
            "columns": list(frame.row),
            "rows": self._rows,
            "kinds": frame.kind_names,
            "metrics": list(frame.metrics),
            "hosts": [{key: getattr(host, key) for key in _HOST_KEYS} for host in frame.hosts],
            "events": [(e.step, e.kind, e.node, e.text[:_EVENT_CHARS]) for e in events],
            "wall_s": time.monotonic() - self._began_at,
        }
        self._spent_bytes += self._append(head, msgpack.packb(self._batches)) - _ROW_BYTES * len(self._rows)
        self._rows, self._batches = [], []
        self._faults.clear()
        self._logs.clear()
        self._flush_at = time.monotonic() + _FLUSH_S

    def _append(self, facts: dict[str, Any], body: bytes = b"") -> int:
        """Returns the size of the head."""
        head = msgpack.packb(facts, unicode_errors="replace")
        self._file.write(_PREFIX.pack(len(head), len(body), zlib.crc32(head), zlib.crc32(body)) + head + body)
        self._file.flush()
        return len(head)


@dataclass(frozen=True)
class _Block:
    first: int  # its first step's place among those kept
    offset: int
    length: int
    crc: int
    kind_names: list[str]
    metric_names: list[str]
    hosts: list[HostStatus]


class Trace:
    """A run folder's trace: a sequence of Snapshots, which `refresh` extends while the run goes on."""

    info: RunInfo
    host: str  # where the run's orchestrator is, or was
    pid: int

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.columns: list[str] = []
        self.rows: Floats = np.empty((0, 1))  # of steps.csv, for the steps that were kept
        self.events: list[Event] = []
        self.wall_s = 0.0
        self.status: str | None = None  # None until the run ends, and for good if it was killed outright
        self.error: str | None = None
        self._blocks: list[_Block] = []
        self._read_to = len(_MAGIC)
        self._decoded: dict[int, list[tuple[_Words, Ints]]] = {}  # by block, the oldest first
        self._values_cached = 0
        with self._errors_named():
            if not self.path.is_file():
                problem = f"it holds no {FILE_NAME}" if folder.is_dir() else "there is no such folder"
                if (folder / "sweep.json").is_file():
                    problem = "it holds a sweep, which `motefield report` shows"
                elif folder.is_file():
                    problem = "it is a file"
                raise InputError(f"{folder} is not a run folder: {problem}.")
            # Kept open, so that moving or deleting the folder does not end a playback.
            self._file = self.path.open("rb", buffering=0)
        try:
            self._read_start()
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, place: int) -> Snapshot:
        place = range(len(self))[place]
        number = bisect_right(self._blocks, place, key=lambda block: block.first) - 1
        block, devices = self._blocks[number], len(self.info.ids)
        words, traffic = self._block(number)[place - block.first]
        values = words.view("<f4").astype(np.float64).reshape(-1, devices)
        return Snapshot(
            step=int(self.rows[place, 0]),
            row=dict(zip(self.columns, self.rows[place].tolist(), strict=True)),
            positions=values[:2].reshape(devices, 2),
            estimates=values[2:6].reshape(devices, 4),
            errors_r=values[6],
            alive=values[7] > 0,
            traffic=traffic,
            kind_names=block.kind_names,
            metrics=dict(zip(block.metric_names, values[_FIXED_VALUES:], strict=True)),
            hosts=block.hosts,
        )

    def place_of(self, step: float) -> int:
        """The place of the last kept step up to `step`, or else the first."""
        return max(int(self.rows[:, 0].searchsorted(step, side="right")) - 1, 0)

    def refresh(self) -> bool:
        """Read what the run has added, and say whether there was any."""
        read_before, tables = self._read_to, [self.rows] if len(self) else []
        kept = len(self)
        with self._errors_named():
            for head, offset, length, crc in self._records():
                if "info" in head:
                    self._take_info(head)
                elif "end" in head:
                    self.status, self.error = head["end"], head["error"]
                elif "rows" in head:
                    hosts = [HostStatus(**{key: host[key] for key in _HOST_KEYS}) for host in head["hosts"]]
                    self._blocks.append(
                        _Block(kept, offset, length, crc, head["kinds"], head["metrics"], hosts)
                    )
                    tables.append(np.array(head["rows"], dtype=np.float64))
                    kept += len(tables[-1])
                    self.columns, self.wall_s = head["columns"], head["wall_s"]
                    self.events += (Event(*event[:4]) for event in head["events"])
            if kept > len(self):
                self.rows = np.concatenate(tables)
        return self._read_to > read_before

    def _read_start(self) -> None:
        with self._errors_named():
            magic = self._read(0, len(_MAGIC))
        if not _MAGIC.startswith(magic):
            problem = "is from a later motefield" if magic.startswith(_SIGNATURE) else "is not a trace"
            raise InputError(f"{self.path} {problem}.")
        self.refresh()
        if not hasattr(self, "info"):
            raise InputError(f"{self.path} ends before its run begins.")

    def _take_info(self, head: dict[str, Any]) -> None:
        facts = {key: head["info"][key] for key in _INFO_KEYS}
        facts.update({name: np.array(facts[name]) for name in ("ids", "roles")}, folder=self.path.parent)
        facts.update({name: tuple(facts[name]) for name in ("origin", "size")})
        facts.update(walls=[tuple(wall) for wall in facts["walls"]])
        self._count_names: list[str] = head["counts"]
        self.info, self.host, self.pid = RunInfo(**facts), head["host"], head["pid"]

    def _records(self) -> Iterator[tuple[dict[str, Any], int, int, int]]:
        size = os.fstat(self._file.fileno()).st_size
        while self._read_to + _PREFIX.size <= size:
            head_length, length, head_crc, crc = _PREFIX.unpack(self._read(self._read_to, _PREFIX.size))
            offset = self._read_to + _PREFIX.size + head_length
            if not head_length or offset + length > size:
                return
            head = self._read(offset - head_length, head_length)
            if zlib.crc32(head) != head_crc:  # a network file system may show the size before the bytes
                return
            self._read_to = offset + length
            yield msgpack.unpackb(head), offset, length, crc

    def _block(self, number: int) -> list[tuple[_Words, Ints]]:
        if number not in self._decoded:
            while self._values_cached > _VALUES_CACHED:
                self._values_cached -= sum(
                    len(words) for words, _ in self._decoded.pop(next(iter(self._decoded)))
                )
            self._decoded[number] = self._decode(number)
            self._values_cached += sum(len(words) for words, _ in self._decoded[number])
        return self._decoded[number]

    def _decode(self, number: int) -> list[tuple[_Words, Ints]]:
        block, names, steps = self._blocks[number], self._count_names, []
        places = [names.index(name) if name in names else -1 for name in COLUMNS]  # -1 is a row of zeros
        words = np.full((_FIXED_VALUES + len(block.metric_names)) * len(self.info.ids), _NAN, dtype="<u4")
        with self._errors_named():
            body = self._read(block.offset, block.length)
            if zlib.crc32(body) != block.crc:
                raise ValueError
            for masks, values, traffic in msgpack.unpackb(body):
                bits = np.frombuffer(masks, dtype=np.uint8).reshape(-1, (len(words) + 7) // 8)
                changes = np.unpackbits(bits, axis=1, count=len(words)).view(bool)
                fresh = np.zeros(changes.shape, dtype="<u4")
                fresh[changes] = np.frombuffer(values, dtype="<u4")
                counts = np.frombuffer(traffic, "<i8").reshape(len(bits), len(names), len(block.kind_names))
                totals = np.pad(counts, ((0, 0), (0, 1), (0, 0)))[:, places]
                for changed, new, total in zip(changes, fresh, totals, strict=True):
                    words = np.where(changed, new, words)
                    steps.append((words, total))
        return steps

    def _read(self, offset: int, length: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(length)

    @contextlib.contextmanager
    def _errors_named(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        except (ValueError, TypeError, LookupError, struct.error, msgpack.UnpackException):
            raise InputError(f"{self.path} is damaged.") from None
