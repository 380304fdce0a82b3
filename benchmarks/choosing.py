"""Prints the mobile-beacon tables of docs/choosing.md. It resumes from the runs that are in the folder.

python benchmarks/choosing.py CACHE_FOLDER [--only algorithms|paths]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from limit import EARLY_STEP, limit
from measure import Keys, cell, measure, print_table

GOAL_R = 0.1
PATH_STEPS = {"ideal": 300, "both": 800}  # shared out among the beacons

CHANNELS: dict[str, Keys] = {
    "ideal": {"doi": 0.0, "loss": 0.0},
    "loss 20%": {"doi": 0.0, "loss": 0.2},
    "DOI 0.2": {"doi": 0.2, "loss": 0.0},
    "both": {"doi": 0.2, "loss": 0.2},
    "both, fixed pattern": {"doi": 0.2, "loss": 0.2, "doi_model": "pattern"},
}
GOOD_AND_BAD = ("ideal", "both")
# An algorithm, its beacon's path, and the channels on which they are measured.
CONTENDERS = [
    ("grid-mbl", "waypoint", tuple(CHANNELS)),
    ("grid-mbl", "adaptive", GOOD_AND_BAD),
    ("a-mbl", "waypoint", tuple(CHANNELS)),
    ("sa-mbl", "waypoint", GOOD_AND_BAD),
    ("mbl", "waypoint", GOOD_AND_BAD),
]
BEACONS: dict[str, Keys] = {
    "`waypoint`": {"path": "waypoint"},
    "`waypoint`, at the pace of `adaptive`": {"path": "waypoint", "max_speed": "0.5r", "min_speed_share": 1},
    "`scan`": {"path": "scan"},
    "`hilbert`": {"path": "hilbert"},
    "`adaptive`": {"path": "adaptive"},
    "`waypoint`, 4 beacons": {"path": "waypoint", "count": 4},
    "`adaptive`, 4 beacons": {"path": "adaptive", "count": 4},
}


def algorithm_rows(folder: Path) -> Iterator[list[str]]:
    for channel, radio in CHANNELS.items():
        world = {"preset": "teng-2009", "radio": radio}
        if "doi_model" not in radio:  # the posterior takes each packet's range as drawn afresh
            early_r, steady_r = limit(folder, world)
            yield [channel, "the limit", f"{steady_r:.4f}", f"{early_r:.3f}", *"-" * 4]
        for algorithm, path, channels in CONTENDERS:
            if channel in channels:
                found = measure(folder, {**world, "algorithm": algorithm, "beacon": {"path": path}})
                coverages = [found.mean(name) for name in ("coverage", "steady_coverage")]
                yield [
                    channel,
                    f"`{algorithm}`" + ("" if path == "waypoint" else f", `{path}` path"),
                    cell(found.mean("steady_error_r"), ".4f"),
                    f"{found.errors_r[EARLY_STEP - 1]:.3f}",
                    cell(found.steps_to(GOAL_R), ","),
                    f"{found.per_node_step('bytes_sent'):.2f}",
                    f"{found.per_node_step('energy_mj') * 1000:.1f}",
                    " / ".join(cell(share, ".1%") for share in coverages if share is not None) or "-",
                ]


def path_rows(folder: Path) -> Iterator[list[str]]:
    for name, beacon in BEACONS.items():
        row = [name]
        for channel in GOOD_AND_BAD:
            steps = PATH_STEPS[channel] // beacon.get("count", 1)
            scenario = {"preset": "teng-2009", "algorithm": "grid-mbl", "radio": CHANNELS[channel]}
            found = measure(folder, {**scenario, "beacon": beacon, "steps": steps})
            step = found.steps_to(GOAL_R)
            row += [f"{found.driven_r[step - 1]:.0f}", f"{step:,}"] if step else ["-", f"over {steps:,}"]
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints the mobile-beacon tables of docs/choosing.md.")
    parser.add_argument("cache", type=Path, help="a folder for finished runs")
    parser.add_argument("--only", choices=("algorithms", "paths"))
    given = parser.parse_args()
    if given.only != "paths":
        errors = ["steady error (r)", f"at step {EARLY_STEP} (r)", f"steps to {GOAL_R}r"]
        heads = ["channel", "algorithm", *errors, "bytes", "energy (µJ)", "coverage: whole run / steady"]
        print_table(heads, algorithm_rows(given.cache))
        print()
    if given.only != "algorithms":
        heads = [f"{channel}: {what}" for channel in GOOD_AND_BAD for what in ("distance (r)", "steps")]
        print_table(["path", *heads], path_rows(given.cache))


if __name__ == "__main__":
    main()
