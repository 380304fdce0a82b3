"""SA-MBL's beacon."""

from beacon.mobile import MobileBeacon
from nodes import Point, on
from nodes.algorithms.sa_mbl import TABLE, RowAnnouncement, Spread


class AmeCollector(MobileBeacon):
    """Averages each node's latest spread, and announces the row of Table 4 that the network has reached."""

    def on_start(self) -> None:
        super().on_start()
        self.spreads_r: dict[int, float] = {}
        self.total_r = 0.0
        self.enter_row(0)

    def enter_row(self, row: int) -> None:
        self.row = row
        self.reports = 0
        self.set_metric("row", row + 1)
        self.set_metric("alpha_r", TABLE[row].alpha_r)
        self.set_metric("samples", TABLE[row].samples)

    @on(Spread, hold=True)
    def on_spread(self, report: Spread) -> None:
        spread_r = report.width / self.network.range
        self.total_r += spread_r - self.spreads_r.get(report.sender, 0.0)
        self.spreads_r[report.sender] = spread_r
        self.reports += 1
        ame_r = self.total_r / len(self.spreads_r)  # eq. 19
        self.set_metric("ame_r", ame_r)
        if self.row + 1 < len(TABLE) and self.has_settled(ame_r):
            self.enter_row(self.row + 1)

    def has_settled(self, ame_r: float) -> bool:
        settings, excess_r = self.settings, ame_r - TABLE[self.row].ame_r
        if settings.rule == "literal":
            return bool(abs(excess_r) < settings.epsilon_r)
        return bool(
            excess_r < settings.epsilon_r and self.reports >= settings.reports_per_node * self.network.nodes
        )

    def announce(self, previous: Point | None, current: Point, next: Point) -> None:
        self.broadcast(RowAnnouncement(self.step, previous, current, next, self.row))
