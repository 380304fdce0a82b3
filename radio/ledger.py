"""Every packet, frame and byte, for each device and kind."""

import numpy as np

from radio import frames
from radio.batch import BROADCAST, Batch
from radio.channel import Outcome
from radio.spec import Floats, Ints

# From `addressed` on, counts are the sender's: addressed = delivered + the four kinds of drop.
COLUMNS = (
    "packets_sent",
    "frames_sent",
    "bytes_sent",
    "packets_received",
    "frames_received",
    "bytes_received",
    "addressed",
    "delivered",
    "dropped_range",
    "dropped_loss",
    "dropped_collision",
    "dropped_fault",
    "packets_unsent",  # handed to a radio that was switched off
)
COLUMN = {name: place for place, name in enumerate(COLUMNS)}


def spent_mj(counts: Ints) -> Floats:
    """The energy of sending and receiving, for counts whose first axis is `COLUMNS`."""
    return frames.energy_mj(counts[COLUMN["bytes_sent"]], counts[COLUMN["bytes_received"]])


class Ledger:
    """`counts` is indexed by column, by place in `kinds`, and by device."""

    def __init__(self, devices: int) -> None:
        self.devices = devices
        self.kinds: list[int] = []
        self.counts: Ints = np.zeros((len(COLUMNS), 0, devices), dtype=np.int64)
        self._row_of_kind = np.full(128, -1)
        self._flat: dict[str, Ints] = {}

    def admit(self, kind: int) -> None:
        if kind not in self.kinds:
            self._row_of_kind[kind] = len(self.kinds) * self.devices
            self.kinds.append(kind)
            self.counts = np.pad(self.counts, ((0, 0), (0, 1), (0, 0)))
            self._flat = dict(zip(COLUMNS, self.counts.reshape(len(COLUMNS), -1), strict=True))

    def charge_unsent(self, sender: int, kind: int) -> None:
        self._flat["packets_unsent"][self._row_of_kind[kind] + sender] += 1

    def charge(self, batch: Batch, outcome: Outcome) -> None:
        add, flat = np.add.at, self._flat
        rows = self._row_of_kind[batch.kinds]
        senders = rows + batch.senders
        receivers = rows[outcome.packets] + outcome.receivers
        addressed = np.where(batch.addressees == BROADCAST, self.devices - 1, 1)
        add(flat["packets_sent"], senders, 1)
        add(flat["frames_sent"], senders, batch.frames)
        add(flat["bytes_sent"], senders, batch.air_bytes)
        add(flat["packets_received"], receivers, 1)
        add(flat["frames_received"], receivers, batch.frames[outcome.packets])
        add(flat["bytes_received"], receivers, batch.air_bytes[outcome.packets])
        add(flat["addressed"], senders, addressed)
        add(flat["delivered"], senders[outcome.packets], 1)
        add(flat["dropped_range"], senders, addressed - np.bincount(outcome.in_range, minlength=len(batch)))
        for cause, packets in outcome.dropped.items():
            add(flat[f"dropped_{cause}"], senders[packets], 1)
