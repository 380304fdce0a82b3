"""The built-in algorithms. Each module here lists a family of them as `ENTRIES`."""

from orchestrator.catalog import classic, load, own, teng, wang, zhang
from orchestrator.catalog.entry import Entry


def built_in() -> dict[str, Entry]:
    """In the order in which they are listed."""
    families = teng, zhang, wang, classic, own, load
    return {entry.name: entry for family in families for entry in family.ENTRIES}
