"""A scenario: what a user may say about a run. docs/scenario.md is the reference.

A key that is None here is filled from the preset or the input files when the run is planned.
"""

import math
import os
import re
import shlex
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError, model_validator
from pydantic import Field as Limits

from orchestrator.errors import InputError, suggestion
from orchestrator.presets import DEFAULT_ALGORITHM, PRESETS

FORMAT = 1
MAX_DEVICES = 65_000  # ids are 16-bit addresses
MAX_LENGTH = 1e9
_MAX_NESTING = 16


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
            raise InputError(explain(error, tables)) from None
        if self.preset is not None and self.preset not in PRESETS:
            raise InputError(f"unknown preset {self.preset}. {suggestion(self.preset, PRESETS)}")

    def given(self) -> dict[str, Any]:
        """Only what was said, as the tables of a scenario file."""
        return self.model_dump(exclude_unset=True, exclude_none=True)

    def replace(self, **keys: Any) -> "Scenario":
        """A copy with these keys laid over it. They may be dotted: `**{"radio.loss": 0.2}`."""
        return Scenario(**merged(self.given(), long_form(keys)))


_SHORT_FORMS = {
    "range": "radio.range",
    "doi": "radio.doi",
    "loss": "radio.loss",
    "links": "radio.links",
    "positions": "nodes.positions",
    "mobility": "nodes.mobility",
    "anchor_ids": "anchors.ids",
}
_BARE_VALUES = {"algorithm": "algorithm.name", "nodes": "nodes.count", "anchors": "anchors.count"}


def long_form(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables of plain values, from short forms and dotted keys."""
    tables: dict[str, Any] = {}
    for key, value in keys.items():
        if value is None:
            continue
        if not isinstance(value, Mapping | BaseModel):
            key = _BARE_VALUES.get(key, key)
        key = _SHORT_FORMS.get(key, key)
        value = _plain(value, key, key.count("."))
        for part in reversed(key.split(".")):
            value = {part: value}
        tables = merged(tables, value)
    return tables


def merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """A table whose keys are numbers changes those items of a list: `faults.0.step`."""
    result = dict(under)
    for key, value in over.items():
        below = result.get(key)
        if isinstance(value, Mapping) and isinstance(below, Mapping):
            value = merged(below, value)
        elif isinstance(value, Mapping) and isinstance(below, list):
            items = {str(place): item for place, item in enumerate(below)}
            if beyond := value.keys() - items.keys():
                raise InputError(f"{key} has no item {min(beyond)}; it has {len(below)}, counted from 0.")
            value = list(merged(items, value).values())
        result[key] = value
    return result


def _plain(value: Any, key: str, depth: int) -> Any:
    if depth > _MAX_NESTING:
        raise InputError(f"{key[:60]} is nested more than {_MAX_NESTING} deep.")
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {k: _plain(v, f"{key}.{k}", depth + 1) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item, key, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, type) and key == "algorithm.name":
        from orchestrator.algorithm import name_of

        return name_of(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key} is {value}, which is not a finite number.")
    return value


def explain(error: ValidationError, tables: Mapping[str, Any], prefix: str = "") -> str:
    """The first problem, in one line."""
    problems = error.errors()
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    path, value = [], tables
    for part in problem["loc"]:  # pydantic also lists the members of unions, which the user never wrote
        if (isinstance(value, Mapping) and part in value) or (isinstance(value, list) and type(part) is int):
            value = value[part]  # type: ignore[index]
        elif problem["type"] != "missing":
            continue
        path.append(str(part))
    key = (prefix + ".".join(path)).rstrip(".")
    if problem["type"] == "extra_forbidden":
        table = "".join(f"{part}." for part in path[:-1])
        return f"unknown key {key}. {suggestion(path[-1], _keys_of(path[:-1]), table)}"
    if problem["type"] == "missing":
        return f"{key} is missing."
    rule = re.sub(r"^(Value error, |(Input|List|String|Tuple) should)", "", problem["msg"])
    if problem["type"] == "value_error" and isinstance(value, Mapping):
        return f"{prefix}{rule}." if prefix else f"{key} {rule}."
    if problem["type"] in ("model_type", "dict_type"):
        rule = " be a table"
    rule = rule.replace("greater than or equal to", "at least").replace("less than or equal to", "at most")
    rule = rule.replace("at least 0.000000001", "above 0").replace(" after validation", "")
    return (
        f"{key} is {repr(value)[:60]}, but it {rule if problem['type'] == 'value_error' else 'must' + rule}."
    )


def _keys_of(path: list[str]) -> list[str]:
    table: type[BaseModel] = Scenario
    for part in path:
        if part in table.model_fields:
            table = _table_in(table.model_fields[part].annotation) or table
    return list(table.model_fields)


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
