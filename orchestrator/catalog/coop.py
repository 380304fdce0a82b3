"""Our own algorithm for networks with anchors."""

from orchestrator.catalog.entry import Entry

ENTRIES = [
    Entry(
        "coop-mcl",
        "neighbours' estimates and their uncertainty, on a channel that it learns; reports a 95% radius",
        "nodes.algorithms.coop_mcl:CoopMcl",
        preset="zhang-2008",
        anchor="nodes.algorithms.coop_mcl:CoopAnchor",
        beacon="beacon.coop:CoopBeacon",
    ),
]
