"""Sample sets. A sample is the complex number x + iy, so `abs(samples - point)` gives all distances."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Samples = NDArray[np.complex128]


def in_box(rng: Generator, count: int, x_min: float, y_min: float, x_max: float, y_max: float) -> Samples:
    """Uniform over a rectangle."""
    samples = rng.random(2 * count).view(np.complex128)
    samples.real *= x_max - x_min
    samples.imag *= y_max - y_min
    samples += complex(x_min, y_min)
    return samples


def in_disk(rng: Generator, count: int, radius: float) -> Samples:
    """Uniform over a disk about the origin."""
    turn, area = rng.random((2, count))
    samples: Samples = radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return samples


def systematic(rng: Generator, weights: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """Systematic resampling: the indices of `count` samples of equal weight. Some weight must be positive."""
    cumulative = weights.cumsum()
    marks = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    chosen: NDArray[np.intp] = np.minimum(cumulative.searchsorted(marks, side="right"), len(weights) - 1)
    return chosen


def evenly(rng: Generator, samples: Samples, count: int) -> Samples:
    """Systematic resampling of samples whose weights are all equal."""
    size = len(samples)
    return samples.take(np.arange(int(rng.random() * size), size * count, size) // count)


def centre(samples: Samples) -> tuple[float, float]:
    mean = complex(np.add.reduce(samples)) / len(samples)
    return mean.real, mean.imag


def as_points(samples: Samples) -> list[list[float]]:
    points: list[list[float]] = np.column_stack((samples.real, samples.imag)).tolist()
    return points


def to_bytes(samples: Samples) -> bytes:
    """For the air: two 32-bit floats per sample."""
    return samples.astype("<c8").tobytes()


def from_bytes(data: bytes) -> Samples:
    return np.frombuffer(data, "<c8").astype(np.complex128)
