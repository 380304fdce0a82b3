"""A beacon of one's own: it drives the field as a data mule, and nodes hand it their readings."""

from beacon import Driver
from nodes import Node, Packet, on


class Poll(Packet, kind=101):
    pass


class Readings(Packet, kind=102):
    values: tuple[float, ...]


class Mule(Driver):
    def on_step(self) -> None:
        super().on_step()  # drives on
        self.broadcast(Poll())

    @on(Readings)
    def on_readings(self, readings: Readings) -> None:
        self.count("collected", len(readings.values))


class Sensor(Node):
    beacon_class = Mule

    def on_start(self) -> None:
        self.readings: list[float] = []
        self.set_timer(self.measure, step=self.step + 10)

    def measure(self) -> None:
        self.readings.append(self.rng.normal(20, 2))
        self.set_timer(self.measure, step=self.step + 10)

    @on(Poll)
    def on_poll(self, poll: Poll) -> None:
        if self.readings:
            self.log(f"handing over {len(self.readings)} readings")
            self.send(poll.sender, Readings(tuple(self.readings)))
            self.readings.clear()
