"""The example that needs no set-up."""

import pytest

from orchestrator import Scenario, run
from support import ROOT

pytestmark = pytest.mark.xdist_group("cluster")

EXAMPLES = ROOT / "examples/cluster"


def test_a_local_cluster_gives_the_same_digest_and_opens_only_the_brokers_port_on_loopback(lab):
    def listening():
        return {line.split()[3] for line in lab.inside("alder", "ss", "-Htln").splitlines()}

    before = listening()
    options = ("--nodes", 4, "--steps", 40, "--pace", 0.05, "--json")
    running = lab.start("alder", EXAMPLES / "local.sh", *options)
    running.until(lambda: lab.nodes("alder"))
    assert [address.partition(":")[0] for address in listening() - before] == ["127.0.0.1"]
    summary = running.ends(0).json
    assert summary["digest"] == run(Scenario(nodes=4, steps=40, seed=1), inline=True).digest
    assert [host["name"] for host in summary["hosts"]] == ["alder/local-1", "alder/local-2"]
    assert not lab.leftovers()
