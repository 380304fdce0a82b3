"""What the radio is told about a run. Lengths are in field coordinates, and devices are in order of id."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from radio.tracks import Tracks

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Segment = tuple[float, float, float, float]

NODE, ANCHOR, BEACON = range(3)
ROLES = ("node", "anchor", "beacon")


@dataclass(frozen=True)
class Shadowing:
    sigma_db: float
    per_packet: bool


@dataclass(frozen=True)
class Burst:
    """Gilbert-Elliott: each directed link is good or bad, and may change once a step."""

    to_bad: float
    to_good: float
    loss_bad: float


@dataclass(frozen=True)
class RadioSpec:
    range: float
    doi: float = 0.0
    doi_pattern: bool = False
    loss: float = 0.0
    shadowing: Shadowing | None = None
    path_loss_exponent: float = 3.0
    sensitivity_dbm: float = -95.0
    burst: Burst | None = None
    walls: tuple[tuple[Segment, float], ...] = ()  # each with its attenuation in dB
    links: tuple[Ints, Ints, Floats] | None = None  # sender's index, receiver's index, probability
    collisions: bool = False
    carrier_sense: bool = True
    ranging_sigma: float | None = None


@dataclass(frozen=True)
class Fault:
    """docs/faults.md says what each field means for each kind."""

    kind: str
    step: int = 1
    round: int | None = None
    rate: float | None = None
    last_step: int | None = None
    duration: int | None = None
    nodes: tuple[int, ...] | None = None  # ids
    share: float | None = None
    among: str = "all"
    area: tuple[float, float, float] | None = None  # x, y, radius
    line: Segment | None = None
    value: float = 0.0  # a sigma, a loss or a capacity in mJ


@dataclass(frozen=True)
class RunSpec:
    seed: int
    steps: int
    ids: Ints
    roles: Ints
    positions: Floats
    field: tuple[float, float]
    max_speeds: Floats
    boot: Mapping[str, Any]  # what every device is told
    paths: Mapping[int, Mapping[str, Any]]  # what each beacon is told besides, by id
    radio: RadioSpec
    min_speed_share: float = 0.0
    tracks: "Tracks | None" = None
    tracked: tuple[Ints, Ints] | None = None  # the devices that follow a track, and each one's track
    faults: tuple[Fault, ...] = ()
    step_s: float = 1.0
    round_s: float = 0.05
    max_rounds: int = 1_000
    deadline_s: float = 30.0
    idle_mj_a_step: float = 0.0
    capture: str | None = None  # the path of a pcap file
