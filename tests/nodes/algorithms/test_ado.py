import numpy as np
import pytest
from lone_node import LoneNode

from nodes.algorithms.ado import Ado
from nodes.announcement import Announcement


def drive(lone, truth, path):
    for previous, current, following in zip([None, *path], path, path[1:], strict=False):
        points = [None if at is None else (at.real, at.imag) for at in (previous, current, following)]
        lone.step(*[(0, 9, Announcement(lone.steps + 1, *points))] * (abs(current - truth) <= 50))


def lane(y, stride=10.0):
    return [complex(x, y) for x in np.arange(150, 350, stride)]


def test_the_estimate_is_the_centroid_of_the_overlap():
    path = [180 + 200j, 215 + 210j, 250 + 200j, 270 + 170j, 280 + 140j]
    lone = LoneNode(Ado, {"pick_side": False})
    drive(lone, 250 + 230j, path)
    grid = np.linspace(150, 300, 600) + 1j * np.linspace(150, 300, 600)[:, None]
    outside_before, first, last, outside_after = (abs(grid - at) for at in path[:4])
    centroid = grid[(outside_before > 50) & (first <= 50) & (last <= 50) & (outside_after > 50)].mean()
    assert lone.estimate == pytest.approx([centroid.real, centroid.imag], abs=0.2)
    assert lone.metrics["observations"] == 2


@pytest.mark.parametrize("stride", [1.0, 10.0])
@pytest.mark.parametrize(("pick_side", "y"), [(True, 235), (False, 200)])
def test_a_later_lane_picks_the_side_of_a_straight_pass(pick_side, y, stride):
    lone = LoneNode(Ado, {"pick_side": pick_side})
    drive(lone, 253 + 235j, lane(200, stride) + lane(250, stride)[::-1])
    assert lone.estimate == pytest.approx([253, y], abs=stride)


def test_only_the_first_pass_is_used():
    lone = LoneNode(Ado)
    drive(lone, 253 + 235j, lane(200) + lane(250)[::-1])
    settled = lone.estimate
    drive(lone, 253 + 235j, lane(222) + lane(270))
    assert lone.estimate == settled


def test_a_pass_that_a_lost_packet_made_impossible_is_dropped_for_the_next():
    lone = LoneNode(Ado)
    lone.step(
        (0, 9, Announcement(1, (100, 100), (100, 100), (100, 100)))
    )  # it stood still, so it never arrived
    lone.step()
    assert lone.estimate is None
    drive(lone, 253 + 235j, lane(200) + lane(250)[::-1])
    assert lone.estimate == pytest.approx([253, 235], abs=10)
