"""A mobile beacon under `coop-mcl`."""

from beacon.mobile import Driver
from nodes.algorithms.coop_mcl import CoopAnchor


class CoopBeacon(Driver, CoopAnchor):
    """Drives its path, and acts as an anchor."""
