"""Zhang's five algorithms and Teng's two baselines, in whole runs."""

import functools
import math

import pytest

from orchestrator import Scenario, run
from support import write

MOVING = ["mcl", "mcb", "box", "msl", "msl-star"]
STATIC = ["ado", "neighbor-mbl"]


def small(name, **keys):
    """The paper's densities, on a smaller field."""
    side = 150 if name in MOVING else 250
    scenario = Scenario(
        algorithm=name,
        seed=1,
        steps=25 if name in MOVING else 60,
        nodes=26 if name in MOVING else 20,
        anchors=3 if name in MOVING else 0,
        field={"width": side, "height": side},
    )
    return scenario.replace(**keys)


@functools.cache
def ideal(name):
    return run(small(name), inline=True)


@pytest.mark.parametrize("name", MOVING + STATIC)
def test_a_process_a_node_gives_the_inline_digest(name):
    scenario = small(name, nodes=8, steps=21, field={"width": 120, "height": 120})
    apart = run(scenario)
    assert apart.processes > 8
    assert apart.digest == run(scenario, inline=True).digest


@pytest.mark.parametrize("name", MOVING + STATIC)
def test_it_localizes(name):
    assert ideal(name).steady_error_r < 0.55
    assert ideal(name).unlocalized == 0


def test_bytes_order_as_zhangs_analysis_says():
    mcl, mcb, box, msl, msl_star = (ideal(name).bytes_sent for name in MOVING)
    assert mcl == mcb < box < msl < msl_star


def test_the_truth_is_within_errx_and_erry():
    assert ideal("box").coverage >= 0.95
    assert run(small("box", algorithm={"refine": False}), inline=True).coverage == 1


@pytest.mark.parametrize("name", MOVING + STATIC)
def test_a_terrible_channel_and_reboots_leave_finite_estimates(name):
    faults = [{"kind": "kill", "step": 4, "share": 0.3, "duration": 3}]
    result = run(small(name, doi=0.5, loss=0.5, faults=faults, steps=22), inline=True)
    estimates = [row["est_x"] + row["est_y"] for row in result.node_rows if row["est_x"] is not None]
    assert len(estimates) > 10
    assert all(map(math.isfinite, estimates))


@pytest.mark.parametrize("name", MOVING + STATIC)
def test_nodes_on_one_spot_localize_and_one_that_nobody_reaches_does_not(name, tmp_path):
    positions = write(tmp_path / "spot.csv", "id,x,y\n1,50,50\n2,50,50\n3,50,50\n4,550,550\n5,0,0\n")
    references = (
        {"anchor_ids": [1]}
        if name in MOVING
        else {"beacon": {"path": "route", "waypoints": [[0, 50], [150, 50]]}}
    )
    scenario = Scenario(
        algorithm=name,
        seed=1,
        steps=21,
        range=50,
        nodes={"positions": positions, "max_speed": 0},
        **references,
    )
    rows = {int(row["id"]): row for row in run(scenario, inline=True).node_rows if row["role"] == "node"}
    assert rows[2]["error_r"] < 1
    assert rows[3]["error_r"] < 1
    assert rows[4]["est_x"] is None
    assert rows[4]["error_r"] > 5


@pytest.mark.parametrize("name", MOVING)
def test_a_mobile_beacon_serves_as_a_moving_anchor(name):
    result = run(small("ado", algorithm=name, preset="teng-2009"), inline=True)
    assert result.steady_error_r < 0.4
    assert (result.bytes_per_node_step == 0) == name.startswith("msl")  # as Teng et al. run it
