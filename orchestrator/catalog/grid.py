"""Our own algorithm for a mobile beacon."""

from orchestrator.catalog.entry import Entry

ENTRIES = [
    Entry(
        "grid-mbl",
        "Bayesian grid over position and channel; silence is evidence, not proof",
        node="nodes.algorithms.grid_mbl:GridMbl",
        preset="teng-2009",
        anchor="nodes.node:Node",  # anchors have no part in it
        beacon="beacon.surveyor:Surveyor",
        needs_beacon=True,
        paths=("adaptive",),
    )
]
