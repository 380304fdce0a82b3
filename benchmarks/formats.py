"""Shows that a trace loads in time and memory that grow linearly: `python benchmarks/formats.py`.

Each load is in a fresh process. Time is CPU time; memory is the peak above that before the load.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from orchestrator.formats import read_deployment

NODES = 100
GROWTH = 10
SLACK = 1.5  # over linear growth, for the noise of a busy machine


def waypoints(count: int) -> Iterator[tuple[int, int, str, str]]:
    for index in range(count):
        yield index // NODES, index % NODES, f"{500 * math.sin(index):.6f}", f"{500 * math.cos(index):.6f}"


def ns2(count: int) -> Iterator[str]:
    yield from (f"$node_({node}) set {axis}_ 0\n" for node in range(NODES) for axis in "XY")
    yield from (f'$ns_ at {t} "$node_({node}) setdest {x} {y} 2.5"\n' for t, node, x, y in waypoints(count))


def table(count: int) -> Iterator[str]:
    yield "time,id,x,y\n"
    yield from (f"{t},{node},{x},{y}\n" for t, node, x, y in waypoints(count))


def cooja(count: int) -> Iterator[str]:
    return (f"{node} {t} {x} {y}\n" for t, node, x, y in waypoints(count))


def bonnmotion(count: int) -> Iterator[str]:
    for _ in range(NODES):
        yield " ".join(f"{t} {x} {y}" for t, (_, _, x, y) in enumerate(waypoints(count // NODES))) + "\n"


WRITERS: dict[str, Callable[[int], Iterator[str]]] = {w.__name__: w for w in (ns2, table, cooja, bonnmotion)}


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def load(path: Path) -> None:
    before_mib, before_s = peak_mib(), time.process_time()
    assert len(read_deployment(path).names) == NODES
    print(json.dumps([time.process_time() - before_s, peak_mib() - before_mib]))


def measure(format: str, count: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace"
        with path.open("w") as file:
            file.writelines(WRITERS[format](count))
        cost: list[float] = json.loads(subprocess.check_output([sys.executable, __file__, "--load", path]))
        return cost


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=100_000, help="the smaller size, in lines or waypoints")
    parser.add_argument("--load", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.load:
        load(options.load)
        return 0
    print(f"{options.lines:,} and {options.lines * GROWTH:,} lines; linear growth is {GROWTH} times")
    worst = 0.0
    for format in WRITERS:
        (s, mib), (big_s, big_mib) = (measure(format, options.lines * times) for times in (1, GROWTH))
        ratios = big_s / s, big_mib / max(mib, 1.0)
        worst = max(worst, *ratios)
        print(f"{format:<11} {s:5.2f} -> {big_s:5.2f} s ({ratios[0]:.1f} times)", end="   ")
        print(f"{mib:4.0f} -> {big_mib:4.0f} MiB ({ratios[1]:.1f} times)", flush=True)
    return int(worst > GROWTH * SLACK)


if __name__ == "__main__":
    sys.exit(main())
