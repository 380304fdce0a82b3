"""What a mobile beacon says."""

from nodes.packets import Packet, Point


class Announcement(Packet, kind=1):
    """A Leaver never hears where the beacon is now, so each announcement also carries the next position."""

    time: int  # the step
    previous: Point | None  # None in the beacon's first step
    current: Point
    next: Point
