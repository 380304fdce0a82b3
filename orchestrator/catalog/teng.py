"""One mobile beacon and static nodes (Teng, Zheng and Dong, 2009)."""

from orchestrator.catalog.entry import Entry

_SILENT = "nodes.node:Node"  # anchors have no part in these

ENTRIES = [
    Entry(
        "mbl",
        "Particle filter on the beacon's arrivals and departures; nodes send nothing",
        "nodes.algorithms.mbl:Mbl",
        "teng-2009",
        anchor=_SILENT,
        needs_beacon=True,
    ),
    Entry(
        "a-mbl",
        "MBL whose sample count and alpha follow tables that the beacon sends",
        "nodes.algorithms.a_mbl:AMbl",
        "teng-2009",
        anchor=_SILENT,
        beacon="beacon.tables:TablesBeacon",
        needs_beacon=True,
    ),
    Entry(
        "sa-mbl",
        "MBL whose beacon sets the sample count and alpha from the nodes' reports",
        "nodes.algorithms.sa_mbl:SaMbl",
        "teng-2009",
        anchor=_SILENT,
        beacon="beacon.collector:AmeCollector",
        needs_beacon=True,
    ),
]
