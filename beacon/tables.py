"""A-MBL's beacon."""

from beacon.mobile import MobileBeacon
from nodes import on
from nodes.algorithms.a_mbl import Tables, TablesRequest


class TablesBeacon(MobileBeacon):
    """Sends the tables for N and alpha to each node that asks, which it does at first contact."""

    @on(TablesRequest)
    def on_request(self, request: TablesRequest) -> None:
        self.send(request.sender, Tables(self.settings.samples_table, self.settings.alpha_table))
