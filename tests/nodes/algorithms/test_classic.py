"""The centroid and DV-Hop."""

import math

import pytest
from lone_node import LoneNode

from nodes.algorithms.centroid import Centroid, Landmark
from nodes.algorithms.dv_hop import DvHop, HopCounts, HopSize
from orchestrator import Scenario, run
from support import positions_file

CORNERS = [1, 5, 21, 25]


def landmark(anchor, x, y):
    return 0, anchor, Landmark((x, y))


@pytest.mark.parametrize(("weighted", "x"), [(False, 130), (True, 115)])
def test_the_centroid_weighs_anchors_equally_or_by_their_delivery_rates(weighted, x):
    lone = LoneNode(Centroid, {"weighted": weighted}, max_speed=0.0)
    sent = lone.step(landmark(1, 100, 50), landmark(2, 160, 50))
    sent += lone.step(landmark(1, 100, 50)) + lone.step(landmark(1, 100, 50))
    assert (lone.estimate, sent) == ([x, 50], [])


@pytest.mark.parametrize(
    ("settings", "max_speed", "xs"),
    [
        ({"window": 2}, 0.0, [100, 130, 160, 160]),
        ({}, 10.0, [100, 160, 160, 160]),
        ({}, 0.0, [100, *[130] * 3]),
    ],
)
def test_the_centroid_forgets_what_is_older_than_its_window_and_then_keeps_its_estimate(
    settings, max_speed, xs
):
    lone, found = LoneNode(Centroid, settings, max_speed=max_speed), []
    for heard in ([landmark(1, 100, 50)], [landmark(2, 160, 50)], [], []):
        lone.step(*heard)
        found.append(lone.estimate[0])
    assert found == xs


def test_dv_hop_relays_each_anchor_once_and_uses_the_first_hop_size():
    lone = LoneNode(DvHop, {"hops": 3}, rounds=7)
    sent = lone.step(
        (0, 1, HopCounts(0, ((1, 130, 100),))),
        (1, 8, HopCounts(1, ((1, 130, 100), (2, 100, 160)))),
        (2, 9, HopCounts(2, ((2, 100, 160), (3, 10, 100)))),
        (3, 1, HopSize(30)),
        (4, 8, HopSize(45)),
    )
    relayed = [(counts.hops, counts.anchors) for counts in lone.sent_as(HopCounts, sent)]
    assert relayed == [(1, ((1, 130, 100),)), (2, ((2, 100, 160),))]  # anchor 3 is at the last hop
    assert [size.length for size in lone.sent_as(HopSize, sent)] == [30]
    assert lone.estimate == pytest.approx([100, 100])
    assert lone.metrics["ambiguous"] == 0


def test_a_dv_hop_anchor_floods_its_mean_distance_a_hop():
    lone = LoneNode(DvHop, {"hops": 3}, rounds=7, gps=(0.0, 0.0))
    sent = lone.step((0, 1, HopCounts(0, ((1, 40, 0),))), (2, 8, HopCounts(2, ((2, 60, 80),))))
    assert [size.length for size in lone.sent_as(HopSize, sent)] == [(40 + 100) / (1 + 3)]


def on_a_lattice(folder, **keys):
    """5 x 5 still devices, each of which hears its four nearest. The corners are anchors."""
    positions = positions_file(folder, [(40 * x, 40 * y) for x in range(5) for y in range(5)])
    nodes = {"positions": positions, "max_speed": 0}
    scenario = Scenario(algorithm="dv-hop", seed=1, steps=1, range=50, nodes=nodes, anchor_ids=CORNERS)
    return run(scenario.replace(**keys), inline=True)


def test_dv_hop_places_a_lattice_from_its_corners(tmp_path):
    result = on_a_lattice(tmp_path)
    assert result.metrics["observations"] == len(CORNERS)
    assert result.node_rows[12]["error_r"] == pytest.approx(0, abs=1e-6)
    assert result.error_r < 0.5


def test_a_flood_goes_no_further_than_its_hops(tmp_path):
    rows = on_a_lattice(tmp_path, algorithm={"hops": 3}).node_rows
    corners = [rows[id - 1] for id in CORNERS]
    for row in (row for row in rows if row["role"] == "node"):
        hops = [(abs(row["x"] - corner["x"]) + abs(row["y"] - corner["y"])) / 40 for corner in corners]
        assert row["observations"] == sum(count <= 3 for count in hops)


def test_a_rebooted_node_waits_for_the_next_flood(tmp_path):
    faults = [{"kind": "reboot", "step": 3, "nodes": [13]}]
    result = on_a_lattice(tmp_path, steps=6, algorithm={"interval": 5}, faults=faults)
    assert [row["unlocalized"] for row in result.step_rows] == [0, 0, 1, 1, 1, 0]
    assert [bool(row["packets_sent"]) for row in result.step_rows] == [True, *[False] * 4, True]


@pytest.mark.parametrize("name", ["centroid", "dv-hop"])
def test_a_mobile_beacon_serves_as_an_anchor(name):
    field = {"width": 100, "height": 100}
    keys = {"nodes": {"count": 12, "max_speed": 0}, "anchors": 0, "beacon": {"count": 3}, "field": field}
    result = run(Scenario(algorithm=name, seed=1, steps=10, **keys), inline=True)
    assert result.unlocalized == 0
    assert math.isfinite(result.error_r)
    assert result.beacon_distance > 0


@pytest.mark.parametrize(
    ("node_class", "bad"), [(Centroid, {"window": 0}), (DvHop, {"hops": 256}), (DvHop, {"interval": 0})]
)
def test_a_bad_setting_is_refused_by_name(node_class, bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must be"):
        node_class.Settings(**bad)
