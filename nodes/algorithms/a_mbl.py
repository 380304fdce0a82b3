"""Adapting MBL (the first Teng paper, Algorithms 2 and 3): N and alpha follow the beacon's tables."""

import itertools
from dataclasses import dataclass
from typing import TypeVar

from nodes import Packet, Point, on
from nodes.algorithms.mbl import FilterSettings, Mbl, check_filter

_MAX_ROWS = 1_000
_Value = TypeVar("_Value")


class TablesRequest(Packet, kind=3):
    pass


class Tables(Packet, kind=4):
    samples: tuple[tuple[int, int], ...]
    alpha_r: tuple[tuple[int, float], ...]


def _in_force(table: tuple[tuple[int, _Value], ...], step: int) -> _Value:
    return next(value for start, value in reversed(table) if start <= step)


class AMbl(Mbl):
    @dataclass(frozen=True)
    class Settings(FilterSettings):
        # Tables 1 and 2: the step from which a value holds, and N, or alpha in ranges.
        samples_table: tuple[tuple[int, int], ...] = ((0, 50), (2000, 20))
        alpha_table: tuple[tuple[int, float], ...] = ((0, 0.1), (1500, 0.01))

        def __post_init__(self) -> None:
            super().__post_init__()
            for name in ("samples_table", "alpha_table"):
                steps = [step for step, _ in getattr(self, name)]
                if (
                    steps[:1] != [0]
                    or len(steps) > _MAX_ROWS
                    or any(a >= b for a, b in itertools.pairwise(steps))
                ):
                    raise ValueError(f"{name} must start at step 0 and rise, in at most {_MAX_ROWS:,} rows")
            for (_, samples), (_, alpha_r) in itertools.zip_longest(
                self.samples_table, self.alpha_table, fillvalue=(0, 1)
            ):
                check_filter(int(samples), alpha_r)

    tables: Tables | None = None

    def initial_parameters(self) -> tuple[int, float]:
        """A node is deployed with the first rows alone; the rest must come over the air."""
        return self.settings.samples_table[0][1], self.settings.alpha_table[0][1]

    def on_arrival(self, beacon: int) -> None:
        if self.tables is None:  # so a node that missed them asks again
            self.send(beacon, TablesRequest())

    @on(Tables, hold=True)
    def on_tables(self, tables: Tables) -> None:
        self.tables = tables

    def observe(self, inside: Point, outside: Point | None = None) -> None:
        if self.tables is not None:  # Algorithm 2
            self.sample_count = _in_force(self.tables.samples, self.step)
            self.alpha_r = _in_force(self.tables.alpha_r, self.step)
        super().observe(inside, outside)
