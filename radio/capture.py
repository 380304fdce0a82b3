"""A pcap file of IEEE 802.15.4 frames, in virtual time."""

import binascii
import struct

from radio import frames
from radio.airtime import Schedule
from radio.batch import Batch
from radio.spec import Ints

_LINKTYPE_IEEE802_15_4_WITHFCS = 195
_PAN = 0x4D46
# Data; PAN id compressed; sequence number suppressed; short addresses; the 2015 frame version.
_FRAME_CONTROL = 0x0001 | 0x0040 | 0x0100 | 0x0800 | 0x2000 | 0x8000
# The sequence number's byte is spent on a mark that no 6LoWPAN, Zigbee or LwMesh frame starts with. Without
# it, Wireshark takes some msgpack payloads for those protocols and calls them malformed.
_MARK = 0x30
_BROADCAST_ADDRESS, _NO_ADDRESS = 0xFFFF, 0xFFFE
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _check_sequence(frame: bytes) -> bytes:
    """CRC-16/KERMIT, which is binascii's CRC with every bit order reversed."""
    return binascii.crc_hqx(frame.translate(_MIRRORED), 0).to_bytes(2).translate(_MIRRORED)


class Capture:
    def __init__(self, path: str, ids: Ints) -> None:
        # An addressee of -2 is nobody and -1 is everybody.
        self._addresses = [*ids.tolist(), _NO_ADDRESS, _BROADCAST_ADDRESS]
        self._records = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 127, _LINKTYPE_IEEE802_15_4_WITHFCS)]
        self._path = path
        self.flush()

    def add(self, batch: Batch, schedule: Schedule, round_start_s: float) -> None:
        order = schedule.starts_s.argsort(kind="stable")
        senders, addressees = batch.senders.tolist(), batch.addressees.tolist()
        columns = (schedule.packets, schedule.numbers, schedule.starts_s)
        for packet, number, start_s in zip(*(column[order].tolist() for column in columns), strict=True):
            to, sender = self._addresses[addressees[packet]], self._addresses[senders[packet]]
            at = number * frames.PAYLOAD_BYTES
            frame = struct.pack("<HHHHB", _FRAME_CONTROL, _PAN, to, sender, _MARK | number % 16)
            frame += batch.payloads[packet][at : at + frames.PAYLOAD_BYTES]
            frame += _check_sequence(frame)
            seconds, microseconds = divmod(round((round_start_s + start_s) * 1e6), 1_000_000)
            self._records.append(struct.pack("<IIII", seconds % 2**32, microseconds, len(frame), len(frame)))
            self._records.append(frame)

    def flush(self) -> None:
        """Called when a step is complete, so that the file holds whole steps, as the results do."""
        if self._records:
            with open(self._path, "ab") as file:
                file.writelines(self._records)
            self._records.clear()
