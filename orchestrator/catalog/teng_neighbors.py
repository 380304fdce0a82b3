"""What Teng, Zheng and Dong (2009) compare MBL with."""

from orchestrator.catalog.entry import Entry

ENTRIES = [
    Entry(
        "neighbor-mbl",
        "MBL that also weighs by the samples of better-placed neighbours",
        "nodes.algorithms.neighbor_mbl:NeighborMbl",
        "teng-2009",
        anchor="nodes.node:Node",
        needs_beacon=True,
    ),
    Entry(
        "ado",
        "The overlap of the arrival and departure areas of one pass of the beacon",
        "nodes.algorithms.ado:Ado",
        "teng-2009",
        anchor="nodes.node:Node",
        needs_beacon=True,
    ),
]
