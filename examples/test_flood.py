"""Testing a protocol with pytest: run it inline, and assert on the result."""

import pytest
from flood import Flood

from orchestrator import Scenario, run


def test_each_node_passes_each_message_on_once():
    result = run(Scenario(algorithm=Flood, nodes=40, range=200, steps=10, seed=1), inline=True)
    assert result.metrics["reached"] == pytest.approx(1)
    assert result.kinds["message"]["packets_sent"] == 40 * 10


def test_the_flood_survives_heavy_loss():
    result = run(Scenario(algorithm=Flood, nodes=40, range=200, loss=0.3, steps=10, seed=1), inline=True)
    assert result.drops["loss"] > 0
    assert result.metrics["reached"] > 0.95
