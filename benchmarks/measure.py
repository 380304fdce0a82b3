"""Runs a scenario over seeds for the tables of docs/choosing.md, and keeps each finished run in a folder.

A run is known by its scenario alone, so use a new folder after changing the code.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator import Scenario, run

SEEDS = range(1, 11)

Keys = Mapping[str, Any]  # a scenario, as the arguments of Scenario


@dataclass(frozen=True)
class Figures:
    """Means over the seeds."""

    summaries: list[dict[str, Any]]
    errors_r: list[float]  # by step, from step 1
    driven_r: list[float]  # by all beacons together, up to each step

    def mean(self, name: str) -> float | None:
        """Of a key of the summary; None if a run has no value for it."""
        values = [summary[name] for summary in self.summaries]
        return None if None in values else float(np.mean(values))

    def per_node_step(self, name: str) -> float:
        """A total of the whole network, such as bytes_sent or energy_mj, for each unknown node and step."""
        return float(np.mean([it[name] / it["nodes"] / it["steps"] for it in self.summaries]))

    def steps_to(self, error_r: float) -> int | None:
        """The first step at which the mean error is at most this."""
        return next((step for step, error in enumerate(self.errors_r, 1) if error <= error_r), None)


def cached(folder: Path, key: Keys, compute: Callable[[], Any]) -> Any:
    """What `compute` gives, or gave before for this key."""
    name = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()[:20]
    path = folder / f"{name}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps({"key": key, "value": compute()}), encoding="utf-8")
        partial.replace(path)
    return json.loads(path.read_text(encoding="utf-8"))["value"]


def measure(folder: Path, scenario: Keys, seeds: Iterable[int] = SEEDS) -> Figures:
    runs = [_run(folder, {**scenario, "seed": seed}) for seed in seeds]
    errors_r, driven_r = (np.mean([it[name] for it in runs], axis=0) for name in ("errors_r", "driven_r"))
    return Figures([it["summary"] for it in runs], errors_r.tolist(), driven_r.tolist())


def _run(folder: Path, scenario: Keys) -> Any:
    def compute() -> Keys:
        result = run(Scenario(**scenario), inline=True)
        return {
            "summary": result.summary,
            "errors_r": [row["error_r"] for row in result.step_rows],
            "driven_r": [row["beacon_distance"] / result.range for row in result.step_rows],
        }

    return cached(folder, scenario, compute)


def cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def print_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """In Markdown, each row as soon as it is measured."""
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
