"""Tells what the columns of a table with no header are, from their values."""

import itertools

from orchestrator.formats import limits
from orchestrator.formats.roles import is_role
from orchestrator.formats.source import quoted
from orchestrator.formats.table import SPACES, Table
from orchestrator.formats.values import is_integer, is_number, normal_name

LINKS = ("sender", "receiver", "probability")
COOJA = ("id", "time", "x", "y")


def guess_columns(table: Table) -> tuple[str, ...]:
    """The kinds of the columns, in order. A reading that the values leave open gets a warning."""
    refuse_unless_table(table)
    # Past this many rows, either ids have come again or there are too many nodes.
    rows = [cells for _, cells in itertools.islice(table.rows(report=False), 2 * limits.MAX_NODES + 2)]
    columns = [list(column) for column in zip(*(row for row in rows if len(row) == table.width), strict=True)]
    role: tuple[str, ...] = ()
    if len(columns) > 2 and _mostly([is_role(cell) for cell in columns[-1][:1000]]):
        role, columns = ("role",), columns[:-1]
    match len(columns):
        case 2 if len(rows) > 2 and columns[0] == [str(number + 1) for number in range(len(rows))]:
            kinds: tuple[str, ...] = ("x", "y", *role)  # or ids, and y is missing
        case 2:
            return ("x", "y", *role)
        case 3 if not role and are_links(columns[0], columns[1], columns[2]):
            return LINKS
        case 3 if are_ids(columns[0]):
            return ("id", "x", "y", *role)
        case 3:
            kinds = ("x", "y", "z", *role)
        case 4:
            kinds = (*_four_columns(columns[0], columns[1], table.separator == SPACES), *role)
        case _:
            problem = f"{table.width} columns and no header. Add a line that names them, such as id,x,y."
            raise table.source.error(problem, table.sample[0][0])
    reading = "Cooja's node, time, x, y" if kinds == COOJA and table.separator == SPACES else ", ".join(kinds)
    table.source.warn(f"with no header, the columns were read as {reading}. If that is wrong, add a header.")
    return kinds


def refuse_unless_table(table: Table) -> None:
    source = table.source
    if not table.sample:
        raise source.error("it holds only comments and empty lines. Quote an id that starts with #.")
    line, cells = table.sample[0]
    start = quoted(table.separator.join(cells))
    if table.width < 2:
        raise source.error(
            f"{start} is not the start of any known format of positions, movement or links.", line
        )
    if not any(map(is_number, cells)):
        raise source.error(
            f"{start} does not name the columns x and y, lat and lon, or sender and receiver. "
            "Rename them, or start the line with # if it is a title.",
            line,
        )


def _mostly(findings: list[bool]) -> bool:
    return sum(findings) * 2 > len(findings)


def are_ids(cells: list[str]) -> bool:
    return all(is_integer(cell) or not is_number(cell) for cell in cells)


def are_links(senders: list[str], receivers: list[str], chances: list[str], apart: bool = False) -> bool:
    """Two columns of ids, and then shares of 1. Unless `apart`, some sender must also receive."""
    shares = [cell.endswith("%") or cell.startswith(("0.", "0,", ".")) for cell in chances]
    whole = [is_integer(cell) and normal_name(cell) in ("0", "1") for cell in chances]
    if not (_mostly([a or b for a, b in zip(shares, whole, strict=True)]) and are_ids(senders + receivers)):
        return False
    if not _mostly([is_number(cell) for cell in receivers]):
        return True
    distinct = set(senders)
    repeated = len(senders) - len(distinct)
    return (apart or bool(distinct & set(receivers))) and (repeated * 4 >= len(senders) or _mostly(shares))


def _four_columns(first: list[str], second: list[str], spaced: bool) -> tuple[str, ...]:
    if not are_ids(first) or not _mostly([is_number(cell) for cell in second]):
        return "time", "id", "x", "y"
    starts = dict(zip(map(normal_name, reversed(first)), map(normal_name, reversed(second)), strict=True))
    all_start_at_0 = set(starts.values()) == {"0"} and (len(starts) < len(first) or "0" in starts)
    if len(starts) * 2 > len(first) and not all_start_at_0:
        return "id", "x", "y", "z"
    if spaced or not are_ids(second) or not all(map(is_number, starts)):
        return COOJA
    return "time", "id", "x", "y"
