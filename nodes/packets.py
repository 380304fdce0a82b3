"""Typed packets, and the bytes that they become on the air."""

import dataclasses
import re
from collections.abc import Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import Any, ClassVar, Self, dataclass_transform

import msgpack
import numpy as np

from radio.wire import MAX_KIND

Point = tuple[float, float]

_DELIVERY = ("sender", "step", "round", "_payload")  # as on the wire
_MEASURED = ("rssi_dbm", "distance")


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a packet cannot carry a {type(value).__name__}; send numbers, text, bytes or lists")


@dataclass_transform(frozen_default=True)
class Packet:
    """Declare one as `class Ping(Packet, kind=40): hops: int`.

    On the air it is the msgpack array `[kind, *fields]`, with 32-bit floats. Lists arrive as tuples and maps
    read-only, because the receivers in one process share one decoded packet.
    """

    kind: ClassVar[int]
    kind_name: ClassVar[str]
    _field_names: ClassVar[tuple[str, ...]]
    _received_names: ClassVar[tuple[str, ...]]
    _length: ClassVar[int]
    _values: ClassVar[Any]

    # The receiving radio stamps these; they cost no payload.
    sender: int
    step: int
    round: int
    rssi_dbm: float | None = None
    distance: float | None = None

    def __init_subclass__(cls, *, kind: int) -> None:
        if not 0 <= kind <= MAX_KIND:
            raise ValueError(f"{cls.__name__} has kind {kind}; a kind is from 0 to {MAX_KIND}")
        dataclasses.dataclass(frozen=True)(cls)
        cls.kind = kind
        cls.kind_name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        cls._field_names = tuple(field.name for field in dataclasses.fields(cls))  # type: ignore[arg-type]
        if taken := [name for name in cls._field_names if name in (*_DELIVERY, "kind", *_MEASURED)]:
            raise ValueError(f"{cls.__name__} has a field {taken[0]}, which the radio sets; rename it")
        cls._length = 1 + len(cls._field_names)
        cls._received_names = ("kind", *cls._field_names, *_DELIVERY)
        cls._values = attrgetter("kind", *cls._field_names) if cls._field_names else None

    @classmethod
    def _decode(cls, delivery: tuple[Any, ...]) -> Self:
        values = msgpack.unpackb(
            delivery[3], use_list=False, strict_map_key=False, object_hook=MappingProxyType
        )
        if len(values) != cls._length:
            raise ValueError(
                f"node {delivery[0]} sent kind {cls.kind} with {len(values) - 1} fields, "
                f"and {cls.__name__} has {len(cls._field_names)}"
            )
        packet = cls.__new__(cls)
        packet.__dict__.update(zip(cls._received_names, values + delivery))  # noqa: B905, as `strict` is slow
        return packet

    def _measured(self, rssi_dbm: float | None, distance: float | None) -> Self:
        """A copy, as one receiver's radio measured it."""
        packet = self.__new__(type(self))
        packet.__dict__.update(self.__dict__, rssi_dbm=rssi_dbm, distance=distance)
        return packet


class _Encoder:
    """Turns packets into payloads. Not for sharing between threads."""

    def __init__(self) -> None:
        self._pack = msgpack.Packer(use_single_float=True, default=_plain, buf_size=4096).pack

    def __call__(self, packet: Packet) -> bytes:
        values = type(packet)._values
        payload: bytes = self._pack(values(packet) if values else (packet.kind,))
        return payload
