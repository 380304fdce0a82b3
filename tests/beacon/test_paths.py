import itertools
import math

import numpy as np
import pytest

from beacon.paths import PATHS, PathPlan, Steered, hilbert_points


def plan(kind="hilbert", width=500.0, height=500.0, spacing=100.0, index=0, beacons=1):
    return PathPlan(kind, 7, width, height, 100.0, 0.5, spacing, index, beacons)


def test_the_hilbert_curve_of_order_two():
    rows = ["5 6 9 10", "4 7 8 11", "3 2 13 12", "0 1 14 15"]
    order = {int(n): (x, 3 - y) for y, row in enumerate(rows) for x, n in enumerate(row.split())}
    points = hilbert_points(plan(width=3, height=3, spacing=1))
    assert np.allclose(points, [order[n] for n in range(16)])


@pytest.mark.parametrize("size", [(500, 500), (1300, 240), (240, 1300), (30, 30), (5000, 0.001)])
def test_a_hilbert_path_fills_the_field_and_visits_no_corner_twice(size):
    points = hilbert_points(plan(width=size[0], height=size[1]))
    xs, ys = (sorted(set(axis)) for axis in zip(*points, strict=True))
    assert len(set(points)) == len(points) == len(xs) * len(ys) < 300
    assert (xs[0], ys[0], xs[-1], ys[-1]) == (0, 0, *size)
    for a, b in itertools.pairwise(points):
        assert math.dist(a, b) <= 100 + 1e-9
        assert abs(xs.index(a[0]) - xs.index(b[0])) + abs(ys.index(a[1]) - ys.index(b[1])) == 1


@pytest.mark.parametrize("kind", ["waypoint", "scan", "hilbert"])
def test_a_beacon_keeps_to_the_field_and_to_its_top_speed(kind):
    path = PATHS[kind](plan(kind, height=320))
    here = path.start
    for _ in range(300):
        there = path.next(here)
        assert math.dist(here, there) <= 100 + 1e-9
        assert 0 <= there[0] <= 500 and 0 <= there[1] <= 320
        here = there


@pytest.mark.parametrize("kind", ["scan", "hilbert", "adaptive"])
def test_several_beacons_start_apart(kind):
    starts = [PATHS[kind](plan(kind, index=index, beacons=4)).start for index in range(4)]
    assert min(itertools.starmap(math.dist, itertools.combinations(starts, 2))) > 100


@pytest.mark.parametrize("beacons", [1, 2, 3, 7])
def test_steered_beacons_divide_the_field_equally(beacons):
    plots = np.array([Steered(plan(height=300, index=i, beacons=beacons)).plot for i in range(beacons)])
    assert np.allclose((plots[:, 1] - plots[:, 0]).prod(axis=1), 500 * 300 / beacons)
    for point in np.random.default_rng(0).random((200, 2)) * (500, 300):
        assert ((plots[:, 0] < point) & (point < plots[:, 1])).all(axis=1).sum() == 1
