"""The words that files use for a node's role."""

from orchestrator.formats.source import Source, quoted

_ROLES = {
    **dict.fromkeys(["node", "unknown", "sensor", "mote", "tag", "regular", "normal", "blind"], "node"),
    **dict.fromkeys(["anchor", "seed", "reference", "landmark"], "anchor"),
    "beacon": "beacon",
}
_IS_ANCHOR = {
    **dict.fromkeys(["1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai", "ja", "oui"], "anchor"),
    **dict.fromkeys(
        ["0", "0.0", "0,0", "false", "f", "no", "n", "-", "falsch", "faux", "nein", "non"], "node"
    ),
}


def is_role(text: str) -> bool:
    return text.strip().lower() in _ROLES


def read_role(text: str, yes_or_no: bool, source: Source, line: int) -> str:
    """ "node", "anchor" or "beacon". With `yes_or_no`, the text says whether this is an anchor."""
    word = text.strip().lower() or "node"
    if role := _ROLES.get(word) or (yes_or_no and _IS_ANCHOR.get(word)):
        return role
    if yes_or_no:
        raise source.error(f"anchor is {quoted(text)}. Write yes or no, true or false, or 1 or 0.", line)
    raise source.error(f"the role is {quoted(text)}. Write node, anchor or beacon.", line)
