"""Devices with GPS: mobile beacons, their paths, and anchors."""

from beacon.mobile import Driver, MobileBeacon

__all__ = ["Driver", "MobileBeacon"]
