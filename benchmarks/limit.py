"""The least error that a beacon's announcements allow: the mean of a centralised posterior.

It is told what no node is: the channel, and where the beacon was at every step, heard or not. It sees the
same world and the same luck as a run of the same seed, and shares no code with grid-mbl.

    python benchmarks/limit.py CACHE_FOLDER [--doi D] [--loss P] [--seeds N]
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from measure import SEEDS, Keys, cached
from numpy.typing import NDArray

from orchestrator import Scenario
from orchestrator.observing import Controls, Frame, Observer, RunInfo
from orchestrator.runner import execute
from radio.spec import BEACON, NODE

EARLY_STEP = 500
_CELLS = 32
_NEVER = 1e-9  # in place of a probability of 0


class _Witness(Observer):
    """Notes where the one beacon was at each step, and who heard it. Lengths are in ranges."""

    def on_start(self, info: RunInfo) -> None:
        self.info = info
        self.path = np.zeros((info.steps, 2))
        self.heard = np.zeros((info.steps, len(info.ids)), dtype=bool)

    def on_step(self, frame: Frame) -> None:
        self.positions = frame.positions / self.info.range
        (self.path[frame.step - 1],) = self.positions[self.info.roles == BEACON]
        if frame.links is not None:
            self.heard[frame.step - 1, frame.links[:, 1]] = True


def posterior_mean(
    path: NDArray[np.float64], heard: NDArray[np.bool_], field: NDArray[np.float64], doi: float, loss: float
) -> NDArray[np.float64]:
    """Of a node that is anywhere in the field with equal chance, on a grid that closes in on the mass."""
    reach = 1 + doi
    low = np.max([*(path[heard] - reach), (0, 0)], axis=0)
    high = np.min([*(path[heard] + reach), field], axis=0)
    settled = False
    while True:
        cell = (high - low) / _CELLS
        xs, ys = (low + (np.arange(_CELLS)[:, None] + 0.5) * cell).T
        # Until the grid has settled, blur the edge by a cell, so that no thin region slips between cells.
        blur = max(doi, 1e-7 if settled else float(cell.max()))
        # An announcement that is as likely to be heard all over the grid tells nothing.
        telling = abs(np.hypot(*(path - (low + high) / 2).T) - 1) < blur + np.hypot(*(high - low)) / 2
        dx, dy = ((axis[:, None] - path[telling, i]).astype(np.float32) for i, axis in enumerate((xs, ys)))
        distances = np.sqrt((dx * dx)[:, None] + dy * dy)
        hearing = (1 - loss) * np.clip(0.5 + (1 - distances) / (2 * blur), 0, 1)
        logs = np.log(abs((~heard[telling]).astype(np.float32) - hearing) + _NEVER).sum(axis=2, dtype=float)
        mass = np.exp(logs - logs.max())
        if settled:
            return np.array([np.average(xs, weights=mass.sum(1)), np.average(ys, weights=mass.sum(0))])
        live = np.argwhere(mass > 1e-4)
        first, last = np.maximum(live.min(axis=0) - 1, 0), np.minimum(live.max(axis=0) + 2, _CELLS)
        settled = bool((last - first > 0.7 * _CELLS).all() or cell.max() < 1e-6)
        low, high = low + first * cell, low + last * cell


def _errors_r(scenario: Keys) -> dict[str, float]:
    witness = _Witness()
    listeners = Scenario(**scenario, algorithm="nodes.node:Node")
    result, _ = execute(listeners, inline=True, observers=[witness], controls=Controls(links=True))
    info, radio = witness.info, result.scenario.radio
    field = np.array(info.size) / info.range

    def error_r(step: int) -> float:
        nodes = np.flatnonzero(info.roles == NODE)
        path, heard = witness.path[:step], witness.heard[:step]
        estimates = [posterior_mean(path, heard[:, node], field, radio.doi, radio.loss) for node in nodes]
        return float(np.hypot(*(estimates - witness.positions[nodes]).T).mean())

    steady = [error_r(round(info.steps * share)) for share in (0.85, 0.95)]  # two points of the last fifth
    return {"early": error_r(min(EARLY_STEP, info.steps)), "steady": float(np.mean(steady))}


def limit(folder: Path, scenario: Keys, seeds: Iterable[int] = SEEDS) -> tuple[float, float]:
    """The mean error in ranges at EARLY_STEP, and over the last fifth. The scenario names no algorithm."""

    def of_seed(seed: int) -> Any:
        keys = {**scenario, "seed": seed}
        return cached(folder, {"limit": keys}, lambda: _errors_r(keys))

    runs = [of_seed(seed) for seed in seeds]
    return float(np.mean([it["early"] for it in runs])), float(np.mean([it["steady"] for it in runs]))


def main() -> None:
    parser = argparse.ArgumentParser(description="The least error that teng-2009's announcements allow.")
    parser.add_argument("cache", type=Path, help="a folder for finished runs")
    parser.add_argument("--doi", type=float, default=0.0)
    parser.add_argument("--loss", type=float, default=0.0)
    parser.add_argument("--seeds", type=int, default=len(SEEDS), choices=range(1, 101), metavar="N")
    given = parser.parse_args()
    scenario = {"preset": "teng-2009", "radio": {"doi": given.doi, "loss": given.loss}}
    early_r, steady_r = limit(given.cache, scenario, range(1, given.seeds + 1))
    print(f"{early_r:.4f}r at step {EARLY_STEP}, {steady_r:.4f}r over the last fifth")


if __name__ == "__main__":
    main()
