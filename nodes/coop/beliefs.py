"""A position with its uncertainty, and the 13 bytes that it takes on the air."""

import math
import struct
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nodes.particles import Samples

Floats = NDArray[np.float64]
Counts = NDArray[np.intp]

_RECORD = struct.Struct("<HffBbb")
_RECORDS = np.dtype([("id", "<u2"), ("mean", "<c8"), ("spread", "u1"), ("plus", "i1"), ("cross", "i1")])
RECORD_BYTES = _RECORD.size

# The spread byte is logarithmic, from a deviation of 0.001r to one of 60r. Zero marks a GPS fix.
_LEAST_VARIANCE = 1e-6
_CODES_AN_OCTAVE = 8
_VARIANCES = np.append(0, _LEAST_VARIANCE * 2 ** (np.arange(255) / _CODES_AN_OCTAVE))
_FULL_STRETCH = 127


class Belief(NamedTuple):
    """A Gaussian. Along the unit vector u, its variance is `variance + Re(stretch / u^2)`."""

    mean: complex
    variance: float = 0.0  # the mean of those in x and y; 0 for a GPS fix
    stretch: complex = 0j

    @classmethod
    def of(cls, samples: Samples, weights: Floats | float) -> Self:
        """The moments of samples whose weights sum to 1."""
        mean = (samples * weights).sum()
        offsets = samples - mean
        weighted = offsets * weights
        variance = float((weighted * offsets.conj()).sum().real) / 2
        return cls(complex(mean), max(variance, _LEAST_VARIANCE), complex((weighted * offsets).sum()) / 2)

    @property
    def radius(self) -> float:
        """Holds 95% of a round Gaussian, and 91% of the flattest."""
        return math.sqrt(-2 * math.log(0.05) * self.variance)

    def record(self, node: int) -> bytes:
        spread, stretch = 0, 0j
        if self.variance:
            spread = min(1 + round(_CODES_AN_OCTAVE * math.log2(self.variance / _LEAST_VARIANCE)), 255)
            stretch = self.stretch / self.variance * _FULL_STRETCH
        x, y = self.mean.real, self.mean.imag
        return _RECORD.pack(node, x, y, spread, round(stretch.real), round(stretch.imag))


def is_fix(record: bytes) -> bool:
    return not record[-3]


class Links(NamedTuple):
    """What a node knows of other devices: the belief of each, and how many of its packets arrived."""

    ids: NDArray[np.uint16]
    means: Samples
    variances: Floats
    stretches: Samples
    heard: Counts
    sent: Counts

    @classmethod
    def gather(cls, node: int, records: bytes, senders: list[int], sent: int) -> Self:
        """One link a device, however many neighbours relayed its record. `senders` has an id a packet."""
        table = np.frombuffer(records, _RECORDS)
        ids, first = np.unique(table["id"], return_index=True)
        others = ids != node
        ids, table = ids[others], table.take(first[others])
        variances = _VARIANCES.take(table["spread"])
        stretches = (table["plus"] + 1j * table["cross"]) * (variances / _FULL_STRETCH)
        arrivals = np.array(sorted(senders), np.uint16)
        heard = arrivals.searchsorted(ids, side="right") - arrivals.searchsorted(ids)
        means = table["mean"].astype(np.complex128)
        return cls(ids, means, variances, stretches, heard, np.full(len(ids), sent))

    def variances_towards(self, point: complex, own: Belief | None = None) -> Floats:
        """The variance of each one's distance from a point: that of its belief, plus that of `own`."""
        variances, stretches = self.variances, self.stretches
        if own is not None:
            variances, stretches = variances + own.variance, stretches + own.stretch
        squares = (self.means - point) ** 2
        # The direction to a belief that overlaps the point means little, so there the stretch fades.
        along = (stretches * squares.conj()).real / (abs(squares) + 2 * variances + 1e-12)
        result: Floats = np.maximum(variances + along, 0)
        return result

    def surest_heard(self) -> int | None:
        """The index of the link that best bounds where its receiver is."""
        if not self.heard.any():
            return None
        return int(np.where(self.heard, self.variances + 1 - self.heard / self.sent, np.inf).argmin())
