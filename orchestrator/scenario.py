"""A scenario: what a user may say about a run. docs/scenario.md is the reference.

A key that is None here is filled from the preset or the input files when the run is planned.
"""

import re
import shlex
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError, model_validator
from pydantic import Field as Limits

from orchestrator.errors import InputError, suggestion
from orchestrator.presets import DEFAULT_ALGORITHM, PRESETS
from orchestrator.scenario_errors import explain
from orchestrator.scenario_keys import long_form, merged

FORMAT = 1
MAX_DEVICES = 65_000  # ids are 16-bit addresses
MAX_LENGTH = 1e9


def _length(value: object) -> float | str:
    number = value
    if isinstance(value, str) and re.fullmatch(r"(\d+\.?\d*|\.\d+)r", value):
        number = float(value[:-1])
    if type(number) not in (int, float) or not 0 <= number <= MAX_LENGTH:  # type: ignore[operator]
        raise ValueError(
            f'must be a length from 0 to {MAX_LENGTH:g}, or a multiple of the range such as "0.2r"'
        )
    return value if isinstance(value, str) else float(number)  # type: ignore[arg-type]


def in_units(length: float | str, radio_range: float) -> float:
    return float(length[:-1]) * radio_range if isinstance(length, str) else length


def _names(value: object) -> object:
    items = value.split(",") if isinstance(value, str) else value if isinstance(value, list) else [value]
    return [item.strip() if isinstance(item, str) else item for item in items]


Length = Annotated[float | str, PlainValidator(_length)]
Positive = Annotated[float, Limits(ge=1e-9, le=MAX_LENGTH)]
NotNegative = Annotated[float, Limits(ge=0, le=MAX_LENGTH)]
Coordinate = Annotated[float, Limits(ge=-MAX_LENGTH, le=MAX_LENGTH)]
Share = Annotated[float, Limits(ge=0, le=1)]
Count = Annotated[int, Limits(ge=0, le=MAX_DEVICES)]
Step = Annotated[int, Limits(ge=1, le=100_000_000)]
Names = Annotated[list[int | str], BeforeValidator(_names)]
Pair = Annotated[list[Coordinate], Limits(min_length=2, max_length=2)]
Line = Annotated[list[Pair], Limits(min_length=2, max_length=2)]
File = Annotated[str, Limits(min_length=1)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class _Field(_Table):
    x: Coordinate | None = None
    y: Coordinate | None = None
    width: Positive | None = None
    height: Positive | None = None


class _Nodes(_Table):
    count: Annotated[Count, Limits(ge=1)] | None = None
    positions: File | None = None
    mobility: File | None = None
    max_speed: Length | None = None
    min_speed_share: Share = 0.0
    command: (
        Annotated[
            list[str],
            Limits(min_length=1),
            BeforeValidator(lambda v: shlex.split(v) if isinstance(v, str) else v),
        ]
        | None
    ) = None
    command_ids: Names | None = None


class _Anchors(_Table):
    count: Count | None = None
    ids: Names | None = None
    max_speed: Length | None = None


class _Beacon(_Table):
    count: Annotated[int, Limits(ge=0, le=500)] | None = None
    path: File = "waypoint"  # a name, or a file
    waypoints: Annotated[list[Pair], Limits(min_length=1)] | None = None
    max_speed: Length = "1r"
    min_speed_share: Share = 0.5
    spacing: Length = "1r"


class _Shadowing(_Table):
    sigma_db: Annotated[float, Limits(ge=0, le=40)] = 4.0
    per: Literal["link", "packet"] = "link"


class _Burst(_Table):
    to_bad: Share
    to_good: Share
    loss_bad: Share = 1.0

    @model_validator(mode="after")
    def _changes(self) -> Self:
        if not 0.001 <= self.to_bad + self.to_good <= 1.999:
            raise ValueError("must have to_bad + to_good from 0.001 to 1.999")
        return self


class _Wall(_Table):
    line: Line
    attenuation_db: NotNegative | None = None  # None lets nothing through


class _Radio(_Table):
    range: Positive | None = None
    doi: Share = 0.0
    doi_model: Literal["packet", "pattern"] = "packet"
    loss: Share = 0.0
    links: File | None = None
    ranging_sigma: Length | None = None
    collisions: bool = False
    carrier_sense: bool = True
    path_loss_exponent: Annotated[float, Limits(ge=1, le=10)] = 3.0
    sensitivity_dbm: Annotated[float, Limits(ge=-200, le=50)] = -95.0
    shadowing: _Shadowing | None = None
    burst: _Burst | None = None
    walls: Annotated[list[_Wall], Limits(max_length=10_000)] = []

    @model_validator(mode="after")
    def _one_source_of_reach(self) -> Self:
        if self.links and (self.doi or self.shadowing or self.walls):
            raise ValueError("has measured links, which take the place of doi, shadowing and walls")
        return self


_WHOM = ("nodes", "share")
# The keys that each kind of fault takes, beside its timing; and those that it cannot do without.
_FAULT_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "kill": ((*_WHOM, "duration", "round"), ()),
    "reboot": ((*_WHOM, "among"), ()),
    "radio-off": ((*_WHOM, "duration"), ()),
    "radio-on": (_WHOM, ()),
    "partition": ((*_WHOM, "line", "duration"), ()),
    "heal": ((), ()),
    "jam": (("duration",), ("centre", "radius")),
    "battery": (_WHOM, ("capacity_mj",)),
    "gps-noise": ((*_WHOM, "duration"), ("sigma",)),
    "loss": (("duration",), ("loss",)),
}


class FaultRule(_Table):
    kind: Literal[
        "kill", "reboot", "radio-off", "radio-on", "partition", "heal", "jam", "battery", "gps-noise", "loss"
    ]
    step: Step = 1
    round: Annotated[int, Limits(ge=0)] | None = None
    rate: Share | None = None
    last_step: Step | None = None
    duration: Step | None = None
    nodes: Names | None = None
    share: Share | None = None
    among: Literal["dead", "alive", "all"] | None = None
    line: Line | None = None
    centre: Pair | None = None
    radius: Length | None = None
    capacity_mj: Annotated[float, Limits(gt=0)] | None = None
    sigma: Length | None = None
    loss: Share | None = None

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        optional, needed = _FAULT_KEYS[self.kind]
        given = {key for key, value in self if value is not None}
        if extra := sorted(given - {"kind", "step", "rate", "last_step", *optional, *needed}):
            raise ValueError(f"is a {self.kind}, which takes no {extra[0]}")
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f"is a {self.kind}, which needs {' and '.join(missing)}")
        if self.kind == "partition" and bool(self.line) == bool(given & set(_WHOM)):
            raise ValueError("is a partition, which needs either a line, or the nodes or share of one side")
        if self.kind == "kill" and not given & {*_WHOM, "rate"}:
            raise ValueError("is a kill, which needs nodes, a share or a rate")
        if self.last_step and (self.rate is None or self.last_step < self.step):
            raise ValueError("has a last_step, which needs a rate and cannot come before step")
        if self.round is not None and given & {"rate", "share", "duration"}:
            raise ValueError("has a round, which goes only with step and nodes")
        return self


class _Energy(_Table):
    battery_mah: Positive = 2500.0
    duty_cycle: Share = 0.01
    sleep_ma: NotNegative = 0.02


class Bounds(_Table):
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min or a max")
        return self


class _Expect(_Table):
    error_r: Bounds | None = None
    steady_error_r: Bounds | None = None
    unlocalized: Bounds | None = None
    gross_error_share: Bounds | None = None
    coverage: Bounds | None = None
    steady_coverage: Bounds | None = None
    packets_sent: Bounds | None = None
    frames_sent: Bounds | None = None
    bytes_sent: Bounds | None = None
    deliveries: Bounds | None = None
    bytes_per_node_step: Bounds | None = None
    frames_per_node_step: Bounds | None = None
    airtime_s: Bounds | None = None
    energy_mj: Bounds | None = None
    battery_days: Bounds | None = None
    overruns: Bounds | None = None
    metrics: dict[str, Bounds] = {}


class _Limits(_Table):
    deadline_s: Annotated[float, Limits(ge=0.01, le=1e6)] = 30.0
    max_rounds: Annotated[int, Limits(ge=1, le=1_000_000)] = 1000


class _Cluster(_Table):
    on_host_loss: Literal["fail", "continue"] = "fail"
    heartbeat_s: Annotated[float, Limits(ge=2, le=86_400)] = 20.0
    join_s: Annotated[float, Limits(ge=1, le=1e7)] = 600.0


class Scenario(_Table):
    """The keys of a scenario file, as keyword arguments. Bad input raises InputError.

    Short forms: `algorithm="mbl"` or a Node class; `nodes=80`; `anchors=8`; and `range`, `doi`, `loss`,
    `links`, `positions`, `mobility` and `anchor_ids`, as on the command line.
    """

    format: Literal[1] = 1
    preset: str | None = None
    seed: Annotated[int, Limits(ge=0, lt=2**63)] | None = None
    steps: Step | None = None
    step_s: Annotated[float, Limits(ge=1e-6, le=1e7)] = 1.0
    round_s: Annotated[float, Limits(ge=1e-6, le=1e7)] = 0.05
    algorithm: dict[str, Any] = {"name": DEFAULT_ALGORITHM}
    field: _Field = Limits(default_factory=_Field)
    nodes: _Nodes = Limits(default_factory=_Nodes)
    anchors: _Anchors = Limits(default_factory=_Anchors)
    beacon: _Beacon = Limits(default_factory=_Beacon)
    radio: _Radio = Limits(default_factory=_Radio)
    energy: _Energy = Limits(default_factory=_Energy)
    faults: Annotated[list[FaultRule], Limits(max_length=10_000)] = []
    expect: _Expect = Limits(default_factory=_Expect)
    limits: _Limits = Limits(default_factory=_Limits)
    cluster: _Cluster = Limits(default_factory=_Cluster)

    def __init__(self, /, **keys: Any) -> None:
        tables = long_form(keys)
        if isinstance(tables.get("format"), int) and tables["format"] > FORMAT:
            raise InputError(f"format {tables['format']} is from a later motefield; this one reads {FORMAT}.")
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError(explain(error, tables, Scenario)) from None
        if self.preset is not None and self.preset not in PRESETS:
            raise InputError(f"unknown preset {self.preset}. {suggestion(self.preset, PRESETS)}")

    def given(self) -> dict[str, Any]:
        """Only what was said, as the tables of a scenario file."""
        return self.model_dump(exclude_unset=True, exclude_none=True)

    def replace(self, **keys: Any) -> "Scenario":
        """A copy with these keys laid over it. They may be dotted: `**{"radio.loss": 0.2}`."""
        return Scenario(**merged(self.given(), long_form(keys)))
