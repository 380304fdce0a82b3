"""Self-adapting MBL (the second Teng paper, 4.3): the beacon sets N and alpha from the nodes' spreads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from nodes import Packet, on
from nodes.algorithms.mbl import FilterSettings, Mbl
from nodes.announcement import Announcement


class Row(NamedTuple):
    alpha_r: float
    samples: int
    ame_r: float


# Table 4. The paper gives the AME for r = 100.
TABLE = (
    Row(0.10, 50, 0.38749791),
    Row(0.09, 50, 0.36766873),
    Row(0.08, 40, 0.34275935),
    Row(0.07, 40, 0.30948355),
    Row(0.06, 30, 0.28403102),
    Row(0.05, 30, 0.24881642),
    Row(0.04, 20, 0.21765849),
    Row(0.03, 20, 0.18161460),
    Row(0.02, 10, 0.13720697),
    Row(0.01, 10, 0.08323300),
)


class RowAnnouncement(Announcement, kind=5):
    row: int  # of Table 4, from 0


class Spread(Packet, kind=6):
    width: float  # b - a


class SaMbl(Mbl):
    @dataclass(frozen=True)
    class Settings(FilterSettings):
        rule: Literal["settled", "literal"] = "settled"  # AME < AME_i + epsilon, or |AME - AME_i| < epsilon
        epsilon_r: float = 0.02  # the margin of either rule
        reports_per_node: int = 10  # that the settled rule waits for in each row

        def __post_init__(self) -> None:
            super().__post_init__()
            if self.epsilon_r < 0 or self.reports_per_node < 0:
                raise ValueError("epsilon_r and reports_per_node must not be negative")

    row = 0

    def initial_parameters(self) -> tuple[int, float]:
        return TABLE[0].samples, TABLE[0].alpha_r

    @on(RowAnnouncement)
    def on_row_announcement(self, heard: RowAnnouncement) -> None:
        if heard.row > self.row:  # of several beacons, follow the one that is furthest on
            self.row = heard.row
            self.alpha_r, self.sample_count, _ = TABLE[heard.row]
        self.on_announcement(heard)

    def on_arrival(self, beacon: int) -> None:
        x = self.samples.real
        deviations = x - x.sum() / len(x)
        self.send(beacon, Spread(2 * math.sqrt(3 * (deviations * deviations).sum() / len(x))))  # eq. 17

    def describe(self) -> Mapping[str, Any]:
        return {**super().describe(), "row": self.row + 1}
