"""The beacon of grid-mbl."""

from beacon.mobile import MobileBeacon
from beacon.paths import Steered
from beacon.planner import Planner
from nodes import Point, on
from nodes.algorithms.grid_mbl import Survey, Uncertainty


class Surveyor(MobileBeacon):
    """On the adaptive path it asks nodes how unsure they are, and steers by that."""

    planner: Planner | None = None

    def on_start(self) -> None:
        super().on_start()
        if isinstance(self.path, Steered):
            r = self.network.range
            field = complex(self.network.width, self.network.height) / r
            low, high = (complex(*corner) / r for corner in self.path.plot)
            self.planner = Planner(
                self.rng, field, (low, high), self.network.nodes / (field.real * field.imag)
            )
            self.path.steer = self._steer

    def announce(self, previous: Point | None, current: Point, next: Point) -> None:
        if self.planner:
            self.broadcast(Survey(self.step, previous, current, next))
        else:
            super().announce(previous, current, next)

    @on(Uncertainty, hold=True)
    def on_uncertainty(self, report: Uncertainty) -> None:
        if self.planner:
            self.planner.report(report.sender, complex(*report.position), report.covariance, report.doi)

    def _steer(self, here: Point) -> Point:
        assert self.planner and isinstance(self.path, Steered)
        r = self.network.range
        fastest = self.path.plan.max_speed / r
        goal = self.planner.steer(complex(*here) / r, fastest * self.path.plan.min_speed_share, fastest) * r
        return min(goal.real, self.network.width), min(goal.imag, self.network.height)
