"""Tells what a column or a JSON key means from its name."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

# Where a file has several names for one thing, the earlier in each list is used.
_NAMES = {
    "id": "id nodeid moteid sensorid deviceid vehicleid node mote sensor name nodename label mac macaddress "
    "eui64 networkaddress address uid device vehicle station tag tagid index number no nr",
    "x": "x easting east utmx utme utmeasting",
    "y": "y northing north utmy utmn utmnorthing",
    "z": "z height altitude alt elevation ele",
    "lat": "lat latitude gpslat",
    "lon": "lon longitude lng long gpslon",
    "time": "time t timestamp seconds datetime simtime timesteptime timestep step",
    "role": "role noderole",
    "anchor": "anchor isanchor",
    "type": "type nodetype kind",
    "sender": "sender src source from tx transmitter senderid sendid srcid sourceid",
    "receiver": "receiver dst dest destination target to rx receiverid receiveid dstid targetid",
    "probability": "probability prob p prr pdr delivery deliveryratio quality",
}
_MEANINGS = {name: (kind, rank) for kind, names in _NAMES.items() for rank, name in enumerate(names.split())}
_FILLER = "pos|position|loc|location|coord|coordinate|node|mote|true|vehicle|point"
_AXIS = re.compile(f"(?:{_FILLER})?([xyz])(?:{_FILLER})?")
_METRES = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0, "km": 1e3, "cm": 1e-2}
_METRES |= {"mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
_DEGREES = dict.fromkeys(["deg", "degrees", "dd", "wgs84"], 1.0)
_UNITS = {
    **dict.fromkeys("xyz", _METRES),
    **dict.fromkeys(["lat", "lon"], _DEGREES),
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0},
    "probability": {"percent": 0.01, "pct": 0.01},
}


@dataclass(frozen=True)
class Column:
    index: int
    kind: str
    rank: int = 0
    scale: float = 1.0  # to metres, seconds or a share of 1


def named_columns(names: Sequence[str]) -> list[Column]:
    """The columns that have a known name, the preferred names first."""
    found = [column for index, name in enumerate(names) if (column := _column(index, name))]
    return sorted(found, key=lambda column: column.rank)


def by_kind(columns: Sequence[Column]) -> dict[str, Column]:
    return {column.kind: column for column in reversed(columns)}


def _column(index: int, name: str) -> Column | None:
    if name.strip() == "#":
        return Column(index, "id", rank=len(_MEANINGS))
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name[:80]).lower().replace("%", " percent"))
    if meaning := _meaning("".join(words)):
        return Column(index, *meaning)
    if len(words) > 1 and (meaning := _meaning("".join(w for w in words[:-1] if w != "in"))):
        scale = _UNITS.get(meaning[0], {}).get(words[-1])
        return Column(index, *meaning, scale) if scale else None
    return None


def _meaning(name: str) -> tuple[str, int] | None:
    if name not in _MEANINGS and (axis := _AXIS.fullmatch(name)):
        return axis[1], 1
    return _MEANINGS.get(name)
